"""The sheets of an Excel or OpenDocument workbook, as text."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stressml._core.errors import InputError
from stressml._core.user_inputs import DataSource
from stressml._io import files
from stressml._io.tables.cells import Rows, duration_text, tidy, unambiguous_number
from stressml._io.tables.sheet_choice import SheetChoice

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_MAX_UNPACKED_BYTES = 2**30
"""The most bytes that a workbook may unpack to."""
_MAX_UNCHECKED_CELLS = 2**20
"""A sheet is read as a full rectangle. One with more cells than this must not be nearly empty."""
_MAX_CELLS_PER_FILLED = 50
"""The most cells that such a rectangle may have for each filled one."""
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def is_spreadsheet(head: bytes) -> bool:
    """Tell whether a file starts as a workbook does: as a zip archive or an old Excel file."""
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def check_sheet(source: DataSource, sheet: SheetChoice) -> None:
    """Refuse a sheet's name if the source is no workbook, or has no such sheet."""
    if not sheet.name:
        return
    if isinstance(source, Path) and not source.is_dir() and is_spreadsheet(files.read_head(source)):
        with _open_workbook(source) as book:
            names = book.sheet_names
        sheet.find(names)
    else:
        sheet.refuse_if_named()


@contextmanager
def _open_workbook(path: Path) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineWorkbook

    with files.open_bytes(path, files.LARGEST_TABLE) as stream, files.reading("a spreadsheet"):
        content = io.BytesIO(stream.read())
        if zipfile.is_zipfile(content):
            _check_archive(zipfile.ZipFile(content))
        content.seek(0)
        yield CalamineWorkbook.from_filelike(content)


def read_sheets(path: Path) -> dict[str, Rows]:
    """Read every sheet of a workbook as rows of text, by the sheet's name."""
    with _open_workbook(path) as book:
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        return {
            name: [
                ((sheet.start or (0, 0))[0] + line, [_cell_text(cell) for cell in cells])
                for line, cells in enumerate(_with_midnights(sheet.to_python()), 1)
            ]
            for name, sheet in sheets.items()
        }


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a zipped workbook that would take too much memory to read."""
    members = archive.infolist()
    files.check_size(sum(member.file_size for member in members), _MAX_UNPACKED_BYTES)
    for member in members:
        if "worksheets/" in member.filename:
            n_filled = 0
            bottom_cell = rightmost_cell = (b"A", b"1")
            with archive.open(member) as stream:
                while cells := _FILLED_CELL.findall(stream.read(2**23)):
                    n_filled += len(cells)
                    bottom_cell = max(bottom_cell, *cells, key=lambda cell: int(cell[1]))
                    rightmost_cell = max(
                        rightmost_cell, *cells, key=lambda cell: (len(cell[0]), cell[0])
                    )
            _check_rectangle(n_filled, bottom_cell, rightmost_cell)


def _check_rectangle(
    n_filled: int, bottom_cell: tuple[bytes, bytes], rightmost_cell: tuple[bytes, bytes]
) -> None:
    """Refuse a sheet with a stray cell far from the rest. Cells are (column letters, row)."""
    width = 0
    for letter in rightmost_cell[0]:
        width = 26 * width + letter - ord("A") + 1
    if width * int(bottom_cell[1]) > max(_MAX_UNCHECKED_CELLS, _MAX_CELLS_PER_FILLED * n_filled):
        addresses = " and ".join(
            dict.fromkeys(b"".join(cell).decode() for cell in (bottom_cell, rightmost_cell))
        )
        raise InputError(
            f"a sheet has something at {addresses}, far from the rest of its cells. Delete that, "
            "or save the table as CSV."
        )


def _with_midnights(rows: list[list[Any]]) -> list[list[Any]]:
    """Give a date in a column of times its 00:00, which the workbook's reader leaves out."""
    for position, column in enumerate(zip(*rows, strict=True)):
        types = set(map(type, column))
        if datetime.date in types and (
            types & {datetime.datetime, datetime.time}
            or any(isinstance(cell, str) and "time" in cell.lower() for cell in column)
        ):
            for cells in rows:
                if type(cells[position]) is datetime.date:
                    cells[position] = datetime.datetime.combine(cells[position], datetime.time())
    return rows


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return unambiguous_number(f"{cell:.15g}")
    if isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta():
        return duration_text(cell.total_seconds())
    return tidy(str(cell))
