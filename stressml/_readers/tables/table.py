"""The one reader of text and Excel tables: separators, title rows, letter case and numbers."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from stressml._readers import files
from stressml._types.classes import MISSING as MISSING
from stressml._types.errors import InputError, listing

SEPARATORS = ("\t", ";", ",", "|")
SHEET_ERRORS = frozenset(["#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"])
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_HEADER_WITHIN = 50
_LARGEST_SHEET = 2**30

Rows = list[tuple[int, list[str]]]


def tidy(cell: str) -> str:
    """Trim a cell, and undo the quote that keeps a spreadsheet from running text as a formula."""
    text = cell.replace("\u00a0", " ").replace("\u202f", " ").replace("\u2212", "-")
    text = text.strip(" \t\r\n\ufeff\u200b\x1a\0")
    return text[1:] if text[:1] == "'" and text[1:2] in tuple("=+-@") else text


def column_key(name: str) -> str:
    """A header in the one spelling used for look-up."""
    return re.sub(r"(\s|-(?!\d))+", "_", tidy(name).casefold())


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be decimal, since they cannot group thousands there."""
    sure = (c for c in cells if _PLAIN.fullmatch(c) and not _MAYBE_THOUSANDS.fullmatch(c))
    return {mark for cell in sure for mark in ".," if mark in cell}


def parse_number(cell: str, marks: Collection[str] = ()) -> float:
    """A number in either convention. ``marks`` are the decimal marks seen in the same table."""
    if _MAYBE_THOUSANDS.fullmatch(cell):
        mark = cell[-4]
        if mark not in marks and (marks or mark == ","):
            raise InputError(
                f"{cell!r} could be {cell.replace(mark, '')} or {cell.replace(',', '.')}. "
                "Write it without a thousands separator, or with another number of decimals."
            )
    elif not _PLAIN.fullmatch(cell):
        grouped = _GROUPED.fullmatch(cell)
        if not grouped:
            raise InputError(f"{cell[:40]!r} is not a number. Correct it.")
        cell = cell.replace(grouped[1], "")
    value = float(cell.replace(",", "."))
    if abs(value) > 1e300:
        raise InputError(f"{cell[:40]!r} is too large a number. Correct it.")
    return value


@dataclass(frozen=True)
class Table:
    """Text cells under lower-case headers, with each row's line number."""

    columns: list[str]
    rows: list[tuple[int, dict[str, str]]]
    notes: tuple[str, ...] = ()

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell.lstrip("<> ") for _, row in self.rows for cell in row.values())

    def number(self, cell: str) -> float:
        return parse_number(cell, self._marks)


def is_spreadsheet(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(path: Path) -> list[Rows]:
    """Each sheet of a workbook, as text."""
    from python_calamine import CalamineWorkbook

    with files.open_bytes(path, files.LARGEST_TABLE) as stream, files.reading("a spreadsheet"):
        content = io.BytesIO(stream.read())
        if zipfile.is_zipfile(content):
            members = zipfile.ZipFile(content).infolist()
            files.check_size(sum(member.file_size for member in members), _LARGEST_SHEET)
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
        return [
            [
                ((sheet.start or (0, 0))[0] + line, [_cell_text(cell) for cell in cells])
                for line, cells in enumerate(sheet.to_python(), 1)
            ]
            for sheet in sheets
        ]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A spreadsheet's number is never in doubt; the extra zero keeps its text from being so.
        return text + "0" if _MAYBE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():.4f}"
    return tidy(str(cell))


def split(lines: Iterable[str], separator: str) -> Rows:
    """Lines as cells, with the line on which each row ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from error


def _header_score(cells: list[str], expected: Collection[str]) -> int:
    return len({column_key(cell) for cell in cells} & set(expected))


def _best_header(rows: Rows, expected: Collection[str]) -> tuple[int, int]:
    """How many expected names the likeliest header has, and its index."""
    scores = [_header_score(cells, expected) for _, cells in rows[:_HEADER_WITHIN]] or [0]
    return max(scores), scores.index(max(scores))


def _text_rows(text: str, expected: Collection[str]) -> Rows:
    lines = io.StringIO(text, newline=None).readlines()

    def fit(separator: str) -> tuple[int, int]:
        start = [row for line in lines[:_HEADER_WITHIN] for row in split([line[:9999]], separator)]
        score, index = _best_header(start, expected)
        return score, len(start[index][1]) if start else 0

    return split(lines, max(SEPARATORS, key=fit))


def peek_header(path: Path, expected: Collection[str]) -> list[str]:
    """The likeliest header of a file that may be no table at all."""
    head = files.read_head(path)
    try:
        sheets = read_sheets(path) if is_spreadsheet(head) else []
        sheets = sheets or [_text_rows(files.head_text(head), expected)]
    except InputError:
        return []
    rows = max(sheets, key=lambda sheet: _best_header(sheet, expected)[0])
    return [column_key(cell) for cell in rows[_best_header(rows, expected)[1]][1]] if rows else []


def read_table(path: Path, required: Collection[str], hint: str = "") -> Table:
    """Read a table whose header, wherever it is, has the ``required`` lower-case names."""
    head = files.read_head(path)
    notes = []
    if is_spreadsheet(head):
        sheets = read_sheets(path)
    else:
        if not files.head_text(head):
            raise InputError("this is not a text or Excel table. Save it as CSV or .xlsx.")
        with files.open_bytes(path, files.LARGEST_TABLE) as stream:
            data = stream.read()
        encoding, guessed = files.encoding_of(data)
        sheets = [_text_rows(data.decode(encoding, errors="replace"), required)]
        if guessed:
            notes.append(
                f"not valid UTF-8, and read as {encoding}; if names look wrong, save it as UTF-8"
            )
    fitting = [sheet for sheet in sheets if _best_header(sheet, required)[0] == len(required)]
    if len(fitting) > 1:
        notes.append(f"{len(fitting)} sheets have these columns, and only the first was read")
    rows = max(sheets, key=lambda sheet: _best_header(sheet, required)[0], default=[])
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if not rows:
        raise InputError("the table is empty. Fill it in.")
    index = _best_header(rows, required)[1]
    columns = _columns(rows[index][1], required, hint)
    return Table(
        [name for name in columns if name],
        _records(columns, rows[index + 1 :], notes),
        tuple(notes),
    )


def _columns(header: list[str], required: Collection[str], hint: str) -> list[str]:
    columns = [column_key(cell) for cell in header]
    if absent := [name for name in required if name not in columns]:
        raise InputError(
            f"the table has no column {listing(map(repr, absent))}; its columns are "
            f"{listing(cell[:30] for cell in header if cell)}. Add or rename it. {hint}".strip()
        )
    if twice := {name for name in columns if name and columns.count(name) > 1}:
        raise InputError(f"the column {twice.pop()!r} appears twice. Remove or rename one.")
    return columns


def _records(columns: list[str], rows: Rows, notes: list[str]) -> list[tuple[int, dict[str, str]]]:
    records = []
    unnamed = False
    for line, cells in rows:
        if [column_key(cell) for cell in cells] == columns:
            continue  # The header again, from tables pasted together.
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if any(cells[len(columns) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells and the header has {len(columns)}. "
                "Put quotes around a cell that holds the separator, such as a decimal comma."
            )
        padded = cells + [""] * len(columns)
        unnamed |= any(cell for name, cell in zip(columns, padded, strict=False) if not name)
        records.append((line, {name: c for name, c in zip(columns, padded, strict=False) if name}))
    if not records:
        raise InputError("the table has a header but no rows. Fill it in.")
    if unnamed:
        notes.append("a column without a header was not read")
    return records
