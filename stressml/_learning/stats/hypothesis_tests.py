"""Tests on one value per subject."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from stressml._core.array_types import Floats, Mask
from stressml._learning.stats import circular

FEWEST_PAIRS = 3
"""Also the fewest subjects on each side of an unpaired test."""
LEVEL = 0.05
_EXACT_UP_TO = 100


class MedianAndMad(NamedTuple):
    median: float
    mad: float


def median_and_mad(values: Floats, *, angles: bool = False) -> MedianAndMad:
    """The median and the unscaled median absolute deviation of the known values."""
    known = values[np.isfinite(values)]
    if not len(known):
        return MedianAndMad(np.nan, np.nan)
    if angles:
        (median,) = circular.quantiles(known, [0.5])
        return MedianAndMad(float(median), float(np.median(abs(circular.wrapped(known - median)))))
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
    # Twice each rank, so that the mean ranks of ties are whole numbers too.
    doubled = (
        np.searchsorted(sizes, np.abs(known)) + np.searchsorted(sizes, np.abs(known), "right") + 1
    )
    chance = np.zeros(doubled.sum() + 1)  # How many choices of signs give each sum of ranks.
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


def friedman(values: Floats, *, angles: bool = False) -> Friedman:
    """Friedman's test, on a row per subject and a column per stage."""
    complete = values[np.isfinite(values).all(axis=1)]
    if angles and len(complete):
        # Ranks are within subjects, and each subject's angles may have an offset of their own.
        complete = np.array([circular.unrolled(own) for own in complete])
    if len(complete) < FEWEST_PAIRS or not np.ptp(complete, axis=1).any():
        return Friedman(len(complete), np.nan, np.nan)
    result = stats.friedmanchisquare(*complete.T)
    return Friedman(len(complete), float(result.statistic), float(result.pvalue))


class Outcome(NamedTuple):
    p_value: float
    """Two-sided."""
    z: float
    """The normal deviate with that p-value; positive if the second stage is higher."""


def _outcome(p_value: float, direction: float) -> Outcome:
    size = abs(special.ndtri(max(p_value / 2, np.finfo(float).tiny)))
    return Outcome(p_value, float(np.sign(direction) * size))


def _signed_rank(differences: Floats) -> Outcome:
    moved = differences[differences != 0]
    return _outcome(wilcoxon_p(differences), np.sign(moved) @ stats.rankdata(np.abs(moved)))


def _rank_sum(first: Floats, second: Floats) -> Outcome:
    if not np.ptp(np.append(first, second)):
        return Outcome(1.0, 0.0)
    result = stats.mannwhitneyu(second, first)
    return _outcome(float(result.pvalue), result.statistic - len(first) * len(second) / 2)


@dataclass(frozen=True, eq=False)
class TwoStages:
    """Two stages' values, where a subject may have both, one or neither.

    Subjects with both get Wilcoxon's test, and those with one get Mann-Whitney's. The tests share
    no subject, so they are independent, and Stouffer's method can join them.
    """

    values: Floats
    """A row per subject and a column per stage. NaN is a missing value."""
    angles: bool = False

    @cached_property
    def paired(self) -> Mask:
        """The subjects of the paired test; none if they are too few."""
        both = np.isfinite(self.values).all(axis=1)
        return both & (both.sum() >= FEWEST_PAIRS)

    @cached_property
    def unpaired(self) -> Mask:
        """The subjects of the unpaired test; none if either stage has too few."""
        known = np.isfinite(self.values)
        one = known.sum(axis=1) == 1
        return one & (known[one].sum(axis=0).min() >= FEWEST_PAIRS)

    @property
    def used(self) -> Mask:
        return self.paired | self.unpaired

    @property
    def set_aside(self) -> Mask:
        """The subjects who have a value, and are in neither test."""
        return np.isfinite(self.values).any(axis=1) & ~self.used

    @property
    def name(self) -> str:
        tests = (("Wilcoxon", self.paired), ("Mann-Whitney", self.unpaired))
        return " and ".join(name for name, subjects in tests if subjects.any())

    @cached_property
    def ordered(self) -> Floats:
        """The used subjects' values on a line, where they can be ranked."""
        return circular.unrolled(self.values[self.used]) if self.angles else self.values[self.used]

    def test(self) -> Outcome:
        outcomes = []
        if self.paired.any():
            outcomes.append(_signed_rank(self._difference(*self.values[self.paired].T)))
        if self.unpaired.any():
            outcomes.append(_rank_sum(*_sides(self.ordered[self.unpaired[self.used]])))
        if len(outcomes) < 2:
            return outcomes[0] if outcomes else Outcome(np.nan, np.nan)
        z = np.sqrt(self._shares()) @ [outcome.z for outcome in outcomes]
        return Outcome(float(2 * special.ndtr(-abs(z))), float(z))

    def median_difference(self) -> float:
        """Second minus first: within pairs, between the unpaired, or a weighted mean of the two."""
        first, second = _sides(self.values[self.unpaired])
        within = self._difference(*self.values[self.paired].T)
        between = self._difference(first[:, None], second).ravel()
        medians = np.array(
            [median_and_mad(d, angles=self.angles).median for d in (within, between)]
        )
        if np.isnan(medians).any():
            return float(np.fmax(*medians))
        if self.angles:
            return float(np.angle(self._shares() @ np.exp(1j * medians)))
        return float(self._shares() @ medians)

    def _difference(self, first: Floats, second: Floats) -> Floats:
        return circular.difference(first, second) if self.angles else second - first

    def _shares(self) -> Floats:
        """Each test's share of the information, if a subject's two values correlate by 0.5.

        Shares that depend on counts alone keep the test's level, whatever the correlation is.
        """
        first, second = map(len, _sides(self.values[self.unpaired]))
        information = np.array([self.paired.sum(), first * second / (first + second)])
        return information / information.sum()


def _sides(values: Floats) -> list[Floats]:
    """Each column's known values."""
    return [column[np.isfinite(column)] for column in values.T]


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
