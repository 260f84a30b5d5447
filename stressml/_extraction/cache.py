"""The cache of measured windows on disk, keyed on content, settings and the source code."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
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
"""The source files that are part of every key, as patterns within the package."""
_DEFAULT_LIMIT_MB = 500
_ENTRY_NAME = re.compile(r"[0-9a-f]{40}\.npz|\.[0-9a-f]{40}\.npz\.partial-\w+")
"""The name of an entry, complete or half written. The folder may hold other files too."""
_ENABLED = ContextVar("cache_enabled", default=True)


class Kept(NamedTuple):
    """A file in the cache. Entries sort by the time of their last use."""

    last_used_ns: int
    size: int
    """In bytes."""
    path: Path


def cache_folder() -> Path:
    """Return STRESSML_CACHE_DIR if it is set, or else a folder in the user's cache."""
    if override := os.environ.get("STRESSML_CACHE_DIR"):
        return Path(override)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(base).expanduser() / "stressml"


def limit_bytes() -> float:
    """Return the cache's size limit, which STRESSML_CACHE_MB can set."""
    limit_mb = os.environ.get("STRESSML_CACHE_MB") or _DEFAULT_LIMIT_MB
    with suppress(ValueError):
        if float(limit_mb) >= 0:
            return 1e6 * float(limit_mb)
    raise InputError(f"STRESSML_CACHE_MB must be a number of megabytes, not {limit_mb!r}.")


@contextmanager
def disabled() -> Iterator[None]:
    """Within the block, neither read nor write the cache."""
    token = _ENABLED.set(False)
    try:
        yield
    finally:
        _ENABLED.reset(token)


@contextmanager
def open_folder() -> Iterator[Path | None]:
    """Yield the cache folder, and trim it to its limit afterwards if the block added to it.

    It yields None while the cache is ``disabled``.
    """
    if not _ENABLED.get():
        yield None
        return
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
    """List the entries, the most recently used first. Another run may be removing some."""
    cached = []
    for path in folder.iterdir() if folder.is_dir() else ():
        if _ENTRY_NAME.fullmatch(path.name):
            with suppress(FileNotFoundError):
                stat = path.stat()
                cached.append(Kept(stat.st_mtime_ns, stat.st_size, path))
    return sorted(cached, reverse=True)


def trim(folder: Path, limit: float) -> list[Kept]:
    """Remove the least recently used entries to get below ``limit`` bytes, and return them."""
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
    """Hash the measuring code, since a version number does not change with every edit."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__} {pywt.__version__}".encode())
    for pattern in _MEASURING_CODE:
        for path in sorted(Path(__file__).parents[1].glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def entry_path(folder: Path, description: object) -> Path:
    """Return the path of the entry for some work, keyed on the repr of its ``description``."""
    key = hashlib.sha256(f"{_code_version()} {description!r}".encode()).hexdigest()
    return folder / f"{key[:40]}.npz"


def load(entry: Path) -> tuple[Any, Floats] | None:
    """Return an entry's details and values, or None if it is absent or damaged."""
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
    """Write an entry, and return whether that worked.

    The write is atomic, so concurrent runs can share the folder.
    """
    with suppress(OSError):
        with atomic_write.new_file(entry, durable=False) as partial, partial.open("wb") as stream:
            text = json.dumps(details, default=vars)  # A dataclass becomes a mapping.
            np.savez(stream, details=np.frombuffer(text.encode(), np.uint8), values=values)
        return True
    return False
