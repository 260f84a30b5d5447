"""The most recent part of a signal that arrives piece by piece."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, as_vector
from stressml._core.beats import NORMAL, Beats
from stressml._core.errors import InputError
from stressml._core.recording import Signal
from stressml._core.rr_intervals import USUAL_INTERVAL_S, interval_unit, is_valid_interval
from stressml._live.lost_beats import IntervalDurations

_LONGEST_GAP_MS = 24 * 3600 * 1000
_MAX_AXES = 3


class _Rows:
    """Rows that are added at the end and dropped from the start, and keep their numbers."""

    def __init__(self) -> None:
        self.count = 0
        """How many rows were ever added."""
        self.first = 0
        """The number of the first row that is kept. It may be one that has yet to come."""
        self._storage: Floats = np.empty(0)
        self._kept = 0

    @property
    def kept(self) -> Floats:
        return self._storage[: self._kept]

    def add(self, rows: Floats) -> None:
        too_late = max(self.first - self.count, 0)
        self.count += len(rows)
        rows = rows[too_late:]
        if not len(rows):
            return
        size = self._kept + len(rows)
        if size > len(self._storage):
            larger = np.empty((size + self._kept, *rows.shape[1:]))
            if self._kept:
                larger[: self._kept] = self.kept
            self._storage = larger
        self._storage[self._kept : size] = rows
        self._kept = size

    def drop_before(self, row: int) -> None:
        if row > self.first:
            self._storage = self.kept[row - self.first :].copy()
            self._kept = len(self._storage)
            self.first = row


class SampleBuffer:
    """Evenly spaced samples of one channel."""

    def __init__(self, name: str, rate_hz: float) -> None:
        self.name = name
        self.rate_hz = rate_hz
        self._rows = _Rows()

    @property
    def duration_s(self) -> float:
        return self._rows.count / self.rate_hz

    def checked(self, samples: ArrayLike) -> Floats:
        """Return a piece in the form that ``add`` takes, or raise an InputError."""
        return as_vector(samples, self.name)

    def add(self, samples: Floats) -> None:
        self._rows.add(samples)

    def excerpt(self, start_s: float, end_s: float) -> Signal:
        """Return a copy of what has arrived between two times, with its first sample at time 0."""
        first, stop = (max(self._index(at_s) - self._rows.first, 0) for at_s in (start_s, end_s))
        return Signal(self._rows.kept[first:stop].copy(), self.rate_hz)

    def drop_before(self, time_s: float) -> None:
        self._rows.drop_before(self._index(time_s))

    def _index(self, time_s: float) -> int:
        return math.ceil(time_s * self.rate_hz - 1e-6)


class AxesBuffer(SampleBuffer):
    """Evenly spaced samples with up to three axes, such as an accelerometer's."""

    _n_axes = 0

    def checked(self, samples: ArrayLike) -> Floats:
        values = as_vector(np.ravel(np.array(samples, object)), self.name)
        shape = np.shape(np.array(samples, object))
        if not len(values):
            return values
        if len(shape) < 2:
            is_one_sample = len(values) == (self._n_axes or _MAX_AXES)
            shape = (1, len(values)) if is_one_sample else (len(values), 1)
        if len(shape) > 2 or shape[1] > _MAX_AXES or self._n_axes not in (0, shape[1]):
            raise InputError(
                f"{self.name} must have a row per sample and a column per axis, as "
                f"(n, {self._n_axes or _MAX_AXES}), but its shape is {np.shape(samples)}."
            )
        return values.reshape(shape)

    def add(self, samples: Floats) -> None:
        if len(samples):
            self._n_axes = samples.shape[1]
        super().add(samples)


class BeatBuffer:
    """Beats, from the intervals between them or with their own times."""

    def __init__(self) -> None:
        self._elapsed_ms = 0.0
        self._durations = IntervalDurations()
        self._beats = _Rows()
        """A row per beat: its time in s, the interval that it ends in ms, and its code."""

    @property
    def duration_s(self) -> float:
        return self._elapsed_ms / 1000

    def checked(self, piece: ArrayLike | Beats) -> Floats | Beats:
        """Return a piece in the form that ``add`` takes, or raise an InputError."""
        if isinstance(piece, Beats):
            return piece
        rr_ms = as_vector(piece, "the intervals").astype(float)
        has_begun = self.duration_s >= USUAL_INTERVAL_S[0]
        if not has_begun and interval_unit(rr_ms[rr_ms != np.round(rr_ms)]) == "s":
            raise InputError(
                "a stream takes intervals in ms, and these are in s. Multiply by 1000."
            )
        rr_ms[~is_valid_interval(rr_ms)] = np.nan
        if (rr_ms > _LONGEST_GAP_MS).any():
            raise InputError(
                f"{np.nanmax(rr_ms):g} ms is over a day. Give the intervals between beats, and not "
                "their times."
            )
        return rr_ms

    def add(self, piece: Floats | Beats) -> None:
        """Add intervals in ms, or beats that are timed from the stream's start."""
        if not isinstance(piece, Beats):
            self._add_intervals(piece)
        elif len(piece):
            self._beats.add(np.column_stack([piece.time_s, piece.rr_ms, piece.code]))
            self._elapsed_ms = 1000 * piece.time_s[-1]

    def _add_intervals(self, rr_ms: Floats) -> None:
        """As in a file, time starts at the beat that begins the first known interval."""
        beats = [] if self._beats.count else [(0.0, np.nan, NORMAL)]
        for interval_ms, lasting_ms in zip(rr_ms, self._durations.next_ms(rr_ms), strict=True):
            if not math.isnan(lasting_ms):
                self._elapsed_ms += float(lasting_ms)
                beats.append((self.duration_s, interval_ms, NORMAL))
        self._beats.add(np.array(beats))

    def excerpt(self, start_s: float, end_s: float) -> Beats:
        """Return the beats between two times, timed from ``start_s``, and always at least one."""
        time_s, rr_ms, code = self._beats.kept.reshape(-1, 3).T
        part = slice(self._last_before(start_s), np.searchsorted(time_s, end_s + 1e-6))
        if not len(time_s[part]):
            return Beats.from_times([0.0])
        return Beats(time_s[part] - start_s, rr_ms[part].copy(), code[part].astype(np.uint8))

    def drop_before(self, time_s: float) -> None:
        self._beats.drop_before(self._beats.first + self._last_before(time_s))

    def _last_before(self, time_s: float) -> int:
        return max(int(np.searchsorted(self._beats.kept.reshape(-1, 3)[:, 0], time_s)) - 1, 0)
