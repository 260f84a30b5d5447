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
"""Lead names, indexed by their code in the header."""
_MAX_PADDING = 256
"""The most samples that may follow the declared ones, to fill a disk's block."""
_LEAD_OFF = -32768
"""The sample value that marks a detached electrode."""


def _unpack_int16(head: bytes, offset: int, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}h", head, offset)


def _read_lead(
    path: Path, offset: int, n_leads: int, lead: int, resolution_nv: int, start: int, stop: int
) -> Floats:
    """Read samples ``start:stop`` of one lead, in mV."""
    with files.open_bytes(path) as stream:
        stream.seek(offset + 2 * n_leads * start)
        counts = np.frombuffer(stream.read(2 * n_leads * (stop - start)), "<i2")[lead::n_leads]
    return np.where(counts == _LEAD_OFF, np.nan, counts * (resolution_nv / 1e6))


def _start_time(head: bytes) -> datetime | None:
    day, month, year = _unpack_int16(head, 138, 3)
    hour, minute, second = _unpack_int16(head, 150, 3)
    with suppress(ValueError):
        return datetime(year, month, day, hour, minute, second)
    with suppress(ValueError):
        return datetime.combine(UNDATED, time(hour, minute, second)) if hour or minute else None
    return None


def _cut_short_notes(length: int, n_leads: int, declared: int) -> tuple[str, ...]:
    """Return a note unless the declared size fits one lead, or all: writers differ on that."""
    fits_all_leads = 0 <= length * n_leads - declared <= _MAX_PADDING
    return () if fits_all_leads else files.cut_short_notes(length, declared, "samples")


def _read(path: Path) -> FileContents:
    head = files.read_head(path)
    if files.is_gzipped(path):
        raise InputError("an ISHNE file is read in pieces, so it cannot be gzipped. Unpack it.")
    declared_samples, _, offset = struct.unpack_from("<3i", head, 14)
    (n_leads,) = _unpack_int16(head, 156, 1)
    (rate_hz,) = _unpack_int16(head, 272, 1)
    if not (1 <= n_leads <= 12 and rate_hz > 0 and _HEADER_BYTES <= offset <= path.stat().st_size):
        raise InputError("its ISHNE header is not valid. Export it again.")
    length = (path.stat().st_size - offset) // (2 * n_leads)
    channels = []
    lead_codes = _unpack_int16(head, 158, n_leads)
    resolutions_nv = _unpack_int16(head, 206, n_leads)
    for index, (code, resolution_nv) in enumerate(zip(lead_codes, resolutions_nv, strict=True)):
        name = _LEADS[code] if 1 < code < len(_LEADS) else f"ECG {index + 1}"
        resolution_nv = resolution_nv if resolution_nv > 0 else 1000
        load = partial(_read_lead, path, offset, n_leads, index, resolution_nv)
        channels.append(Channel(name, OnDisk(length, load, "ISHNE"), rate_hz, "mV", "ecg"))
    notes = _cut_short_notes(length, n_leads, declared_samples)
    return FileContents(channels, notes=notes, start_time=_start_time(head))


FORMAT = Format("ISHNE", lambda probe: probe.head.startswith(b"ISHNE1.0"), _read)
