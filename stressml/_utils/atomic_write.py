"""Writing a file so that it is either complete or absent."""

import itertools
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stressml._core.errors import InputError, MachineError
from stressml._core.messages.option_names import option


def beside(path: Path, kind: str) -> Path:
    """Return a hidden, unique path next to ``path``, with ``kind`` in its name."""
    return path.with_name(f".{path.name[:100]}.{kind}-{uuid.uuid4().hex[:8]}")


def flush(path: Path) -> None:
    """Force a file's content onto the disk."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def check_parent(path: Path) -> None:
    """Raise an InputError unless the nearest existing folder above ``path`` is writable."""
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: nothing can be written in {nearest}. Choose another place.")


def check_file(path: Path, inputs: Iterable[Path] = (), overwrite: bool = True) -> None:
    """Fail now, rather than after the work, if a file cannot or may not be written."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give a file's name.")
    if path.is_file() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(
            f"{path}: this is an input, and would be overwritten. Choose another name."
        )
    if path.is_file() and not overwrite:
        raise InputError(
            f"{path}: this file exists. Choose another name, or add {option('overwrite', True)}."
        )
    if not path.exists():
        check_parent(path)


@contextmanager
def kept_if_in_use(partial: Path, path: Path) -> Iterator[None]:
    """Save ``partial`` under a numbered name, and say so, if the block may not replace ``path``.

    Windows lets nothing replace a file that is open in Excel, and the new work must not be lost.
    """
    try:
        yield
    except PermissionError as error:
        stem, suffix = (path.name, "") if partial.is_dir() else (path.stem, path.suffix)
        names = (path.with_name(f"{stem}-{number}{suffix}") for number in itertools.count(2))
        fallback = partial.rename(next(name for name in names if not name.exists()))
        raise MachineError(
            f"{path} cannot be replaced, perhaps because a file is open in another program. The "
            f"new result was saved as {fallback} instead."
        ) from error


@contextmanager
def new_file(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path that takes the file's place if the block succeeds.

    A ``durable`` file is on the disk by then, and so survives a power cut.
    """
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        yield path
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = beside(path, "partial")
    try:
        yield partial
        if durable:
            flush(partial)
        with kept_if_in_use(partial, path):
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
