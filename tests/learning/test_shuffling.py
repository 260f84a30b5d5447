"""Shuffles, the quick refit behind them, and intervals."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from stressml._learning import recipe, tuning
from stressml._learning.batched import lssvm
from stressml._learning.recipe import Recipe
from stressml._learning.stats import confidence_intervals, metrics
from stressml._learning.stats.label_permutations import Relabelling
from stressml._learning.steps import apply
from stressml._learning.tuning import Classifier

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(12), 10)
STRETCHES = np.arange(120) // 5
ONE_BLOCK = np.zeros(120, int)


def test_labels_are_shuffled_where_they_live():
    group = Relabelling(SUBJECTS % 2, SUBJECTS, ONE_BLOCK).draw(RNG).reshape(12, 10)
    assert not np.ptp(group, axis=1).any()
    assert group.sum() == 60
    assert not np.array_equal(group[:, 0], np.arange(12) % 2)
    condition = Relabelling(STRETCHES % 2, SUBJECTS, ONE_BLOCK).draw(RNG).reshape(12, 2, 5)
    assert not np.ptp(condition, axis=2).any()
    assert (condition.sum(axis=(1, 2)) == 5).all()
    assert 0 < condition[:, 0, 0].sum() < 12


def test_every_arrangement_of_a_mixed_study_is_equally_likely():
    y, subjects = np.array([0, 1, 0, 0, 1, 0, 1, 0, 1]), np.array([0, 0, 0, 1, 2, 3, 4, 5, 6])
    shuffle = Relabelling(y, subjects, np.array([0, 0, 0, 0, 0, 0, 0, 1, 1]))
    drawn, counts = np.unique([shuffle.draw(RNG) for _ in range(2400)], axis=0, return_counts=True)
    assert len(drawn) == 2 * 6 * 2
    assert stats.chisquare(counts).pvalue > 0.001
    assert (drawn[:, 0] == drawn[:, 2]).all()
    assert shuffle.smallest_p == pytest.approx(2 / 24)
    assert Relabelling(y[3:8], np.arange(5), np.zeros(5, int)).smallest_p == pytest.approx(1 / 10)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_quick_refit_gives_the_classes_of_the_whole_recipe(classes):
    kept = RNG.random(120) < 0.8
    subjects = SUBJECTS[kept]
    y = np.where(SUBJECTS < 6, STRETCHES % classes, SUBJECTS % classes)[kept]
    x = RNG.standard_t(3, (8, len(y), 5)) + y[:, None] * [1, 0, 0, 0, 0]
    x[:, :, 1], x[:, ::7, 2] = 4.0, np.nan
    labellings = np.array([Relabelling(y, subjects, 0 * y).draw(RNG) for _ in range(8)])
    test = np.isin(subjects, [2, 7, 9])

    def whole(rows, labels):
        fitted = recipe.fit(rows[~test], labels[~test], subjects[~test], Recipe(Classifier()))
        return apply(fitted.chain, rows[test]).argmax(axis=1)

    np.testing.assert_array_equal(
        lssvm.predict_each(x[:1], labellings, subjects, test),
        [whole(x[0], labels) for labels in labellings],
    )
    np.testing.assert_array_equal(
        lssvm.predict_each(x, y[None], subjects, test), [whole(rows, y) for rows in x]
    )


@pytest.mark.parametrize("exact_up_to", [2000, 50])
def test_with_a_baseline_the_rbf_kernel_scores_opposite_changes_oppositely(
    monkeypatch, exact_up_to
):
    monkeypatch.setattr(tuning, "EXACT_UP_TO", exact_up_to)
    monkeypatch.setattr(tuning, "LANDMARKS", 40)
    y = STRETCHES % 2
    x = RNG.normal(size=(120, 3)) * (0.1 + y[:, None]) + 2 * y[:, None]
    chain = recipe.fit(x, y, SUBJECTS, Recipe(Classifier(kernel="rbf"), directed=True)).chain
    centre, change = np.median(x[y == 0], axis=0), RNG.normal(size=(20, 3))
    ahead, behind, still = (apply(chain[:-1], centre + side * change) for side in (1, -1, 0))
    np.testing.assert_allclose(ahead - still, still - behind, atol=1e-9)
    assert np.mean(apply(chain, x).argmax(axis=1) == y) > 0.9


def test_intervals_count_subjects_not_windows():
    subjects, y = np.repeat(np.arange(100), 40), np.arange(4000) % 2
    p = np.eye(2)[np.where(subjects < 70, y, 1 - y)]
    values = metrics.weighted_metrics(y, p, subjects, metrics.resample_subjects(100, 0))["accuracy"]
    found = confidence_intervals.of_share(values, 100, learned=False)
    assert (found.low, found.high) == pytest.approx(
        proportion_confint(70, 100, method="wilson"), abs=0.004
    )
    doubled = confidence_intervals.of_share(values, 100)
    assert (doubled.low, doubled.high) == pytest.approx(
        proportion_confint(35, 50, method="wilson"), abs=0.005
    )


def test_no_interval_is_empty_or_lies_wholly_below_chance():
    perfect = confidence_intervals.of_share(np.ones(2001), 12)
    assert 0.7 < perfect.low < 0.9 < perfect.high == 1
    assert confidence_intervals.of_share(np.zeros(2001), 12, chance=0.5).high > 0.5
    assert confidence_intervals.of_difference(np.zeros(2001), 12).low < 0
