"""The command ``review``."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.user_inputs import PathLike
from stressml._extraction import study_loading
from stressml._extraction.edit_matching import stray_edits
from stressml._io.files import naming
from stressml._io.tables import workbook
from stressml._review.edit_log import EditLog
from stressml._review.server import ReviewServer, page_files
from stressml._review.session import ReviewSession
from stressml._settings.declaration import Settings
from stressml._settings.resolving import resolve
from stressml._utils import atomic_write

_NOT_TEXT = (*workbook.SUFFIXES, ".parquet", ".sav", ".zsav", ".dta")


def open_review(source: PathLike, settings: Settings) -> tuple[ReviewServer, Path]:
    """Return the review page's server, not yet started, and the path of the file of edits."""
    files = page_files()
    study = study_loading.load_either(source, settings)
    file_name = Path(source).absolute().name.removesuffix(".gz")
    edits = settings.edits or Path(source).absolute().with_name(f"{Path(file_name).stem}.edits.csv")
    if not isinstance(edits, Path):
        raise InputError("review saves its edits to a file. Give a path.")
    if not edits.exists() and edits.suffix.lower() in _NOT_TEXT:
        raise InputError(f"{edits}: a new table of edits is a CSV file. End its name in .csv.")
    atomic_write.check_file(EditLog(edits).saved_in, study_loading.input_files(study))
    Notes().add_problems([*study.problems, *stray_edits(study, EditLog(edits).rows(quiet=False))])
    session = ReviewSession(study, edits, settings)
    if study_loading.is_lone(study):
        with naming(source):
            session.about(0)  # A file that cannot be read is an error, not an empty page.
    return ReviewServer(session, files, settings.port), edits


def review(source: PathLike, *, out: None = None, **options: Any) -> None:
    """Serve the page for correcting beats, until Ctrl-C."""
    settings = resolve("review", None, options)
    server, edits = open_review(source, settings)
    with server, suppress(KeyboardInterrupt):
        saved_in = EditLog(edits).saved_in
        place = saved_in if saved_in == edits else f"{saved_in}, which is read with {edits.name}"
        print(f"Review at {server.url}\nEdits are saved in {place}. Ctrl-C ends.", flush=True)
        if settings.browser:
            # A browser in the terminal would not return, and must find the server answering.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
    if edits.exists():
        print(f"\nTo apply the edits, add to other commands: {option('edits', str(edits))}")
