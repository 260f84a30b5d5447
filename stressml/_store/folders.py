"""Writing a result folder atomically, so that it is either complete or absent."""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._utils.atomic_write import beside, check_parent, flush, kept_if_in_use

RESULT_MARK = "# Written by stressml."
"""The first words of a result folder's experiment.toml. Only such a folder is ever replaced."""
_STALE_S = 86_400
"""The age after which a partly written folder is taken to be left by a killed run."""


def _is_stressml_folder(folder: Path) -> bool:
    with suppress(OSError):
        if (folder / "MLmodel").is_file():
            return b"stressml" in (folder / "MLmodel").read_bytes()
        return (folder / "experiment.toml").read_bytes().startswith(RESULT_MARK.encode())
    return False


def check_folder(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Fail now, rather than after the work, if a result folder cannot or may not be written."""
    check_parent(path)
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path}: this is a file. Give the name of a new folder.")
    if any(
        protected.resolve().is_relative_to(path.resolve()) for protected in (Path.cwd(), *inputs)
    ):
        raise InputError(f"{path}: it holds the inputs or the working folder. Name a new folder.")
    if any(path.iterdir()) and not _is_stressml_folder(path):
        raise InputError(
            f"{path}: this folder exists and holds files that are no stressml result, so not "
            f"even {option('overwrite', True)} replaces it. Name a new folder."
        )
    if any(path.iterdir()) and not overwrite:
        raise InputError(
            f"{path}: a result exists here. Name a new folder, or add {option('overwrite', True)}."
        )


@contextmanager
def new_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder, which is renamed to ``path`` if the block succeeds."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_stale_partials(path)
    partial = beside(path, "partial")
    old = beside(path, "old")
    partial.mkdir()
    try:
        yield partial
        for file in partial.rglob("*"):
            if file.is_file() and os.access(file, os.W_OK):
                flush(file)
        check_folder(path, overwrite)  # Another run may have finished here meanwhile.
        if path.exists():
            with kept_if_in_use(partial, path):
                path.rename(old)
        partial.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        for leftover in (partial, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _remove_stale_partials(path: Path) -> None:
    """Remove what a killed run left behind, once it is too old to be a live run's."""
    for entry in path.parent.iterdir():
        with suppress(OSError):
            is_partial = entry.name.startswith(f".{path.name[:100]}.partial-")
            if is_partial and time.time() - entry.stat().st_mtime > _STALE_S:
                shutil.rmtree(entry)
