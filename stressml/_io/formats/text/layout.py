"""Detecting where a text file's numbers start, and how they are separated and written."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stressml._core.class_labels import MISSING
from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.channels import channel_names
from stressml._io.tables import table_reader
from stressml._io.tables.cells import is_number

NUMBER, STAMP, BOOLEAN, TEXT, BLANK = "nsbt_"
"""The types of cells and columns, one letter each. A row's types form a string."""
_STAMP = re.compile(
    r"(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4},?[T ] ?)?\d\d?:\d\d(:\d\d)?([.,]\d+)?"
    r"( ?(Z|UTC|[AP]M|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_INTERVAL = r"(([2-9]\d\d|[12]\d{3})(\.\d+)?|[0-2]\.\d+)"
_ONE_INTERVAL = re.compile(_INTERVAL)
_BETWEEN_INTERVALS = r"( *[;|/] *|,? +|,(?=.*[\])]))"
INTERVAL_LIST = re.compile(rf"[\[(]?{_INTERVAL}({_BETWEEN_INTERVALS}{_INTERVAL})+[\])]?")
"""Several intervals in one cell, as in ``[812, 790]`` or ``0.812;0.790``."""
MAX_INTERVALS_PER_ROW = 9
"""The most intervals that one message of a chest strap holds."""
MISSING_CELLS = MISSING | table_reader.SHEET_ERRORS
"""The ways to write a missing value, in lower case."""
_SAMPLED_LINES = 300
MAX_COLUMNS = 1024


@dataclass(frozen=True)
class Layout:
    """Where the numbers start, how they are written, and what each column holds."""

    first_line: int
    """The number of lines before the numbers."""
    separator: str
    """A space stands for any run of blanks."""
    decimal: str
    column_types: str
    """Each column's type. One that starts out blank, as event markers do, may hold anything."""
    header_lines: tuple[str, ...]
    """The lines before the numbers, without the empty ones."""

    def cells(self, line: str) -> list[str]:
        """Split a line into cells, without the empty ones at its end."""
        return _cells(line, self.separator)


def _all_cells(line: str, separator: str) -> list[str]:
    if line.isascii() and line.replace(".", "").isdigit():  # A lone number, which is common.
        return [line]
    line = " ".join(line.split()) if separator == " " else line
    rows = table_reader.split([line], separator)
    if not rows:
        return []
    _, cells = rows[0]
    return [
        cell.strip("'[]") if _is_bracketed(cell) and not INTERVAL_LIST.fullmatch(cell) else cell
        for cell in cells
    ]


def _cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, without the empty ones at its end."""
    cells = _all_cells(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_bracketed(cell: str) -> bool:
    return cell[:1] in ("'", "[") and cell[-1:] in ("'", "]")


def is_comment(line: str) -> bool:
    """Return whether a line is a comment. A spreadsheet error such as ``#N/A`` is not."""
    return line.startswith(("#", "%", "//")) and not line.lower().startswith(
        tuple(table_reader.SHEET_ERRORS)
    )


def _cell_type(cell: str) -> str:
    if is_number(cell) or cell.lower() in ("inf", "-inf"):
        return NUMBER
    if cell.lower() in MISSING_CELLS:
        return BLANK
    if cell.lower() in ("true", "false"):
        return BOOLEAN
    return STAMP if _STAMP.fullmatch(cell) else TEXT


def _row_types(cells: list[str]) -> str:
    return "".join(map(_cell_type, cells))


def find_layout(text: str) -> Layout:
    """Detect the layout from a file's first lines.

    The later half of them shows what a row of data looks like, and so where the header ends.
    """
    lines = text.split("\n")
    lines = lines[:-1] if len(text) > files.HEAD_BYTES / 5 and len(lines) > 2 else lines
    uncommented = ((n, line) for n, line in _non_empty(lines) if not is_comment(line.lstrip()))
    content = list(islice(uncommented, _SAMPLED_LINES))
    long_lines = [line for _, line in content if len(line) > MAX_COLUMNS]
    if any(line.count(s) > MAX_COLUMNS for line in long_lines for s in table_reader.SEPARATORS):
        raise _too_wide_error()
    sample = [line for _, line in content[len(content) // 2 :]]
    separator = _find_separator(sample, [line for _, line in content])
    rows = [_all_cells(line, separator) for _, line in content]
    row_types = [
        _row_types(["1" if INTERVAL_LIST.fullmatch(cell) else cell for cell in cells])
        for cells in rows
    ]
    later_types = row_types[len(row_types) // 2 :]
    column_types = _column_types(later_types)
    column_types = column_types if column_types.strip(BLANK) else _column_types(row_types)
    widths = sorted(len(types.rstrip(TEXT + BLANK)) for types in later_types)
    usual_width = widths[len(widths) // 2] if widths else 0
    start = next(
        (k for k, types in enumerate(row_types) if _is_data_row(types, column_types, usual_width)),
        None,
    )
    if start is None or NUMBER not in column_types:
        raise InputError("no columns of numbers were found. docs/formats.md lists what is read.")
    if start > 1 and _is_mistyped_row(rows[start - 1], rows[start - 2], len(column_types)):
        start -= 1
    if len(column_types) > MAX_COLUMNS:
        raise _too_wide_error()
    numbers = [cell for cells in rows[start:] for cell in cells if is_number(cell)]
    has_commas, has_points = (any(mark in cell for cell in numbers) for mark in ",.")
    first_line, _ = content[start]
    # Some devices stamp only their first row.
    column_types = "".join(
        STAMP if column_type == BLANK and row_types[start][k : k + 1] == STAMP else column_type
        for k, column_type in enumerate(column_types)
    )
    if (first := _first_of_ragged_intervals(rows[start:])) is not None:
        column_types = column_types[: first + 1].ljust(first + MAX_INTERVALS_PER_ROW, BLANK)
    header_lines = tuple(line for _, line in _non_empty(lines[:first_line]))
    if start and separator != " " and len(column_types) > 1:
        # Rows may leave out their empty last cells.
        header_width = len(_cells(content[start - 1][1], separator))
        column_types = column_types.ljust(min(header_width, MAX_COLUMNS), BLANK)
    return Layout(
        first_line=first_line,
        separator=separator,
        decimal="," if has_commas and not has_points else ".",
        column_types=column_types,
        header_lines=header_lines,
    )


def _non_empty(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold more than separators, each with its index."""
    return ((n, line) for n, line in enumerate(lines) if line.strip(' \t;,"\x1a'))


def _first_of_ragged_intervals(rows: list[list[str]]) -> int | None:
    """Return the column from which rows end in a varying number of intervals, if they do."""
    if max(map(len, rows), default=0) < 2:
        return None
    cells = [(k, cell) for row in rows for k, cell in enumerate(row) if cell]
    last_other = max((k for k, cell in cells if not _ONE_INTERVAL.fullmatch(cell)), default=-1)
    first = min((k for k, _ in cells if k > last_other), default=last_other + 1)
    counts = [sum(map(bool, row[first:])) for row in rows]
    return first if 1 in counts and 1 < max(counts) <= MAX_INTERVALS_PER_ROW else None


def _too_wide_error() -> InputError:
    return InputError(f"the file has over {MAX_COLUMNS} columns. Put each signal in a column.")


def _find_separator(sample: list[str], lines: list[str]) -> str:
    """Choose the separator from ``sample``, which is the later half of ``lines``."""

    def numeric_share_and_count(separator: str) -> tuple[float, float]:
        row_types = [_row_types(_cells(line, separator)) for line in sample]
        count = sum(types.count(NUMBER) + types.count(STAMP) for types in row_types)
        return count / max(sum(map(len, row_types)), 1), count

    present = [
        s for s in table_reader.SEPARATORS if 2 * sum(s in line for line in sample) > len(sample)
    ]
    if present and present[0] != ",":
        return present[0]
    if all(
        len(cells := _cells(line, ";")) == 1 and _cell_type(cells[0]) != TEXT for line in sample
    ):
        return "," if present and _are_integer_pairs(sample, lines) else ";"
    return max([*present, " ", ";"], key=numeric_share_and_count)


def _are_integer_pairs(sample: list[str], lines: list[str]) -> bool:
    """Return whether lines such as ``12,805`` are two integers rather than one decimal number."""
    pairs = [line.strip().split(",") for line in sample]
    if any(len(pair) != 2 or '"' in pair[0] for pair in pairs):
        return False
    headers = [line for line in lines if TEXT in _row_types(_cells(line, ","))]
    if headers:
        names = _cells(headers[-1], ",")
        if len(headers) > 1 and len(names) == 2 and all(map(channel_names.is_unit, names)):
            names = _cells(headers[-2], ",")
        return len(names) == 2 and not channel_names.is_unit(names[1])  # "RR, s" is one name.
    if any(len(right) > 1 and right[0] == "0" for _, right in pairs):
        return False
    left = [int(cell) for cell, _ in pairs if cell.lstrip("+-").isdecimal()]
    return len(left) == len(pairs) > 2 and bool(np.all(np.diff(left) > 0))


def _column_types(row_types: list[str]) -> str:
    """Return each column's commonest type, which is blank only if all its cells are."""
    column_types = ""
    for column in range(max(map(len, row_types), default=0)):
        counts = Counter(types[column : column + 1] for types in row_types)
        commonest = max((NUMBER, STAMP, BOOLEAN, TEXT), key=counts.__getitem__)
        column_types += commonest if counts[commonest] else BLANK
    return column_types


def are_units(cells: list[str]) -> bool:
    """Return whether a header row gives units. Most of its cells must be known ones."""
    filled = [cell for cell in cells if cell]
    return bool(filled) and sum(map(channel_names.is_unit, filled)) > len(filled) / 2


def _is_mistyped_row(cells: list[str], above: list[str], width: int) -> bool:
    """Return whether a line under the header is a first row with a typo, not a second header."""

    def names_a_signal(row: list[str]) -> bool:
        return any(channel_names.kind_of(cell) for cell in row if _cell_type(cell) == TEXT)

    could_be_data = len(cells) == len(above) == width and bool(re.search(r"\d", "".join(cells)))
    return (
        could_be_data
        and names_a_signal(above)
        and not names_a_signal(cells)
        and not are_units(cells)
    )


def _is_data_row(types: str, column_types: str, usual_width: int) -> bool:
    """Return whether a line is data: it has numbers, and no text where the other rows have none."""
    has_stray_text = any(
        cell_type == TEXT and column_type not in (TEXT, BLANK)
        for cell_type, column_type in zip(types, column_types, strict=False)
    )
    if set(types) == {BLANK}:
        return len(types) == len(column_types)
    return not has_stray_text and NUMBER in types and len(types) > usual_width // 2
