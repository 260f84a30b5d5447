"""The edits of a review. Their file is the only state, so nothing is lost when either side ends."""

from pathlib import Path

import pandas as pd

from stressml._core.edits import Edit
from stressml._core.study import Stretch
from stressml._extraction.edit_matching import edits_of, rows_of
from stressml._io.tables.edits_table import COLUMNS, EditRow, read_edits
from stressml._store.csv_json import path_from, write_csv


class EditLog:
    """The CSV file of beat edits.

    Each change reads the file first, so that rows from an editor or another review stay.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def rows(self) -> list[EditRow]:
        """Read every row of the file; none if it does not exist yet."""
        return read_edits(self.path) if self.path.exists() else []

    def edits_for(self, stretch: Stretch) -> tuple[Edit, ...]:
        """Return the edits of the stretch's recording."""
        return edits_of(stretch, self.rows())

    def append(self, stretch: Stretch, edit: Edit) -> None:
        """Save an edit of the stretch's recording."""
        assert isinstance(stretch.source.file, Path)
        # Four decimals cannot be mistaken for a thousands separator.
        times = ("" if time_s is None else f"{time_s:.4f}" for time_s in (edit.time_s, edit.end_s))
        cells = (path_from(self.path, stretch.source.file), edit.action, *times)
        self._write([*(row.cells for row in self.rows()), dict(zip(COLUMNS, cells, strict=True))])

    def undo(self, stretch: Stretch) -> Edit | None:
        """Remove and return the last edit of the stretch's recording, if it has one."""
        rows = self.rows()
        if not (indices := rows_of(stretch, rows)):
            return None
        undone = rows.pop(indices[-1])
        self._write([row.cells for row in rows])
        return undone.edit

    def _write(self, rows: list[dict[str, str]]) -> None:
        columns = dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)])
        write_csv(pd.DataFrame(rows, columns=list(columns)), self.path)
