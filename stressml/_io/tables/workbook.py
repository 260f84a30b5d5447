"""The sheets of an Excel or OpenDocument workbook, as text."""

import datetime
import io
import re
import zipfile
from pathlib import Path

from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.tables.cells import Rows, number_text, tidy

_LARGEST_SHEET = 2**30
_FREE_CELLS = 2**20
"""A sheet is read as a full rectangle. Past this size, it must not be next to empty."""
_SPARSEST = 50
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def is_spreadsheet(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(path: Path) -> dict[str, Rows]:
    """By name."""
    from python_calamine import CalamineWorkbook

    with files.open_bytes(path, files.LARGEST_TABLE) as stream, files.reading("a spreadsheet"):
        content = io.BytesIO(stream.read())
        if zipfile.is_zipfile(content):
            _check_archive(zipfile.ZipFile(content))
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        return {
            name: [
                ((sheet.start or (0, 0))[0] + line, [_cell_text(cell) for cell in cells])
                for line, cells in enumerate(sheet.to_python(), 1)
            ]
            for name, sheet in sheets.items()
        }


def _check_archive(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    files.check_size(sum(member.file_size for member in members), _LARGEST_SHEET)
    for member in members:
        if "worksheets/" in member.filename:
            count = 0
            lowest = furthest = (b"A", b"1")
            with archive.open(member) as stream:
                while cells := _FILLED_CELL.findall(stream.read(2**23)):
                    count += len(cells)
                    lowest = max(lowest, *cells, key=lambda cell: int(cell[1]))
                    furthest = max(furthest, *cells, key=lambda cell: (len(cell[0]), cell[0]))
            _check_rectangle(count, lowest, furthest)


def _check_rectangle(
    count: int, lowest: tuple[bytes, bytes], furthest: tuple[bytes, bytes]
) -> None:
    width = 0
    for letter in furthest[0]:
        width = 26 * width + letter - ord("A") + 1
    if width * int(lowest[1]) > max(_FREE_CELLS, _SPARSEST * count):
        far = " and ".join(dict.fromkeys(b"".join(cell).decode() for cell in (lowest, furthest)))
        raise InputError(
            f"a sheet has something at {far}, far from the rest of its cells. Delete that, or "
            "save the table as CSV."
        )


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(f"{cell:.15g}")
    if isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta():
        minutes, seconds = divmod(round(cell.total_seconds(), 4), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:07.4f}"
    return tidy(str(cell))
