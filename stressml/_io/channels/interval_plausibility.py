"""Whether numbers that state nothing about themselves behave like the intervals of a heart.

Lying between 300 and 2,000 is no evidence: a converter's counts of any wave do too.
"""

from itertools import product

import numpy as np
import scipy

from stressml._core.array_types import Floats, Ints
from stressml._core.rr_intervals import USUAL_INTERVAL_S, interval_unit

_FEWEST_TO_JUDGE = 30
_FEWEST_OF_A_WAVE = 1000
"""A shorter series may owe its smoothness or its rhythm to a slow swing of heart rate."""
_MOST_SCATTER = 0.38
"""The usual change from beat to beat, over the interval. Atrial fibrillation stays below."""
_SHORTEST_CYCLE = 16
"""In values. A heart's own strong rhythms, breathing and the 10 s wave, take fewer beats."""
_FEWEST_CYCLES = 6


def doubt_about(values: Floats) -> str:
    """Why these values are not taken for intervals; empty if they behave like them."""
    values = values[np.isfinite(values)]
    unit = interval_unit(values)
    if unit is None:
        return "they are intervals in neither s nor ms"
    seconds = values / (1000 if unit == "ms" else 1)
    shortest, longest = USUAL_INTERVAL_S
    if np.mean(values <= 0) > 0.2 or np.mean((seconds < shortest) | (seconds > longest)) > 0.45:
        return "too many are impossible as intervals"
    seconds = np.minimum(seconds[seconds > 0], 2 * longest)
    if len(seconds) < _FEWEST_TO_JUDGE or not np.ptp(seconds):
        return ""
    steps = np.diff(seconds)
    long = len(seconds) > _FEWEST_OF_A_WAVE
    tests = {
        "they only rise or only fall": max(np.mean(steps > 0), np.mean(steps < 0)) > 0.97,
        "each is repeated over many rows": long and 0.8 < np.mean(steps == 0) < 0.998,
        "they scatter more than any heart's intervals": _scatter(seconds) > _MOST_SCATTER,
        "they form a smooth wave": long and _is_smooth(seconds),
        "they repeat as a pulse wave does": long and _swings_evenly(seconds),
        "they have the recurring spikes of an ECG": _has_complexes(seconds),
    }
    return next((why for why, found in tests.items() if found), "")


def _scatter(seconds: Floats) -> float:
    """At the best of some lags, since in bigeminy every second interval is alike."""
    changes = (np.median(np.abs(seconds[lag:] - seconds[:-lag])) for lag in (1, 2, 3))
    return float(min(changes) / np.median(seconds))


def _correlations(x: Floats) -> Floats:
    """The autocorrelation at each lag."""
    covariance = np.fft.irfft(np.abs(np.fft.rfft(x - x.mean(), 2 * len(x))) ** 2)[: len(x)]
    return covariance / max(covariance[0], 1e-300)


def _swings_evenly(seconds: Floats) -> bool:
    """Whether, without its drift, some stretch is opposite half a cycle on and alike a cycle on."""
    part = seconds[len(seconds) // 2 :][:6000] if len(seconds) > 12_000 else seconds[:6000]
    for span in (50, 250, 1250):
        correlations = _correlations(part - scipy.ndimage.uniform_filter1d(part, span))[
            : len(part) // 4
        ]
        first_negative = int(np.argmax(correlations < 0))
        if first_negative <= 2 or correlations[first_negative:].max() <= 0.55:
            continue  # Most intervals end here, before SciPy's slow import.
        peaks, _ = scipy.signal.find_peaks(correlations[first_negative:], 0.25, prominence=0.25)
        cycle = first_negative + int(peaks[0]) if len(peaks) else 0
        is_own = cycle < 1.6 * _SHORTEST_CYCLE and 8 < cycle * np.median(part) < 12.5
        if cycle >= _SHORTEST_CYCLE and not is_own and correlations[cycle] > 0.55:
            return True
    return False


def _is_smooth(seconds: Floats) -> bool:
    """A heart changes from beat to beat by a good part of its slower swings."""
    swing = np.quantile(np.abs(seconds - scipy.ndimage.uniform_filter1d(seconds, 250)), 0.68)
    return bool(np.quantile(np.abs(np.diff(seconds, 2)), 0.68) < 0.15 * swing)


def _has_complexes(seconds: Floats) -> bool:
    """Whether steep steps recur throughout, with the same slower waves after each.

    Ectopic beats can recur too, but no T wave follows them.
    """
    for width, share in product((1, 4, 16), (0.6, 0.3)):
        smooth = scipy.ndimage.uniform_filter1d(seconds, width)
        steepness = np.abs(smooth[width:] - smooth[:-width])
        if len(steepness) < _FEWEST_CYCLES * _SHORTEST_CYCLE * width:
            break
        height = max(share * np.quantile(steepness, 0.995), 5 * np.median(steepness))
        spikes = _spikes(steepness, height, _SHORTEST_CYCLE * width)
        spacing = np.diff(spikes)
        cycle = np.median(spacing) if len(spacing) >= _FEWEST_CYCLES else 0
        steady = spacing < 1.7 * cycle
        if cycle > 1.3 * _SHORTEST_CYCLE and spacing[steady].sum() > 0.6 * len(seconds):
            after = np.arange(3 * width + 1, max(round(0.6 * cycle), 3 * width + 4))
            cycles = smooth[np.minimum(spikes[:-1][steady, None] + after, len(smooth) - 1)]
            cycles = cycles - cycles.mean(axis=1, keepdims=True)
            shared = np.var(np.median(cycles, axis=0))
            if shared > (0.25 + 3 / len(cycles)) * np.median(cycles.var(axis=1)) > 0:
                return True
    return False


def _spikes(x: Floats, height: float, distance: int) -> Ints:
    """The points of at least this height that are the highest within the distance."""
    highest = scipy.ndimage.maximum_filter1d(x, 2 * distance - 1)
    tops = np.flatnonzero((x == highest) & (x >= height) & (x > 0))
    return tops[np.diff(tops, prepend=-distance) >= distance]
