"""No more points than a screen can show."""

import math

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Signal
from stressml._io.file_contents import pieces

COLUMNS = 1200
Line = dict[str, list[float | None]]


def line(time_s: Floats, values: Floats) -> Line:
    """Many points become the lowest and the highest of each column, so that no spike is lost."""
    if len(values) > 2 * COLUMNS:
        starts = np.linspace(0, len(values), COLUMNS, endpoint=False).astype(int)
        time_s, values = np.repeat(time_s[starts], 2), _extremes(values, starts)
    return {"x": listed(time_s.round(4)), "y": listed(values)}


def listed(values: Floats) -> list[float | None]:
    """JSON has neither NaN nor infinity."""
    return [own if math.isfinite(own) else None for own in values.tolist()]


def _extremes(values: Floats, starts: Floats) -> Floats:
    return np.column_stack(
        [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    ).ravel()


class Outline:
    """A signal with a coarse copy of itself, from which a long stretch is drawn."""

    _BLOCK = 256

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        coarse = (
            _extremes(piece, np.arange(0, len(piece), self._BLOCK))
            for _, piece in pieces(signal.samples)
        )
        self._coarse = Signal(
            np.concatenate([np.empty(0), *coarse]), 2 * signal.rate_hz / self._BLOCK
        )

    def between(self, start_s: float, end_s: float) -> Line:
        is_long = (end_s - start_s) * self._coarse.rate_hz > 4 * COLUMNS
        signal = self._coarse if is_long else self.signal
        first_s, samples = signal.between(start_s, end_s)
        return line(first_s + np.arange(len(samples)) / signal.rate_hz, samples)
