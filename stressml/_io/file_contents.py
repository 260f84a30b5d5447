"""What a format's module hands back: the file's channels, before one of them is chosen."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.beats import Beats
from stressml._core.errors import InputError, MachineError
from stressml._core.recording import Event, Restart, Samples
from stressml._io import files

_HELD_IN_MEMORY = 2**22
CLOCK_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 86_400.0)
"""What time stamps without a unit may be in."""
JOIN_S = 0.1
"""Blocks are laid end to end with this much missing, so that no interval spans the join."""


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    samples: Samples
    rate_hz: float | None = None
    unit: str = ""
    signal: str | None = None
    """The kind of signal, where the format settles it; empty where the name is no guide."""
    code: Ints | None = None
    """For annotated beats, each one's status."""
    notes: tuple[str, ...] = ()
    """What to say if this channel is used."""
    device: str = ""
    """Where a file joins several devices, which one. Signals of one device go together."""
    may_be_pulse: bool = False
    """Whether it is named as an ECG may be, in a format where the name means a pulse wave."""
    clock: "Clock | None" = None
    """Its own time stamps, where the file's channels do not share them."""

    def check_sound(self) -> None:
        """A faulty cell matters only once its column is used."""
        if fault := getattr(self.samples, "fault", ""):
            raise InputError(fault)


@dataclass(frozen=True, eq=False)
class Clock:
    """A column of time stamps."""

    stamps: Samples
    unit_s: float | None
    """None where the file does not name the unit."""
    origin: float | None = None
    """The stamp of time 0, where that is not the first row's."""


@dataclass(frozen=True, eq=False)
class FileContents:
    channels: list[Channel]
    clock: Clock | None = None
    flagged: Mask | None = None
    """Intervals that the device itself distrusts."""
    lost: Mask | None = None
    """Rows that give the length of a dropout, not of an interval."""
    beats: Beats | None = None
    """For a format that gives each beat's time as well as its interval."""
    notes: tuple[str, ...] = ()
    start_time: datetime | None = None
    events: tuple[Event, ...] = ()
    event_lengths_s: Mapping[Event, float] = field(default_factory=dict)
    by_row: Sequence[tuple[int, str]] = ()
    """Markers that have a row, but no time until the signal's rate is known."""
    restarts: tuple[Restart, ...] = ()
    duration_s: float = 0.0
    """How long the device recorded, where the format says."""
    open_ended: bool = False
    """Whether the device may have gone on recording after the last beat that it lists."""
    default: str | None = None
    """The kind of cardiac signal that the format prefers."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """Why a kind of signal that the file should hold could not be read."""
    remedy: str = ""
    """What to do if it holds no cardiac signal, where the format knows better than in general."""


@dataclass(frozen=True, eq=False)
class Probe:
    """What a format is recognised by."""

    path: Path
    head: bytes
    text: str
    """The head as text; empty for a binary file."""


def _alone(path: Path) -> list[Path]:
    return [path]


@dataclass(frozen=True)
class Format:
    name: str
    matches: Callable[[Probe], bool]
    read: Callable[[Path], FileContents]
    parts: Callable[[Path], list[Path]] = _alone
    """All the files that make up a recording."""


@dataclass(frozen=True, eq=False)
class OnDisk:
    """Samples that a library reads slice by slice."""

    length: int
    load: Callable[[int, int], Floats]
    what: str

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self.length)
        if stop <= start:
            return np.empty(0)
        with files.reading(self.what):
            return self.load(start, stop)


class Piece(NamedTuple):
    """Some of a channel's samples, and the index at which they belong."""

    place: int
    samples: Samples
    first: int
    size: int


@dataclass(frozen=True, eq=False)
class Spliced:
    """Pieces at their places, in order, with NaN between them."""

    pieces: Sequence[Piece]
    length: int

    def __len__(self) -> int:
        return self.length

    @property
    def fault(self) -> str:
        return next(filter(None, (getattr(own.samples, "fault", "") for own in self.pieces)), "")

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self.length)
        out = np.full(max(stop - start, 0), np.nan)
        for place, samples, first, count in self.pieces:
            low = max(start, place)
            high = min(stop, place + count)
            if low < high:
                out[low - start : high - start] = samples[
                    first + low - place : first + high - place
                ]
        return out


class Spool:
    """A growing column of samples that moves to a temporary file when it gets long."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(8 * _HELD_IN_MEMORY)  # noqa: SIM115
        self._length = 0
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        try:
            self._file.seek(0, os.SEEK_END)
            self._file.write(np.asarray(values, dtype=float).tobytes())
            self._file.flush()
        except OSError as error:
            raise MachineError(
                f"a long recording cannot be unpacked to the temporary folder ({error}). Free "
                "some space there, or set TMPDIR."
            ) from error
        self._length += len(values)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self._length)
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * max(stop - start, 0))).copy()


def pieces(samples: Samples, size: int = 2**21, overlap: int = 0) -> Iterator[tuple[int, Floats]]:
    """A long channel a piece at a time, with each piece's first index."""
    for start in range(0, len(samples), size):
        yield start, np.asarray(samples[start : start + size + overlap], dtype=float)


def join_notes(blocks: int) -> tuple[str, ...]:
    note = f"its {blocks} blocks were laid end to end, with a gap of {JOIN_S} s at each join"
    return (note,) if blocks > 1 else ()
