"""Reading the table of edits, which has a row per added beat, removed beat or excluded period."""

from pathlib import Path
from typing import NamedTuple

from stressml._core.class_labels import MISSING
from stressml._core.edits import ACTIONS, EXCLUDE, Edit
from stressml._core.errors import InputError, unknown_name_error, warn
from stressml._core.user_inputs import DataSource
from stressml._io import files
from stressml._io.tables import table_reader

COLUMNS = ("file", "action", "time_s", "end_s")
REQUIRED = COLUMNS[:3]


class EditRow(NamedTuple):
    """One row of a table of edits."""

    edit: Edit
    file: str
    """The recording's name, as the table spells it."""
    path: Path
    table: DataSource
    """The table that holds the row."""
    line: int
    sheet: str
    """The sheet of the recording's workbook; empty if the edit is for any."""


def continuation_of(path: Path) -> Path:
    """Return the CSV file in which a review continues a table that it cannot write."""
    return path.with_name(f"{path.name}.review.csv")


def has_content(path: Path) -> bool:
    """Tell whether a file exists and is not empty."""
    return path.exists() and path.stat().st_size > 0


def read_edits(
    source: DataSource, *, may_be_absent: bool = False, quiet: bool = False
) -> list[EditRow]:
    """Read a table of edits, and then its continuation if there is one.

    It may have no rows, if all of its edits were undone. ``quiet`` gives no warnings.
    """
    if not isinstance(source, Path):
        return _read_rows(source, Path(), quiet)
    tables = [source] if has_content(source) or not may_be_absent else []
    if source.name and has_content(continuation := continuation_of(source)):
        tables.append(continuation)
    return [row for table in tables for row in _read_rows(table, source.parent, quiet)]


def _read_rows(source: DataSource, folder: Path, quiet: bool) -> list[EditRow]:
    rows = []
    with files.naming(source):
        table = table_reader.read_table(source, REQUIRED, may_be_empty=True)
        for line, cells in table.rows:
            with files.naming(f"row {line}"):
                path = files.locate(folder, cells["file"]).resolve()
                edit = _parse_edit(cells, table)
            rows.append(EditRow(edit, cells["file"], path, source, line, cells.get("sheet", "")))
    for note in () if quiet else table.notes:
        warn(f"{source}: {note}")
    return rows


def _parse_edit(cells: dict[str, str], table: table_reader.Table) -> Edit:
    action = cells["action"].lower()
    if action not in ACTIONS:
        raise unknown_name_error("action", cells["action"], ACTIONS)
    time_s = table.number(cells["time_s"])
    has_end = cells.get("end_s", "").lower() not in MISSING
    end_s = table.number(cells["end_s"]) if has_end else None
    if action != EXCLUDE and end_s not in (None, time_s):
        raise InputError(
            f"{action} is for one beat, and has no end_s. For a stretch, write exclude."
        )
    if action == EXCLUDE and (end_s is None or end_s <= time_s):
        raise InputError("an exclusion needs an end_s after its time_s. Correct it.")
    return Edit(action, time_s, end_s if action == EXCLUDE else None)
