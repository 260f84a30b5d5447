"""What both beat detectors share: conditioning the ECG, and measuring each complex."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.arrays import long_runs, runs
from stressml._utils.compiling import compiled, compiled_part
from stressml.signals._filters import butterworth, filter_both_ways, notch

REFRACTORY_S = 0.2
_ECG_BAND_HZ = (1.0, 35.0)
_MAINS_HZ = (50.0, 60.0)
_SHORTEST_FLAT_S = 0.4
_HALF_QRS_S = 0.09
_HALF_CYCLE_S = 0.3
WAVE_POINTS = 29
_WAVE_STEP_S = 0.012

# Columns of the matrix that `measure` returns.
TOP_TIME, BOTTOM_TIME, TOP, BOTTOM, RISE, FALL, SWING = range(7)
# Columns of the matrix of dead stretches.
START, STOP, WAS_MISSING = range(3)


@lru_cache(maxsize=32)
def _conditioning(rate_hz: float) -> Floats:
    notches = [notch(rate_hz, mains_hz, 10) for mains_hz in _MAINS_HZ if mains_hz < 0.48 * rate_hz]
    return np.vstack([butterworth(rate_hz, *_ECG_BAND_HZ, 2), *notches])


class Conditioned(NamedTuple):
    ecg: Floats
    dead: Ints
    """A row per missing or flat stretch: START, STOP and WAS_MISSING."""


def condition(samples: Floats, rate_hz: float) -> Conditioned:
    """Remove drift and mains hum, and bridge the dead stretches."""
    ecg = np.array(samples, dtype=float)
    low, high = np.sort(ecg[::64])[[len(ecg) // 256, 3 * len(ecg) // 256]]
    if np.isfinite([low, high]).all() and min(abs(low), abs(high)) > 4 * (high - low) > 0:
        ecg[ecg == 0] = np.nan  # In raw converter counts, far from zero, zeros fill lost packets.
    dead = _bridge_dead_stretches(ecg, int(_SHORTEST_FLAT_S * rate_hz))
    filter_both_ways(ecg, _conditioning(rate_hz))
    return Conditioned(ecg, dead)


def _may_be_dead(x: Floats, shortest_flat: int) -> bool:
    """A quick look, which clears most ECGs. A flat stretch covers a whole block."""
    size = shortest_flat // 2
    blocks = x[: len(x) // size * size].reshape(-1, size)
    blocks = blocks[blocks[:, 0] == blocks[:, -1]]
    with np.errstate(invalid="ignore", over="ignore"):
        return not np.isfinite(x @ x) or bool((blocks == blocks[:, :1]).all(axis=1).any())


def _bridge_dead_stretches(x: Floats, shortest_flat: int) -> Ints:
    """Draw a line across missing and flat stretches, since their edges would look like beats."""
    if not _may_be_dead(x, shortest_flat):
        return np.empty((0, 3), int)
    missing = ~np.isfinite(x)
    held = long_runs((x[1:] == x[:-1]) & ~missing[1:], shortest_flat - 1)
    dead = missing | np.append(held, False) | np.append(False, held)
    found = runs(dead)
    edges = (found - np.array([1, 0])).ravel()
    edges = edges[(edges >= 0) & (edges < len(x))]
    x[dead] = np.interp(np.flatnonzero(dead), edges, x[edges]) if len(edges) else 0
    missing_before = np.searchsorted(np.flatnonzero(missing), found)
    return np.column_stack([found, np.diff(missing_before) > 0])


def measure(ecg: Floats, rate_hz: float, centres: Ints) -> Floats:
    """Time and size of each complex's top and bottom, its slopes, and the swing around it."""
    out = np.empty((len(centres), 7))
    half, wide = round(_HALF_QRS_S * rate_hz), round(_HALF_CYCLE_S * rate_hz)
    _measure(ecg, centres, half, wide, max(1, int(rate_hz / 60)), out)
    out[:, [TOP_TIME, BOTTOM_TIME]] /= rate_hz
    out[:, [RISE, FALL]] *= rate_hz
    return out


@compiled
def _measure(ecg: Floats, centres: Ints, half: int, wide: int, stride: int, out: Floats) -> None:
    """In samples."""
    n = len(ecg)
    for k in range(len(centres)):
        centre = centres[k]
        first, stop = max(centre - half, 1), min(centre + half + 1, n - 1)
        top = bottom = up = down = first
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
                up = i
                rise = slope
            if slope < fall:
                down = i
                fall = slope
        # Against the level at the complex's two ends, so that a tall T wave's offset cancels.
        base = (ecg[first] + ecg[stop - 1]) / 2
        offset, height = _vertex(ecg, top)
        out[k, TOP_TIME] = top + offset
        out[k, TOP] = height - base
        offset, height = _vertex(ecg, bottom)
        out[k, BOTTOM_TIME] = bottom + offset
        out[k, BOTTOM] = base - height
        out[k, RISE] = _peak_slope(ecg, up)
        out[k, FALL] = -_peak_slope(ecg, down)
        for i in range(max(centre - wide, 0), min(centre + wide, n), stride):
            high, low = max(high, ecg[i]), min(low, ecg[i])
        out[k, SWING] = high - low


def waves_around(ecg: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """The ECG at ``WAVE_POINTS`` instants around each time. NaN where the signal ends too soon."""
    out = np.full((len(times_s), WAVE_POINTS), np.nan, np.float32)
    step = _WAVE_STEP_S * rate_hz
    _interpolate(ecg, times_s * rate_hz - step * (WAVE_POINTS // 2), step, out)
    return out


@compiled
def _interpolate(ecg: Floats, firsts: Floats, step: float, out: Floats) -> None:
    for k in range(len(firsts)):
        if firsts[k] >= 0 and firsts[k] + step * WAVE_POINTS < len(ecg) - 1:
            for j in range(WAVE_POINTS):
                at = firsts[k] + j * step
                i = int(at)
                out[k, j] = ecg[i] + (at - i) * (ecg[i + 1] - ecg[i])


@compiled_part
def _vertex(x: Floats, i: int) -> tuple[float, float]:
    """Offset and height of the least-squares parabola through five samples."""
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
    """The extreme slope near sample i, between samples: sampling jitter would mask breathing."""
    here = x[i + 1] - x[i - 1]
    if i < 2 or i > len(x) - 3:
        return here / 2
    before, after = x[i] - x[i - 2], x[i + 2] - x[i]
    curve = before - 2 * here + after
    if abs(after - before) >= 2 * abs(curve):
        return here / 2
    return (here - (after - before) ** 2 / (8 * curve)) / 2


def strongest_peaks(envelope: Floats, spacing: int) -> Ints:
    """Local maxima that have no larger one within ``spacing`` samples."""
    rises = envelope[1:] > envelope[:-1]
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:]) + 1
    kept = np.ones(len(peaks), bool)
    _drop_smaller(peaks, envelope[peaks], spacing, kept)
    return peaks[kept]


@compiled
def _drop_smaller(peaks: Ints, heights: Floats, spacing: int, kept: Mask) -> None:
    """Unmark the smaller of any two peaks that are near each other, or the later of equal ones."""
    for k in range(len(peaks)):
        j = k + 1
        while j < len(peaks) and peaks[j] - peaks[k] < spacing:
            kept[k if heights[j] > heights[k] else j] = False
            j += 1
