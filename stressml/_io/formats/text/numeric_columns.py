"""Columns of numbers in a text file, read as a stream."""

import io
import re
from collections.abc import Sequence
from typing import IO

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.clock_times import DAY_S
from stressml._core.errors import InputError, counted
from stressml._io.file_contents import Spool
from stressml._io.formats.text.layout import BLANK, NO_VALUE, STAMP, TEXT, TRUTH, Layout, is_comment
from stressml._io.tables.cells import is_number

_MOST_WORDS = 10_000
LARGEST_VALUE = 1e30
"""No instrument gives more, and the square of much more would be infinite."""
_CHUNK_LETTERS = 2**23
_TIME_OF_DAY = r"(?:^|[T ])(?:(?P<hours>\d\d?):)?(?P<minutes>\d\d?):(?P<seconds>\d\d(?:[.,]\d+)?)"


class Column(Spool):
    """A column's numbers. One of text has none, and stamps become seconds."""

    def __init__(self) -> None:
        super().__init__()
        self.fault = ""
        """The first cell that could not be read, which became NaN."""
        self.first_cell = ""
        self.words: dict[str, int] = {}
        """The text in it, each numbered from 1."""
        self.codes = Spool()
        """For a column of text, each row's word, or 0."""

    def append_words(self, cells: pd.Series) -> None:
        rows, distinct = pd.factorize(cells)
        codes = [0] * (len(distinct) + 1)  # The last is for empty cells.
        for index, cell in enumerate(distinct[:_MOST_WORDS]):
            word = f"{cell:g}" if isinstance(cell, float) else str(cell).strip()
            if word.lower() not in NO_VALUE | {"0"} and len(self.words) < _MOST_WORDS:
                codes[index] = self.words.setdefault(word, len(self.words) + 1)
        self.codes.append(np.array(codes, float)[rows])


def read_columns(stream: IO[str], layout: Layout) -> list[Column]:
    """Read every column from the layout's first line on. True and false become 1 and 0."""
    for _ in range(layout.first_line):
        stream.readline()
    columns = [Column() for _ in layout.kinds]
    line = layout.first_line + 1
    while text := stream.read(_CHUNK_LETTERS):
        text += stream.readline(2**20)
        append_lines(text, line, layout, columns)
        line += text.count("\n")
    return [
        _past_midnight(column) if kind == STAMP else column
        for kind, column in zip(layout.kinds, columns, strict=True)
    ]


def without_empty_tail(columns: list[Column], layout: Layout, named: int = 0) -> list[Column]:
    """A separator at the end of every line makes no column. The first ``named`` ones stay."""
    kept = list(columns)
    while len(kept) > named and layout.kinds[len(kept) - 1] == BLANK and not kept[-1].words:
        kept.pop()
    return kept


def append_lines(text: str, first_line: int, layout: Layout, columns: Sequence[Column]) -> None:
    """Parse whole lines of numbers onto the ends of the columns."""
    if "\0" in text.rstrip("\0"):
        raise InputError("the file is partly binary, so it is damaged. Export it again.")
    text = text.rstrip("\0\x1a").replace("\u2212", "-").replace("\u00a0", " ")
    lines = None
    if re.search(r"^[ \t;,\"]*(#|%|//|\n)", text[:-1] + "\n", re.MULTILINE):
        kept = [(n, line) for n, line in enumerate(text.split("\n")) if _is_content(line, layout)]
        lines = [n for n, _ in kept]
        text = "\n".join(line for _, line in kept)
    if not text.strip():
        return
    frame = _parse(text, first_line, layout)
    frame.index = first_line + (
        np.arange(len(frame)) if lines is None else np.array(lines[: len(frame)])
    )
    surplus = frame[len(columns)].dropna()
    if len(surplus) and is_number(str(surplus.iloc[0]).strip()):
        raise _ragged(surplus.index[0], layout)
    for index, (kind, column) in enumerate(zip(layout.kinds, columns, strict=True)):
        if kind in (TEXT, BLANK):
            column.append_words(frame[index])
        if kind != TEXT:
            _append(column, frame[index], kind, layout.decimal)


def _is_content(line: str, layout: Layout) -> bool:
    # An empty line is no sample, but a lone column's explicitly empty cell is a missing one.
    bare = line.strip(" \t;,") if len(layout.kinds) == 1 else line.strip(' \t;,"')
    return bool(bare) and not is_comment(bare)


def _parse(text: str, first_line: int, layout: Layout) -> pd.DataFrame:
    width = len(layout.kinds)
    spare = min(max(len(line.split(layout.separator)) for line in text.split("\n", 50)[:50]), 2000)
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if layout.separator == " " else layout.separator,
            header=None,
            names=range(max(width + 1, spare)),
            decimal=layout.decimal if layout.decimal != layout.separator else ".",
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        place = re.search(r"(?:line|row) (?P<line>\d+)", str(error))
        raise _ragged(
            first_line + int(place["line"]) - 1 if place else first_line, layout
        ) from error


def _ragged(line: object, layout: Layout) -> InputError:
    return InputError(
        f"line {line} does not have the {counted(len(layout.kinds), 'column')} of the others. "
        "Check it for a stray separator, decimal comma or quotation mark."
    )


def _append(column: Column, cells: pd.Series, kind: str, decimal: str) -> None:
    if not len(column) and len(cells):
        column.first_cell = str(cells.iloc[0]).strip()
    if cells.dtype.kind in "fiub":
        column.append(_finite(cells))
        return
    text = cells.astype(str).fillna("").str.strip(" \t'[]").str.lower()
    if kind == STAMP:
        values = _stamp_seconds(text.str.upper())
    elif kind == TRUTH:
        values = text.map({"true": 1.0, "false": 0.0})
    else:
        values = pd.to_numeric(text.str.replace(decimal, ".", regex=False), errors="coerce")
    wrong = values.isna() & ~text.isin(NO_VALUE)
    if wrong.any() and not column.fault and (kind != BLANK or values.notna().any()):
        line = wrong.idxmax()
        column.fault = (
            f"line {line}: {str(cells[line])[:40]!r} is not a "
            f"{'time' if kind == STAMP else 'number'} in the format of the others. Correct it, or "
            "write NaN for a missing value."
        )
    column.append(_finite(values))


def _finite(cells: pd.Series) -> Floats:
    values = cells.to_numpy(float)
    return np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)


def _stamp_seconds(text: pd.Series) -> pd.Series:
    if text.str.match(r"\d{4}([-/.])\d\d\1").any() and not text.str.endswith("M").any():
        dated = text.str.replace(r"^(\d+)\W(\d+)\W", r"\1-\2-", regex=True)
        dated = dated.str.replace(",", ".").str.replace(r" ?UTC", "Z", regex=True)
        moments = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
        return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    # Other dates do not say which number is the day, so only the time of day is used.
    parts = text.str.extract(_TIME_OF_DAY).apply(lambda c: pd.to_numeric(c.str.replace(",", ".")))
    no_seconds = parts["hours"].isna() & text.str.contains(" ")
    seconds = parts["hours"].fillna(0) * 3600 + parts["minutes"] * 60 + parts["seconds"]
    seconds = seconds * np.where(no_seconds, 60, 1)
    half_days = seconds % (DAY_S / 2) + np.where(text.str.endswith("PM"), DAY_S / 2, 0)
    return seconds.mask(text.str.endswith("M"), half_days)


def _past_midnight(column: Column) -> Column:
    seconds = column[:]
    unwrapped = Column()
    unwrapped.fault = column.fault
    unwrapped.first_cell = column.first_cell
    unwrapped.append(seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=np.nan) < -DAY_S / 2))
    return unwrapped
