"""The one reader of tables in any format: separators, title rows, letter case and numbers."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from stressml._core.errors import InputError, listing
from stressml._core.user_inputs import DataSource, InMemory
from stressml._io import files
from stressml._io.tables import dataframes
from stressml._io.tables.cells import (
    UNNAMED_COLUMN_NOTE,
    RawTable,
    Rows,
    check_unique_columns,
    column_key,
    decimal_marks,
    has_three_decimals,
    is_number,
    parse_number,
    tidy_row,
)
from stressml._io.tables.label_rows import count_label_rows
from stressml._io.tables.sheet_choice import BY_COLUMNS, SheetChoice
from stressml._io.tables.typed import registry as typed_formats
from stressml._io.tables.typed.table_format import TypedTable
from stressml._io.tables.workbook import is_spreadsheet, read_sheets

SEPARATORS = ("\t", ";", ",", "|")
SHEET_ERRORS = frozenset(["#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"])
"""What a spreadsheet shows in a cell whose formula failed, in lower case."""
_HEADER_SEARCH_ROWS = 50
"""The number of rows at the top in which the header is looked for."""
_MAX_COLUMNS = 16_384
"""The most columns that a table may have, as in Excel."""


@dataclass(frozen=True)
class Table:
    """Text cells under lower-case headers, with each row's line number."""

    columns: list[str]
    rows: list[tuple[int, dict[str, str]]]
    notes: tuple[str, ...]
    objects: Mapping[str, InMemory]
    implied_marks: frozenset[str] = frozenset()

    @cached_property
    def _decimal_marks(self) -> set[str]:
        cells = (cell.lstrip("<> ") for _, row in self.rows for cell in row.values())
        return decimal_marks(cells) | self.implied_marks

    def number(self, cell: str) -> float:
        """Parse a cell as a number, by the decimal mark that the table uses."""
        return parse_number(cell, self._decimal_marks)


def split(lines: Iterable[str], separator: str) -> Rows:
    """Split lines into trimmed cells. Each row has the number of the line on which it ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, tidy_row(cells)) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotation marks.") from error


def _best_header(rows: Rows, expected: Collection[str]) -> tuple[int, int]:
    """Find the row with most of the expected names. Return their number and the row's index."""
    scores = [
        len({column_key(cell) for cell in cells if not is_number(cell)} & set(expected))
        for _, cells in rows[:_HEADER_SEARCH_ROWS]
    ] or [0]
    return max(scores), scores.index(max(scores))


class SplitText(NamedTuple):
    """Every row of a text, including titles and empty rows, and the separator of its cells."""

    rows: Rows
    separator: str


def split_text(text: str, expected: Collection[str]) -> SplitText:
    """Split text into rows, by the separator that gives the best header."""
    lines = io.StringIO(text, newline=None).readlines()
    widest = max(
        (line.count(s) for line in lines[:_HEADER_SEARCH_ROWS] for s in SEPARATORS), default=0
    )
    if widest >= _MAX_COLUMNS:
        raise InputError(f"the table has over {_MAX_COLUMNS} columns. Keep those that you need.")

    def separator_score(separator: str) -> tuple[int, int]:
        top_rows = [
            row for line in lines[:_HEADER_SEARCH_ROWS] for row in split([line[:9999]], separator)
        ]
        score, index = _best_header(top_rows, expected)
        return score, len(top_rows[index][1]) if top_rows else 0

    separator = max(SEPARATORS, key=separator_score)
    return SplitText(split(lines, separator), separator)


def _sheet_rows(
    path: Path, expected: Collection[str], sheet: SheetChoice
) -> tuple[Rows, list[str]]:
    """Read the named sheet, or the first with the best header. Return it with notes on the rest."""
    sheets = read_sheets(path)
    scores = {
        name: _best_header(rows, expected)[0]
        for name, rows in sheets.items()
        if any(any(cells) for _, cells in rows)
    }
    if sheet.name:
        return sheets[sheet.find(sheets)], []
    if not scores:
        return [], []
    best = max(scores, key=lambda name: scores[name])
    others = [name for name in scores if name != best]
    alike = [name for name in others if scores[name] == len(expected)]
    return sheets[best], sheet.unread_notes(best, others, alike)


def peek_header(
    source: DataSource, expected: Collection[str], sheet: SheetChoice = BY_COLUMNS
) -> list[str]:
    """Return the column keys of the likeliest header in a file that may be no table at all."""
    if isinstance(source, InMemory):
        return [column_key(name) for name in dataframes.as_frame(source).columns]
    if source.is_dir():
        return []
    head = files.read_head(source)
    if table_format := typed_formats.format_of(head):
        return [column_key(name) for name in typed_formats.read_header(source, table_format)]
    try:
        if is_spreadsheet(head):
            rows, _ = _sheet_rows(source, expected, sheet)
        else:
            rows = split_text(files.head_text(head), expected).rows
    except InputError:
        if sheet.name and is_spreadsheet(head):
            raise
        return _first_line_keys(head)
    return [column_key(cell) for cell in rows[_best_header(rows, expected)[1]][1]] if rows else []


def _first_line_keys(head: bytes) -> list[str]:
    """Split the first line of an unreadable table, so that its reader is chosen and says why."""
    first_line = files.head_text(head)[:9999].partition("\n")[0]
    return [column_key(cell) for cell in re.split("[\t;,|]", first_line)]


def read_table(
    source: DataSource,
    required: Collection[str],
    hint: str = "",
    *,
    sheet: SheetChoice = BY_COLUMNS,
    may_be_empty: bool = False,
) -> Table:
    """Read a table whose header, wherever it is, has the ``required`` lower-case names.

    ``hint`` is added to the error about a missing column.
    """
    raw_table = read_cells(source, required, sheet)
    columns = _checked_column_keys(raw_table.header, required, hint)
    rows = raw_table.data_rows(may_be_empty=may_be_empty)
    notes = raw_table.notes
    if any(
        cell for _, cells in rows for name, cell in zip(columns, cells, strict=True) if not name
    ):
        notes += (UNNAMED_COLUMN_NOTE,)
    records = [
        (line, {name: cell for name, cell in zip(columns, cells, strict=True) if name})
        for line, cells in rows
    ]
    named = [name for name in columns if name]
    return Table(named, records, notes, raw_table.objects, raw_table.implied_marks)


def read_cells(
    source: DataSource,
    required: Collection[str],
    sheet: SheetChoice = BY_COLUMNS,
    *,
    skip_units: bool = False,
) -> RawTable:
    """Read the likeliest header, which has most of the ``required`` names, and the data below.

    Rows of labels are no data, and with ``skip_units`` neither is a row of units.
    """
    return _without_label_rows(_read_all_cells(source, required, sheet), skip_units)


def _read_all_cells(source: DataSource, required: Collection[str], sheet: SheetChoice) -> RawTable:
    if typed := read_frame(source, sheet):
        return replace(dataframes.frame_cells(typed.frame, typed.first_row), notes=typed.notes)
    assert isinstance(source, Path)
    head = files.read_head(source)
    if is_spreadsheet(head):
        return _below_header(*_sheet_rows(source, required, sheet), required)
    sheet.refuse_if_named()
    if not files.head_text(head):
        raise InputError(
            "this is not a table in text, Excel, Parquet, SPSS or Stata. Save it as CSV or .xlsx."
        )
    with files.open_bytes(source, files.LARGEST_TABLE) as stream:
        data = stream.read()
    encoding, guessed = files.encoding_of(data)
    note = f"not valid UTF-8, and read as {encoding}; if names look wrong, save it as UTF-8"
    text = split_text(data.decode(encoding, errors="replace"), required)
    table = _below_header(text.rows, [note] if guessed else [], required)
    if text.separator == ";" and has_three_decimals(table.rows):
        note = (
            "numbers such as 1,234 were read as having a decimal comma, as its semicolons suggest"
        )
        return replace(table, implied_marks=frozenset(","), notes=(*table.notes, note))
    return table


def read_frame(source: DataSource, sheet: SheetChoice) -> TypedTable | None:
    """Return a table whose columns have types, from memory or a file; None for any other file."""
    if isinstance(source, InMemory):
        sheet.refuse_if_named()
        return TypedTable(dataframes.as_frame(source), (), dataframes.FIRST_ROW)
    if table_format := typed_formats.format_of(files.read_head(source)):
        sheet.refuse_if_named()
        return typed_formats.read_typed(source, table_format)
    return None


def header_index(rows: Rows, required: Collection[str]) -> int:
    """Return the index of the likeliest header: the filled row with most ``required`` names."""
    filled = [index for index, (_, cells) in enumerate(rows) if any(cells)]
    if not filled:
        raise InputError("the table is empty. Fill it in.")
    return filled[_best_header([rows[k] for k in filled[:_HEADER_SEARCH_ROWS]], required)[1]]


def _below_header(rows: Rows, notes: list[str], required: Collection[str]) -> RawTable:
    index = header_index(rows, required)
    body = [(line, cells) for line, cells in rows[index + 1 :] if any(cells)]
    return RawTable(header=rows[index][1], rows=body, notes=tuple(notes))


def _without_label_rows(table: RawTable, units: bool) -> RawTable:
    """Take out the rows of labels or units below the header, and note that."""
    if not (count := count_label_rows(table.header, table.rows, units=units)):
        return table
    lines = " and ".join(str(line) for line, _ in table.rows[:count])
    example = next(cell for cell in reversed(table.rows[0][1]) if cell)[:40]
    note = (
        f"{'rows' if count > 1 else 'row'} {lines} {'were' if count > 1 else 'was'} taken for "
        f"labels of the columns, such as {example!r}, and not read"
    )
    return replace(table, rows=table.rows[count:], notes=(*table.notes, note))


def _checked_column_keys(header: list[str], required: Collection[str], hint: str) -> list[str]:
    """Return a header's column keys, and refuse missing or repeated ones."""
    columns = [column_key(cell) for cell in header]
    present = set(columns)
    if absent := [name for name in required if name not in present]:
        raise InputError(
            f"the table has no column {listing(map(repr, absent))}; its columns are "
            f"{listing(cell[:30] for cell in header if cell)}. Add or rename it. {hint}".strip()
        )
    check_unique_columns(columns)
    return columns
