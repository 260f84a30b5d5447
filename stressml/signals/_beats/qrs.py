"""What both beat detectors share: conditioning the ECG, and measuring each complex."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.arrays import keep_long_runs, true_runs
from stressml._utils.compiling import compiled, compiled_part
from stressml.signals._filters import butterworth, filter_both_ways, notch

REFRACTORY_S = 0.2
_ECG_BAND_HZ = (1.0, 35.0)
_MAINS_HZ = (50.0, 60.0)
_SHORTEST_FLAT_S = 0.4
_HALF_QRS_S = 0.09
_HALF_CYCLE_S = 0.3
WAVE_POINTS = 29
"""The number of points, 12 ms apart, at which each complex's waveform is kept."""
_WAVE_STEP_S = 0.012

# Columns of the matrix that `measure_complexes` returns.
TOP_TIME, BOTTOM_TIME, TOP, BOTTOM, RISE, FALL, SWING = range(7)
# Columns of the matrix of dead spans, in which the ECG is missing or flat.
START, STOP, WAS_MISSING = range(3)


@lru_cache(maxsize=32)
def _conditioning_filter(rate_hz: float) -> Floats:
    """Design the second-order sections of the ECG's band-pass and its mains notches."""
    notches = [notch(rate_hz, mains_hz, 10) for mains_hz in _MAINS_HZ if mains_hz < 0.48 * rate_hz]
    return np.vstack([butterworth(rate_hz, *_ECG_BAND_HZ, 2), *notches])


class ConditionedEcg(NamedTuple):
    """A filtered ECG, and the spans in which it was missing or flat."""

    ecg: Floats
    dead: Ints
    """A row per span: START and STOP in samples, and WAS_MISSING."""


def condition_ecg(samples: Floats, rate_hz: float) -> ConditionedEcg:
    """Remove drift and mains hum, and bridge the spans that are missing or flat."""
    ecg = np.array(samples, dtype=float)
    low, high = np.sort(ecg[::64])[[len(ecg) // 256, 3 * len(ecg) // 256]]
    if np.isfinite([low, high]).all() and min(abs(low), abs(high)) > 4 * (high - low) > 0:
        ecg[ecg == 0] = np.nan  # In raw converter counts, far from zero, zeros fill lost packets.
    dead = _bridge_dead_spans(ecg, int(_SHORTEST_FLAT_S * rate_hz))
    filter_both_ways(ecg, _conditioning_filter(rate_hz))
    return ConditionedEcg(ecg, dead)


def _may_be_dead(x: Floats, shortest_flat: int) -> bool:
    """Test quickly for missing samples or a flat span, which covers a whole block if it exists."""
    size = shortest_flat // 2
    blocks = x[: len(x) // size * size].reshape(-1, size)
    blocks = blocks[blocks[:, 0] == blocks[:, -1]]
    with np.errstate(invalid="ignore", over="ignore"):
        return not np.isfinite(x @ x) or bool((blocks == blocks[:, :1]).all(axis=1).any())


def _bridge_dead_spans(x: Floats, shortest_flat: int) -> Ints:
    """Draw lines across missing and flat spans in place, and return a row for each span.

    Their edges would otherwise look like beats.
    """
    if not _may_be_dead(x, shortest_flat):
        return np.empty((0, 3), int)
    missing = ~np.isfinite(x)
    held = keep_long_runs((x[1:] == x[:-1]) & ~missing[1:], shortest_flat - 1)
    dead = missing | np.append(held, False) | np.append(False, held)
    spans = true_runs(dead)
    edges = (spans - np.array([1, 0])).ravel()
    edges = edges[(edges >= 0) & (edges < len(x))]
    x[dead] = np.interp(np.flatnonzero(dead), edges, x[edges]) if len(edges) else 0
    missing_before = np.searchsorted(np.flatnonzero(missing), spans)
    return np.column_stack([spans, np.diff(missing_before) > 0])


def measure_complexes(ecg: Floats, rate_hz: float, centres: Ints) -> Floats:
    """Measure the time and size of each complex's top and bottom, its slopes and its swing.

    The result has a row per complex. Times are in s, and slopes per s. The swing is the ECG's range
    over the surrounding cycle.
    """
    out = np.empty((len(centres), 7))
    half_qrs, half_cycle = round(_HALF_QRS_S * rate_hz), round(_HALF_CYCLE_S * rate_hz)
    _measure_in_samples(ecg, centres, half_qrs, half_cycle, max(1, int(rate_hz / 60)), out)
    out[:, [TOP_TIME, BOTTOM_TIME]] /= rate_hz
    out[:, [RISE, FALL]] *= rate_hz
    return out


@compiled
def _measure_in_samples(
    ecg: Floats, centres: Ints, half_qrs: int, half_cycle: int, stride: int, out: Floats
) -> None:
    """Fill ``out`` with the columns of ``measure_complexes``, with time counted in samples."""
    n = len(ecg)
    for k in range(len(centres)):
        centre = centres[k]
        first, stop = max(centre - half_qrs, 1), min(centre + half_qrs + 1, n - 1)
        top = bottom = steepest_rise = steepest_fall = first
        high = low = ecg[first]
        rise = fall = ecg[first + 1] - ecg[first - 1]
        for i in range(first, stop):
            slope = ecg[i + 1] - ecg[i - 1]
            if ecg[i] > high:
                top = i
                high = ecg[i]
            if ecg[i] < low:
                bottom = i
                low = ecg[i]
            if slope > rise:
                steepest_rise = i
                rise = slope
            if slope < fall:
                steepest_fall = i
                fall = slope
        # Against the level at the complex's two ends, so that a tall T wave's offset cancels.
        base = (ecg[first] + ecg[stop - 1]) / 2
        offset, height = _vertex(ecg, top)
        out[k, TOP_TIME] = top + offset
        out[k, TOP] = height - base
        offset, height = _vertex(ecg, bottom)
        out[k, BOTTOM_TIME] = bottom + offset
        out[k, BOTTOM] = base - height
        out[k, RISE] = _peak_slope(ecg, steepest_rise)
        out[k, FALL] = -_peak_slope(ecg, steepest_fall)
        for i in range(max(centre - half_cycle, 0), min(centre + half_cycle, n), stride):
            high, low = max(high, ecg[i]), min(low, ecg[i])
        out[k, SWING] = high - low


def waves_around(ecg: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """Sample the ECG at ``WAVE_POINTS`` instants around each time. A row is NaN near the ends."""
    out = np.full((len(times_s), WAVE_POINTS), np.nan, np.float32)
    step = _WAVE_STEP_S * rate_hz
    _interpolate(ecg, times_s * rate_hz - step * (WAVE_POINTS // 2), step, out)
    return out


@compiled
def _interpolate(ecg: Floats, firsts: Floats, step: float, out: Floats) -> None:
    """Fill each row of ``out`` from the ECG, every ``step`` samples from that row's first."""
    for k in range(len(firsts)):
        if firsts[k] >= 0 and firsts[k] + step * WAVE_POINTS < len(ecg) - 1:
            for j in range(WAVE_POINTS):
                at = firsts[k] + j * step
                i = int(at)
                out[k, j] = ecg[i] + (at - i) * (ecg[i + 1] - ecg[i])


@compiled_part
def _vertex(x: Floats, i: int) -> tuple[float, float]:
    """Return the offset and height of the vertex of a parabola fitted to five samples around i."""
    if i < 2 or i > len(x) - 3:
        return 0.0, x[i]
    curve = (2 * (x[i - 2] + x[i + 2]) - x[i - 1] - x[i + 1] - 2 * x[i]) / 14
    slope = (2 * (x[i + 2] - x[i - 2]) + x[i + 1] - x[i - 1]) / 10
    if abs(slope) >= 2 * abs(curve):
        return 0.0, x[i]
    offset = -slope / (2 * curve)
    level = (x[i - 2] + x[i - 1] + x[i] + x[i + 1] + x[i + 2]) / 5 - 2 * curve
    return offset, level + slope * offset / 2


@compiled_part
def _peak_slope(x: Floats, i: int) -> float:
    """Interpolate the extreme slope near sample i, since sampling jitter would mask breathing."""
    here = x[i + 1] - x[i - 1]
    if i < 2 or i > len(x) - 3:
        return here / 2
    before, after = x[i] - x[i - 2], x[i + 2] - x[i]
    curve = before - 2 * here + after
    if abs(after - before) >= 2 * abs(curve):
        return here / 2
    return (here - (after - before) ** 2 / (8 * curve)) / 2


def strongest_peaks(envelope: Floats, spacing: int) -> Ints:
    """Find the local maxima that have no larger one within ``spacing`` samples."""
    rises = envelope[1:] > envelope[:-1]
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:]) + 1
    keep = np.ones(len(peaks), bool)
    _drop_smaller(peaks, envelope[peaks], spacing, keep)
    return peaks[keep]


@compiled
def _drop_smaller(peaks: Ints, heights: Floats, spacing: int, keep: Mask) -> None:
    """Unmark the smaller of any two peaks that are near each other, or the later of equal ones."""
    for k in range(len(peaks)):
        j = k + 1
        while j < len(peaks) and peaks[j] - peaks[k] < spacing:
            keep[k if heights[j] > heights[k] else j] = False
            j += 1
