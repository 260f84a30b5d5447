"""A table's cells as text, and the numbers and names in them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest

from stressml._core.errors import InputError
from stressml._core.user_inputs import InMemory

UNNAMED_COLUMN_NOTE = "a column without a header was not read"
NO_VALUE = re.compile(
    r"not? ?(detect\w*|available|measured|sample|saliva|done|data|enough.*)|undetect\w*|missing"
    r"|insufficient.*|n\.? ?[adv]\.?|(below |< ?)?(lod|loq|lloq|bdl|bld|blq)|below.*"
    r"|qns|#\w+[!?]|[–—]"
)
"""What laboratories write in place of a value, such as "not detectable" or "QNS"."""
_UNGROUPED = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_MIN_UNCLEAR_CELLS = 3
LARGEST_NUMBER = 1e300
DECIMAL_MARK_ROWS = 2000
"""The number of rows that are searched for a long table's decimal mark."""

Rows = list[tuple[int, list[str]]]
"""Each row's line number and cells."""


class Labelled(str):
    """A value label of SPSS or Stata. Where a number is needed, its code is that number."""

    code: float

    def __new__(cls, label: str, code: float) -> "Labelled":
        cell = super().__new__(cls, label)
        cell.code = code
        return cell

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # Users' pickles need not know this class.


def tidy(cell: str) -> str:
    """Trim a cell, and undo the quote that keeps a spreadsheet from running text as a formula."""
    text = cell.replace("\u00a0", " ").replace("\u202f", " ").replace("\u2212", "-")
    text = text.strip(" \t\r\n\ufeff\u200b\x1a\0")
    return text[1:] if text[:1] == "'" and text[1:2] in tuple("=+-@") else text


def tidy_row(cells: list[str]) -> list[str]:
    """Tidy each cell of a row. That is skipped where none can need it, as in a row of numbers."""
    text = "".join(cells)
    if text.isascii() and text.isprintable() and "'" not in text:
        return [cell.strip(" ") for cell in cells] if " " in text else cells
    return [tidy(cell) for cell in cells]


def column_key(name: str) -> str:
    """Return a header as it is looked up: in lower case, with underscores between words."""
    return re.sub(r"(\s|-(?!\d))+", "_", tidy(name).casefold())


def check_unique_columns(header: Iterable[str]) -> None:
    """Refuse a header that has a name twice. Columns without a name may repeat."""
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"the column {repeated[0]!r} appears twice. Remove or rename one.")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with a decimal point or comma and no digit grouping."""
    return bool(_UNGROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks ("." and ",") that some cell uses where they cannot group thousands."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    return {
        mark
        for mark in ".,"
        if any(
            mark in cell and is_number(cell) and not may_group_thousands(cell) for cell in marked
        )
    }


def may_group_thousands(cell: str) -> bool:
    """Tell whether a cell is a number such as 1,624, whose mark may have either meaning."""
    return bool(_MAYBE_THOUSANDS.fullmatch(cell))


def has_three_decimals(rows: Rows) -> bool:
    """Tell whether cells such as 1,624 are all that a table with semicolons has for decimals.

    Semicolons go with decimal commas. But the cells must be several in a column, and must not
    stand among whole numbers in the hundreds, as 1,200 does beside 950.
    """
    columns = list(zip_longest(*(cells for _, cells in rows[:DECIMAL_MARK_ROWS]), fillvalue=""))
    if decimal_marks(cell.lstrip("<> ") for column in columns for cell in set(column)):
        return False
    most = 0
    for column in columns:
        unclear = set(filter(may_group_thousands, column))
        has_hundreds = any(re.fullmatch(r"-?[1-9]\d\d+", cell) for cell in column)
        if unclear and (has_hundreds or any("." in cell for cell in unclear)):
            return False
        most = max(most, sum(not cell.endswith("00") for cell in unclear))
    return most >= _MIN_UNCLEAR_CELLS


def parse_number(cell: str, marks: Collection[str] = ()) -> float:
    """Parse a number with a decimal point or comma, and with or without digit grouping.

    ``marks`` are the decimal marks used in the same table, which settle cases such as 1,000.
    """
    if isinstance(cell, Labelled):
        return cell.code
    if _MAYBE_THOUSANDS.fullmatch(cell):
        mark = cell[-4]
        if mark not in marks and (marks or mark == ","):
            raise InputError(
                f"{cell!r} could be {cell.replace(mark, '')} or {cell.replace(',', '.')}. "
                "Write it without a thousands separator, or with another number of decimals."
            )
    elif not _UNGROUPED.fullmatch(cell):
        grouped = _GROUPED.fullmatch(cell)
        if not grouped:
            raise InputError(f"{cell[:40]!r} is not a number. Correct it.")
        cell = cell.replace(grouped[1], "")
    value = float(cell.replace(",", "."))
    if abs(value) > LARGEST_NUMBER:
        raise InputError(f"{cell[:40]!r} is too large a number. Correct it.")
    return value


def unambiguous_number(text: str) -> str:
    """Add a zero to a stored number such as 1.234, so that it cannot be read as thousands."""
    return text + "0" if _MAYBE_THOUSANDS.fullmatch(text) else text


def duration_text(seconds: float) -> str:
    """Write seconds as h:mm:ss, which is read both as a length of time and as a time of day."""
    minutes, rest_s = divmod(round(abs(seconds), 4), 60)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest_s:07.4f}"


@dataclass(frozen=True, kw_only=True)
class RawTable:
    """A table's header and rows as text, before its columns are checked."""

    header: list[str]
    rows: Rows
    notes: tuple[str, ...] = ()
    objects: Mapping[str, InMemory] = field(default_factory=dict)
    """The data that a DataFrame's cells hold, by the text that stands for them."""
    implied_marks: frozenset[str] = frozenset()
    """The decimal marks that the file's layout shows, where its cells do not."""

    def data_rows(self, *, may_be_empty: bool = False) -> Rows:
        """Return the rows at the header's width, without blanks, comments or repeated headers."""
        width = len(self.header)
        keys = [column_key(name) for name in self.header]
        rows = []
        for line, cells in self.rows:
            if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if column_key(cells[0]) == keys[0] and list(map(column_key, cells)) == keys:
                continue  # The header again, from tables pasted together.
            if any(cells[width:]):
                raise InputError(
                    f"line {line} has {len(cells)} cells and the header has {width}. "
                    "Put quotes around a cell that holds the separator, such as a decimal comma."
                )
            rows.append((line, cells if len(cells) == width else (cells + [""] * width)[:width]))
        if not rows and not may_be_empty:
            raise InputError("the table has a header but no rows. Fill it in.")
        return rows
