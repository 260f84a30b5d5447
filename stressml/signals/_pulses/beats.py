"""Finding single pulses in an upright wave, and checking which intervals can be measured."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.recording import Signal
from stressml._utils.arrays import keep_long_runs, true_runs
from stressml.signals._movement import intensity_g
from stressml.signals._pulses.rate import PulseRate
from stressml.signals._pulses.wave import PulseWave

_REFRACTORY_PERIODS = 0.6
"""A smaller rise this near a pulse is its dicrotic wave, or a ripple."""
_MIN_RISE_SHARE = 0.15
"""The smallest pulse, as a share of the rises around it. Anything less is a ripple in a pause."""
_NEIGHBOURS = 31
"""The number of pulses with which each one's shape and size are compared."""
_OUTLINE = np.linspace(-0.25, 0.55, 20)
"""Where pulses are compared, in periods from the steepest rise."""
_MIN_CORRELATION = 0.85
"""The least correlation of a usable pulse with its neighbours."""
_CLEAN_CORRELATION = 0.98
_CLEAN_PULSES = 9
"""Where this many pulses have a median correlation of ``_CLEAN_CORRELATION``, they are trusted
even if the rate swings too much for a spectrum to show it.
"""
_SIZE_RATIO = 2.5
"""The factor by which a pulse's height may differ from its neighbours' median."""
_INTERVAL_RATIO = 1.35
"""The factor by which an interval may differ from the period of the pulse rate."""
_MIN_RUN = 3
"""The shortest run of intervals that counts. Noise seldom passes the checks so often in a row."""
_JOLT_G = 0.2
"""A pulse during stronger movement than this is not usable."""


class PulseCandidates(NamedTuple):
    """The pulses of a wave, with a value or a row for each."""

    rise_s: Floats
    """The time of its steepest rise."""
    peak_s: Floats
    measurable: Mask
    """Whether the interval that ends here passed every check, as did both its pulses."""
    shape: Floats
    """Foot level, peak level, height and steepest slope, as in ``Beats.qrs_shape``."""


class _Upstrokes(NamedTuple):
    """The upstrokes of a wave. ``foot`` and ``peak`` are samples, and ``steepest`` is a slope."""

    foot: Ints
    peak: Ints
    height: Floats
    time_s: Floats
    steepest: Floats

    def select(self, keep: Mask) -> "_Upstrokes":
        return _Upstrokes(*(values[keep] for values in self))


def find_pulses(wave: PulseWave, rate: PulseRate, movement: Signal | None) -> PulseCandidates:
    """Find the pulses wherever the wave is clean or its rate is trusted."""
    upstrokes = _largest_per_period(_find_upstrokes(wave), rate)
    if not len(upstrokes.time_s):
        return PulseCandidates(np.empty(0), np.empty(0), np.empty(0, bool), np.empty((0, 4)))
    foot, peak, height, rise_s, steepest = upstrokes
    period_s = 60 / np.interp(rise_s, rate.time_s, rate.bpm)
    correlation = _shape_correlation(wave, rise_s, period_s)
    trusted = np.interp(rise_s, rate.time_s, rate.trusted) > 0.5
    trusted |= _local_median(correlation, _CLEAN_PULSES) >= _CLEAN_CORRELATION
    usable = trusted & (correlation >= _MIN_CORRELATION)
    usable &= _within_factor(height / _local_median(height, _NEIGHBOURS), _SIZE_RATIO)
    if movement is not None and len(movement.samples):
        jolts_g = intensity_g(movement.samples[:], movement.rate_hz)
        usable &= ~(np.interp(rise_s, np.arange(len(jolts_g)) + 0.5, jolts_g, right=0) > _JOLT_G)
    dead_so_far = np.cumsum(wave.dead)
    unbroken = dead_so_far[peak] == dead_so_far[np.roll(foot, 1)]
    on_time = _within_factor(np.diff(rise_s, prepend=np.nan) / period_s, _INTERVAL_RATIO)
    measurable = keep_long_runs(usable & np.roll(usable, 1) & unbroken & on_time, _MIN_RUN)
    shape = np.column_stack([wave.raw[foot], wave.raw[peak], height, steepest])
    pulses = PulseCandidates(rise_s, peak / wave.rate_hz, measurable, shape)
    return PulseCandidates(*(values[trusted] for values in pulses))


def _find_upstrokes(wave: PulseWave) -> _Upstrokes:
    """Find every complete upstroke outside the dead spans, and time it by its steepest point."""
    foot, peak = true_runs(np.diff(wave.pulse) > 0).T
    complete = (foot > 0) & (peak < len(wave.pulse) - 1)
    complete &= wave.normalised_slope[(foot + peak) // 2] != 0
    foot, peak = foot[complete], peak[complete]
    if not len(foot):
        return _Upstrokes(foot, peak, *np.empty((3, 0)))
    bounds = np.column_stack([foot, peak]).ravel()
    # A high power of the slope has its centre at the steepest point, also between samples.
    weight = (np.maximum(wave.slope, 0) / wave.slope.max()) ** 8 + 1e-200
    moment = np.add.reduceat(weight * np.arange(len(weight)), bounds)[::2]
    return _Upstrokes(
        foot=foot,
        peak=peak,
        height=wave.pulse[peak] - wave.pulse[foot],
        time_s=moment / np.add.reduceat(weight, bounds)[::2] / wave.rate_hz,
        steepest=np.maximum.reduceat(wave.slope, bounds)[::2],
    )


def _largest_per_period(upstrokes: _Upstrokes, rate: PulseRate) -> _Upstrokes:
    """Keep the largest upstroke of each period, unless it is only a ripple."""
    time_s, height = upstrokes.time_s, upstrokes.height
    reach_s = _REFRACTORY_PERIODS * 60 / np.interp(time_s, rate.time_s, rate.bpm)
    largest = np.ones(len(time_s), bool)
    for lag in range(1, len(time_s)):
        close = time_s[lag:] - time_s[:-lag] < reach_s[lag:]
        if not close.any():
            break
        later_wins = height[lag:] > height[:-lag]
        largest[:-lag] &= ~(close & later_wins)
        largest[lag:] &= ~(close & ~later_wins)
    upstrokes = upstrokes.select(largest)
    return upstrokes.select(upstrokes.height > _MIN_RISE_SHARE * _local_median(upstrokes.height, 5))


def _local_median(values: Floats, count: int) -> Floats:
    return median_filter(values, min(count, len(values)), mode="mirror") if len(values) else values


def _within_factor(ratio: Floats, limit: float) -> Mask:
    """Mark the ratios that differ from 1 by less than the factor ``limit``, either way."""
    return (ratio > 1 / limit) & (ratio < limit)


def _shape_correlation(wave: PulseWave, rise_s: Floats, period_s: Floats) -> Floats:
    """Return the correlation of each pulse's slope with the mean of its neighbours' slopes."""
    outlines = _normalise_rows(
        wave.interpolate(wave.slope, rise_s[:, None] + period_s[:, None] * _OUTLINE)
    )
    correlation = np.ones(len(outlines))
    for _ in range(2):  # The second mean is mostly of the pulses that resembled the first.
        weighted = outlines * np.maximum(correlation, 0)[:, None] ** 4
        around = _NEIGHBOURS * uniform_filter1d(weighted, _NEIGHBOURS, axis=0, mode="constant")
        correlation = np.sum(outlines * _normalise_rows(around - weighted), axis=1)
    return correlation


def _normalise_rows(rows: Floats) -> Floats:
    """Centre each row and scale it to unit length."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
