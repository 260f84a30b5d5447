"""What every source of a live signal gives: a description, and then pieces on one clock."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from stressml._core.array_types import Floats
from stressml._core.beats import Beats

POLL_S = 0.1
"""The longest time that a feed waits for its source before it gives an empty piece."""
LONGEST_PIECE_S = 4.0
"""Longer stretches of signal are cut, so that no step takes much time or memory."""
PAUSE_S = 4.0
"""A source that is silent for this long has paused."""

Piece = dict[str, Floats | Beats]
"""New samples by their kind of signal, with NaN for lost ones. ``rr`` is Beats, timed from the
feed's start. A piece has all of the feed's signals, in the same order, or none."""


class FeedSignals(NamedTuple):
    """The signals of a feed."""

    signal: str
    """The kind of the heart's signal: ``rr``, ``ecg``, ``ppg`` or ``hr``."""
    rates_hz: Mapping[str, float]
    """The rate of each kind of signal but ``rr``."""
    start_time: datetime | None
    description: str


class Feed(ABC):
    """A source of signals that arrive piece by piece."""

    signals: FeedSignals | None = None
    """Known by the first piece that is not empty."""
    trouble = ""
    """What the feed is waiting for; empty while the signal comes."""
    is_stopped = False

    @abstractmethod
    def pieces(self) -> Iterator[Piece]:
        """Yield the signals until the source ends, or soon after ``stop``."""

    def stop(self) -> None:
        """Make ``pieces`` end with what has arrived. A signal handler may call this."""
        self.is_stopped = True

    @abstractmethod
    def age_s(self, time_s: float) -> float:
        """Return how long ago, by the clock, the signal of this time was taken."""


class Stopwatch:
    """The seconds since it was made or restarted."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._started_s = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s
