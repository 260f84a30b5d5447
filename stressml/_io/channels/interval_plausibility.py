"""Checking whether unlabelled numbers behave like the intervals of a heart.

Lying between 300 and 2,000 is no evidence: a converter's counts of any wave do too.
"""

from itertools import product

import numpy as np
import scipy

from stressml._core.array_types import Floats, Ints
from stressml._core.rr_intervals import USUAL_INTERVAL_S, interval_unit

_MIN_VALUES = 30
"""The pattern of a shorter series is not checked."""
_MIN_WAVE_VALUES = 1000
"""Only a longer series is tested for being a wave.

A shorter one may owe its smoothness or its rhythm to a slow swing of heart rate.
"""
_MAX_SCATTER = 0.38
"""The largest median change between beats, over the interval. Atrial fibrillation stays below."""
_MIN_CYCLE_LENGTH = 16
"""The fewest values in a wave's cycle. Breathing and the 10 s wave take fewer beats."""
_MIN_CYCLES = 6


def why_not_intervals(values: Floats) -> str:
    """Return why these values are not taken for intervals; empty if they behave like them."""
    values = values[np.isfinite(values)]
    unit = interval_unit(values)
    if unit is None:
        return "they are intervals in neither s nor ms"
    seconds = values / (1000 if unit == "ms" else 1)
    shortest, longest = USUAL_INTERVAL_S
    if np.mean(values <= 0) > 0.2 or np.mean((seconds < shortest) | (seconds > longest)) > 0.45:
        return "too many are impossible as intervals"
    seconds = np.minimum(seconds[seconds > 0], 2 * longest)
    if len(seconds) < _MIN_VALUES or not np.ptp(seconds):
        return ""
    steps = np.diff(seconds)
    is_long = len(seconds) > _MIN_WAVE_VALUES
    reasons = {
        "they only rise or only fall": max(np.mean(steps > 0), np.mean(steps < 0)) > 0.97,
        "each is repeated over many rows": is_long and 0.8 < np.mean(steps == 0) < 0.998,
        "they scatter more than any heart's intervals": _scatter(seconds) > _MAX_SCATTER,
        "they form a smooth wave": is_long and _is_smooth(seconds),
        "they repeat as a pulse wave does": is_long and _is_periodic(seconds),
        "they have the recurring spikes of an ECG": _has_qrs_complexes(seconds),
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def needs_more_values(values: Floats) -> bool:
    """Tell whether a series resembles a wave or a clock, and is too short to be sure of it."""
    values = values[np.isfinite(values)]
    if len(values) > _MIN_WAVE_VALUES:
        return False
    seconds = values / (1000 if interval_unit(values) == "ms" else 1)
    if len(values) <= _MIN_VALUES:
        return bool(np.all(np.diff(values) > 0))
    return _is_smooth(seconds) or _is_periodic(seconds)


def _scatter(seconds: Floats) -> float:
    """Return the median change between intervals, relative to the median interval.

    It is the least over lags of 1 to 3, since in bigeminy every second interval is alike.
    """
    changes = (np.median(np.abs(seconds[lag:] - seconds[:-lag])) for lag in (1, 2, 3))
    return float(min(changes) / np.median(seconds))


def _autocorrelation(x: Floats) -> Floats:
    """Return the autocorrelation at each lag from 0."""
    covariance = np.fft.irfft(np.abs(np.fft.rfft(x - x.mean(), 2 * len(x))) ** 2)[: len(x)]
    return covariance / max(covariance[0], 1e-300)


def _is_periodic(seconds: Floats) -> bool:
    """Tell whether the detrended values are periodic, as a pulse wave is.

    Their autocorrelation must turn negative, and be high again a cycle on.
    """
    part = seconds[len(seconds) // 2 :][:6000] if len(seconds) > 12_000 else seconds[:6000]
    for span in (50, 250, 1250):
        correlations = _autocorrelation(part - scipy.ndimage.uniform_filter1d(part, span))[
            : len(part) // 4
        ]
        first_negative = int(np.argmax(correlations < 0))
        if first_negative <= 2 or correlations[first_negative:].max() <= 0.55:
            continue  # Most intervals end here, before SciPy's slow import.
        peaks, _ = scipy.signal.find_peaks(correlations[first_negative:], 0.25, prominence=0.25)
        cycle = first_negative + int(peaks[0]) if len(peaks) else 0
        is_ten_second_wave = cycle < 1.6 * _MIN_CYCLE_LENGTH and 8 < cycle * np.median(part) < 12.5
        if cycle >= _MIN_CYCLE_LENGTH and not is_ten_second_wave and correlations[cycle] > 0.55:
            return True
    return False


def _is_smooth(seconds: Floats) -> bool:
    """Tell whether the values are smoother than a heart's intervals.

    Those change from beat to beat by a good part of their slower swings.
    """
    swing = np.quantile(np.abs(seconds - scipy.ndimage.uniform_filter1d(seconds, 250)), 0.68)
    return bool(np.quantile(np.abs(np.diff(seconds, 2)), 0.68) < 0.15 * swing)


def _has_qrs_complexes(seconds: Floats) -> bool:
    """Tell whether steep steps recur throughout, each followed by the same slower waves.

    That marks an ECG. Ectopic beats can recur too, but no T wave follows them.
    """
    for width, share in product((1, 4, 16), (0.6, 0.3)):
        smooth = scipy.ndimage.uniform_filter1d(seconds, width)
        steepness = np.abs(smooth[width:] - smooth[:-width])
        if len(steepness) < _MIN_CYCLES * _MIN_CYCLE_LENGTH * width:
            break
        height = max(share * np.quantile(steepness, 0.995), 5 * np.median(steepness))
        spikes = _find_spikes(steepness, height, _MIN_CYCLE_LENGTH * width)
        spacing = np.diff(spikes)
        cycle = np.median(spacing) if len(spacing) >= _MIN_CYCLES else 0
        steady = spacing < 1.7 * cycle
        if cycle > 1.3 * _MIN_CYCLE_LENGTH and spacing[steady].sum() > 0.6 * len(seconds):
            offsets = np.arange(3 * width + 1, max(round(0.6 * cycle), 3 * width + 4))
            cycles = smooth[np.minimum(spikes[:-1][steady, None] + offsets, len(smooth) - 1)]
            cycles = cycles - cycles.mean(axis=1, keepdims=True)
            shared_variance = np.var(np.median(cycles, axis=0))
            if shared_variance > (0.25 + 3 / len(cycles)) * np.median(cycles.var(axis=1)) > 0:
                return True
    return False


def _find_spikes(x: Floats, height: float, distance: int) -> Ints:
    """Find the points of at least ``height`` that are the highest within ``distance`` values."""
    highest = scipy.ndimage.maximum_filter1d(x, 2 * distance - 1)
    tops = np.flatnonzero((x == highest) & (x >= height) & (x > 0))
    return tops[np.diff(tops, prepend=-distance) >= distance]
