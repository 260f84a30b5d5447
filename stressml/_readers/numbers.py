"""Columns of numbers in a text file, found by their shape and read as a stream."""

import io
import re
from collections import Counter
from dataclasses import dataclass
from typing import IO

import numpy as np
import pandas as pd

from stressml._readers import files, labels, table
from stressml._readers.contents import Spool
from stressml._types.arrays import Floats
from stressml._types.errors import InputError

NUMBER, STAMP, TRUTH, TEXT, BLANK = "nsbt_"
_STAMP = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d[T ]|\d\d?[./]\d\d?[./]\d{4},? )?\d\d?:\d\d(:\d\d)?([.,]\d+)?"
    r"( ?(Z|[-+]\d\d:?\d\d))?"
)
_TIME_OF_DAY = r"(?:^|[T ])(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)"
_NO_VALUE = table.MISSING | table.SHEET_ERRORS
_SAMPLED_LINES = 300
_CHUNK_LETTERS = 2**23
_MOST_COLUMNS = 1024
_DAY_S = 86_400


@dataclass(frozen=True)
class Layout:
    """Where the numbers start, how they are written, and what each column holds."""

    first_line: int
    """Lines before the numbers."""
    separator: str
    """A space stands for any run of blanks."""
    decimal: str
    kinds: str
    """A letter per column."""
    above: tuple[str, ...] = ()
    """The lines before the numbers, without the empty ones."""

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.separator)


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    rows = table.split([line], separator)
    cells = (
        [cell.strip("'[]") if _is_bracketed(cell) else cell for cell in rows[0][1]] if rows else []
    )
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_bracketed(cell: str) -> bool:
    return cell[:1] in ("'", "[") and cell[-1:] in ("'", "]")


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not line.lower().startswith(
        tuple(table.SHEET_ERRORS)
    )


def _kind(cell: str) -> str:
    if table.is_number(cell) or cell.lower() in ("inf", "-inf"):
        return NUMBER
    if cell.lower() in _NO_VALUE:
        return BLANK
    if cell.lower() in ("true", "false"):
        return TRUTH
    return STAMP if _STAMP.fullmatch(cell) else TEXT


def find_layout(text: str) -> Layout:
    """Work out the layout from the start of a file. The numbers' own shape shows the header."""
    lines = text.split("\n")
    lines = lines[:-1] if len(text) > files.HEAD_BYTES / 5 and len(lines) > 2 else lines
    filled = [(n, line) for n, line in enumerate(lines) if line.strip(' \t;,"\x1a')]
    content = [(n, line) for n, line in filled if not _is_comment(line.lstrip())]
    content = content[:_SAMPLED_LINES]
    sample = [line for _, line in content[len(content) // 2 :]]
    separator = _find_separator(sample, [line for _, line in content])
    rows = [_cells(line, separator) for _, line in content]
    shapes = ["".join(map(_kind, cells)) for cells in rows]
    kinds = _column_kinds(shapes[len(shapes) // 2 :]) or _column_kinds(shapes)
    start = next((k for k, shape in enumerate(shapes) if _fits(shape, kinds)), None)
    if start is None or NUMBER not in kinds:
        raise InputError("no columns of numbers were found. docs/formats.md lists what is read.")
    if start > 1 and _is_spoilt_row(rows[start - 1], rows[start - 2], len(kinds)):
        start -= 1
    if len(kinds) > _MOST_COLUMNS:
        raise InputError(f"the file has over {_MOST_COLUMNS} columns. Put each signal in a column.")
    numbers = [cell for cells in rows[start:] for cell in cells if table.is_number(cell)]
    commas, points = (any(mark in cell for cell in numbers) for mark in ",.")
    above = tuple(line for n, line in filled if n < content[start][0])
    return Layout(content[start][0], separator, "," if commas and not points else ".", kinds, above)


def _find_separator(sample: list[str], lines: list[str]) -> str:
    def numbers_in(separator: str) -> tuple[float, float]:
        shapes = ["".join(map(_kind, _cells(line, separator))) for line in sample]
        found = sum(shape.count(NUMBER) + shape.count(STAMP) for shape in shapes)
        return found / max(sum(map(len, shapes)), 1), found

    present = [s for s in table.SEPARATORS if 2 * sum(s in line for line in sample) > len(sample)]
    if present and present[0] != ",":
        return present[0]
    if all(len(cells := _cells(line, ";")) == 1 and _kind(cells[0]) != TEXT for line in sample):
        return "," if present and _two_columns(sample, lines) else ";"
    return max([*present, " ", ";"], key=numbers_in)


def _two_columns(sample: list[str], lines: list[str]) -> bool:
    """Whether lines such as ``12,805`` are two whole numbers rather than one decimal."""
    pairs = [line.strip().split(",") for line in sample]
    if any(len(pair) != 2 or '"' in pair[0] or not pair[0].strip("+-") for pair in pairs):
        return False
    headers = [line for line in lines if TEXT in "".join(map(_kind, _cells(line, ",")))]
    if headers:
        return len(_cells(headers[-1], ",")) == 2
    if any(len(right) > 1 and right[0] == "0" for _, right in pairs):
        return False
    left = [int(cell) for cell, _ in pairs if cell.lstrip("+-").isdecimal()]
    return len(left) == len(pairs) > 2 and bool(np.all(np.diff(left) > 0))


def _column_kinds(shapes: list[str]) -> str:
    kinds = ""
    for column in range(max(map(len, shapes), default=0)):
        seen = Counter(shape[column : column + 1] for shape in shapes)
        kinds += max((NUMBER, STAMP, TRUTH, TEXT), key=seen.__getitem__)
    return kinds


def _is_spoilt_row(cells: list[str], above: list[str], width: int) -> bool:
    """Whether a line under the real header is a first row with a typo, not a second header."""

    def named(row: list[str]) -> bool:
        return any(labels.kind_of(cell) for cell in row)

    alike = len(cells) == len(above) == width and bool(re.search(r"\d", "".join(cells)))
    return alike and named(above) and not named(cells)


def _fits(shape: str, kinds: str) -> bool:
    """Whether a line is data: it has no text where the data have numbers."""
    clash = any(own == TEXT and usual != TEXT for own, usual in zip(shape, kinds, strict=False))
    if set(shape) == {BLANK}:
        return len(shape) == len(kinds)
    return not clash and NUMBER in shape and len(shape) > len(kinds.rstrip(TEXT)) // 2


def read_columns(stream: IO[str], layout: Layout) -> list[Spool]:
    """Read every column from the layout's first line on. Text columns come back empty.

    Stamps become seconds, and true and false become 1 and 0.
    """
    for _ in range(layout.first_line):
        stream.readline()
    columns, line = [Spool() for _ in layout.kinds], layout.first_line + 1
    while text := stream.read(_CHUNK_LETTERS):
        text += stream.readline(2**20)
        append_lines(text, line, layout, columns)
        line += text.count("\n")
    return [
        _past_midnight(column) if kind == STAMP else column
        for kind, column in zip(layout.kinds, columns, strict=True)
    ]


def append_lines(text: str, first_line: int, layout: Layout, columns: list[Spool]) -> None:
    """Parse whole lines of numbers onto the ends of the columns."""
    if "\0" in text.rstrip("\0"):
        raise InputError("the file is partly binary, so it is damaged. Export it again.")
    text = text.rstrip("\0\x1a").replace("\u2212", "-").replace("\u00a0", " ")
    lines = None
    if re.search(r"^[ \t;,\"]*(#|%|//|\n)", text[:-1] + "\n", re.MULTILINE):
        kept = [(n, line) for n, line in enumerate(text.split("\n")) if _is_content(line, layout)]
        lines, text = [n for n, _ in kept], "\n".join(line for _, line in kept)
    if not text.strip():
        return
    frame = _parse(text, first_line, layout)
    frame.index = first_line + (
        np.arange(len(frame)) if lines is None else np.array(lines[: len(frame)])
    )
    surplus = frame[len(columns)].dropna()
    if len(surplus) and table.is_number(str(surplus.iloc[0]).strip()):
        raise _ragged(surplus.index[0], layout)
    for index, (kind, column) in enumerate(zip(layout.kinds, columns, strict=True)):
        if kind != TEXT:
            column.append(_values(frame[index], kind, layout.decimal))


def _is_content(line: str, layout: Layout) -> bool:
    # An empty line is no sample, but a lone column's explicitly empty cell is a missing one.
    bare = line.strip(" \t;,") if len(layout.kinds) == 1 else line.strip(' \t;,"')
    return bool(bare) and not _is_comment(bare)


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
        place = re.search(r"(?:line|row) (\d+)", str(error))
        raise _ragged(first_line + int(place[1]) - 1 if place else first_line, layout) from error


def _ragged(line: object, layout: Layout) -> InputError:
    return InputError(
        f"line {line} does not have the {len(layout.kinds)} column(s) of the others. "
        "Check it for a stray separator, decimal comma or quotation mark."
    )


def _values(cells: pd.Series, kind: str, decimal: str) -> Floats:
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(float)
    text = cells.astype(str).fillna("").str.strip(" \t'[]").str.lower()
    if kind == STAMP:
        values = _stamp_seconds(text.str.upper())
    elif kind == TRUTH:
        values = text.map({"true": 1.0, "false": 0.0})
    else:
        values = pd.to_numeric(text.str.replace(decimal, ".", regex=False), errors="coerce")
    wrong = values.isna() & ~text.isin(_NO_VALUE)
    if wrong.any():
        line = wrong.idxmax()
        raise InputError(
            f"line {line}: {str(cells[line])[:40]!r} is not a "
            f"{'time' if kind == STAMP else 'number'} as the others are written. Correct it, or "
            "write NaN for a missing value."
        )
    return values.to_numpy(float)


def _stamp_seconds(text: pd.Series) -> pd.Series:
    if text.str.match(r"\d{4}[-/]").any():
        dated = text.str.replace("/", "-").str.replace(",", ".")
        moments = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
        return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    # Other dates do not say which number is the day, so only the time of day is used.
    parts = text.str.extract(_TIME_OF_DAY).apply(lambda c: pd.to_numeric(c.str.replace(",", ".")))
    with_date = parts[0].isna() & text.str.contains(" ")
    return (parts[0].fillna(0) * 3600 + parts[1] * 60 + parts[2]) * np.where(with_date, 60, 1)


def _past_midnight(column: Spool) -> Spool:
    seconds, unwrapped = column[:], Spool()
    unwrapped.append(seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=np.nan) < -_DAY_S / 2))
    return unwrapped
