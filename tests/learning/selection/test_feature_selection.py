import random

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier

from stressml import GeneticSelector
from stressml._learning.selection.feature_selection import FITNESS
from stressml._learning.selection.genetic_search import evolve
from stressml._learning.selection.nearest_neighbours import held_out_predictor

PLANTED = [3, 20, 41, 58, 77]


def planted(seed, rows=300):
    y = np.arange(rows) % 2
    x = np.random.default_rng(seed).normal(size=(rows, 83))
    x[:, PLANTED] += y[:, None]
    return x, y, np.arange(rows) // 10


@pytest.mark.parametrize("seed", range(3))
def test_most_planted_features_are_found(seed):
    chosen = GeneticSelector(random_state=seed).fit(*planted(seed)).support_
    assert chosen[PLANTED].sum() >= 4
    assert chosen.sum() <= 20


def test_the_search_finds_an_optimum_that_single_features_do_not_show():
    target, scored = np.isin(np.arange(83), PLANTED), []

    def score(masks):
        scored.extend(mask.tobytes() for mask in masks)
        return (~masks & target).sum(axis=1) + 0.1 * (masks & ~target).sum(axis=1)

    result = evolve(
        score, np.zeros(83), population=40, generations=40, max_features=83, patience=None, seed=0
    )
    assert np.array_equal(result.mask, target)
    assert len(scored) == len(set(scored)) == result.evaluations
    assert np.all(np.diff(result.best_fitness) <= 0)


@pytest.mark.parametrize("rows", [30, 300])
def test_the_compiled_nearest_neighbours_equal_scikit_learn(rows):
    x, y, _ = planted(0, rows)
    masks, folds = (
        np.random.default_rng(0).random((6, 83)) < np.linspace(0.05, 0.9, 6)[:, None],
        np.arange(rows) * 4 // rows,
    )
    for mask, ours in zip(masks, held_out_predictor(x, y, folds)(masks), strict=True):
        np.testing.assert_array_equal(
            ours,
            cross_val_predict(KNeighborsClassifier(3), x[:, mask], y, cv=PredefinedSplit(folds)),
        )


def test_inner_folds_keep_subjects_whole():
    """Windows of one subject are near copies, so a leak would make any label learnable."""
    rng, subjects = np.random.default_rng(0), np.arange(600) // 6
    x, y = rng.normal(size=(100, 4))[subjects] + rng.normal(0, 0.01, (600, 4)), subjects % 2
    assert GeneticSelector(random_state=0).fit(x, y).history_[-1] < 0.05
    assert GeneticSelector(random_state=0).fit(x, y, subjects).history_[-1] > 0.3


def test_a_seed_gives_one_result_for_any_jobs_and_leaves_the_global_state():
    data, state = planted(0, 60), random.getstate()
    serial, parallel = (
        GeneticSelector(6, 2, 7, estimator=ExtraTreesClassifier(3), cv=2, n_jobs=n).fit(*data)
        for n in (1, 2)
    )
    np.testing.assert_array_equal(serial.support_, parallel.support_)
    np.testing.assert_array_equal(serial.history_, parallel.history_)
    assert random.getstate() == state


def test_the_cap_and_early_stopping():
    assert GeneticSelector(random_state=0, max_features=2).fit(*planted(0)).support_.sum() <= 2
    history = (
        GeneticSelector(generations=500, random_state=0, patience=3).fit(*planted(0, 60)).history_
    )
    assert len(history) < 100
    assert history[-1] == history[-4]


def test_the_papers_fitness_prefers_one_useless_feature_to_twelve_perfect_ones():
    y, wrong, sizes = np.array([0, 1]), np.array([[True, False], [False, False]]), np.array([1, 12])
    np.testing.assert_allclose(
        FITNESS["aimie-salleh"](y)(wrong, sizes), [0.5 + np.exp(-1), np.exp(-1 / 12)]
    )
    np.testing.assert_allclose(FITNESS["balanced-error"](y)(wrong, sizes), [0.502, 0.024])
