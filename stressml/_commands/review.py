"""The command ``review``."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

from stressml._cohort import studies
from stressml._cohort.edits import stray_edits
from stressml._readers.files import naming
from stressml._review.ledger import Ledger
from stressml._review.server import Server, page_files
from stressml._review.session import Session
from stressml._types import writing
from stressml._types.errors import InputError
from stressml._types.given import PathLike
from stressml._types.notes import Notes
from stressml._types.resolving import resolve
from stressml._types.settings import Settings


def open_review(source: PathLike, settings: Settings) -> tuple[Server, Path]:
    """A server that is yet to be started, and the file of edits."""
    files = page_files()
    study = studies.load_either(source, settings)
    beside = Path(source).absolute().name.removesuffix(".gz")
    edits = settings.edits or Path(source).absolute().with_name(f"{Path(beside).stem}.edits.csv")
    if not isinstance(edits, Path):
        raise InputError("review saves its edits to a file. Give a path.")
    writing.check_file(edits, studies.input_files(study))
    Notes().add(*map(str, [*study.problems, *stray_edits(study, Ledger(edits).rows())]))
    session = Session(study, edits, settings)
    if studies.is_lone(study):
        with naming(source):
            session.about(0)  # A file that cannot be read is an error, not an empty page.
    return Server(session, files, settings.port), edits


def review(
    source: PathLike, settings: Settings | None = None, *, out: None = None, **options: Any
) -> None:
    """Serve the page until Ctrl-C."""
    settings = resolve("review", settings, options)
    server, edits = open_review(source, settings)
    with server, suppress(KeyboardInterrupt):
        print(f"Review at {server.url}\nEdits are saved in {edits}. Ctrl-C ends.", flush=True)
        if settings.browser:
            # A browser in the terminal would not return, and must find the server answering.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
    if edits.exists():
        print(f"\nTo apply the edits, add to other commands: --edits {edits}")
