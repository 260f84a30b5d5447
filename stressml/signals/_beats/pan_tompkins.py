"""The Pan-Tompkins QRS detector (IEEE Trans Biomed Eng 32(3), 1985).

Band-pass, derivative, square, moving integral, thresholds, T-wave test and search-back are the
paper's. The departures:

- The filters are zero-phase, and defined in Hz so that any rate works.
- The signal level comes from the 10 s on either side of a candidate, not from a running
  average. One artefact cannot blind the detector, a pause does not lower the threshold onto
  P waves, and no decision depends on distant signal.
- A weak candidate that splits an ordinary interval in two is dropped.
"""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.compiling import compiled
from stressml.signals._beats.qrs import REFRACTORY_S, strongest_peaks
from stressml.signals._filters import butterworth, filter_both_ways

_WORKING_RATE_HZ = 120
_QRS_BAND_HZ = (7.0, 20.0)
_INTEGRATION_S = 0.1
_LEVEL_SPAN_S = 10.0
_THRESHOLD = 0.35
"""The share of the signal level, in amplitude, that a beat exceeds. Search-back uses half of it."""
_T_WAVE_S = 0.36
_LATE_T_WAVE_S = 0.5
_SEARCH_BACK_RATIO = 1.5
"""An interval this many times the usual one starts a search-back."""


def stride_at(rate_hz: float) -> int:
    """Return the factor by which the QRS band of an ECG at this rate can be decimated."""
    return max(1, int(rate_hz / _WORKING_RATE_HZ))


class Envelope(NamedTuple):
    """The RMS slope per second in the QRS band, at every ``stride``-th sample of an ECG."""

    slope: Floats
    stride: int


def qrs_envelope(ecg: Floats, rate_hz: float) -> Envelope:
    """Band-pass, differentiate, square and integrate a conditioned ECG."""
    stride = stride_at(rate_hz)
    band = ecg[::stride].copy()
    filter_both_ways(band, butterworth(rate_hz / stride, *_QRS_BAND_HZ, 2))
    width = _INTEGRATION_S * rate_hz / stride
    return Envelope(_integrate(band, width, (rate_hz / stride / 2) ** 2 / width), stride)


def find_complexes(ecg: Floats, envelope: Floats, stride: int, rate_hz: float) -> Ints:
    """Find the sample at the centre of each QRS complex of a conditioned ECG."""
    peaks = strongest_peaks(envelope, round(REFRACTORY_S * rate_hz / stride))
    time_s = peaks * stride / rate_hz
    height = envelope[peaks]
    sharpness = np.empty(len(peaks))
    _sharpness(
        ecg, peaks * stride, max(1, round(0.012 * rate_hz)), round(0.06 * rate_hz), sharpness
    )
    level = np.empty(len(peaks))
    _signal_level(time_s, height, level)
    strength = height / level
    is_beat = strength > _THRESHOLD
    _drop_t_waves(time_s, sharpness, is_beat)
    if _drop_extra_beats(time_s, height, is_beat):  # Without them, the median interval is clearer.
        _drop_extra_beats(time_s, height, is_beat)
    for _ in range(3):  # Each pass can add one beat to an interval.
        if not _search_back(time_s, strength, sharpness, is_beat):
            break
    return peaks[is_beat] * stride


def _integrate(band: Floats, width: float, scale: float) -> Floats:
    """Take the derivative, square, moving sum and root of ``band``, in place."""
    # The two end samples count in part, so that the width is the same at every rate.
    half = int((width - 1) / 2)
    span = 2 * half + 2
    energy = np.zeros(len(band) + span)
    np.subtract(band[2:], band[:-2], out=energy[half + 2 : half + len(band)])
    energy *= energy
    _moving_sum(energy, energy[1:span].sum(), (width - 1) / 2 - half, scale, band)
    return np.sqrt(band, out=band)


@compiled
def _moving_sum(energy: Floats, total: float, end_weight: float, scale: float, out: Floats) -> None:
    """Write the scaled moving sum of ``energy`` to ``out``.

    ``total`` is the first sum without its two end samples, which count by ``end_weight``.
    """
    span = len(energy) - len(out)
    for i in range(len(out)):
        out[i] = scale * max(total + end_weight * (energy[i] + energy[i + span]), 0.0)
        total += energy[i + span] - energy[i + 1]


@compiled
def _sharpness(ecg: Floats, centres: Ints, lag: int, half: int, out: Floats) -> None:
    """Write each candidate's largest curvature to ``out``. A tall T wave is steep, not sharp."""
    for k in range(len(centres)):
        largest = 0.0
        first, stop = max(centres[k] - half, lag), min(centres[k] + half, len(ecg) - lag)
        for i in range(first, stop, lag // 2 + 1):
            largest = max(largest, abs(ecg[i - lag] - 2 * ecg[i] + ecg[i + lag]))
        out[k] = largest


@compiled
def _signal_level(time_s: Floats, height: Floats, level: Floats) -> None:
    """Write the size of a beat near each candidate to ``level``.

    It is the third largest peak on the candidate's quieter side.
    """
    n = len(time_s)
    for k in range(n):
        quiet = np.inf
        loud = 0.0
        fallback = height[k]
        for step in (-1, 1):
            first = second = third = 0.0
            j = k
            while 0 <= j < n and abs(time_s[j] - time_s[k]) <= _LEVEL_SPAN_S:
                third = max(third, min(second, height[j]))
                second = max(second, min(first, height[j]))
                first = max(first, height[j])
                j += step
            if 0 <= j < n:  # A side cut short by the recording's end says too little.
                quiet = min(quiet, third)
            loud = max(loud, third)
            fallback = max(fallback, second)
        # The quiet side of a long pause holds no beat at all, so the loud side sets a floor.
        level[k] = max(quiet, 0.6 * loud, 0.3 * fallback) if quiet < np.inf else fallback


def _is_t_wave(delay_s: Floats, sharpness: Floats, beat_sharpness: Floats) -> Mask:
    """Mark the candidates that follow a beat soon, and are much less sharp than it."""
    early = (delay_s < _T_WAVE_S) & (sharpness < 0.5 * beat_sharpness)
    return early | ((delay_s < _LATE_T_WAVE_S) & (sharpness < 0.25 * beat_sharpness))


def _drop_t_waves(time_s: Floats, sharpness: Floats, is_beat: Mask) -> None:
    """Unmark the T waves in ``is_beat``. Each candidate is compared with the last beat kept."""
    while True:
        beats = np.flatnonzero(is_beat)
        is_wave = _is_t_wave(np.diff(time_s[beats]), sharpness[beats[1:]], sharpness[beats[:-1]])
        if not is_wave.any():
            return
        # One that follows a T wave is judged again, against the beat.
        is_beat[beats[1:][is_wave & ~np.append(False, is_wave[:-1])]] = False


def _median_intervals(beats_s: Floats, at: Ints) -> Floats:
    """Return the median of the ten intervals around each of the beats with the indices ``at``."""
    padding = np.full(5, np.inf)
    around = np.concatenate([padding, np.diff(beats_s), padding])[at[:, None] + np.arange(10)]
    around.sort(axis=1)
    return around[np.arange(len(at)), np.isfinite(around).sum(axis=1) // 2]


def _drop_extra_beats(time_s: Floats, height: Floats, is_beat: Mask) -> bool:
    """Drop the weak beats that split an ordinary interval, and say whether there was any."""
    beats = np.flatnonzero(is_beat)
    heights, beats_s = height[beats], time_s[beats]
    weak = np.flatnonzero(heights[1:-1] < 0.75 * heights[2:]) + 1
    longest_s = 1.3 * _median_intervals(beats_s, weak)
    close = beats_s[weak + 1] - beats_s[weak - 1] < longest_s
    for k, limit_s in zip(weak[close].tolist(), longest_s[close].tolist(), strict=True):
        before = k - 1
        while not is_beat[beats[before]]:
            before -= 1
        if heights[k] < 0.75 * heights[before] and beats_s[k + 1] - beats_s[before] < limit_s:
            is_beat[beats[k]] = False
    return not is_beat[beats].all()


def _search_back(time_s: Floats, strength: Floats, sharpness: Floats, is_beat: Mask) -> bool:
    """Add the strongest fitting candidate to each long interval, and say whether there was any."""
    beats = np.flatnonzero(is_beat)
    candidates = np.flatnonzero(~is_beat & (strength > _THRESHOLD / 2))
    previous = np.searchsorted(beats, candidates) - 1
    between = (previous >= 0) & (previous < len(beats) - 1)
    if not between.any():
        return False
    candidates, previous = candidates[between], previous[between]
    median_s = _median_intervals(time_s[beats], previous)
    delay_s = time_s[candidates] - time_s[beats[previous]]
    ahead_s = time_s[beats[previous + 1]] - time_s[candidates]
    fits = np.diff(time_s[beats])[previous] >= _SEARCH_BACK_RATIO * median_s
    if not fits.any():
        return False
    fits &= np.minimum(delay_s, ahead_s) > 0.45 * median_s
    fits &= ~_is_t_wave(delay_s, 1.5 * sharpness[candidates], sharpness[beats[previous]])
    order = np.argsort(-strength[candidates[fits]], kind="stable")
    _, strongest = np.unique(previous[fits][order], return_index=True)
    is_beat[candidates[fits][order][strongest]] = True
    return bool(fits.any())
