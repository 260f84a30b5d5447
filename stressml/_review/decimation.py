"""Reducing a curve to no more points than a screen can show."""

import math

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Signal
from stressml._io.file_contents import pieces

PIXEL_COLUMNS = 1200
"""The assumed width of the plot."""
Line = dict[str, list[float | None]]
"""The points of a curve, under the keys "x" (seconds) and "y"."""


def decimated_line(time_s: Floats, values: Floats) -> Line:
    """Reduce a long curve to each pixel column's lowest and highest value, so no spike is lost."""
    if len(values) > 2 * PIXEL_COLUMNS:
        starts = np.linspace(0, len(values), PIXEL_COLUMNS, endpoint=False).astype(int)
        time_s, values = np.repeat(time_s[starts], 2), _extremes(values, starts)
    return {"x": json_numbers(time_s.round(4)), "y": json_numbers(values)}


def json_numbers(values: Floats) -> list[float | None]:
    """Return the values as a list, with None for NaN and infinity, which JSON lacks."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _extremes(values: Floats, starts: Floats) -> Floats:
    """Return the minimum and the maximum of each block, in turn. ``starts`` are first indices."""
    return np.column_stack(
        [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    ).ravel()


class ZoomableSignal:
    """A signal with a coarse copy of itself, from which long time ranges are drawn."""

    _BLOCK_SAMPLES = 256

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        coarse = (
            _extremes(piece, np.arange(0, len(piece), self._BLOCK_SAMPLES))
            for _, piece in pieces(signal.samples)
        )
        self._coarse = Signal(
            np.concatenate([np.empty(0), *coarse]), 2 * signal.rate_hz / self._BLOCK_SAMPLES
        )

    def between(self, start_s: float, end_s: float) -> Line:
        """Return the curve to draw for this time range."""
        is_long = (end_s - start_s) * self._coarse.rate_hz > 4 * PIXEL_COLUMNS
        signal = self._coarse if is_long else self.signal
        first_s, samples = signal.between(start_s, end_s)
        return decimated_line(first_s + np.arange(len(samples)) / signal.rate_hz, samples)
