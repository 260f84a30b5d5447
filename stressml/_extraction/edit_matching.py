"""Which recording each edit belongs to."""

from collections.abc import Sequence
from pathlib import Path

from stressml._core.edits import Edit
from stressml._core.errors import counted, listing
from stressml._core.study import WARNING, Problem, Stretch, Study
from stressml._io.tables.edits_table import EditRow, read_edits
from stressml._settings.declaration import Settings


def edit_rows(settings: Settings) -> list[EditRow]:
    return read_edits(settings.edits) if settings.edits else []


def rows_of(stretch: Stretch, rows: Sequence[EditRow]) -> list[int]:
    """An edit names its file from its own table's folder, or else as the study spells it."""
    file = stretch.source.file
    if not rows:
        return []
    path = (file if isinstance(file, Path) else Path(file.name)).resolve()
    return [
        index
        for index, row in enumerate(rows)
        if row.path == path or (row.file == stretch.file and not row.path.exists())
    ]


def edits_of(stretch: Stretch, rows: Sequence[EditRow]) -> tuple[Edit, ...]:
    return tuple(rows[index].edit for index in rows_of(stretch, rows))


def stray_edits(study: Study, rows: Sequence[EditRow]) -> list[Problem]:
    by_file = {(stretch.source.file, stretch.file): stretch for stretch in study.stretches}
    matched = {index for stretch in by_file.values() for index in rows_of(stretch, rows)}
    stray = [row.file for index, row in enumerate(rows) if index not in matched]
    text = (
        f"{counted(len(stray), 'edit')} changed nothing, since no recording in use has the file "
        f"{listing(dict.fromkeys(stray), 5)}"
    )
    return [Problem(text, level=WARNING)] if stray else []
