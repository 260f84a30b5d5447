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

from stressml._types.arrays import Floats, Ints, Mask, compiled
from stressml.signals._beats.qrs import REFRACTORY_S, strongest_peaks
from stressml.signals._filters import butterworth, filter_both_ways

_WORKING_RATE_HZ = 120
_QRS_BAND_HZ = (7.0, 20.0)
_INTEGRATION_S = 0.1
_LEVEL_SPAN_S = 10.0
_THRESHOLD = 0.35
"""Share of the signal level, in amplitude. The search-back uses half of it."""
_T_WAVE_S = 0.36
_LATE_T_WAVE_S = 0.5
_MISSED_BEAT = 1.5
"""An interval this many times the usual one starts a search-back."""


def stride_at(rate_hz: float) -> int:
    """The QRS band needs only every so many samples."""
    return max(1, int(rate_hz / _WORKING_RATE_HZ))


class Envelope(NamedTuple):
    slope: Floats
    stride: int


def qrs_envelope(ecg: Floats, rate_hz: float) -> Envelope:
    """The RMS slope per second in the QRS band, at every ``stride``-th sample, and that stride."""
    stride = stride_at(rate_hz)
    band = ecg[::stride].copy()
    filter_both_ways(band, butterworth(rate_hz / stride, *_QRS_BAND_HZ, 2))
    width = _INTEGRATION_S * rate_hz / stride
    return Envelope(_integrate(band, width, (rate_hz / stride / 2) ** 2 / width), stride)


def find_complexes(ecg: Floats, envelope: Floats, stride: int, rate_hz: float) -> Ints:
    """The sample at the centre of each QRS complex of a conditioned ECG."""
    peaks = strongest_peaks(envelope, round(REFRACTORY_S * rate_hz / stride))
    time_s = peaks * stride / rate_hz
    height = envelope[peaks]
    sharpness = _sharpness(ecg, peaks * stride, rate_hz)
    strength = height / _signal_level(time_s, height)
    chosen = _threshold(time_s, strength, sharpness)
    _drop_intruders(time_s, height, chosen)
    _search_back(time_s, strength, sharpness, chosen)
    return peaks[chosen] * stride


@compiled
def _integrate(band: Floats, width: float, scale: float) -> Floats:
    """Derivative, square, moving sum and root, written over ``band``."""
    # The two end samples count in part, so that the width is the same at every rate.
    n = len(band)
    half = int((width - 1) / 2)
    part = (width - 1) / 2 - half
    span = 2 * half + 2
    energy = np.zeros(n + span)
    ahead = band[2:]
    inner = energy[half + 2 :]
    for i in range(n - 2):
        inner[i] = (ahead[i] - band[i]) ** 2
    total = energy[1:span].sum()
    last = energy[span:]
    envelope = band
    following = energy[1:]
    for i in range(n):
        envelope[i] = total + part * (energy[i] + last[i])
        total += last[i] - following[i]
    for i in range(n):
        envelope[i] = np.sqrt(scale * max(envelope[i], 0.0))
    return envelope


@compiled
def _sharpness(ecg: Floats, centres: Ints, rate_hz: float) -> Floats:
    """The largest curvature near each candidate. A tall T wave is steep, but it is not sharp."""
    lag = max(1, round(0.012 * rate_hz))
    half = round(0.06 * rate_hz)
    out = np.zeros(len(centres))
    for k, centre in enumerate(centres):
        largest = 0.0
        for i in range(max(centre - half, lag), min(centre + half, len(ecg) - lag), lag // 2 + 1):
            largest = max(largest, abs(ecg[i - lag] - 2 * ecg[i] + ecg[i + lag]))
        out[k] = largest
    return out


@compiled
def _signal_level(time_s: Floats, height: Floats) -> Floats:
    """The size of a beat near each candidate: the third largest peak on its quieter side."""
    n = len(time_s)
    level = np.empty(n)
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
    return level


@compiled
def _is_t_wave(delay_s: float, relative_sharpness: float) -> bool:
    if delay_s < _T_WAVE_S:
        return relative_sharpness < 0.5
    return delay_s < _LATE_T_WAVE_S and relative_sharpness < 0.25


@compiled
def _threshold(time_s: Floats, strength: Floats, sharpness: Floats) -> Mask:
    chosen = np.zeros(len(time_s), np.bool_)
    last = -1
    for k in range(len(time_s)):
        if strength[k] > _THRESHOLD and (
            last < 0 or not _is_t_wave(time_s[k] - time_s[last], sharpness[k] / sharpness[last])
        ):
            chosen[k] = True
            last = k
    return chosen


@compiled
def _usual_interval(time_s: Floats, beats: Ints, k: int, scratch: Floats) -> float:
    """The median of the ten intervals around beat k."""
    count = 0
    for j in range(max(k - 5, 0), min(k + 5, len(beats) - 1)):
        value = time_s[beats[j + 1]] - time_s[beats[j]]
        i = count
        while i and scratch[i - 1] > value:
            scratch[i] = scratch[i - 1]
            i -= 1
        scratch[i] = value
        count += 1
    return scratch[count // 2]


@compiled
def _drop_intruders(time_s: Floats, height: Floats, chosen: Mask) -> None:
    scratch = np.empty(10)
    for _ in range(2):  # Fewer intruders make the usual interval clearer.
        beats = np.flatnonzero(chosen)
        before = 0
        for k in range(1, len(beats) - 1):
            previous, this, following = beats[before], beats[k], beats[k + 1]
            weak = height[this] < 0.75 * min(height[previous], height[following])
            span_s = time_s[following] - time_s[previous]
            if weak and span_s < 1.3 * _usual_interval(time_s, beats, k, scratch):
                chosen[this] = False
            else:
                before = k


@compiled
def _search_back(time_s: Floats, strength: Floats, sharpness: Floats, chosen: Mask) -> None:
    scratch = np.empty(10)
    for _ in range(3):  # Each pass can add one beat to an interval.
        beats = np.flatnonzero(chosen)
        for k in range(len(beats) - 1):
            left, right = beats[k], beats[k + 1]
            if right == left + 1 or strength[left + 1 : right].max() <= _THRESHOLD / 2:
                continue
            usual_s = _usual_interval(time_s, beats, k, scratch)
            if time_s[right] - time_s[left] < _MISSED_BEAT * usual_s:
                continue
            best = -1
            best_strength = _THRESHOLD / 2
            for j in range(left + 1, right):
                delay_s = time_s[j] - time_s[left]
                if (
                    strength[j] > best_strength
                    and min(delay_s, time_s[right] - time_s[j]) > 0.45 * usual_s
                    and not _is_t_wave(delay_s, 1.5 * sharpness[j] / sharpness[left])
                ):
                    best = j
                    best_strength = strength[j]
            if best >= 0:
                chosen[best] = True
