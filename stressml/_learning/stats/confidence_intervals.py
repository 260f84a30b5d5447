"""Confidence intervals from resamples of whole subjects.

A percentile interval is too narrow for a cross-validated score. Every subject also trains the
others' models, which resampling finished predictions cannot see, and a few subjects may agree by
luck. experiments/null_studies.py compares the constructions.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from stressml._core.array_types import Floats
from stressml._core.results.scores import Estimate

CONFIDENCE_LEVEL = 0.95
REFITTING_VARIANCE_FACTOR = 2.0
"""The factor by which the resampling variance of a cross-validated score is multiplied.

With no effect, a score is a sum over pairs of subjects, each pair counted twice: A trains the model
that scores B, and B the one that scores A. That doubles the variance of resampling.
"""
WITHIN_SUBJECTS_VARIANCE_FACTOR = 1.2
"""That factor where every subject has every class and there is no personal reference.

A subject's own level then cancels in training, so the folds depend much less on each other.
"""
_ONE_MORE_SUBJECT = 0.25
"""The squared deviation of an imagined subject who differs, so that no interval has no width."""


def _margin_of_error(values: Floats, subjects: int, variance_factor: float) -> float:
    """Return the standard error of the resamples, times Student's quantile."""
    resampled = values[1:][np.isfinite(values[1:])]
    if not len(resampled) or subjects < 2:
        return np.nan
    variance = resampled.var() * subjects / (subjects - 1) * variance_factor
    quantile = stdtrit(subjects - 1, (1 + CONFIDENCE_LEVEL) / 2)
    return quantile * np.sqrt(variance + _ONE_MORE_SUBJECT / subjects**2)


def _wilson_limits(share: float, width: float) -> tuple[float, float]:
    """Return Wilson's limits. ``width`` is the squared quantile over the effective sample size."""
    half = np.sqrt(width * share * (1 - share) + width**2 / 4)
    low, high = ((share + width / 2 + side * half) / (1 + width) for side in (-1, 1))
    return float(np.clip(low, 0, share)), float(np.clip(high, share, 1))


def share_interval(share: float, count: int) -> Estimate:
    """Give Wilson's interval for a share of ``count`` independent subjects."""
    return Estimate(share, *_wilson_limits(share, ndtri((1 + CONFIDENCE_LEVEL) / 2) ** 2 / count))


def proportion_interval(
    values: Floats, subjects: int, *, chance: float = 0.0, variance_factor: float = 1.0
) -> Estimate:
    """Estimate a score from 0 to 1, with Wilson's interval.

    ``values`` holds the sample's score, then that of each resample of its ``subjects``.
    ``variance_factor`` widens the interval of a cross-validated score.

    Leaving subjects out pushes a useless model below ``chance``, though it would guess as well as
    any on new people. So the upper limit is at least that of a score at chance.
    """
    value = float(values[0])
    smoothed = (value * subjects + 0.5) / (subjects + 1)
    width = _margin_of_error(values, subjects, variance_factor) ** 2 / (smoothed * (1 - smoothed))
    if np.isnan(width):
        return Estimate(value, np.nan, np.nan)
    return Estimate(
        value, _wilson_limits(value, width)[0], _wilson_limits(max(value, chance), width)[1]
    )


def difference_interval(
    values: Floats, subjects: int, variance_factor: float = REFITTING_VARIANCE_FACTOR
) -> Estimate:
    """Estimate the difference of two cross-validated scores, with a symmetric interval.

    ``values`` holds the sample's difference, then that of each resample of its ``subjects``.
    """
    value = float(values[0])
    margin = float(_margin_of_error(values, subjects, variance_factor))
    return Estimate(value, max(value - margin, -1.0), min(value + margin, 1.0))
