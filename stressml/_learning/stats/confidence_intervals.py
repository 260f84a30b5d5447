"""95 % intervals from resamples of whole subjects.

A percentile interval is too narrow for a cross-validated score. Every subject also trains the
others' models, which resampling finished predictions cannot see, and a few subjects may agree by
luck. experiments/null_studies.py compares the constructions.
"""

import numpy as np
from scipy.special import stdtrit

from stressml._core.array_types import Floats
from stressml._core.results.scores import Estimate

REFITTING = 2.0
"""With no effect, a score is a sum over pairs of subjects, each pair counted twice: A trains the
model that scores B, and B the one that scores A. That doubles the variance of resampling."""
_ONE_MORE_SUBJECT = 0.25
"""The squared deviation of an imagined subject who differs, so that no interval has no width."""


def _error(values: Floats, subjects: int, learned: bool) -> float:
    """The standard error, times Student's quantile."""
    others = values[1:][np.isfinite(values[1:])]
    if not len(others) or subjects < 2:
        return np.nan
    variance = others.var() * subjects / (subjects - 1) * (REFITTING if learned else 1)
    return stdtrit(subjects - 1, 0.975) * np.sqrt(variance + _ONE_MORE_SUBJECT / subjects**2)


def _wilson(share: float, width: float) -> tuple[float, float]:
    """``width`` is the squared quantile over the effective number of observations."""
    half = np.sqrt(width * share * (1 - share) + width**2 / 4)
    low, high = ((share + width / 2 + side * half) / (1 + width) for side in (-1, 1))
    return float(np.clip(low, 0, share)), float(np.clip(high, share, 1))


def of_share(
    values: Floats, subjects: int, *, chance: float = 0.0, learned: bool = True
) -> Estimate:
    """Wilson's interval for a score from 0 to 1. The first value is the sample's own.

    Leaving subjects out pushes a useless model below ``chance``, though it would guess as well as
    any on new people. So the upper limit is at least that of a score at chance.
    """
    value = float(values[0])
    softened = (value * subjects + 0.5) / (subjects + 1)
    width = _error(values, subjects, learned) ** 2 / (softened * (1 - softened))
    if np.isnan(width):
        return Estimate(value, np.nan, np.nan)
    return Estimate(value, _wilson(value, width)[0], _wilson(max(value, chance), width)[1])


def of_difference(values: Floats, subjects: int) -> Estimate:
    """For the difference of two cross-validated scores, on the same resamples."""
    value = float(values[0])
    error = float(_error(values, subjects, learned=True))
    return Estimate(value, max(value - error, -1.0), min(value + error, 1.0))
