"""MATLAB files up to version 7."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stressml._readers import files, labels
from stressml._readers.contents import Channel, Clock, Contents, Format
from stressml._types.errors import InputError

_RATE_NAME = re.compile(
    r"(?P<before>.*?)(sampl(e|ing)(rate|freq(uency)?)|s?rate|sfreq|fs)(?P<after>.*)"
)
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
    channels = []
    clock = None
    for name, value in arrays.items():
        if value.ndim == 1 and labels.kind_of(name.split(".")[-1]) == "time":
            clock = Clock(value, labels.time_unit_s(name))
        elif value.ndim == 1 and len(value) > 1:
            channels.append(Channel(name, value))
        elif value.ndim == 2 and min(value.shape) <= _MOST_COLUMNS:
            rows = value.T if len(value) > value.shape[1] else value
            channels += [Channel(f"{name}:{k}", row) for k, row in enumerate(rows)]
    return Contents([replace(c, rate_hz=_rate_of(c, arrays)) for c in channels], clock)


def _rate_of(channel: Channel, arrays: Mapping[str, np.ndarray]) -> float | None:
    """From a variable such as ``resp_fs`` or ``resp.fs``. A bare ``fs`` is the longest signal's."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]", "", name.lower())

    own = set()
    shared = set()
    for name, value in arrays.items():
        struct, _, field = name.rpartition(".")
        if value.size == 1 and (found := _RATE_NAME.fullmatch(bare(field))):
            owner = found["before"] + found["after"]
            if owner and owner in bare(channel.name):
                own.add(float(value.item()))
            elif not owner and channel.name.startswith(struct):
                peers = [max(v.shape, default=1) for n, v in arrays.items() if n.startswith(struct)]
                shared |= {float(value.item())} if len(channel.samples) == max(peers) else set()
    rates = own or shared
    return rates.pop() if len(rates) == 1 else None


FORMAT = Format(
    "MATLAB",
    lambda probe: probe.head.startswith(b"MATLAB ") and b"MAT-file" in probe.head[:30],
    _read,
)
