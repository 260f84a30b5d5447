"""The rate of breathing that is too faint in an ECG to give a peaked spectrum.

``derive_respiration`` keeps what the complexes' slopes and height have in common, and so does
their noise. Breathing often shows better in how they differ. Here the three are decorrelated and
their periodograms summed, so each direction counts by how rhythmic it is and not by its size.
"""

import numpy as np
from scipy.special import betainc

from stressml._core.array_types import Floats
from stressml._core.beats import NORMAL, Beats
from stressml.signals._breathing.breathing_or_noise import BAND_HZ, LONGEST_GAP_S

_PIECE_S = 60.0
_MIN_BEATS = 20
_TREND_S = 3.0
"""The SD of the Gaussian that takes out what is slower than breathing."""
_OVERSAMPLING = 4
_WIDTHS = (1, 2, 4)
"""The bandwidths of a rhythm that are tried, in independent frequencies."""
_MIN_EVIDENCE = 7.3
"""The evidence needed. White noise reaches it in about 1 minute of 100, at any heart rate."""


def weak_breathing_rate_hz(beats: Beats, start_s: float, end_s: float) -> float:
    """Estimate the breathing rate as the median over the minutes that have a rhythm, or NaN.

    Only the beats' shape is used, and never their intervals.
    """
    if beats.qrs_shape is None:
        return np.nan
    usable = (beats.code == NORMAL) & np.isfinite(beats.qrs_shape).all(axis=1)
    count = max(round((end_s - start_s) / _PIECE_S), 1)
    piece = np.digitize(beats.time_s, np.linspace(start_s, end_s, count + 1)[1:-1])
    rates_hz = []
    for index in range(count):
        in_piece = usable & (piece == index)
        rate_hz, evidence = strongest_rhythm(beats.time_s[in_piece], beats.qrs_shape[in_piece])
        if evidence >= _MIN_EVIDENCE + 1.5 * np.log(count):  # More minutes give noise more tries.
            rates_hz.append(rate_hz)
    return float(np.median(rates_hz)) if rates_hz else np.nan


def strongest_rhythm(time_s: Floats, shape: Floats) -> tuple[float, float]:
    """Find the frequency in Hz of the strongest rhythm in the beats' shape, and its evidence.

    The evidence is about minus the logarithm of the chance that noise has as strong a rhythm.
    """
    intervals_s = np.diff(time_s)
    intervals_s = intervals_s[intervals_s <= LONGEST_GAP_S]
    if len(intervals_s) < _MIN_BEATS:
        return np.nan, 0.0
    duration_s = intervals_s.sum()
    highest_hz = min(BAND_HZ.high_hz, duration_s / (intervals_s @ intervals_s) / 2)
    frequency_hz = np.arange(BAND_HZ.low_hz, highest_hz, 1 / (_OVERSAMPLING * duration_s))
    components = _decorrelated(time_s, shape)
    if not components.size or len(frequency_hz) <= _OVERSAMPLING * (max(_WIDTHS) + 1):
        return np.nan, 0.0
    power = np.abs(np.exp(-2j * np.pi * np.outer(frequency_hz, time_s)) @ components) ** 2
    evidence = _evidence((power / power.mean(axis=0)).mean(axis=1), components.shape[1])
    return float(frequency_hz[evidence.argmax()]), float(evidence.max())


def _decorrelated(time_s: Floats, shape: Floats) -> Floats:
    """Return uncorrelated columns of the shape measures, without their trend and outliers.

    A measure that is constant, or that repeats another, is left out.
    """
    weights = np.exp(-0.5 * (np.subtract.outer(time_s, time_s) / _TREND_S) ** 2)
    swings = shape - weights @ shape / weights.sum(axis=1, keepdims=True)
    spread = np.quantile(np.abs(swings), 0.68, axis=0)
    varies = spread > 1e-3 * np.abs(shape).mean(axis=0)
    if not varies.any():
        return swings[:, varies]
    scaled = np.clip(swings[:, varies] / spread[varies], -3, 3)
    directions, sizes, _ = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
    return directions[:, sizes > 1e-3 * sizes[0]]


def _evidence(power: Floats, n_components: int) -> Floats:
    """Return the evidence of a rhythm at each frequency of a mean of several periodograms.

    In k white noises, any m of n frequencies hold a share of the power of Beta(km, k(n − m)).
    """
    count = len(power) / _OVERSAMPLING
    evidence = np.zeros(len(power))
    for width in _WIDTHS:
        points = _OVERSAMPLING * (width - 1) + 1
        share = np.convolve(power, np.full(points, width / points), "same") / count
        chance = betainc(
            n_components * (count - width), n_components * width, np.clip(1 - share, 0, 1)
        )
        tries = count / np.sqrt(width)
        evidence = np.maximum(evidence, -np.log(np.maximum(tries * chance, 1e-300)))
    return evidence
