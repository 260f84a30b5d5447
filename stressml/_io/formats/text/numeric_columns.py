"""Reading the columns of a text file in chunks, so that a long one need not fit in memory."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.clock_times import DAY_S
from stressml._core.errors import InputError, counted
from stressml._io import files
from stressml._io.file_contents import Spool
from stressml._io.formats.text.layout import (
    BLANK,
    BOOLEAN,
    INTERVAL_LIST,
    MISSING_CELLS,
    STAMP,
    TEXT,
    Layout,
    is_comment,
)
from stressml._io.tables.cells import is_number

_MAX_WORDS = 10_000
"""The most distinct texts that are stored for a column."""
_MAX_MAGNITUDE = 1e30
"""Larger values become NaN. No instrument gives them, and their squares could overflow."""
_CHUNK_CHARS = 2**23
_TIME_OF_DAY = r"(?:^|[T ])(?:(?P<hours>\d\d?):)?(?P<minutes>\d\d?):(?P<seconds>\d\d(?:[.,]\d+)?)"


class ParsedColumn(Spool):
    """A column's numbers, with written times in seconds. A text column has only words and codes."""

    def __init__(self) -> None:
        super().__init__()
        self.fault = ""
        """The error message for the first cell that could not be read, which became NaN."""
        self.first_cell = ""
        self.lists: dict[int, str] | None = {}
        """The cells that list several intervals, by row; None if another cell is faulty."""
        self.words: dict[str, int] = {}
        """The code of each distinct text, counted from 1."""
        self.codes = Spool()
        """The code of each row's text, or 0 where it has none. Empty for a numeric column."""

    def append_words(self, cells: pd.Series) -> None:
        """Append cells of text as codes. Missing values and "0" get the code 0."""
        rows, distinct = pd.factorize(cells)
        codes = [0] * (len(distinct) + 1)  # The last is for empty cells.
        for index, cell in enumerate(distinct[:_MAX_WORDS]):
            word = f"{cell:g}" if isinstance(cell, float) else str(cell).strip()
            if word.lower() not in MISSING_CELLS | {"0"} and len(self.words) < _MAX_WORDS:
                codes[index] = self.words.setdefault(word, len(self.words) + 1)
        self.codes.append(np.array(codes, float)[rows])


def read_columns(stream: IO[str], layout: Layout) -> list[ParsedColumn]:
    """Read every column from the layout's first line on. True and false become 1 and 0."""
    for _ in range(layout.first_line):
        stream.readline()
    columns = [ParsedColumn() for _ in layout.column_types]
    line = layout.first_line + 1
    while text := stream.read(_CHUNK_CHARS):
        text += stream.readline(2**20)
        append_lines(text, line, layout, columns)
        line += text.count("\n")
    return [
        _unwrap_midnight(column) if column_type == STAMP else column
        for column_type, column in zip(layout.column_types, columns, strict=True)
    ]


def read_file(path: Path, layout: Layout) -> list[ParsedColumn]:
    """Open a text file and read its columns."""
    with files.open_text(path) as stream:
        return read_columns(stream, layout)


def drop_trailing_empty(
    columns: list[ParsedColumn], layout: Layout, min_columns: int = 0
) -> list[ParsedColumn]:
    """Drop the empty last columns that trailing separators make, down to ``min_columns``."""
    width = len(columns)
    while (
        width > min_columns
        and layout.column_types[width - 1] == BLANK
        and not columns[width - 1].words
    ):
        width -= 1
    return columns[:width]


def append_lines(
    text: str, first_line: int, layout: Layout, columns: Sequence[ParsedColumn]
) -> None:
    """Parse complete lines and append them to the columns. ``first_line`` is for messages."""
    if "\0" in text.rstrip("\0"):
        raise InputError("the file is partly binary, so it is damaged. Export it again.")
    text = text.rstrip("\0\x1a").replace("\u2212", "-").replace("\u00a0", " ")
    line_offsets = None
    if re.search(r"^[ \t;,\"]*(#|%|//|\n)", text[:-1] + "\n", re.MULTILINE):
        content = [
            (n, line) for n, line in enumerate(text.split("\n")) if _is_content(line, layout)
        ]
        line_offsets = [n for n, _ in content]
        text = "\n".join(line for _, line in content)
    if not text.strip():
        return
    frame = _parse_lines(text, first_line, layout)
    frame.index = first_line + (
        np.arange(len(frame)) if line_offsets is None else np.array(line_offsets[: len(frame)])
    )
    surplus = frame[len(columns)].dropna()
    if len(surplus) and is_number(str(surplus.iloc[0]).strip()):
        raise _ragged_line_error(surplus.index[0], layout)
    for index, (column_type, column) in enumerate(zip(layout.column_types, columns, strict=True)):
        if column_type in (TEXT, BLANK):
            column.append_words(frame[index])
        if column_type != TEXT:
            _append_cells(column, frame[index], column_type, layout.decimal)


def _is_content(line: str, layout: Layout) -> bool:
    # An empty line is no sample, but a lone column's explicitly empty cell is a missing one.
    stripped = line.strip(" \t;,") if len(layout.column_types) == 1 else line.strip(' \t;,"')
    return bool(stripped) and not is_comment(stripped)


def _parse_lines(text: str, first_line: int, layout: Layout) -> pd.DataFrame:
    """Parse lines into a frame with at least one spare column, which catches surplus cells."""
    width = len(layout.column_types)
    widest = min(max(len(line.split(layout.separator)) for line in text.split("\n", 50)[:50]), 2000)
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if layout.separator == " " else layout.separator,
            header=None,
            names=range(max(width + 1, widest)),
            decimal=layout.decimal if layout.decimal != layout.separator else ".",
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        match = re.search(r"(?:line|row) (?P<line>\d+)", str(error))
        bad_line = first_line + int(match["line"]) - 1 if match else first_line
        raise _ragged_line_error(bad_line, layout) from error


def _ragged_line_error(line: object, layout: Layout) -> InputError:
    columns = counted(len(layout.column_types), "column")
    return InputError(
        f"line {line} does not have the {columns} of the others. "
        "Check it for a stray separator, decimal comma or quotation mark."
    )


def _append_cells(column: ParsedColumn, cells: pd.Series, column_type: str, decimal: str) -> None:
    """Convert cells to numbers and append them, noting the first unreadable one as the fault."""
    if not column.first_cell and (first_filled := cells.first_valid_index()) is not None:
        column.first_cell = str(cells[first_filled]).strip()
    if cells.dtype.kind in "fiub":
        column.append(mask_too_large(cells.to_numpy(float)))
        return
    text = cells.astype(str).fillna("").str.strip(" \t'[]").str.lower()
    if column_type == STAMP:
        values = _stamp_seconds(text.str.upper())
    elif column_type == BOOLEAN:
        values = text.map({"true": 1.0, "false": 0.0})
    else:
        values = pd.to_numeric(text.str.replace(decimal, ".", regex=False), errors="coerce")
    unreadable = values.isna() & ~text.isin(MISSING_CELLS)
    if unreadable.any() and column.lists is not None:
        listed = cells[unreadable].astype(str).str.strip()
        rows = len(column) + np.flatnonzero(unreadable)
        are_lists = all(map(INTERVAL_LIST.fullmatch, listed))
        column.lists = (
            column.lists | dict(zip(rows.tolist(), listed, strict=True)) if are_lists else None
        )
    if unreadable.any() and not column.fault and (column_type != BLANK or values.notna().any()):
        line = unreadable.idxmax()
        column.fault = (
            f"line {line}: {str(cells[line])[:40]!r} is not a "
            f"{'time' if column_type == STAMP else 'number'} in the format of the others. "
            "Correct it, or write NaN for a missing value."
        )
    column.append(mask_too_large(values.to_numpy(float)))


def mask_too_large(values: Floats) -> Floats:
    """Replace infinite and impossibly large values with NaN."""
    return np.where(np.abs(values) < _MAX_MAGNITUDE, values, np.nan)


def _stamp_seconds(text: pd.Series) -> pd.Series:
    """Convert written times to seconds: since 1970 for ISO dates, and otherwise since midnight."""
    if text.str.match(r"\d{4}([-/.])\d\d\1").any() and not text.str.endswith("M").any():
        dated = text.str.replace(r"^(\d+)\W(\d+)\W", r"\1-\2-", regex=True)
        dated = dated.str.replace(",", ".").str.replace(r" ?UTC", "Z", regex=True)
        times = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
        return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    # Other dates do not say which number is the day, so only the time of day is used.
    parts = text.str.extract(_TIME_OF_DAY).apply(lambda c: pd.to_numeric(c.str.replace(",", ".")))
    no_seconds = parts["hours"].isna() & text.str.contains(" ")
    seconds = parts["hours"].fillna(0) * 3600 + parts["minutes"] * 60 + parts["seconds"]
    seconds = seconds * np.where(no_seconds, 60, 1)
    twelve_hour_s = seconds % (DAY_S / 2) + np.where(text.str.endswith("PM"), DAY_S / 2, 0)
    return seconds.mask(text.str.endswith("M"), twelve_hour_s)


def _unwrap_midnight(column: ParsedColumn) -> ParsedColumn:
    """Add a day wherever the time falls back by over 12 hours."""
    seconds = column[:]
    unwrapped = ParsedColumn()
    unwrapped.fault = column.fault
    unwrapped.first_cell = column.first_cell
    unwrapped.append(seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=np.nan) < -DAY_S / 2))
    return unwrapped
