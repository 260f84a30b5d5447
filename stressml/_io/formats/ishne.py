"""The ISHNE format of Holter recorders."""

import struct
from contextlib import suppress
from datetime import datetime, time
from functools import partial
from pathlib import Path

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import UNDATED
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format, OnDisk

_HEADER_BYTES = 522
_LEADS = "ECG ECG X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split()  # noqa: SIM905
_LEAD_OFF = -32768


def _shorts(head: bytes, at: int, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}h", head, at)


def _load(
    path: Path, offset: int, leads: int, index: int, nv: int, start: int, stop: int
) -> Floats:
    with files.open_bytes(path) as stream:
        stream.seek(offset + 2 * leads * start)
        counts = np.frombuffer(stream.read(2 * leads * (stop - start)), "<i2")[index::leads]
    return np.where(counts == _LEAD_OFF, np.nan, counts * (nv / 1e6))


def _start_time(head: bytes) -> datetime | None:
    day, month, year = _shorts(head, 138, 3)
    hour, minute, second = _shorts(head, 150, 3)
    with suppress(ValueError):
        return datetime(year, month, day, hour, minute, second)
    with suppress(ValueError):
        return datetime.combine(UNDATED, time(hour, minute, second)) if hour or minute else None
    return None


def _read(path: Path) -> FileContents:
    head = files.read_head(path)
    if files.is_gzipped(path):
        raise InputError("an ISHNE file is read in pieces, so it cannot be gzipped. Unpack it.")
    declared, _, offset = struct.unpack_from("<3i", head, 14)
    (leads,) = _shorts(head, 156, 1)
    (rate_hz,) = _shorts(head, 272, 1)
    if not (1 <= leads <= 12 and rate_hz > 0 and _HEADER_BYTES <= offset <= path.stat().st_size):
        raise InputError("its ISHNE header is not valid. Export it again.")
    # Writers differ on whether the declared size counts one lead or all.
    length = (path.stat().st_size - offset) // (2 * leads)
    channels = []
    kinds = _shorts(head, 158, leads)
    for index, (kind, nv) in enumerate(zip(kinds, _shorts(head, 206, leads), strict=True)):
        name = _LEADS[kind] if 1 < kind < len(_LEADS) else f"ECG {index + 1}"
        load = partial(_load, path, offset, leads, index, nv if nv > 0 else 1000)
        channels.append(Channel(name, OnDisk(length, load, "ISHNE"), rate_hz, "mV", "ecg"))
    note = f"the file is cut short: it has {length * leads} of {declared} samples"
    notes = (note,) if declared > length * leads else ()
    return FileContents(channels, notes=notes, start_time=_start_time(head))


FORMAT = Format("ISHNE", lambda probe: probe.head.startswith(b"ISHNE1.0"), _read)
