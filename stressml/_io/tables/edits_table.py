"""The table of edits: a row per added or removed beat, or excluded stretch."""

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
    edit: Edit
    file: str
    """As the table spells it."""
    path: Path
    cells: dict[str, str]
    """With any columns that a person added."""


def read_edits(place: DataSource) -> list[EditRow]:
    """A table with a header and no rows is one whose edits were all undone."""
    folder = place.parent if isinstance(place, Path) else Path()
    rows = []
    with files.naming(place):
        found = table_reader.read_table(place, COLUMNS[:3], may_be_empty=True)
        for line, cells in found.rows:
            with files.naming(f"row {line}"):
                path = files.locate(folder, cells["file"]).resolve()
                rows.append(EditRow(_edit(cells, found), cells["file"], path, cells))
    return rows


def _edit(cells: dict[str, str], found: table_reader.Table) -> Edit:
    action = cells["action"].lower()
    if action not in ACTIONS:
        raise unknown_name_error("action", cells["action"], ACTIONS)
    time_s = found.number(cells["time_s"])
    has_end = cells.get("end_s", "").lower() not in MISSING
    end_s = found.number(cells["end_s"]) if has_end else None
    if action != EXCLUDE and end_s not in (None, time_s):
        raise InputError(
            f"{action} is for one beat, and has no end_s. For a stretch, write exclude."
        )
    if action == EXCLUDE and (end_s is None or end_s <= time_s):
        raise InputError("an exclusion needs an end_s after its time_s. Correct it.")
    return Edit(action, time_s, end_s if action == EXCLUDE else None)
