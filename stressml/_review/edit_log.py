"""The edits of a review. Their file is the only state, so nothing is lost when either side ends."""

import stat
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from stressml._core.edits import Edit
from stressml._core.errors import InputError
from stressml._core.study import Stretch
from stressml._extraction.edit_matching import edits_of, rows_of
from stressml._io.tables.edits_table import COLUMNS, EditRow, continuation_of, read_edits
from stressml._review.edits_text import EditsText, is_plain_text
from stressml._review.file_lock import locked
from stressml._store.csv_json import escape_formula, path_from
from stressml._utils import atomic_write


class EditLog:
    """The table of beat edits.

    Each change reads the file first, so that rows from an editor or another review stay. A table
    that is not plain text, such as a workbook, is never written: it is continued in a CSV file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def saved_in(self) -> Path:
        """The file to which the next edit is added."""
        continuation = continuation_of(self.path)
        return self.path if is_plain_text(self.path) and not continuation.exists() else continuation

    def locked(self) -> AbstractContextManager[None]:
        """Keep other reviews from changing the table. Hold this from reading it to changing it."""
        return locked(self.path)

    def rows(self, *, quiet: bool = True) -> list[EditRow]:
        """Read every row of the table; none if it does not exist yet."""
        return read_edits(self.path, may_be_absent=True, quiet=quiet)

    def edits_for(self, stretch: Stretch) -> tuple[Edit, ...]:
        """Return the edits of the stretch's recording."""
        return edits_of(stretch, self.rows())

    def append(self, stretch: Stretch, edit: Edit) -> None:
        """Save an edit of the stretch's recording."""
        assert isinstance(stretch.source.file, Path)
        # Four decimals cannot be mistaken for a thousands separator.
        times = ("" if time_s is None else f"{time_s:.4f}" for time_s in (edit.time_s, edit.end_s))
        file = escape_formula(path_from(self.path, stretch.source.file))
        cells = dict(zip(COLUMNS, (file, edit.action, *times), strict=True))
        cells["sheet"] = escape_formula(stretch.source.sheet or "")
        path = self.saved_in
        try:
            content = EditsText(path).with_row(cells)
        except UnicodeError:  # The file's code page cannot spell the recording's name.
            path = continuation_of(self.path)
            content = EditsText(path).with_row(cells)
        _replace(path, content)

    def undo(self, stretch: Stretch) -> Edit | None:
        """Remove and return the last edit of the stretch's recording, if it has one."""
        rows = self.rows()
        if not (indices := rows_of(stretch, rows)):
            return None
        row = rows[indices[-1]]
        assert isinstance(row.table, Path)
        if not is_plain_text(row.table):
            raise InputError(
                f"the last edit ({row.edit}) is row {row.line} of {row.table.name}, which a review "
                "does not change. Delete it there."
            )
        _replace(row.table, EditsText(row.table).without_row(row.line))
        return row.edit


def _replace(path: Path, content: bytes) -> None:
    with atomic_write.new_file(path) as partial:
        partial.write_bytes(content)
        with suppress(OSError):
            partial.chmod(path.stat().st_mode | stat.S_IWUSR)
