"""Tests on one value per subject."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from stressml._types.arrays import Floats

FEWEST_PAIRS = 3
_EXACT_UP_TO = 100


class MedianAndMad(NamedTuple):
    median: float
    mad: float


def median_and_mad(values: Floats) -> MedianAndMad:
    """The median and the unscaled median absolute deviation of the known values."""
    known = values[np.isfinite(values)]
    if not len(known):
        return MedianAndMad(np.nan, np.nan)
    median = np.median(known)
    return MedianAndMad(float(median), float(np.median(np.abs(known - median))))


def wilcoxon_p(differences: Floats) -> float:
    """The two-sided signed-rank test on the known differences, with zeros left out.

    Up to 100 pairs it is exact, with ties too. SciPy resamples when there are ties, which takes
    seconds for each of the thousands of tests in a time course.
    """
    known = differences[np.isfinite(differences)]
    if len(known) < FEWEST_PAIRS:
        return np.nan
    known = known[known != 0]
    if len(known) > _EXACT_UP_TO:
        return float(stats.wilcoxon(known, method="asymptotic").pvalue)
    sizes = np.sort(np.abs(known))
    doubled = (
        np.searchsorted(sizes, np.abs(known)) + np.searchsorted(sizes, np.abs(known), "right") + 1
    )
    chance = np.zeros(doubled.sum() + 1)
    chance[0] = 1
    for rank in doubled:
        chance[rank:] = chance[rank:] + chance[:-rank]
    smaller = min(doubled[known > 0].sum(), doubled[known < 0].sum())
    return float(min(2 * chance[: smaller + 1].sum() / chance.sum(), 1.0))


class Friedman(NamedTuple):
    n_subjects: int
    """Those with every stage."""
    statistic: float
    p_value: float


def friedman(values: Floats) -> Friedman:
    """Friedman's test, on a row per subject and a column per stage."""
    complete = values[np.isfinite(values).all(axis=1)]
    if len(complete) < FEWEST_PAIRS or not np.ptp(complete, axis=1).any():
        return Friedman(len(complete), np.nan, np.nan)
    result = stats.friedmanchisquare(*complete.T)
    return Friedman(len(complete), float(result.statistic), float(result.pvalue))


def mann_whitney_p(first: Floats, second: Floats) -> float:
    """For stages that no subject has both of, such as groups."""
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    if min(len(first), len(second)) < FEWEST_PAIRS:
        return np.nan
    return float(stats.mannwhitneyu(first, second).pvalue)


def corrected(p_values: Floats, method: str) -> Floats:
    """Holm's or Benjamini and Hochberg's (``fdr``) adjusted p-values. NaN is no test."""
    known = np.flatnonzero(np.isfinite(p_values))
    adjusted = np.full(len(p_values), np.nan)
    if method == "fdr" and len(known):
        adjusted[known] = stats.false_discovery_control(p_values[known])
    elif len(known):
        order = known[np.argsort(p_values[known])]
        adjusted[order] = np.minimum(
            np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1
        )
    return adjusted
