import numpy as np
import pytest

from stressml._learning import splits

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)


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
