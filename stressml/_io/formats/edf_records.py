"""What an EDF or BDF holds beside its signals: its start, its records' times, and its markers.

edfio gives these too, but only with a BDF held whole, and not each record's time.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import UNDATED
from stressml._io import event_markers, files

BDF_VERSION = b"\xffBIOSEMI"
RECORD_COUNT = slice(236, 244)
"""Where the header gives the number of records."""
_CHUNK_BYTES = 2**24
_ONSET = re.compile(rb"[-+]\d+(?:\.\d*)?(?=[\x14\x15])")
_ANNOTATION = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d+\.?\d*)?)?\x14+([^\0\x14][^\0]*)")
_ANONYMOUS_YEAR = 1985


@dataclass(frozen=True)
class Header:
    raw: bytes
    labels: list[str]
    sizes: list[int]
    """Each signal's bytes in a record."""

    @property
    def record_bytes(self) -> int:
        return sum(self.sizes)

    @property
    def declared_records(self) -> int:
        return int(self.raw[RECORD_COUNT])

    @property
    def record_s(self) -> float:
        return float(self.raw[244:252])

    @property
    def may_be_interrupted(self) -> bool:
        return self.raw[195:197] == b"+D"

    @property
    def is_bdf(self) -> bool:
        return self.raw.startswith(BDF_VERSION)


def read_header(path: Path) -> Header:
    with files.open_bytes(path) as stream:
        raw = stream.read(256)
        count = int(raw[252:256])
        raw += stream.read(256 * count)
    labels = [raw[256 + 16 * k :][:16].decode("latin-1").strip() for k in range(count)]
    width = 3 if raw.startswith(BDF_VERSION) else 2
    return Header(
        raw, labels, [width * int(raw[256 + 216 * count + 8 * k :][:8]) for k in range(count)]
    )


def _bytes_of(path: Path, header: Header, index: int) -> Iterator[np.ndarray]:
    """One signal's bytes, with a row per record."""
    first = sum(header.sizes[:index])
    size = header.record_bytes
    with files.open_bytes(path) as stream:
        stream.read(len(header.raw))
        while len(chunk := stream.read(max(_CHUNK_BYTES // size, 1) * size)) >= size:
            rows = np.frombuffer(chunk, np.uint8, len(chunk) // size * size).reshape(-1, size)
            yield rows[:, first : first + header.sizes[index]]


@dataclass(frozen=True)
class Timing:
    start_time: datetime | None
    record_starts_s: Floats | None
    """From the first record's, if the file may be interrupted."""
    marks: list[event_markers.Mark]


def read_timing(path: Path, header: Header) -> Timing:
    annotated = [k for k, label in enumerate(header.labels) if label[1:] == "DF Annotations"]
    onsets_s: list[float] = []
    found = []
    for index in annotated:
        for rows in _bytes_of(path, header, index):
            if index == annotated[0] and (header.may_be_interrupted or not onsets_s):
                wanted = rows if header.may_be_interrupted else rows[:1]
                matches = (_ONSET.match(row.tobytes()) for row in wanted)
                onsets_s += [float(own[0]) if own else np.nan for own in matches]
            found += _ANNOTATION.findall(np.pad(rows, ((0, 0), (0, 1))).tobytes())
    first_s = onsets_s[0] if onsets_s and abs(onsets_s[0]) < 1e8 else 0.0
    listed = [
        event_markers.Mark(text, float(onset) - first_s, float(length or 0))
        for onset, length, texts in found
        for text in texts.decode(errors="replace").split("\x14")
        if text
    ]
    start = _start_time(header)
    return Timing(
        start_time=start and start + timedelta(seconds=first_s),
        record_starts_s=np.array(onsets_s) - first_s if header.may_be_interrupted else None,
        marks=listed + _status_marks(path, header),
    )


def _start_time(header: Header) -> datetime | None:
    """An anonymised file starts on 1 January 1985, and often at midnight."""
    try:
        fields = re.findall(rb"\d\d?", header.raw[168:176] + b" " + header.raw[176:184])
        day, month, year, hour, minute, second = map(int, fields)
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    if start.date() != date(_ANONYMOUS_YEAR, 1, 1):
        return start
    return None if start.time() == time() else datetime.combine(UNDATED, start.time())


def _status_marks(path: Path, header: Header) -> list[event_markers.Mark]:
    """BioSemi's trigger inputs are the lower 16 bits of its status channel."""
    labels = [label.lower() for label in header.labels]
    if not header.is_bdf or "status" not in labels:
        return []
    index = labels.index("status")
    places = []
    codes = []
    count = 0
    for rows in _bytes_of(path, header, index):
        samples = rows.reshape(-1, 3).astype(int)
        own = samples[:, 0] | samples[:, 1] << 8
        changes = np.flatnonzero(np.diff(own, prepend=-1))
        places.append(count + changes)
        codes.append(own[changes])
        count += len(own)
    if not count:
        return []
    every = np.concatenate(codes)
    idle = np.bitwise_and.reduce(every) & 0xFF00  # Inputs with nothing connected stay high.
    rate_hz = header.sizes[index] / 3 / header.record_s
    at = np.concatenate(places)
    return [
        event_markers.Mark(name, at[k] / rate_hz) for k, name in event_markers.onsets(every & ~idle)
    ]
