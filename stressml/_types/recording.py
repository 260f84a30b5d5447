"""What every reader returns."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from stressml._types.arrays import Floats
from stressml._types.beats import Beats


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


@dataclass(frozen=True, eq=False)
class Recording:
    """One cardiac signal, with respiration where there is any."""

    signal: str
    """``ecg`` and ``hr`` come as a Signal; ``rr`` and ``peaks`` come as Beats."""
    cardiac: Signal | Beats
    respiration: Signal | None = None
    description: str = ""
    """How the file was read: its format, channel, rate and unit."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out in reading it."""

    @property
    def duration_s(self) -> float:
        if isinstance(self.cardiac, Signal):
            return self.cardiac.duration_s
        return float(self.cardiac.time_s[-1])
