"""What every reader returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from stressml._types.arrays import Floats
from stressml._types.beats import Beats

CARDIAC_KINDS = ("ecg", "rr", "peaks", "hr")
"""The signals that give heartbeats, the best first."""
RESPIRATION = "resp"


class Samples(Protocol):
    """An array, or a stand-in that reads slices from disk, so that a week of ECG fits."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced samples, the first at time 0."""

    samples: Samples
    rate_hz: float
    name: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> tuple[float, Floats]:
        """The time of the first sample in a stretch, and the stretch's samples."""
        first = min(max(math.ceil(start_s * self.rate_hz - 1e-6), 0), len(self.samples))
        stop = min(max(math.ceil(end_s * self.rate_hz - 1e-6), first), len(self.samples))
        return first / self.rate_hz, np.asarray(self.samples[first:stop], dtype=float)


@dataclass(frozen=True)
class Source:
    """Where a recording is, and what its file does not say about it."""

    file: Path
    signal: str | None = None
    channel: str | None = None
    rate_hz: float | None = None
    resp_file: Path | None = None
    resp_channel: str | None = None
    resp_rate_hz: float | None = None


class Event(NamedTuple):
    """A marker, in seconds from the recording's start."""

    name: str
    time_s: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """One person's signals on one clock."""

    signals: Mapping[str, Signal | Beats]
    """By kind. ``rr`` and ``peaks`` are Beats, and the others are evenly sampled."""
    start_time: datetime | None = None
    events: tuple[Event, ...] = ()
    description: str = ""
    """How it was read: the format, channel, rate and unit."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out in reading it."""

    @property
    def signal(self) -> str:
        """The kind of signal that the heartbeats come from."""
        return next(kind for kind in CARDIAC_KINDS if kind in self.signals)

    @property
    def cardiac(self) -> Signal | Beats:
        return self.signals[self.signal]

    @property
    def respiration(self) -> Signal | None:
        found = self.signals.get(RESPIRATION)
        return found if isinstance(found, Signal) else None

    @property
    def duration_s(self) -> float:
        if isinstance(self.cardiac, Signal):
            return self.cardiac.duration_s
        return float(self.cardiac.time_s[-1])
