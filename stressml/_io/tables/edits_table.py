"""Reading the table of edits, which has a row per added beat, removed beat or excluded period."""

from pathlib import Path
from typing import NamedTuple

from stressml._core.class_labels import MISSING
from stressml._core.edits import ACTIONS, EXCLUDE, Edit
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.user_inputs import DataSource
from stressml._io import files
from stressml._io.tables import table_reader

COLUMNS = ("file", "action", "time_s", "end_s")


class EditRow(NamedTuple):
    """One row of a table of edits."""

    edit: Edit
    file: str
    """The recording's name, as the table spells it."""
    path: Path
    cells: dict[str, str]
    """All of the row's cells, including any columns that a person added."""


def read_edits(source: DataSource) -> list[EditRow]:
    """Read a table of edits. It may have no rows, if all of its edits were undone."""
    folder = source.parent if isinstance(source, Path) else Path()
    rows = []
    with files.naming(source):
        table = table_reader.read_table(source, COLUMNS[:3], may_be_empty=True)
        for line, cells in table.rows:
            with files.naming(f"row {line}"):
                path = files.locate(folder, cells["file"]).resolve()
                rows.append(EditRow(_parse_edit(cells, table), cells["file"], path, cells))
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
