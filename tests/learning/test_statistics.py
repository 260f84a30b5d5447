import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as reference
from statsmodels.stats.multitest import multipletests

from stressml._learning import splits
from stressml._learning.stats import hypothesis_tests, metrics

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)


@pytest.mark.parametrize("classes", [2, 3])
def test_metrics_of_a_resample_equal_scikit_learns(classes):
    y = RNG.integers(0, classes, 120)
    odds = RNG.integers(1, 6, (120, classes)) + np.eye(classes)[y]
    p, draws = odds / odds.sum(axis=1, keepdims=True), metrics.resample_subjects(12, 0)[:3]
    found, mean = (
        metrics.weighted_metrics(y, p, SUBJECTS, draws),
        "binary" if classes == 2 else "macro",
    )
    for index, counts in enumerate(draws.astype(int)):
        rows = np.repeat(np.arange(120), counts[SUBJECTS])
        truth, called = y[rows], p[rows].argmax(axis=1)
        expected = {
            "accuracy": reference.accuracy_score(truth, called),
            "balanced_accuracy": reference.balanced_accuracy_score(truth, called),
            "sensitivity": reference.recall_score(truth, called, average=mean),
            "specificity": np.mean(
                [np.mean(called[truth != k] != k) for k in range(classes == 2, classes)]
            ),
            "f1": reference.f1_score(truth, called, average=mean),
            "auc": reference.roc_auc_score(
                truth, p[rows, 1] if classes == 2 else p[rows], multi_class="ovr"
            ),
        }
        assert {name: values[index] for name, values in found.items()} == pytest.approx(expected)


@pytest.mark.parametrize("count", [2, 5, 12, 99])
def test_folds_keep_subjects_whole_and_spread_the_classes(count):
    y = SUBJECTS % 2
    folds = splits.subject_folds(y, SUBJECTS, count, RNG)
    assert all(len(set(folds[subject == SUBJECTS])) == 1 for subject in range(12))
    assert len(set(folds)) == min(count, 12)
    assert np.ptp(np.bincount(folds, y)) <= 10


def test_weights_are_equal_per_class_and_subject():
    weights = splits.balanced_weights(
        np.array([0, 0, 0, 1, 0, 1, 1]), np.array([0, 0, 0, 0, 1, 1, 1])
    )
    np.testing.assert_allclose(weights, np.array([1 / 3, 1 / 3, 1 / 3, 1, 1, 1 / 2, 1 / 2]) * 7 / 4)


def test_wilcoxon_equals_scipy_with_and_without_ties():
    plain, tied = RNG.normal(0.4, 1, 25), np.array([1, 1, 2, -2, 3, 0, 4, -1, 5.0])
    assert hypothesis_tests.wilcoxon_p(np.append(plain, np.nan)) == pytest.approx(
        stats.wilcoxon(plain).pvalue
    )
    assert hypothesis_tests.wilcoxon_p(tied) == pytest.approx(
        stats.wilcoxon(tied, method=stats.PermutationMethod()).pvalue
    )


@pytest.mark.parametrize("ours, theirs", [("holm", "holm"), ("fdr", "fdr_bh")])
def test_corrections_equal_statsmodels(ours, theirs):
    p = RNG.random(20) ** 3
    np.testing.assert_allclose(
        hypothesis_tests.corrected(np.append(p, np.nan), ours),
        [*multipletests(p, method=theirs)[1], np.nan],
    )
