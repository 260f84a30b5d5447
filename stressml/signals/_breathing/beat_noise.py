"""What noise gives in respiration that is sampled once per beat.

Such noise has next to no power above half the heart rate. The slower the heart, the narrower its
spectrum, and the more it looks like a peak. Two corrections follow:

- Peakness is rescaled, so that noise has the same median at every heart rate.
- A spectrum counts only if the minute around it has a rhythm that noise seldom gives. This is
  judged on the minute's whole periodogram, which is five times as sharp as the 12 s pieces'.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from stressml._core.array_types import Floats
from stressml._core.frequency_bands import Band
from stressml.signals._beats.tachogram import RATE_HZ

BAND_HZ = Band(0.08, 0.8)
LONGEST_HOLE_S = 5.0
_CONTEXT_S = 60.0
_WIDTHS = (1, 3, 6, 12)
"""Of a rhythm, in independent frequencies: from a ventilator's to uneven breathing."""
_OVERSAMPLING = 2
_FEWEST_BEATS = 8
_GROWTH = 1.5
"""Of the evidence needed, with the logarithm of the length. Minutes overlap, so it is above 1."""

# These two come from simulated noise: `python experiments/benchmark_signals.py noise_levels`.
_EVIDENCE = 7.5
"""Leaves noise a rate in about 1 minute of 200, and in fewer from 100 bpm."""
_PEAKNESS_BY_BPM = {
    30: 0.924,
    35: 0.874,
    40: 0.813,
    45: 0.748,
    50: 0.691,
    55: 0.644,
    60: 0.599,
    70: 0.534,
    80: 0.486,
    90: 0.454,
    100: 0.433,
    120: 0.415,
    140: 0.41,
    180: 0.404,
}
_COMMON_PEAKNESS = min(_PEAKNESS_BY_BPM.values())
"""That of noise which fills the band, as at a fast heart rate."""


class Rhythm(NamedTuple):
    """One value per spectrum. NaN where there are too few beats."""

    heart_rate_bpm: Floats
    evidence: Floats
    """About minus the logarithm of the chance that white noise has as strong a rhythm."""


def find_rhythm(respiration: Floats, beats_s: Floats, centres_s: Floats) -> Rhythm:
    """Judge the minute around each centre, moved to lie within the 4 Hz signal."""
    time_s = np.arange(len(respiration)) / RATE_HZ
    samples = np.interp(beats_s, time_s, respiration, left=np.nan, right=np.nan)
    known = np.isfinite(samples)
    beats_s = beats_s[known]
    samples = samples[known]
    latest_s = max(len(respiration) / RATE_HZ - _CONTEXT_S, 0)
    starts_s, index = np.unique(
        np.clip(centres_s - _CONTEXT_S / 2, 0, latest_s), return_inverse=True
    )
    found = np.full((2, len(starts_s)), np.nan)
    for k, start_s in enumerate(starts_s):
        minute = slice(*np.searchsorted(beats_s, [start_s, start_s + _CONTEXT_S]))
        found[:, k] = _judge(beats_s[minute], samples[minute])
    return Rhythm(*found[:, index])


def _judge(beats_s: Floats, samples: Floats) -> tuple[float, float]:
    """The heart rate in bpm, and the evidence of a rhythm."""
    intervals_s = np.diff(beats_s)
    intervals_s = intervals_s[intervals_s <= LONGEST_HOLE_S]
    if len(intervals_s) < _FEWEST_BEATS:
        return np.nan, np.nan
    duration_s = intervals_s.sum()
    # Weighted by length, since a beat that was left out narrows the noise more than its share.
    rate_hz = duration_s / (intervals_s @ intervals_s)
    step_hz = 1 / (_OVERSAMPLING * duration_s)
    frequency_hz = np.arange(BAND_HZ.low_hz, min(BAND_HZ.high_hz, rate_hz / 2), step_hz)
    # Each frequency's phases are the last one's, turned by a step. That spares the exponentials.
    turns = np.empty((len(frequency_hz), len(beats_s)), complex)
    turns[:1] = np.exp(-2j * np.pi * BAND_HZ.low_hz * beats_s)
    turns[1:] = np.exp(-2j * np.pi * step_hz * beats_s)
    power = np.abs(np.cumprod(turns, axis=0) @ (samples - samples.mean())) ** 2
    return 60 * rate_hz, _evidence(power)


def _evidence(power: Floats) -> float:
    """Of white noise's power at n frequencies, the share of any m follows Beta(m, n − m)."""
    count = len(power) / _OVERSAMPLING
    evidence = 0.0
    for width in _WIDTHS:
        if count > width + 2 and power.any():
            share = np.convolve(power, np.ones(_OVERSAMPLING * width), "valid").max() / power.sum()
            chance = betainc(count - width, width, max(1 - share, 0))
            places = count / np.sqrt(width)
            evidence = max(evidence, -np.log(max(places * chance, 1e-300)))
    return evidence


def needed_evidence(duration_s: float) -> float:
    """A longer signal gives noise more tries, so it needs more."""
    return _EVIDENCE + _GROWTH * np.log(max(duration_s / _CONTEXT_S, 1))


def corrected_peakness(peakness: Floats, rhythm: Rhythm) -> Floats:
    """The power outside the peak is taken relative to what noise leaves there."""
    of_noise = np.interp(
        rhythm.heart_rate_bpm, list(_PEAKNESS_BY_BPM), list(_PEAKNESS_BY_BPM.values())
    )
    return np.maximum(1 - (1 - peakness) * (1 - _COMMON_PEAKNESS) / (1 - of_noise), 0)
