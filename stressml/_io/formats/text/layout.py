"""Where a text file's numbers start and how they are written, found from their own shape."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from stressml._core.class_labels import MISSING
from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.channels import channel_names
from stressml._io.tables import table_reader
from stressml._io.tables.cells import is_number

NUMBER, STAMP, TRUTH, TEXT, BLANK = "nsbt_"
_STAMP = re.compile(
    r"(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4},?[T ] ?)?\d\d?:\d\d(:\d\d)?([.,]\d+)?"
    r"( ?(Z|UTC|[AP]M|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
NO_VALUE = MISSING | table_reader.SHEET_ERRORS
_SAMPLED_LINES = 300
MOST_COLUMNS = 1024


@dataclass(frozen=True)
class Layout:
    """Where the numbers start, how they are written, and what each column holds."""

    first_line: int
    """Lines before the numbers."""
    separator: str
    """A space stands for any run of blanks."""
    decimal: str
    kinds: str
    """A letter per column. One that starts out blank, like an event marker, may hold anything."""
    above: tuple[str, ...] = ()
    """The lines before the numbers, without the empty ones."""

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.separator)


def _all_cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    rows = table_reader.split([line], separator)
    if not rows:
        return []
    _, cells = rows[0]
    return [cell.strip("'[]") if _is_bracketed(cell) else cell for cell in cells]


def _cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end."""
    cells = _all_cells(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_bracketed(cell: str) -> bool:
    return cell[:1] in ("'", "[") and cell[-1:] in ("'", "]")


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not line.lower().startswith(
        tuple(table_reader.SHEET_ERRORS)
    )


def _kind(cell: str) -> str:
    if is_number(cell) or cell.lower() in ("inf", "-inf"):
        return NUMBER
    if cell.lower() in NO_VALUE:
        return BLANK
    if cell.lower() in ("true", "false"):
        return TRUTH
    return STAMP if _STAMP.fullmatch(cell) else TEXT


def find_layout(text: str) -> Layout:
    """Work out the layout from the start of a file. The numbers' own shape shows the header."""
    lines = text.split("\n")
    lines = lines[:-1] if len(text) > files.HEAD_BYTES / 5 and len(lines) > 2 else lines
    filled = [(n, line) for n, line in enumerate(lines) if line.strip(' \t;,"\x1a')]
    content = [(n, line) for n, line in filled if not is_comment(line.lstrip())]
    content = content[:_SAMPLED_LINES]
    if any(line.count(s) > MOST_COLUMNS for _, line in content for s in table_reader.SEPARATORS):
        raise _too_wide()
    sample = [line for _, line in content[len(content) // 2 :]]
    separator = _find_separator(sample, [line for _, line in content])
    rows = [_all_cells(line, separator) for _, line in content]
    shapes = ["".join(map(_kind, cells)) for cells in rows]
    kinds = _column_kinds(shapes[len(shapes) // 2 :])
    kinds = kinds if kinds.strip(BLANK) else _column_kinds(shapes)
    widths = sorted(len(shape.rstrip(TEXT + BLANK)) for shape in shapes[len(shapes) // 2 :])
    usual = widths[len(widths) // 2] if widths else 0
    start = next((k for k, shape in enumerate(shapes) if _fits(shape, kinds, usual)), None)
    if start is None or NUMBER not in kinds:
        raise InputError("no columns of numbers were found. docs/formats.md lists what is read.")
    if start > 1 and _is_spoilt_row(rows[start - 1], rows[start - 2], len(kinds)):
        start -= 1
    if len(kinds) > MOST_COLUMNS:
        raise _too_wide()
    numbers = [cell for cells in rows[start:] for cell in cells if is_number(cell)]
    commas, points = (any(mark in cell for cell in numbers) for mark in ",.")
    first_line, _ = content[start]
    above = tuple(line for n, line in filled if n < first_line)
    if start and separator != " " and len(kinds) > 1:  # Rows may leave out their empty last cells.
        kinds = kinds.ljust(min(len(_cells(content[start - 1][1], separator)), MOST_COLUMNS), BLANK)
    return Layout(
        first_line=first_line,
        separator=separator,
        decimal="," if commas and not points else ".",
        kinds=kinds,
        above=above,
    )


def _too_wide() -> InputError:
    return InputError(f"the file has over {MOST_COLUMNS} columns. Put each signal in a column.")


def _find_separator(sample: list[str], lines: list[str]) -> str:
    def numbers_in(separator: str) -> tuple[float, float]:
        shapes = ["".join(map(_kind, _cells(line, separator))) for line in sample]
        found = sum(shape.count(NUMBER) + shape.count(STAMP) for shape in shapes)
        return found / max(sum(map(len, shapes)), 1), found

    present = [
        s for s in table_reader.SEPARATORS if 2 * sum(s in line for line in sample) > len(sample)
    ]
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
        names = _cells(headers[-1], ",")
        return len(names) == 2 and not channel_names.is_unit(names[1])  # "RR, s" is one name.
    if any(len(right) > 1 and right[0] == "0" for _, right in pairs):
        return False
    left = [int(cell) for cell, _ in pairs if cell.lstrip("+-").isdecimal()]
    return len(left) == len(pairs) > 2 and bool(np.all(np.diff(left) > 0))


def _column_kinds(shapes: list[str]) -> str:
    kinds = ""
    for column in range(max(map(len, shapes), default=0)):
        seen = Counter(shape[column : column + 1] for shape in shapes)
        commonest = max((NUMBER, STAMP, TRUTH, TEXT), key=seen.__getitem__)
        kinds += commonest if seen[commonest] else BLANK
    return kinds


def are_units(cells: list[str]) -> bool:
    """Whether a header row gives units. A few may be unknown to us."""
    filled = [cell for cell in cells if cell]
    return bool(filled) and sum(map(channel_names.is_unit, filled)) > len(filled) / 2


def _is_spoilt_row(cells: list[str], above: list[str], width: int) -> bool:
    """Whether a line under the real header is a first row with a typo, not a second header."""

    def named(row: list[str]) -> bool:
        return any(channel_names.kind_of(cell) for cell in row if _kind(cell) == TEXT)

    alike = len(cells) == len(above) == width and bool(re.search(r"\d", "".join(cells)))
    return alike and named(above) and not named(cells) and not are_units(cells)


def _fits(shape: str, kinds: str, usual_width: int) -> bool:
    """Whether a line is data: it has no text where the data have numbers."""
    clash = any(
        own == TEXT and usual not in (TEXT, BLANK) for own, usual in zip(shape, kinds, strict=False)
    )
    if set(shape) == {BLANK}:
        return len(shape) == len(kinds)
    return not clash and NUMBER in shape and len(shape) > usual_width // 2
