"""Measured windows kept on disk, keyed on content, settings and the code itself."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pywt
import scipy

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._utils import atomic_write

_MEASURING_CODE = (
    "_core/**/*.py",
    "_settings/*.py",
    "_utils/*.py",
    "signals/**/*.py",
    "_io/**/*.py",
    "_features/**/*.py",
    "_extraction/segments/*.py",
    "_extraction/measure_recording.py",
)
_LIMIT_MB = 500
_OUR_FILE = re.compile(r"[0-9a-f]{40}\.npz|\.[0-9a-f]{40}\.npz\.partial-\w+")
"""The folder may be one that holds other files too."""


class Kept(NamedTuple):
    used_ns: int
    size: int
    path: Path


def cache_folder() -> Path:
    if named := os.environ.get("STRESSML_CACHE_DIR"):
        return Path(named)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(base).expanduser() / "stressml"


def limit_bytes() -> float:
    given = os.environ.get("STRESSML_CACHE_MB") or _LIMIT_MB
    with suppress(ValueError):
        if float(given) >= 0:
            return 1e6 * float(given)
    raise InputError(f"STRESSML_CACHE_MB must be a number of megabytes, not {given!r}.")


@contextmanager
def in_use() -> Iterator[Path]:
    """The folder. If the block adds to it, it is trimmed to its limit afterwards."""
    folder = cache_folder().absolute()
    limit = limit_bytes()
    before = _changed_ns(folder)
    yield folder
    if _changed_ns(folder) != before:
        with suppress(OSError):
            trim(folder, limit)


def _changed_ns(folder: Path) -> int | None:
    with suppress(OSError):
        return folder.stat().st_mtime_ns
    return None


def entries(folder: Path) -> list[Kept]:
    """From the most recently used on. Another run may be removing some."""
    found = []
    for path in folder.iterdir() if folder.is_dir() else ():
        if _OUR_FILE.fullmatch(path.name):
            with suppress(FileNotFoundError):
                state = path.stat()
                found.append(Kept(state.st_mtime_ns, state.st_size, path))
    return sorted(found, reverse=True)


def trim(folder: Path, limit: float) -> list[Kept]:
    """Remove the entries that have gone unused for longest, and return them."""
    removed = []
    total = 0
    for entry in entries(folder):
        total += entry.size
        if total >= limit:
            entry.path.unlink(missing_ok=True)
            removed.append(entry)
    return removed


@cache
def _code_version() -> str:
    """A digest of the source, since a version number does not change with every edit."""
    total = hashlib.sha256(f"{np.__version__} {scipy.__version__} {pywt.__version__}".encode())
    for pattern in _MEASURING_CODE:
        for path in sorted(Path(__file__).parents[1].glob(pattern)):
            total.update(path.read_bytes())
    return total.hexdigest()


def entry_for(folder: Path, description: object) -> Path:
    key = hashlib.sha256(f"{_code_version()} {description!r}".encode()).hexdigest()
    return folder / f"{key[:40]}.npz"


def load(entry: Path) -> tuple[Any, Floats] | None:
    """An entry's details and values, or None if it is absent or damaged."""
    with (
        suppress(Exception),
        entry.open("rb") as stream,
        np.load(stream, allow_pickle=False) as stored,
    ):
        with suppress(OSError):
            os.utime(entry)  # It counts as recently used.
        return json.loads(stored["details"].tobytes()), stored["values"]
    return None


def store(entry: Path, details: Any, values: Floats) -> bool:
    """Whether it could be kept. Entries appear whole, so concurrent runs can share the folder."""
    with suppress(OSError):
        with atomic_write.new_file(entry, durable=False) as partial, partial.open("wb") as stream:
            text = json.dumps(details, default=vars)  # A dataclass becomes a mapping.
            np.savez(stream, details=np.frombuffer(text.encode(), np.uint8), values=values)
        return True
    return False
