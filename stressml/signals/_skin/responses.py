"""The tonic level under a smoothed signal, and the responses that rise from it."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg.lapack import dpbsv

from stressml._core.array_types import Floats, Ints, Mask

RATE_HZ = 4.0
"""The rate at which skin conductance is analysed."""

_SMOOTHING_S = 0.25
"""A Gaussian's SD. It halves the power at 0.5 Hz and, unlike a sharper filter, never rings."""
_REACH = round(3 * _SMOOTHING_S * RATE_HZ)
_KERNEL = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / RATE_HZ / _SMOOTHING_S) ** 2)
_KERNEL /= _KERNEL.sum()

_TONIC_HZ = 0.03
"""The frequency up to which the tonic level follows the signal."""
_STIFFNESS = (RATE_HZ / (2 * np.pi * _TONIC_HZ)) ** 4
_TONIC_ROUNDS = 5
_RESPONSE_WEIGHT = 0.01
"""How much a sample within a response still pulls the tonic level up."""

MIN_AMPLITUDE_US = (0.01, 0.05)
"""A response's least amplitude at low levels and at high: the customary two (Boucsein 2012)."""
_MIN_AMPLITUDE_SHARE = 0.005
"""The least amplitude between those two, as a share of the level."""
_MIN_AMPLITUDE_SDS = 4.5
"""The least amplitude in SDs of the noise before smoothing. The next two have the same unit."""
_MIN_SLOPE_SDS = 0.5
"""The least rise per sample at a response's steepest."""
_MIN_SURGE_SDS = 1.2
"""By how much a response's rise per sample stands above that between it and its neighbours."""
_MIN_SURGE_SHARE = 0.2
"""The least surge, as a share of the response's steepest rise."""
_ONSET_SHARE = 0.15
"""A response begins where its slope passes this share of its steepest."""
_RISE_S = (0.5, 8.0)
"""The shortest and the longest time from onset to peak."""
_STEP_SHARE = 0.7
"""No response makes this share of its rise between two samples; the sharpest make about half."""
_LEAD_S = 1.0
"""The recovery under way at an onset is measured over this span before it."""
_FASTEST_DECAY_S = 2.0
_MIN_VISIBLE_SHARE = 0.5
"""This share of the least amplitude must be a true rise, not just a pause in a recovery."""


class Responses(NamedTuple):
    """Skin conductance responses, with a value for each."""

    onset_s: Floats
    peak_s: Floats
    amplitude_us: Floats


def smooth_pieces(x: Floats, pieces: Ints) -> Floats:
    """Smooth each (start, stop) piece of a 4 Hz signal by itself, with zeros between the pieces."""
    level = np.zeros(len(x))
    for start, stop in pieces:
        padded = x[start:stop].take(np.arange(-_REACH, stop - start + _REACH), mode="clip")
        level[start:stop] = np.convolve(padded, _KERNEL, "valid")
    return level


def tonic_level(level: Floats, usable: Mask, noise_us: Floats) -> Floats:
    """Fit the tonic level: a stiff curve through the samples that lie between responses.

    It is a least-squares fit with a penalty on bending, repeated with less weight on whatever
    stands above it by more than noise. A straight drift costs nothing, so it is followed to the
    very edges; and no penalty spans a gap, so a jump there bends nothing.
    """
    penalty = _STIFFNESS * (usable[:-2] & usable[1:-1] & usable[2:])
    bending = np.zeros((3, len(level)), order="F")
    bending[0] = np.convolve(penalty, [1, 4, 1])
    bending[1, :-1] = np.convolve(penalty, [-2, -2])
    bending[2, :-2] = penalty
    weight = np.ones(len(level))
    for _ in range(_TONIC_ROUNDS):
        bands = bending.copy(order="F")
        bands[0] += weight
        # The checks in SciPy's solveh_banded would take longer than solving does.
        _, tonic, _ = dpbsv(bands, weight * level, lower=True, overwrite_ab=True)
        weight = np.where(level > tonic + noise_us, _RESPONSE_WEIGHT, 1.0)
    return tonic


def find_responses(
    x: Floats, level: Floats, tonic: Floats, pieces: Ints, noise_us: Floats
) -> Responses:
    """Find the responses that begin and peak within one piece. ``x`` is the unsmoothed signal."""
    phasic = level - tonic
    rises = [
        start + _find_rises(phasic[start:stop], noise_us[start:stop]) for start, stop in pieces
    ]
    onset, peak = np.concatenate(rises).T
    min_amplitude_us = (_MIN_AMPLITUDE_SHARE * level[onset]).clip(*MIN_AMPLITUDE_US)
    min_amplitude_us = np.maximum(min_amplitude_us, _MIN_AMPLITUDE_SDS * noise_us[onset])
    rise_us = phasic[peak] - phasic[onset]
    amplitude_us = rise_us + _recovery_during_rise(phasic, onset, peak)
    rise_s = (peak - onset) / RATE_HZ
    shortest_s, longest_s = _RISE_S
    is_response = amplitude_us >= min_amplitude_us
    is_response &= rise_us >= _MIN_VISIBLE_SHARE * min_amplitude_us
    is_response &= (rise_s >= shortest_s) & (rise_s <= longest_s)
    # A step too small to spoil the signal is still no response.
    sharpest_us = np.maximum.reduceat(np.diff(x), np.column_stack([onset, peak]).ravel())[::2]
    is_response &= sharpest_us < _STEP_SHARE * amplitude_us + noise_us[onset]
    return Responses(
        onset[is_response] / RATE_HZ, peak[is_response] / RATE_HZ, amplitude_us[is_response]
    )


def _recovery_during_rise(phasic: Floats, onset: Ints, peak: Ints) -> Floats:
    """Return how far earlier responses fall during each rise, if they keep decaying as before."""
    lead = round(_LEAD_S * RATE_HZ)
    remaining_us = np.maximum(phasic[onset], 1e-12)
    earlier_us = np.maximum(phasic[np.maximum(onset - lead, 0)], remaining_us)
    decay = np.minimum(np.log(earlier_us / remaining_us) / lead, 1 / (_FASTEST_DECAY_S * RATE_HZ))
    return remaining_us * (1 - np.exp(-decay * (peak - onset)))


def _find_rises(phasic: Floats, noise_us: Floats) -> Ints:
    """Find a row of (onset, peak) samples for each surge in the slope.

    A response that starts during another's rise makes no peak of its own, but its slope does.
    """
    slope = np.diff(phasic)
    longest = round(_RISE_S[1] * RATE_HZ)
    min_prominence = np.maximum(_MIN_SURGE_SDS * noise_us[1:], _MIN_SURGE_SHARE * slope)
    min_slope = np.maximum(_MIN_SLOPE_SDS * noise_us[1:], MIN_AMPLITUDE_US[0] / longest)
    surges, _ = scipy.signal.find_peaks(
        slope, height=min_slope, prominence=(min_prominence, None), wlen=2 * longest + 1
    )
    bounds = [0, *surges.tolist(), len(slope) - 1]
    slopes = slope.tolist()  # Single steps are far quicker through a list.
    rises = []
    for previous, steepest, following in zip(bounds, bounds[1:], bounds[2:], strict=False):
        first = previous + int(slope[previous:steepest].argmin())
        last = steepest + int(slope[steepest : following + 1].argmin())
        onset = peak = steepest
        while onset > first and slopes[onset - 1] > _ONSET_SHARE * slopes[steepest]:
            onset -= 1
        while peak < last and slopes[peak] > 0:
            peak += 1
        if onset > 0 and peak < len(slope) - 1:
            rises.append((onset, peak))
    return np.array(rises, int).reshape(-1, 2)
