"""The one reader of text and Excel tables: separators, title rows, letter case and numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from stressml._core.errors import InputError, listing
from stressml._core.user_inputs import DataSource, InMemory
from stressml._io import files
from stressml._io.tables import dataframes
from stressml._io.tables.cells import (
    UNNAMED,
    Cells,
    Rows,
    column_key,
    decimal_marks,
    is_number,
    parse_number,
    tidy,
)
from stressml._io.tables.workbook import is_spreadsheet, read_sheets

SEPARATORS = ("\t", ";", ",", "|")
SHEET_ERRORS = frozenset(["#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"])
_HEADER_WITHIN = 50
_MOST_COLUMNS = 16_384
"""As in Excel."""


@dataclass(frozen=True)
class Table:
    """Text cells under lower-case headers, with each row's line number."""

    columns: list[str]
    rows: list[tuple[int, dict[str, str]]]
    notes: tuple[str, ...]
    objects: Mapping[str, InMemory]

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell.lstrip("<> ") for _, row in self.rows for cell in row.values())

    def number(self, cell: str) -> float:
        return parse_number(cell, self._marks)


def split(lines: Iterable[str], separator: str) -> Rows:
    """Lines as cells, with the line on which each row ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from error


def _header_score(cells: list[str], expected: Collection[str]) -> int:
    return len({column_key(cell) for cell in cells if not is_number(cell)} & set(expected))


def _best_header(rows: Rows, expected: Collection[str]) -> tuple[int, int]:
    """How many expected names the likeliest header has, and its index."""
    scores = [_header_score(cells, expected) for _, cells in rows[:_HEADER_WITHIN]] or [0]
    return max(scores), scores.index(max(scores))


def _text_rows(text: str, expected: Collection[str]) -> Rows:
    lines = io.StringIO(text, newline=None).readlines()
    widest = max((line.count(s) for line in lines[:_HEADER_WITHIN] for s in SEPARATORS), default=0)
    if widest >= _MOST_COLUMNS:
        raise InputError(f"the table has over {_MOST_COLUMNS} columns. Keep those that you need.")

    def fit(separator: str) -> tuple[int, int]:
        start = [row for line in lines[:_HEADER_WITHIN] for row in split([line[:9999]], separator)]
        score, index = _best_header(start, expected)
        return score, len(start[index][1]) if start else 0

    return split(lines, max(SEPARATORS, key=fit))


def peek_header(path: DataSource, expected: Collection[str]) -> list[str]:
    """The likeliest header of a file that may be no table at all."""
    if isinstance(path, InMemory):
        return [column_key(name) for name in dataframes.as_frame(path).columns]
    if path.is_dir():
        return []
    head = files.read_head(path)
    try:
        sheets = list(read_sheets(path).values()) if is_spreadsheet(head) else []
        sheets = sheets or [_text_rows(files.head_text(head), expected)]
    except InputError:
        return _start_of_header(head)
    rows = max(sheets, key=lambda sheet: _best_header(sheet, expected)[0])
    return [column_key(cell) for cell in rows[_best_header(rows, expected)[1]][1]] if rows else []


def _start_of_header(head: bytes) -> list[str]:
    """Of a table that cannot be read, so that its own reader gets to say why."""
    first_line = files.head_text(head)[:9999].partition("\n")[0]
    return [column_key(cell) for cell in re.split("[\t;,|]", first_line)]


def read_table(
    place: DataSource, required: Collection[str], hint: str = "", *, may_be_empty: bool = False
) -> Table:
    """Read a table whose header, wherever it is, has the ``required`` lower-case names."""
    found = read_cells(place, required)
    columns = _columns(found.header, required, hint)
    rows = [] if may_be_empty and not found.rows else found.data_rows()
    notes = found.notes
    if any(
        cell for _, cells in rows for name, cell in zip(columns, cells, strict=True) if not name
    ):
        notes += (UNNAMED,)
    records = [
        (line, {name: cell for name, cell in zip(columns, cells, strict=True) if name})
        for line, cells in rows
    ]
    return Table([name for name in columns if name], records, notes, found.objects)


def read_cells(path: DataSource, required: Collection[str]) -> Cells:
    """The likeliest header, which is the one with most of these names, and the rows below it."""
    if isinstance(path, InMemory):
        return dataframes.frame_cells(path)
    head = files.read_head(path)
    notes = []
    if is_spreadsheet(head):
        sheets = list(read_sheets(path).values())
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
    return Cells(header=rows[index][1], rows=rows[index + 1 :], notes=tuple(notes))


def _columns(header: list[str], required: Collection[str], hint: str) -> list[str]:
    columns = [column_key(cell) for cell in header]
    if absent := [name for name in required if name not in columns]:
        raise InputError(
            f"the table has no column {listing(map(repr, absent))}; its columns are "
            f"{listing(cell[:30] for cell in header if cell)}. Add or rename it. {hint}".strip()
        )
    if twice := [name for name, count in Counter(columns).items() if name and count > 1]:
        raise InputError(f"the column {twice[0]!r} appears twice. Remove or rename one.")
    return columns
