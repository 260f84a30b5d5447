"""The start time, record times and event markers of an EDF or BDF file.

edfio gives these too, but only with a whole BDF in memory, and not each record's time.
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
class EdfHeader:
    """The header's bytes, and the fields that are needed to find a signal in the data records."""

    raw: bytes
    labels: list[str]
    signal_bytes: list[int]
    """Each signal's bytes in a record."""

    @property
    def record_bytes(self) -> int:
        return sum(self.signal_bytes)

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


def read_header(path: Path) -> EdfHeader:
    """Read the header of an EDF or BDF file."""
    with files.open_bytes(path) as stream:
        raw = stream.read(256)
        n_signals = int(raw[252:256])
        raw += stream.read(256 * n_signals)
    labels = [raw[256 + 16 * k :][:16].decode("latin-1").strip() for k in range(n_signals)]
    sample_bytes = 3 if raw.startswith(BDF_VERSION) else 2
    per_record = [int(raw[256 + 216 * n_signals + 8 * k :][:8]) for k in range(n_signals)]
    return EdfHeader(raw, labels, [sample_bytes * count for count in per_record])


def _read_signal_bytes(path: Path, header: EdfHeader, index: int) -> Iterator[np.ndarray]:
    """Yield one signal's bytes in chunks of shape (records, bytes)."""
    first = sum(header.signal_bytes[:index])
    size = header.record_bytes
    with files.open_bytes(path) as stream:
        stream.read(len(header.raw))
        while len(chunk := stream.read(max(_CHUNK_BYTES // size, 1) * size)) >= size:
            rows = np.frombuffer(chunk, np.uint8, len(chunk) // size * size).reshape(-1, size)
            yield rows[:, first : first + header.signal_bytes[index]]


@dataclass(frozen=True)
class EdfTiming:
    """When the recording and its records start, and its event markers."""

    start_time: datetime | None
    record_starts_s: Floats | None
    """Seconds from the first record; None unless the file may be interrupted."""
    events: list[event_markers.Mark]


def read_timing(path: Path, header: EdfHeader) -> EdfTiming:
    """Read the start, the records' times, and the annotations and triggers as event markers."""
    annotation_signals = [
        k for k, label in enumerate(header.labels) if label[1:] == "DF Annotations"
    ]
    onsets_s: list[float] = []
    annotations = []
    for index in annotation_signals:
        for rows in _read_signal_bytes(path, header, index):
            if index == annotation_signals[0] and (header.may_be_interrupted or not onsets_s):
                timed_rows = rows if header.may_be_interrupted else rows[:1]
                matches = (_ONSET.match(row.tobytes()) for row in timed_rows)
                onsets_s += [float(match[0]) if match else np.nan for match in matches]
            annotations += _ANNOTATION.findall(np.pad(rows, ((0, 0), (0, 1))).tobytes())
    first_s = onsets_s[0] if onsets_s and abs(onsets_s[0]) < 1e8 else 0.0
    events = [
        event_markers.Mark(text, float(onset) - first_s, float(length or 0))
        for onset, length, texts in annotations
        for text in texts.decode(errors="replace").split("\x14")
        if text
    ]
    start = _start_time(header)
    return EdfTiming(
        start_time=start and start + timedelta(seconds=first_s),
        record_starts_s=np.array(onsets_s) - first_s if header.may_be_interrupted else None,
        events=events + _trigger_events(path, header),
    )


def _start_time(header: EdfHeader) -> datetime | None:
    """Parse the start. An anonymised file's 1 January 1985 is no date, and its midnight no time."""
    try:
        fields = re.findall(rb"\d\d?", header.raw[168:176] + b" " + header.raw[176:184])
        day, month, year, hour, minute, second = map(int, fields)
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    if start.date() != date(_ANONYMOUS_YEAR, 1, 1):
        return start
    return None if start.time() == time() else datetime.combine(UNDATED, start.time())


def _trigger_events(path: Path, header: EdfHeader) -> list[event_markers.Mark]:
    """Return BioSemi's triggers, which are the lower 16 bits of its status channel."""
    labels = [label.lower() for label in header.labels]
    if not header.is_bdf or "status" not in labels:
        return []
    index = labels.index("status")
    change_indices = []
    codes = []
    n_samples = 0
    for rows in _read_signal_bytes(path, header, index):
        samples = rows.reshape(-1, 3).astype(int)
        chunk_codes = samples[:, 0] | samples[:, 1] << 8
        changes = np.flatnonzero(np.diff(chunk_codes, prepend=-1))
        change_indices.append(n_samples + changes)
        codes.append(chunk_codes[changes])
        n_samples += len(chunk_codes)
    if not n_samples:
        return []
    all_codes = np.concatenate(codes)
    idle_bits = (
        np.bitwise_and.reduce(all_codes) & 0xFF00
    )  # Inputs with nothing connected stay high.
    rate_hz = header.signal_bytes[index] / 3 / header.record_s
    sample_indices = np.concatenate(change_indices)
    return [
        event_markers.Mark(name, sample_indices[k] / rate_hz)
        for k, name in event_markers.onsets(all_codes & ~idle_bits)
    ]
