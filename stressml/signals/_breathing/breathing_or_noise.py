"""Telling breathing from noise, in respiration that is sampled once per beat.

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
"""The range of breathing rates."""
LONGEST_GAP_S = 5.0
"""A longer time between two usable beats is a gap in derived respiration."""
_CONTEXT_S = 60.0
_WIDTHS = (1, 3, 6, 12)
"""The bandwidths tried, in independent frequencies: from a ventilator's to uneven breathing."""
_OVERSAMPLING = 2
_MIN_BEATS = 8
_EVIDENCE_GROWTH = 1.5
"""How fast the needed evidence grows with the log of the length. Above 1, as minutes overlap."""

# These two come from simulated noise: `python experiments/benchmark_signals.py noise_levels`.
_MIN_EVIDENCE = 7.5
"""The evidence needed. Noise reaches it in about 1 minute of 200, and in fewer from 100 bpm."""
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
"""The median peakness of noise, by heart rate."""
_BROADBAND_PEAKNESS = min(_PEAKNESS_BY_BPM.values())
"""The peakness of noise that fills the band, as it does at a fast heart rate."""


class RhythmEvidence(NamedTuple):
    """The evidence of breathing around each spectrum. NaN where there are too few beats."""

    heart_rate_bpm: Floats
    evidence: Floats
    """About minus the logarithm of the chance that white noise has as strong a rhythm."""


def rhythm_evidence(respiration: Floats, beats_s: Floats, centres_s: Floats) -> RhythmEvidence:
    """Weigh the evidence of breathing in the minute around each centre.

    ``respiration`` is sampled at 4 Hz. A minute that would pass an end is moved to lie within it.
    """
    time_s = np.arange(len(respiration)) / RATE_HZ
    samples = np.interp(beats_s, time_s, respiration, left=np.nan, right=np.nan)
    known = np.isfinite(samples)
    beats_s = beats_s[known]
    samples = samples[known]
    latest_s = max(len(respiration) / RATE_HZ - _CONTEXT_S, 0)
    starts_s, index = np.unique(
        np.clip(centres_s - _CONTEXT_S / 2, 0, latest_s), return_inverse=True
    )
    by_minute = np.full((2, len(starts_s)), np.nan)
    for k, start_s in enumerate(starts_s):
        minute = slice(*np.searchsorted(beats_s, [start_s, start_s + _CONTEXT_S]))
        by_minute[:, k] = _assess_minute(beats_s[minute], samples[minute])
    return RhythmEvidence(*by_minute[:, index])


def _assess_minute(beats_s: Floats, samples: Floats) -> tuple[float, float]:
    """Return one minute's heart rate in bpm, and its evidence of a rhythm."""
    intervals_s = np.diff(beats_s)
    intervals_s = intervals_s[intervals_s <= LONGEST_GAP_S]
    if len(intervals_s) < _MIN_BEATS:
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
    """Return the evidence of the strongest peak of a periodogram, over all bandwidths.

    In white noise, the share of any m of n frequencies in the power follows Beta(m, n − m).
    """
    count = len(power) / _OVERSAMPLING
    evidence = 0.0
    for width in _WIDTHS:
        if count > width + 2 and power.any():
            share = np.convolve(power, np.ones(_OVERSAMPLING * width), "valid").max() / power.sum()
            chance = betainc(count - width, width, max(1 - share, 0))
            tries = count / np.sqrt(width)
            evidence = max(evidence, -np.log(max(tries * chance, 1e-300)))
    return evidence


def needed_evidence(duration_s: float) -> float:
    """Return the evidence that counts as breathing. A longer signal gives noise more tries."""
    return _MIN_EVIDENCE + _EVIDENCE_GROWTH * np.log(max(duration_s / _CONTEXT_S, 1))


def corrected_peakness(peakness: Floats, rhythm: RhythmEvidence) -> Floats:
    """Rescale peakness, from 0 to 1, so that noise has the same median at every heart rate.

    The power outside the peak is taken relative to what noise leaves there.
    """
    noise_peakness = np.interp(
        rhythm.heart_rate_bpm, list(_PEAKNESS_BY_BPM), list(_PEAKNESS_BY_BPM.values())
    )
    return np.maximum(1 - (1 - peakness) * (1 - _BROADBAND_PEAKNESS) / (1 - noise_peakness), 0)
