"""Single pulses in an upright wave, and the checks that variability rests on."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.recording import Signal
from stressml._utils.arrays import long_runs, runs
from stressml.signals._movement import intensity_g
from stressml.signals._pulses.rate import PulseRate
from stressml.signals._pulses.wave import Wave

_RIVAL_PERIODS = 0.6
"""A smaller rise this near a pulse is its dicrotic wave, or a ripple."""
_LEAST_RISE = 0.15
"""Of the rises around it. Anything less is a ripple in a pause."""
_NEIGHBOURS = 31
_OUTLINE = np.linspace(-0.25, 0.55, 20)
"""Where pulses are compared, in periods from the steepest rise."""
_LEAST_LIKENESS = 0.85
_CLEAN_LIKENESS = 0.98
_CLEAN_PULSES = 9
"""So many, so alike, are pulses even where the rate swings too much for a spectrum to show it."""
_SIZE_RATIO = 2.5
_INTERVAL_RATIO = 1.35
_FEWEST_IN_A_ROW = 3
"""Noise passes the checks now and then, but seldom several times running."""
_JOLT_G = 0.2


class Found(NamedTuple):
    """A value per pulse."""

    rise_s: Floats
    """The time of its steepest rise."""
    peak_s: Floats
    measurable: Mask
    """Whether the interval that ends here passed every check, as did both its pulses."""
    shape: Floats
    """As ``Beats.qrs_shape``."""


class _Rises(NamedTuple):
    """Stretches in which the wave rises."""

    foot: Ints
    peak: Ints
    height: Floats
    time_s: Floats
    steepest: Floats

    def only(self, kept: Mask) -> "_Rises":
        return _Rises(*(values[kept] for values in self))


def find_pulses(wave: Wave, rate: PulseRate, movement: Signal | None) -> Found:
    """The pulses of the stretches that are clean, or in which the rate is trusted."""
    rises = _largest(_rises(wave), rate)
    if not len(rises.time_s):
        return Found(np.empty(0), np.empty(0), np.empty(0, bool), np.empty((0, 4)))
    foot, peak, height, rise_s, steepest = rises
    period_s = 60 / np.interp(rise_s, rate.time_s, rate.bpm)
    likeness = _likeness(wave, rise_s, period_s)
    trusted = np.interp(rise_s, rate.time_s, rate.trusted) > 0.5
    trusted |= _usual(likeness, _CLEAN_PULSES) >= _CLEAN_LIKENESS
    sound = trusted & (likeness >= _LEAST_LIKENESS)
    sound &= _within(height / _usual(height, _NEIGHBOURS), _SIZE_RATIO)
    if movement is not None and len(movement.samples):
        jolts_g = intensity_g(movement.samples[:], movement.rate_hz)
        sound &= ~(np.interp(rise_s, np.arange(len(jolts_g)) + 0.5, jolts_g, right=0) > _JOLT_G)
    dead_so_far = np.cumsum(wave.dead)
    unbroken = dead_so_far[peak] == dead_so_far[np.roll(foot, 1)]
    timely = _within(np.diff(rise_s, prepend=np.nan) / period_s, _INTERVAL_RATIO)
    measurable = long_runs(sound & np.roll(sound, 1) & unbroken & timely, _FEWEST_IN_A_ROW)
    shape = np.column_stack([wave.raw[foot], wave.raw[peak], height, steepest])
    found = Found(rise_s, peak / wave.rate_hz, measurable, shape)
    return Found(*(values[trusted] for values in found))


def _rises(wave: Wave) -> _Rises:
    foot, peak = runs(np.diff(wave.pulse) > 0).T
    whole = (foot > 0) & (peak < len(wave.pulse) - 1) & (wave.level_slope[(foot + peak) // 2] != 0)
    foot, peak = foot[whole], peak[whole]
    if not len(foot):
        return _Rises(foot, peak, *np.empty((3, 0)))
    bounds = np.column_stack([foot, peak]).ravel()
    # A high power of the slope has its centre at the steepest point, also between samples.
    weight = (np.maximum(wave.slope, 0) / wave.slope.max()) ** 8 + 1e-200
    moment = np.add.reduceat(weight * np.arange(len(weight)), bounds)[::2]
    return _Rises(
        foot=foot,
        peak=peak,
        height=wave.pulse[peak] - wave.pulse[foot],
        time_s=moment / np.add.reduceat(weight, bounds)[::2] / wave.rate_hz,
        steepest=np.maximum.reduceat(wave.slope, bounds)[::2],
    )


def _largest(rises: _Rises, rate: PulseRate) -> _Rises:
    """The largest rise of each period."""
    time_s, height = rises.time_s, rises.height
    reach_s = _RIVAL_PERIODS * 60 / np.interp(time_s, rate.time_s, rate.bpm)
    largest = np.ones(len(time_s), bool)
    for apart in range(1, len(time_s)):
        close = time_s[apart:] - time_s[:-apart] < reach_s[apart:]
        if not close.any():
            break
        later_wins = height[apart:] > height[:-apart]
        largest[:-apart] &= ~(close & later_wins)
        largest[apart:] &= ~(close & ~later_wins)
    rises = rises.only(largest)
    return rises.only(rises.height > _LEAST_RISE * _usual(rises.height, 5))


def _usual(values: Floats, count: int) -> Floats:
    return median_filter(values, min(count, len(values)), mode="mirror") if len(values) else values


def _within(ratio: Floats, limit: float) -> Mask:
    return (ratio > 1 / limit) & (ratio < limit)


def _likeness(wave: Wave, rise_s: Floats, period_s: Floats) -> Floats:
    """The correlation of each pulse's slope with the mean of its neighbours'."""
    outlines = _unit(wave.at(wave.slope, rise_s[:, None] + period_s[:, None] * _OUTLINE))
    likeness = np.ones(len(outlines))
    for _ in range(2):  # The second mean is mostly of the pulses that resembled the first.
        weighted = outlines * np.maximum(likeness, 0)[:, None] ** 4
        around = _NEIGHBOURS * uniform_filter1d(weighted, _NEIGHBOURS, axis=0, mode="constant")
        likeness = np.sum(outlines * _unit(around - weighted), axis=1)
    return likeness


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
