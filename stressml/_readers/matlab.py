"""MATLAB files up to version 7."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stressml._readers import files, labels
from stressml._readers.contents import Channel, Clock, Contents, Format
from stressml._types.errors import InputError

_RATE_NAMES = ("fs", "srate", "rate", "samplerate", "samplingrate", "samplingfrequency", "sfreq")
_MOST_COLUMNS = 256


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Every array of real numbers, also inside structs."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | float | int) and np.asarray(value).dtype.kind in "fiu":
            yield prefix + name, np.asarray(value)


def _read(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    if files.read_head(path).startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's 7.3 format is not read. Save it with save(name, '-v7').")
    with files.open_bytes(path, files.LARGEST_IN_MEMORY) as stream:
        # Variables are compressed, so their declared shapes are checked before unpacking them.
        declared = sum(8.0 * np.prod(shape, dtype=float) for _, shape, _ in whosmat(stream))
        files.check_size(declared, 2 * files.LARGEST_IN_MEMORY)
        stream.seek(0)
        arrays = dict(_arrays(loadmat(stream, simplify_cells=True)))
    rates = {
        float(value.item())
        for name, value in arrays.items()
        if value.size == 1 and name.rpartition(".")[2].replace("_", "").lower() in _RATE_NAMES
    }
    rate_hz = rates.pop() if len(rates) == 1 else None
    channels, clock = [], None
    for name, value in arrays.items():
        if value.ndim == 1 and labels.kind_of(name.rpartition(".")[2]) == "time":
            clock = Clock(value, labels.time_unit_s(name))
        elif value.ndim == 1 and len(value) > 1:
            channels.append(Channel(name, value, rate_hz))
        elif value.ndim == 2 and min(value.shape) <= _MOST_COLUMNS:
            rows = value.T if len(value) > value.shape[1] else value
            channels += [Channel(f"{name}:{k}", row, rate_hz) for k, row in enumerate(rows)]
    return Contents(channels, clock)


FORMAT = Format(
    "MATLAB",
    lambda probe: probe.head.startswith(b"MATLAB ") and b"MAT-file" in probe.head[:30],
    _read,
)
