"""Rank tests on one value per subject and stage, and corrections for multiple tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from stressml._core.array_types import Floats, Mask
from stressml._learning.stats import circular

MIN_SUBJECTS_PER_TEST = 3
"""The fewest subjects for a paired test, and on each side of an unpaired test."""
_MAX_EXACT_PAIRS = 100


class MedianAndMad(NamedTuple):
    median: float
    mad: float


def median_and_mad(values: Floats, *, angles: bool = False) -> MedianAndMad:
    """Return the median and the unscaled median absolute deviation, ignoring NaN."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return MedianAndMad(np.nan, np.nan)
    if angles:
        (median,) = circular.quantiles(finite, [0.5])
        return MedianAndMad(float(median), float(np.median(abs(circular.wrap(finite - median)))))
    median = np.median(finite)
    return MedianAndMad(float(median), float(np.median(np.abs(finite - median))))


def wilcoxon_p(differences: Floats) -> float:
    """Return the p-value of the two-sided signed-rank test, leaving out NaN and zeros.

    Up to 100 pairs it is exact, with ties too. SciPy resamples when there are ties, which takes
    seconds for each of the thousands of tests in a time course.
    """
    finite = differences[np.isfinite(differences)]
    if len(finite) < MIN_SUBJECTS_PER_TEST:
        return np.nan
    finite = finite[finite != 0]
    if len(finite) > _MAX_EXACT_PAIRS:
        return float(stats.wilcoxon(finite, method="asymptotic").pvalue)
    sizes = np.sort(np.abs(finite))
    # Twice each rank, so that the mean ranks of ties are whole numbers too.
    doubled_ranks = (
        np.searchsorted(sizes, np.abs(finite)) + np.searchsorted(sizes, np.abs(finite), "right") + 1
    )
    ways = np.zeros(doubled_ranks.sum() + 1)  # How many choices of signs give each sum of ranks.
    ways[0] = 1
    for rank in doubled_ranks:
        ways[rank:] = ways[rank:] + ways[:-rank]
    smaller = min(doubled_ranks[finite > 0].sum(), doubled_ranks[finite < 0].sum())
    return float(min(2 * ways[: smaller + 1].sum() / ways.sum(), 1.0))


class FriedmanResult(NamedTuple):
    n_subjects: int
    """The number of subjects who have every stage."""
    statistic: float
    p_value: float


def friedman_test(values: Floats, *, angles: bool = False) -> FriedmanResult:
    """Run Friedman's test on values of shape (subjects, stages)."""
    complete = values[np.isfinite(values).all(axis=1)]
    if angles and len(complete):
        # Ranks are within subjects, and each subject's angles may have another offset.
        complete = np.array([circular.cut_at_widest_gap(row) for row in complete])
    if len(complete) < MIN_SUBJECTS_PER_TEST or not np.ptp(complete, axis=1).any():
        return FriedmanResult(len(complete), np.nan, np.nan)
    result = stats.friedmanchisquare(*complete.T)
    return FriedmanResult(len(complete), float(result.statistic), float(result.pvalue))


class RankTestResult(NamedTuple):
    """The two-sided result of comparing two stages."""

    p_value: float
    z: float
    """The normal deviate with that p-value; positive if the second stage is higher."""


def _with_z(p_value: float, direction: float) -> RankTestResult:
    size = abs(special.ndtri(max(p_value / 2, np.finfo(float).tiny)))
    return RankTestResult(p_value, float(np.sign(direction) * size))


def _signed_rank(differences: Floats) -> RankTestResult:
    nonzero = differences[differences != 0]
    return _with_z(wilcoxon_p(differences), np.sign(nonzero) @ stats.rankdata(np.abs(nonzero)))


def _rank_sum(first: Floats, second: Floats) -> RankTestResult:
    if not np.ptp(np.append(first, second)):
        return RankTestResult(1.0, 0.0)
    result = stats.mannwhitneyu(second, first)
    return _with_z(float(result.pvalue), result.statistic - len(first) * len(second) / 2)


@dataclass(frozen=True, eq=False)
class StageComparison:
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
        return both & (both.sum() >= MIN_SUBJECTS_PER_TEST)

    @cached_property
    def unpaired(self) -> Mask:
        """The subjects of the unpaired test; none if either stage has too few."""
        finite = np.isfinite(self.values)
        has_one_stage = finite.sum(axis=1) == 1
        return has_one_stage & (finite[has_one_stage].sum(axis=0).min() >= MIN_SUBJECTS_PER_TEST)

    @property
    def used(self) -> Mask:
        """The subjects who are in either test."""
        return self.paired | self.unpaired

    @property
    def set_aside(self) -> Mask:
        """The subjects who have a value, and are in neither test."""
        return np.isfinite(self.values).any(axis=1) & ~self.used

    @property
    def name(self) -> str:
        """The name of the test or tests that apply."""
        tests = (("Wilcoxon", self.paired), ("Mann-Whitney", self.unpaired))
        return " and ".join(name for name, subjects in tests if subjects.any())

    @cached_property
    def ordered(self) -> Floats:
        """The used subjects' values on a line, where they can be ranked."""
        return (
            circular.cut_at_widest_gap(self.values[self.used])
            if self.angles
            else self.values[self.used]
        )

    def test(self) -> RankTestResult:
        """Run the tests that apply, and combine them by Stouffer's method if both do."""
        results = []
        if self.paired.any():
            results.append(_signed_rank(self._difference(*self.values[self.paired].T)))
        if self.unpaired.any():
            results.append(_rank_sum(*_finite_by_stage(self.ordered[self.unpaired[self.used]])))
        if len(results) < 2:
            return results[0] if results else RankTestResult(np.nan, np.nan)
        z = np.sqrt(self._information_shares()) @ [result.z for result in results]
        return RankTestResult(float(2 * special.ndtr(-abs(z))), float(z))

    def median_difference(self) -> float:
        """Return the median of the second stage minus the first.

        It is taken within pairs, between the unpaired subjects, or as a weighted mean of the two.
        """
        first, second = _finite_by_stage(self.values[self.unpaired])
        within = self._difference(*self.values[self.paired].T)
        between = self._difference(first[:, None], second).ravel()
        medians = np.array(
            [median_and_mad(d, angles=self.angles).median for d in (within, between)]
        )
        if np.isnan(medians).any():
            return float(np.fmax(*medians))
        if self.angles:
            return float(np.angle(self._information_shares() @ np.exp(1j * medians)))
        return float(self._information_shares() @ medians)

    def _difference(self, first: Floats, second: Floats) -> Floats:
        return circular.difference(first, second) if self.angles else second - first

    def _information_shares(self) -> Floats:
        """Return each test's share of the information, if a subject's two values correlate by 0.5.

        Shares that depend on counts alone keep the test's level, whatever the correlation is.
        """
        first, second = map(len, _finite_by_stage(self.values[self.unpaired]))
        information = np.array([self.paired.sum(), first * second / (first + second)])
        return information / information.sum()


def _finite_by_stage(values: Floats) -> list[Floats]:
    """Return each column's finite values."""
    return [column[np.isfinite(column)] for column in values.T]


def adjust_p_values(p_values: Floats, method: str) -> Floats:
    """Adjust p-values by Holm's method, or Benjamini and Hochberg's (``fdr``). NaN is no test."""
    tested = np.flatnonzero(np.isfinite(p_values))
    adjusted = np.full(len(p_values), np.nan)
    if method == "fdr" and len(tested):
        adjusted[tested] = stats.false_discovery_control(p_values[tested])
    elif len(tested):
        order = tested[np.argsort(p_values[tested])]
        adjusted[order] = np.minimum(
            np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1
        )
    return adjusted
