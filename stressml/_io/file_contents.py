"""What a format's reader returns: the file's channels, before one of them is chosen."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.beats import Beats
from stressml._core.errors import InputError, MachineError
from stressml._core.recording import UNDATED, Event, Restart, Samples
from stressml._io import files

_HELD_IN_MEMORY = 2**22
"""The most samples that a Spool holds before it moves to a temporary file."""
CLOCK_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 86_400.0)
"""The units, in seconds, that are tried for time stamps that state none."""
JOIN_S = 0.1
"""The gap left between blocks that are laid end to end, so that no interval spans the join."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel or column of a file, with what the file states about it."""

    name: str
    samples: Samples
    rate_hz: float | None = None
    """The rate that the file declares. Time stamps, if it has them, may correct it."""
    unit: str = ""
    signal: str | None = None
    """The kind of signal, where the format settles it; empty where the name is no guide."""
    code: Ints | None = None
    """Each beat's status code, if the channel holds annotated beats."""
    notes: tuple[str, ...] = ()
    """Notes for the user, shown only if this channel is used."""
    device: str = ""
    """The device that recorded it, in a file of several. Signals of one device go together."""
    may_be_pulse: bool = False
    """Whether its name usually means an ECG, but may mean a pulse wave in this format."""
    clock: "Clock | None" = None
    """The channel's time stamps, where the file's channels do not share them."""

    def raise_if_faulty(self) -> None:
        """Refuse the channel if it has a faulty cell, which matters only once it is used."""
        if fault := getattr(self.samples, "fault", ""):
            raise InputError(fault)


@dataclass(frozen=True, eq=False)
class Clock:
    """A column of time stamps."""

    stamps: Samples
    unit_s: float | None
    """The stamps' unit in seconds, or None if the file does not state it."""
    origin: float | None = None
    """The stamp of time 0, where that is not the first row's."""
    origin_tolerance_s: float = 2.5
    """Intervals that begin within this time of the origin are taken to begin with it."""

    @property
    def first_stamp(self) -> float:
        """The stamp of the first row that has one; NaN if none has."""
        filled = (piece[np.isfinite(piece)] for _, piece in pieces(self.stamps, 2**16))
        return next((float(stamps[0]) for stamps in filled if len(stamps)), np.nan)

    @property
    def zero(self) -> float:
        """The stamp of time 0."""
        return self.first_stamp if self.origin is None else self.origin

    def seconds(self) -> Floats:
        """Return every stamp in seconds from time 0. Without a unit, they are seconds already."""
        return (np.asarray(self.stamps[:], dtype=float) - self.zero) * (self.unit_s or 1.0)


@dataclass(frozen=True, eq=False)
class FileContents:
    """A file's channels, time stamps and event markers."""

    channels: list[Channel]
    clock: Clock | None = None
    flagged: Mask | None = None
    """The rows whose intervals the device itself distrusts."""
    lost: Mask | None = None
    """Rows that give the length of a dropout, not of an interval."""
    beats: Beats | None = None
    """The beats, in a format that gives each one's time as well as its interval."""
    notes: tuple[str, ...] = ()
    start_time: datetime | None = None
    events: tuple[Event, ...] = ()
    event_lengths_s: Mapping[Event, float] = field(default_factory=dict)
    events_by_row: Sequence[tuple[int, str]] = ()
    """Event markers as (row, name), for where no stamp gives their rows' true times."""
    restarts: tuple[Restart, ...] = ()
    duration_s: float = 0.0
    """How long the device recorded, where the format says."""
    open_ended: bool = False
    """Whether the device may have gone on recording after the last beat that it lists."""
    preferred_signal: str | None = None
    """The kind of cardiac signal that the format prefers."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """Why a kind of signal that the file should hold could not be read."""
    remedy: str = ""
    """The format's specific advice for a file without a cardiac signal."""

    def with_flags_of(self, rows: Ints) -> "FileContents":
        """Return the contents with ``flagged`` and ``lost`` taken from these rows in turn."""
        flagged, lost = (None if mask is None else mask[rows] for mask in (self.flagged, self.lost))
        return replace(self, flagged=flagged, lost=lost)

    def with_time_zero_at(self, offset_s: float) -> "FileContents":
        """Return the contents with the start time, events and length counted from a later time."""
        if not offset_s:
            return self
        moved = {e: Event(e.name, round(e.time_s - offset_s, 6)) for e in self.events}
        start = self.start_time and self.start_time + timedelta(seconds=offset_s)
        if start and start.date() < UNDATED:
            start += timedelta(days=1)
        return replace(
            self,
            start_time=start,
            events=tuple(moved.values()),
            event_lengths_s={moved[e]: length_s for e, length_s in self.event_lengths_s.items()},
            duration_s=self.duration_s and self.duration_s - offset_s,
        )


@dataclass(frozen=True, eq=False)
class Probe:
    """A file's path and first bytes, by which its format is recognised."""

    path: Path
    head: bytes
    text: str
    """The head as text; empty for a binary file."""


def _single_file(path: Path) -> list[Path]:
    return [path]


@dataclass(frozen=True)
class Format:
    """A file format: its name in messages, how to recognise it, and how to read it."""

    name: str
    matches: Callable[[Probe], bool]
    read: Callable[[Path], FileContents]
    parts: Callable[[Path], list[Path]] = _single_file
    """Lists all the files that make up a recording."""


@dataclass(frozen=True, eq=False)
class OnDisk:
    """Samples that stay on disk until ``load(start, stop)`` reads a slice of them."""

    length: int
    load: Callable[[int, int], Floats]
    format_name: str

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self.length)
        if stop <= start:
            return np.empty(0)
        with files.reading(self.format_name):
            return self.load(start, stop)


class Piece(NamedTuple):
    """The ``size`` samples from index ``first``, which belong at index ``place`` in a channel."""

    place: int
    samples: Samples
    first: int
    size: int


@dataclass(frozen=True, eq=False)
class Spliced:
    """A channel made of pieces, in order, with NaN between them."""

    pieces: Sequence[Piece]
    length: int

    def __len__(self) -> int:
        return self.length

    @property
    def fault(self) -> str:
        """The message about the first faulty cell in any piece; empty if there is none."""
        return next(
            filter(None, (getattr(piece.samples, "fault", "") for piece in self.pieces)), ""
        )

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self.length)
        out = np.full(max(stop - start, 0), np.nan)
        for position, samples, first, count in self.pieces:
            low = max(start, position)
            high = min(stop, position + count)
            if low < high:
                out[low - start : high - start] = samples[
                    first + low - position : first + high - position
                ]
        return out


class Spool:
    """A growing column of samples that moves to a temporary file when it gets long."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(8 * _HELD_IN_MEMORY)  # noqa: SIM115
        self._length = 0
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        """Add samples at the end."""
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
    """Yield a long channel in chunks, each with the index of its first sample."""
    for start in range(0, len(samples), size):
        yield start, np.asarray(samples[start : start + size + overlap], dtype=float)


def join_notes(blocks: int) -> tuple[str, ...]:
    """Return the note that a file's blocks were laid end to end, if it has several."""
    note = f"its {blocks} blocks were laid end to end, with a gap of {JOIN_S} s at each join"
    return (note,) if blocks > 1 else ()
