"""A series of heartbeats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.errors import InputError
from stressml._core.public_names import public

NORMAL, ECTOPIC, ARTEFACT, INSERTED = range(4)
"""The values of ``Beats.code``."""
STATUS_NAMES = ("normal", "ectopic", "artefact", "inserted")


@public("stressml.signals")
@dataclass(frozen=True, eq=False)
class Beats:
    """Heartbeats in order of time.

    ``rr_ms[i]`` is the interval that ends at ``time_s[i]``. It is NaN where there is none to
    use: at the first beat, after a gap and, once cleaned, around every beat that is not normal.
    Differences of ``rr_ms`` therefore never cross a gap.
    """

    time_s: Floats
    rr_ms: Floats
    code: Ints
    """Each beat's class, as a number; ``status`` has it in words."""
    qrs_shape: Floats | None = None
    """For beats found in an ECG, a row per beat: steepest rise, steepest fall and height. For a
    pulse wave: the level at the foot and at the peak, the height, and the steepest rise."""
    waves: Floats | None = None
    """For beats found in an ECG, a row per beat: the filtered ECG around it, every 12 ms."""

    @classmethod
    def from_times(cls, time_s: ArrayLike) -> "Beats":
        """Make normal beats at these times in seconds, with no gaps."""
        times = np.asarray(time_s, dtype=float).ravel()
        if len(times) > 2 and not (np.all(np.diff(times) > 0) and np.median(np.diff(times)) < 20):
            raise InputError("beat times must increase, and be in seconds. Convert them.")
        return cls(times, np.diff(times, prepend=np.nan) * 1000, np.zeros(len(times), np.uint8))

    @classmethod
    def from_intervals(cls, rr_ms: ArrayLike) -> "Beats":
        """Make normal beats from intervals in ms or in s, with the first beat at time 0.

        A NaN is a gap, taken to last as long as the median interval.
        """
        intervals = np.asarray(rr_ms, dtype=float).ravel()
        known = np.isfinite(intervals)
        if known.any() and np.median(intervals[known]) < 3:
            intervals = 1000 * intervals
        durations_ms = np.where(
            known, intervals, np.median(intervals[known]) if known.any() else 1000
        )
        times = np.append(0.0, np.cumsum(durations_ms) / 1000)
        return cls(times, np.append(np.nan, intervals), np.zeros(len(times), np.uint8))

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def status(self) -> Labels:
        """Each beat's class: ``normal``, ``ectopic``, ``artefact`` or ``inserted``."""
        return np.array(STATUS_NAMES)[self.code]

    def between(self, start_s: float, end_s: float) -> "Beats":
        """Return the beats between two times, with only the intervals that lie wholly inside."""
        part = slice(
            np.searchsorted(self.time_s, start_s - 1e-9),
            np.searchsorted(self.time_s, end_s + 1e-9, side="right"),
        )
        rr_ms = self.rr_ms[part].copy()
        rr_ms[:1] = np.nan
        shape, waves = (
            None if rows is None else rows[part] for rows in (self.qrs_shape, self.waves)
        )
        return Beats(self.time_s[part], rr_ms, self.code[part], shape, waves)


def with_more(beats: Beats, time_s: Floats, code: int) -> Beats:
    """Return the beats with more inserted at these increasing times, without interval or shape."""
    positions = np.searchsorted(beats.time_s, time_s)
    shape, waves = (
        None if rows is None else np.insert(rows, positions, np.nan, axis=0)
        for rows in (beats.qrs_shape, beats.waves)
    )
    return Beats(
        time_s=np.insert(beats.time_s, positions, time_s),
        rr_ms=np.insert(beats.rr_ms, positions, np.nan),
        code=np.insert(beats.code, positions, code),
        qrs_shape=shape,
        waves=waves,
    )
