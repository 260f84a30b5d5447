"""Measured windows kept on disk, keyed on content, settings and the code itself."""

import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pywt
import scipy

from stressml._types import writing
from stressml._types.arrays import Floats

_MEASURING_CODE = (
    "_types/*.py",
    "signals/**/*.py",
    "_readers/**/*.py",
    "_features/*.py",
    "_cohort/cutting.py",
    "_cohort/measure.py",
)


def cache_folder() -> Path:
    if named := os.environ.get("STRESSML_CACHE_DIR"):
        return Path(named)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(base).expanduser() / "stressml"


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
        return json.loads(stored["details"].tobytes()), stored["values"]
    return None


def store(entry: Path, details: Any, values: Floats) -> bool:
    """Whether it could be kept. Entries appear whole, so concurrent runs can share the folder."""
    with suppress(OSError):
        with writing.new_file(entry) as partial, partial.open("wb") as stream:
            np.savez(
                stream, details=np.frombuffer(json.dumps(details).encode(), np.uint8), values=values
            )
        return True
    return False
