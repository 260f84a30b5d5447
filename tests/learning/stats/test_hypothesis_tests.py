import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from stressml._learning.stats import hypothesis_tests

RNG = np.random.default_rng(0)


def test_wilcoxon_equals_scipy_with_and_without_ties():
    untied, tied = RNG.normal(0.4, 1, 25), np.array([1, 1, 2, -2, 3, 0, 4, -1, 5.0])
    assert hypothesis_tests.wilcoxon_p(np.append(untied, np.nan)) == pytest.approx(
        stats.wilcoxon(untied).pvalue
    )
    assert hypothesis_tests.wilcoxon_p(tied) == pytest.approx(
        stats.wilcoxon(tied, method=stats.PermutationMethod()).pvalue
    )


@pytest.mark.parametrize("ours, theirs", [("holm", "holm"), ("fdr", "fdr_bh")])
def test_corrections_equal_statsmodels(ours, theirs):
    p = RNG.random(20) ** 3
    np.testing.assert_allclose(
        hypothesis_tests.adjust_p_values(np.append(p, np.nan), ours),
        [*multipletests(p, method=theirs)[1], np.nan],
    )
