"""Matching the rows of an edits table to the recordings of a study."""

from collections.abc import Sequence
from pathlib import Path

from stressml._core.edits import Edit
from stressml._core.errors import counted, listing
from stressml._core.study import WARNING, Problem, Stretch, Study
from stressml._io.tables.edits_table import EditRow, read_edits
from stressml._settings.declaration import Settings


def edit_rows(settings: Settings) -> list[EditRow]:
    """Read the edits table that the settings name, if any."""
    return read_edits(settings.edits) if settings.edits else []


def rows_of(stretch: Stretch, rows: Sequence[EditRow]) -> list[int]:
    """Return the indices of the rows that edit a stretch's recording.

    A row names its file relative to the edits table's folder, or else as the study spells it.
    """
    file, sheet = stretch.source.file, stretch.source.sheet
    if not rows:
        return []
    path = (file if isinstance(file, Path) else Path(file.name)).resolve()
    return [
        index
        for index, row in enumerate(rows)
        if (row.path == path or (row.file == stretch.file and not row.path.exists()))
        and (not sheet or row.sheet.casefold() in ("", sheet.casefold()))
    ]


def edits_of(stretch: Stretch, rows: Sequence[EditRow]) -> tuple[Edit, ...]:
    """Return the edits of a stretch's recording."""
    return tuple(rows[index].edit for index in rows_of(stretch, rows))


def stray_edits(study: Study, rows: Sequence[EditRow]) -> list[Problem]:
    """Return a warning if some edits match no recording of the study."""
    by_file = {(s.source.file, s.source.sheet, s.file): s for s in study.stretches}
    matched = {index for stretch in by_file.values() for index in rows_of(stretch, rows)}
    unmatched = [row.file for index, row in enumerate(rows) if index not in matched]
    text = (
        f"{counted(len(unmatched), 'edit')} changed nothing, since no recording in use has the "
        f"file {listing(dict.fromkeys(unmatched), 5)}"
    )
    return [Problem(text, level=WARNING)] if unmatched else []
