"""The test of fixed predictions and the calibration metrics, against independent libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn.metrics import brier_score_loss
from sklearn.utils.class_weight import compute_sample_weight

from stressml._learning.stats.exact_test import exact_test
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.stats.probability_metrics import brier_score, calibration_slope


def as_probabilities(log_odds):
    return special.expit(np.column_stack([-log_odds, log_odds]))


def scipy_p(first, second, kind):
    return stats.permutation_test(
        (second, first),
        lambda a, b, axis: a.mean(axis) - b.mean(axis),
        permutation_type=kind,
        alternative="greater",
        n_resamples=np.inf,
    ).pvalue


def test_within_subjects_it_flips_every_sign():
    y, subjects, _ = np.indices((2, 10, 3)).reshape(3, -1)
    log_odds = np.random.default_rng(0).normal(size=60) + 0.4 * y
    test = exact_test(LabelPermuter(y, subjects, 0 * y), as_probabilities(log_odds), 0)
    assert test.p_value == pytest.approx(scipy_p(*log_odds.reshape(2, 10, 3).mean(2), "samples"))
    assert (test.n_permutations, test.smallest_p, test.null_accuracy) == pytest.approx(
        (1023, 1 / 1024, 0.5)
    )


def test_between_subjects_it_tries_every_split():
    y = (np.arange(13) < 5).astype(int)
    log_odds = np.random.default_rng(1).normal(size=13) + y
    test = exact_test(LabelPermuter(y, np.arange(13), 0 * y), as_probabilities(log_odds), 0)
    assert test.p_value == pytest.approx(scipy_p(log_odds[5:], log_odds[:5], "independent"))
    assert test.smallest_p == 1 / special.comb(13, 5)


def test_a_large_cohort_gets_a_sample_of_the_permutations():
    y, subjects = np.indices((2, 200)).reshape(2, -1)
    log_odds = np.random.default_rng(2).normal(size=400) + 0.15 * y
    test = exact_test(LabelPermuter(y, subjects, 0 * y), as_probabilities(log_odds), 0)
    student = stats.ttest_rel(log_odds[200:], log_odds[:200], alternative="greater").pvalue
    assert (test.n_permutations, test.p_value) == (9999, pytest.approx(student, abs=0.015))


def test_the_brier_score_and_the_slope_weigh_the_classes_equally():
    rng = np.random.default_rng(3)
    y = (rng.random(300) < 0.2).astype(int)
    log_odds = 2 * (rng.normal(size=300) + y)
    probabilities, weights = as_probabilities(log_odds), compute_sample_weight("balanced", y)
    expected = brier_score_loss(y, probabilities[:, 1], sample_weight=weights)
    assert brier_score(y, probabilities) == pytest.approx(expected)
    fit = sm.GLM(y, sm.add_constant(log_odds), sm.families.Binomial(), var_weights=weights).fit()
    assert calibration_slope(y, probabilities) == pytest.approx(fit.params[1])


def test_the_slope_of_three_classes_undoes_overconfidence():
    rng = np.random.default_rng(4)
    logits = rng.normal(size=(20_000, 3))
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert calibration_slope(y, special.softmax(2 * logits, axis=1)) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("log_odds", [[-2.0, -1, 1, 3], [0.3, 0.3, 0.3, 0.3]])
def test_there_is_no_slope_for_separated_or_constant_predictions(log_odds):
    assert np.isnan(calibration_slope(np.array([0, 0, 1, 1]), as_probabilities(np.array(log_odds))))
