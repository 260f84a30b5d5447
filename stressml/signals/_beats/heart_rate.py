"""Beats from a sampled heart rate."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._utils.arrays import true_runs

_LOWEST_BPM, _HIGHEST_BPM = 20.0, 300.0


def beats_from_heart_rate(bpm: Floats, rate_hz: float, start_s: float = 0.0) -> Beats:
    """Place beats along an instantaneous heart rate. Zeros and impossible values become gaps."""
    times = [np.empty(0)]
    intervals = [np.empty(0)]
    for first, stop in true_runs((bpm >= _LOWEST_BPM) & (bpm <= _HIGHEST_BPM)):
        part = bpm[first:stop]
        is_held = rate_hz >= 4 and np.count_nonzero(np.diff(part)) < len(part) / 2
        place_beats = _beats_at_steps if is_held else _beats_by_integration
        position = place_beats(part, rate_hz)
        rr_ms = 60_000 / part[np.minimum(position.astype(int), len(part) - 1)]
        rr_ms[:1] = np.nan
        times.append(start_s + (first + position) / rate_hz)
        intervals.append(rr_ms)
    time_s = np.concatenate(times)
    return Beats(time_s, np.concatenate(intervals), np.zeros(len(time_s), np.uint8))


def _beats_at_steps(bpm: Floats, rate_hz: float) -> Floats:
    """Place beats, in samples, at the steps of a rate that is held from one beat to the next.

    A long hold is several equal beats.
    """
    edges = np.flatnonzero(np.diff(bpm, prepend=-1, append=-1))
    counts = np.maximum(np.round(np.diff(edges) / rate_hz * bpm[edges[:-1]] / 60), 1)
    return np.interp(np.arange(counts.sum()), np.append(0, np.cumsum(counts)), edges)


def _beats_by_integration(bpm: Floats, rate_hz: float) -> Floats:
    """Place a beat, in samples, wherever the integral of the rate passes a whole number."""
    count = np.append(0, np.cumsum(bpm)) / (60 * rate_hz)
    return np.interp(np.arange(0, count[-1] - 1e-9), count, np.arange(len(count)))
