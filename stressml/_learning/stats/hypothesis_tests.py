"""Rank tests on one value per subject and stage, and corrections for multiple tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from stressml._core.array_types import Floats, Mask
from stressml._core.results.scores import Estimate
from stressml._learning.stats import circular
from stressml._learning.stats.confidence_intervals import share_interval
from stressml._learning.stats.linear_models import mean_ranks, nested_f_test, residuals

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
    # Twice each rank, so that the mean ranks of ties are whole numbers too.
    doubled_ranks = (2 * mean_ranks(np.abs(finite))).astype(int)
    ways = np.zeros(doubled_ranks.sum() + 1)  # How many choices of signs give each sum of ranks.
    ways[0] = 1
    for rank in doubled_ranks:
        ways[rank:] = ways[rank:] + ways[:-rank]
    smaller = min(doubled_ranks[finite > 0].sum(), doubled_ranks[finite < 0].sum())
    return float(min(2 * ways[: smaller + 1].sum() / ways.sum(), 1.0))


class OverallResult(NamedTuple):
    """The result of comparing three or more stages at once."""

    n_subjects: int
    """The number of subjects whom the test could use."""
    statistic: float
    p_value: float


def friedman_test(values: Floats, *, angles: bool = False) -> OverallResult:
    """Run Friedman's test on values of shape (subjects, stages)."""
    complete = values[np.isfinite(values).all(axis=1)]
    if angles and len(complete):
        # Ranks are within subjects, and each subject's angles may have another offset.
        complete = np.array([circular.cut_at_widest_gap(row) for row in complete])
    if len(complete) < MIN_SUBJECTS_PER_TEST or not np.ptp(complete, axis=1).any():
        return OverallResult(len(complete), np.nan, np.nan)
    result = stats.friedmanchisquare(*complete.T)
    return OverallResult(len(complete), float(result.statistic), float(result.pvalue))


def kruskal_wallis_test(
    values: Floats, covariates: Floats | None = None, *, angles: bool = False
) -> OverallResult:
    """Compare the subjects who have only one stage. ``values`` has shape (subjects, stages).

    With ``covariates``, a row per subject, the test is an analysis of covariance on ranks, and has
    no statistic of Kruskal and Wallis's.
    """
    present = np.isfinite(values)
    rows = present.sum(axis=1) == 1
    groups = present[rows].astype(float)
    line = np.nansum(circular.cut_at_widest_gap(values[rows]) if angles else values[rows], axis=1)
    if np.count_nonzero(groups.sum(axis=0)) < 2 or not np.ptp(line):
        return OverallResult(len(line), np.nan, np.nan)
    if covariates is not None:
        p_value = _rank_ancova(line, groups, covariates[rows]).p_value
        return OverallResult(len(line), np.nan, p_value)
    result = stats.kruskal(*(line[group > 0] for group in groups.T if group.any()))
    return OverallResult(len(line), float(result.statistic), float(result.pvalue))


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


def _rank_ancova(values: Floats, groups: Floats, covariates: Floats) -> RankTestResult:
    """Test the ranks of what the covariates leave of the values (aligned ranks) between groups.

    ``groups`` has an indicator per column. The direction is that of the last group.
    """
    design = np.column_stack([np.ones(len(values)), covariates])
    if np.allclose(residuals(groups, design), 0):  # The covariates give the group away.
        return RankTestResult(np.nan, np.nan)
    if not np.ptp(values):
        return RankTestResult(1.0, 0.0)
    ranks = mean_ranks(residuals(values / np.std(values), design).round(9))
    direction = float(residuals(ranks, design) @ groups[:, -1])
    return _with_z(nested_f_test(ranks, design, groups), direction)


@dataclass(frozen=True, eq=False)
class StageComparison:
    """Two stages' values, where a subject may have both, one or neither.

    Subjects with both get Wilcoxon's test, and those with one get Mann-Whitney's. The tests share
    no subject, so they are independent, and Stouffer's method can join them.
    """

    values: Floats
    """A row per subject and a column per stage. NaN is a missing value."""
    angles: bool = False
    covariates: Floats | None = None
    """A row per subject, which the unpaired test allows for. Within a subject they cancel."""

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
        unpaired_test = "Mann-Whitney" if self.covariates is None else "rank ANCOVA"
        tests = (("Wilcoxon", self.paired), (unpaired_test, self.unpaired))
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
            results.append(self._unpaired_test())
        if len(results) < 2:
            return results[0] if results else RankTestResult(np.nan, np.nan)
        z = np.sqrt(self._information_shares()) @ [result.z for result in results]
        return RankTestResult(float(2 * special.ndtr(-abs(z))), float(z))

    def _unpaired_test(self) -> RankTestResult:
        values = self.ordered[self.unpaired[self.used]]
        if self.covariates is None:
            return _rank_sum(*_finite_by_stage(values))
        groups = np.isfinite(values).astype(float)
        return _rank_ancova(np.nansum(values, axis=1), groups, self.covariates[self.unpaired])

    def paired_effect(self) -> Estimate:
        """Return the share of the paired subjects who are higher in the second stage.

        That is the common-language effect size for paired data. A tie counts half.
        """
        if not self.paired.any():
            return Estimate(np.nan, np.nan, np.nan)
        signs = np.sign(self._difference(*self.values[self.paired].T))
        return share_interval(float(signs.mean() + 1) / 2, len(signs))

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
