"""Faults of skin conductance: a sensor off the skin, and changes that skin cannot make."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.arrays import last_true_index

_LOWEST_US = 0.03
"""The lowest valid level. It is under the usual 0.05 µS (Kleckner 2018), which a dry wrist can
hover around.
"""
HIGHEST_US = 100.0
"""The highest valid level."""
_STUCK_S = 8.0
_SATURATED_S = 2.0
_SATURATED_STEPS = 100
"""With this many of the converter's steps below it, a true peak is never flat for long."""

_NOISE_SPAN_S = 60.0
_NOISE_PER_MEDIAN = 1 / (0.6745 * 20**0.5)
"""White noise's SD, over the median size of its third differences."""

_MIN_FAULT_US = 0.01
_MIN_FAULT_SHARE = 0.005
"""The smallest change that can be a fault, as a share of the level."""
_MIN_FAULT_SDS = 7.0
"""The smallest fault in SDs of the noise: five times the SD of a difference of two samples."""
_ABRUPTNESS = 4.0
"""A jump is this many times the changes around it. The sharpest true onset reaches about 3."""
_SHARP_RATE_HZ = 4.0
"""Below this rate a true rise fills ever fewer samples, and looks ever more like a jump."""
_CHANGE_SPAN_S = 1.0
_LARGEST_RISE = 4.0
"""The factor by which the level can grow in ``_CHANGE_SPAN_S``."""
_LARGEST_FALL = 0.3
"""The share of the level that can go in ``_CHANGE_SPAN_S``: half recovery takes 2 s or more."""
_LEAD_S = 4.0
"""The time before a fall in which the swing that led up to it is measured."""
_FALL_PER_SWING = 0.75
"""A recovery follows a rise and then slows, so it is less than the swing that led up to it."""
_TONIC_FALL = 0.01
"""The share of itself by which the tonic level may fall besides."""

_DIP_S = 8.0
"""The longest time from a fall to its rebound."""
_REGAINED = 0.7
"""A dip ends when this share of its fall is made up."""
_SETTLED_PER_S = 0.02
"""The share of the level by which a settled signal may still rise."""
_MARGIN_S = 1.0
"""The time on each side of a fault that is left out with it."""


def resolution(samples: Floats) -> float:
    """Estimate the converter's step as the smallest change between samples; 0 if none changes."""
    changes = np.abs(np.diff(samples))
    changes = changes[changes > 0]
    return float(changes.min()) if len(changes) else 0.0


def out_of_range(samples: Floats) -> Mask:
    """Mark the samples, in µS, that are lower or higher than skin conducts."""
    return (samples < _LOWEST_US) | (samples > HIGHEST_US)


def stuck_or_saturated(samples: Floats, index: Ints, rate_hz: float, step_us: float) -> Mask:
    """Mark the samples that are exactly stuck or saturated. ``index`` has their sample numbers."""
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
    """Estimate the noise's SD near each sample, from third differences, which hold little else."""
    index = np.flatnonzero(known)
    third = x[index]
    for _ in range(3):
        third = third[lag:] - third[:-lag]
    roughness = np.abs(third)
    span = round(_NOISE_SPAN_S * rate_hz)
    if len(roughness) > span:
        median_roughness = median_filter(roughness, span + 1, mode="mirror")
        median_roughness = np.interp(np.arange(len(x)), index[2 * lag : -lag], median_roughness)
    else:
        median_roughness = np.full(len(x), np.sort(roughness)[len(roughness) // 2])
    # A coarse converter hides the noise, and then flips by whole steps.
    return np.maximum(_NOISE_PER_MEDIAN * median_roughness, step_us / 2)


def artefacts(x: Floats, lost: Mask, noise_us: Floats, rate_hz: float) -> Mask:
    """Mark jumps, dips and the spans in which contact was ``lost``, each with its margins."""
    min_fault_us = np.maximum(_MIN_FAULT_SHARE * x, _MIN_FAULT_SDS * noise_us)
    min_fault_us = np.maximum(min_fault_us, _MIN_FAULT_US)
    before = _delayed(x, round(_CHANGE_SPAN_S * rate_hz))
    falls = _falls(x, min_fault_us, rate_hz)
    steep_rises = x > _LARGEST_RISE * before + min_fault_us
    marked = lost | falls | steep_rises | _jumps(x, min_fault_us, rate_hz)
    if not marked.any():
        return marked
    marked |= _dips(x, before, falls, rate_hz)
    margin = round(_MARGIN_S * rate_hz)
    marked = np.convolve(marked, np.ones(2 * margin + 1))[margin:-margin] > 0
    # Contact comes back over some seconds, in a rise that would pass for a response.
    rising = x - _delayed(x, margin) > _SETTLED_PER_S * _MARGIN_S * x + 2 * noise_us
    return marked[last_true_index(marked | ~rising)]


def _delayed(x: Floats, lag: int) -> Floats:
    """Delay a signal by ``lag`` samples, holding its first value."""
    return np.concatenate([np.full(lag, x[0]), x[:-lag]])


def _jumps(x: Floats, min_fault_us: Floats, rate_hz: float) -> Mask:
    """Mark steps and spikes: changes over one or two samples, with little change around them."""
    change = np.abs(x - _delayed(x, 1))
    around = median_filter(change, 5, mode="mirror")
    return change > _ABRUPTNESS * (_SHARP_RATE_HZ / rate_hz) ** 2 * around + min_fault_us


def _falls(x: Floats, min_fault_us: Floats, rate_hz: float) -> Mask:
    """Mark where the signal has dropped faster than skin recovers, over a second or at once."""
    lag = round(_CHANGE_SPAN_S * rate_hz)
    recovery = _largest_recovery(x, rate_hz)
    over_span = _delayed(x - recovery, lag)
    # An even fall would make 1 / lag of it between two samples; the root leaves room.
    at_once = _delayed(x - recovery / lag**0.5, 1)
    return x + min_fault_us < np.maximum(over_span, at_once)


def _largest_recovery(x: Floats, rate_hz: float) -> Floats:
    """Return how far skin conductance can fall from each sample, given what it did just before."""
    reach = round(_LEAD_S * rate_hz / 2)
    size = 2 * reach + 1
    swing = maximum_filter1d(x, size, origin=reach) - minimum_filter1d(x, size, origin=reach)
    swing[:size] = np.inf  # The signal may begin just after a rise that was not seen.
    return np.minimum(_FALL_PER_SWING * swing + _TONIC_FALL * x, _LARGEST_FALL * x)


def _dips(x: Floats, before: Floats, falls: Mask, rate_hz: float) -> Mask:
    """Mark from each fall to its rebound, if one soon follows, as when an electrode lifts."""
    dips = np.zeros(len(x), bool)
    for start in np.flatnonzero(falls[1:] & ~falls[:-1]) + 1:
        depth = before[start] - x[start : start + round(_DIP_S * rate_hz)]
        regained = depth < (1 - _REGAINED) * np.maximum.accumulate(depth)
        dips[start : start + regained.argmax()] = True
    return dips
