"""Putting a slow signal's samples on an even grid as they arrive."""

import math

import numpy as np

from stressml._core.array_types import Floats

LONGEST_BRIDGE_S = 3.0
"""A longer time without a sample is a gap."""


class Resampler:
    """Interpolates timed samples at an even rate. Those that come faster are averaged first."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._longest_step = max(LONGEST_BRIDGE_S * rate_hz, 2.5)
        self._count = 0
        """How many samples of the grid were given."""
        self._places = np.empty(0)
        """The times of the samples that are still needed, in steps of the grid."""
        self._values = np.empty(0)

    def add(self, time_s: Floats, values: Floats) -> None:
        """Take samples. Those that are missing, or not later than the last, are left out."""
        is_known = np.isfinite(values)
        places = np.append(self._places, time_s[is_known] * self._rate_hz)
        is_later = places > np.maximum.accumulate(np.append(-np.inf, places))[:-1]
        self._places = places[is_later]
        self._values = np.append(self._values, values[is_known])[is_later]

    def take(self, until_s: float, *, waits: bool = True) -> Floats:
        """Return the grid's next samples before a time, with NaN in gaps.

        With ``waits``, it stops short of that time where later samples may still come.
        """
        stop = math.ceil(until_s * self._rate_hz - 1e-6)
        if waits:
            stop = min(stop, math.floor(self._places[-1]) if len(self._places) else 0)
        grid = np.arange(self._count, stop)
        self._count += len(grid)
        if not len(grid) or not len(self._places):
            return np.full(len(grid), np.nan)
        _, bins, sizes = np.unique(np.round(self._places), return_inverse=True, return_counts=True)
        places, values = (np.bincount(bins, x) / sizes for x in (self._places, self._values))
        around = np.concatenate([[-np.inf], places, [np.inf]])
        after = np.searchsorted(around, grid)
        before_steps, after_steps = grid - around[after - 1], around[after] - grid
        is_bridged = before_steps + after_steps <= self._longest_step
        is_known = is_bridged | (np.minimum(before_steps, after_steps) <= 0.5)
        is_needed = bins >= after[-1] - 2
        self._places, self._values = self._places[is_needed], self._values[is_needed]
        return np.where(is_known, np.interp(grid, places, values), np.nan)

    def take_after_lag(self, until_s: float) -> Floats:
        """Do as ``take`` does, but wait for no sample that would follow a gap."""
        overdue_s = until_s - self._longest_step / self._rate_hz
        return np.append(self.take(overdue_s, waits=False), self.take(until_s))
