import numpy as np
import pytest
from scipy import stats

from stressml._learning.stats.label_permutations import LabelPermuter

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)
STRETCHES = np.arange(120) // 5
ONE_BLOCK = np.zeros(120, int)


def test_labels_are_shuffled_where_they_live():
    group = LabelPermuter(SUBJECTS % 2, SUBJECTS, ONE_BLOCK).draw(RNG).reshape(12, 10)
    assert not np.ptp(group, axis=1).any()
    assert group.sum() == 60
    assert not np.array_equal(group[:, 0], np.arange(12) % 2)
    condition = LabelPermuter(STRETCHES % 2, SUBJECTS, ONE_BLOCK).draw(RNG).reshape(12, 2, 5)
    assert not np.ptp(condition, axis=2).any()
    assert (condition.sum(axis=(1, 2)) == 5).all()
    assert 0 < condition[:, 0, 0].sum() < 12


def test_every_arrangement_of_a_mixed_study_is_equally_likely():
    y, subjects = np.array([0, 1, 0, 0, 1, 0, 1, 0, 1]), np.array([0, 0, 0, 1, 2, 3, 4, 5, 6])
    shuffle = LabelPermuter(y, subjects, np.array([0, 0, 0, 0, 0, 0, 0, 1, 1]))
    drawn, counts = np.unique([shuffle.draw(RNG) for _ in range(2400)], axis=0, return_counts=True)
    assert len(drawn) == 2 * 6 * 2
    assert stats.chisquare(counts).pvalue > 0.001
    assert (drawn[:, 0] == drawn[:, 2]).all()
    assert shuffle.smallest_p == pytest.approx(2 / 24)
    assert LabelPermuter(y[3:8], np.arange(5), np.zeros(5, int)).smallest_p == pytest.approx(1 / 10)
