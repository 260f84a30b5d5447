import numpy as np
import pytest
from sklearn import metrics as reference

from stressml._learning.stats import metrics

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)


@pytest.mark.parametrize("classes", [2, 3])
def test_metrics_of_a_resample_equal_scikit_learns(classes):
    y = RNG.integers(0, classes, 120)
    odds = RNG.integers(1, 6, (120, classes)) + np.eye(classes)[y]
    p, draws = odds / odds.sum(axis=1, keepdims=True), metrics.resample_subjects(12, 0)[:3]
    actual, mean = (
        metrics.weighted_metrics(y, p, SUBJECTS, draws),
        "binary" if classes == 2 else "macro",
    )
    for index, counts in enumerate(draws.astype(int)):
        rows = np.repeat(np.arange(120), counts[SUBJECTS])
        truth, predicted = y[rows], p[rows].argmax(axis=1)
        expected = {
            "accuracy": reference.accuracy_score(truth, predicted),
            "balanced_accuracy": reference.balanced_accuracy_score(truth, predicted),
            "sensitivity": reference.recall_score(truth, predicted, average=mean),
            "specificity": np.mean(
                [np.mean(predicted[truth != k] != k) for k in range(classes == 2, classes)]
            ),
            "f1": reference.f1_score(truth, predicted, average=mean),
            "auc": reference.roc_auc_score(
                truth, p[rows, 1] if classes == 2 else p[rows], multi_class="ovr"
            ),
        }
        assert {name: values[index] for name, values in actual.items()} == pytest.approx(expected)
