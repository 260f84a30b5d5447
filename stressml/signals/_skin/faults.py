"""Where a sensor is off the skin, and where its signal moves as skin cannot."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.arrays import last_true

_LOWEST_US = 0.03
"""Under the usual 0.05 µS (Kleckner 2018), which a dry wrist can hover around."""
HIGHEST_US = 100.0
_STUCK_S = 8.0
_SATURATED_S = 2.0
_SATURATED_STEPS = 100
"""With this many of the converter's steps below it, a true peak is never flat for long."""

_NOISE_SPAN_S = 60.0
_NOISE_PER_MEDIAN = 1 / (0.6745 * 20**0.5)
"""White noise's SD, over the median size of its third differences."""

_LEAST_FAULT_US = 0.01
_LEAST_FAULT_SHARE = 0.005
"""Of the level."""
_LEAST_FAULT_SDS = 7.0
"""Five times the SD of a difference between two samples."""
_ABRUPTNESS = 4.0
"""A jump is this many times the changes around it. The sharpest true onset reaches about 3."""
_SHARP_RATE_HZ = 4.0
"""Below this rate a true rise fills ever fewer samples, and looks ever more like a jump."""
_CHANGE_SPAN_S = 1.0
_LARGEST_RISE = 4.0
"""The factor by which the level can grow in that span."""
_LARGEST_FALL = 0.3
"""The share of the level that can go in that span: half recovery takes 2 s or more."""
_LEAD_S = 4.0
_FALL_PER_SWING = 0.75
"""A recovery follows a rise and then slows, so it is less than the swing that led up to it."""
_TONIC_FALL = 0.01
"""The share of itself by which the tonic level may fall besides."""

_DIP_S = 8.0
_REGAINED = 0.7
"""A dip ends when this share of its fall is made up."""
_SETTLED_PER_S = 0.02
"""The share of the level by which a settled signal may still rise."""
_MARGIN_S = 1.0


def resolution(samples: Floats) -> float:
    """The converter's step, taken as the smallest change; 0 if nothing changes."""
    changes = np.abs(np.diff(samples))
    changes = changes[changes > 0]
    return float(changes.min()) if len(changes) else 0.0


def out_of_range(samples: Floats) -> Mask:
    """Where no skin conducts so little or so much."""
    return (samples < _LOWEST_US) | (samples > HIGHEST_US)


def frozen(samples: Floats, index: Ints, rate_hz: float, step_us: float) -> Mask:
    """Which samples are exactly stuck or saturated. ``index`` gives their places in time."""
    edges = np.concatenate([[0], np.flatnonzero(samples[1:] != samples[:-1]) + 1, [len(samples)]])
    starts, stops = edges[:-1], edges[1:]
    if len(starts) == 1:
        return np.ones(len(samples), bool)
    length_s = (index[stops - 1] - index[starts]) / rate_hz
    if length_s.max() < _SATURATED_S:
        return np.zeros(len(samples), bool)
    stuck = length_s >= _STUCK_S
    top = samples.max()
    if top - samples.min() >= _SATURATED_STEPS * step_us:
        at_top = samples[starts] == top
        if length_s[at_top].max() >= _SATURATED_S:
            stuck |= at_top
    return np.repeat(stuck, stops - starts)


def noise_sd(x: Floats, known: Mask, rate_hz: float, step_us: float, lag: int) -> Floats:
    """The noise's SD around each sample, from third differences, which hold little else."""
    index = np.flatnonzero(known)
    third = x[index]
    for _ in range(3):
        third = third[lag:] - third[:-lag]
    roughness = np.abs(third)
    span = round(_NOISE_SPAN_S * rate_hz)
    if len(roughness) > span:
        usual = median_filter(roughness, span + 1, mode="mirror")
        usual = np.interp(np.arange(len(x)), index[2 * lag : -lag], usual)
    else:
        usual = np.full(len(x), np.sort(roughness)[len(roughness) // 2])
    # A coarse converter hides the noise, and then flips by whole steps.
    return np.maximum(_NOISE_PER_MEDIAN * usual, step_us / 2)


def artefacts(x: Floats, lost: Mask, noise_us: Floats, rate_hz: float) -> Mask:
    """Jumps, dips and the stretches in which contact was ``lost``, each with its margins."""
    least_us = np.maximum(_LEAST_FAULT_SHARE * x, _LEAST_FAULT_SDS * noise_us)
    least_us = np.maximum(least_us, _LEAST_FAULT_US)
    before = _delayed(x, round(_CHANGE_SPAN_S * rate_hz))
    falls = _falls(x, least_us, rate_hz)
    soars = x > _LARGEST_RISE * before + least_us
    marked = lost | falls | soars | _jumps(x, least_us, rate_hz)
    if not marked.any():
        return marked
    marked |= _dips(x, before, falls, rate_hz)
    margin = round(_MARGIN_S * rate_hz)
    marked = np.convolve(marked, np.ones(2 * margin + 1))[margin:-margin] > 0
    # Contact comes back over some seconds, in a rise that would pass for a response.
    rising = x - _delayed(x, margin) > _SETTLED_PER_S * _MARGIN_S * x + 2 * noise_us
    return marked[last_true(marked | ~rising)]


def _delayed(x: Floats, lag: int) -> Floats:
    return np.concatenate([np.full(lag, x[0]), x[:-lag]])


def _jumps(x: Floats, least_us: Floats, rate_hz: float) -> Mask:
    """Steps and spikes: changes over one or two samples, with little change around them."""
    change = np.abs(x - _delayed(x, 1))
    around = median_filter(change, 5, mode="mirror")
    return change > _ABRUPTNESS * (_SHARP_RATE_HZ / rate_hz) ** 2 * around + least_us


def _falls(x: Floats, least_us: Floats, rate_hz: float) -> Mask:
    """Where the signal has dropped faster than skin recovers, over a second or at once."""
    lag = round(_CHANGE_SPAN_S * rate_hz)
    recovery = _largest_recovery(x, rate_hz)
    over_span = _delayed(x - recovery, lag)
    # An even fall would make 1 / lag of it between two samples; the root leaves room.
    at_once = _delayed(x - recovery / lag**0.5, 1)
    return x + least_us < np.maximum(over_span, at_once)


def _largest_recovery(x: Floats, rate_hz: float) -> Floats:
    """How far skin can fall from each sample, given what it did just before."""
    reach = round(_LEAD_S * rate_hz / 2)
    size = 2 * reach + 1
    swing = maximum_filter1d(x, size, origin=reach) - minimum_filter1d(x, size, origin=reach)
    swing[:size] = np.inf  # The signal may begin just after a rise that was not seen.
    return np.minimum(_FALL_PER_SWING * swing + _TONIC_FALL * x, _LARGEST_FALL * x)


def _dips(x: Floats, before: Floats, falls: Mask, rate_hz: float) -> Mask:
    """From each fall to its rebound, if one soon follows: the electrode lifted and came back."""
    dips = np.zeros(len(x), bool)
    for start in np.flatnonzero(falls[1:] & ~falls[:-1]) + 1:
        depth = before[start] - x[start : start + round(_DIP_S * rate_hz)]
        regained = depth < (1 - _REGAINED) * np.maximum.accumulate(depth)
        dips[start : start + regained.argmax()] = True
    return dips
