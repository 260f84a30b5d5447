import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import stressml
from stressml import EuclideanFusion, ReactivityNormalizer, SerialFusion
from stressml._learning.batched import fusion as batched_fusion
from stressml._learning.fusion_combinations import (
    CrossValidationRun,
    FusionCohort,
    FusionTrainer,
    cross_validate_combinations,
    plan_combinations,
)
from stressml._learning.fusion_strategies import Combination
from stressml._learning.recipe import Recipe
from stressml._learning.selection.feature_selection import SearchSettings
from stressml._learning.steps import apply_chain
from stressml._learning.tuning import BuiltInClassifier


def test_reactivity_by_hand_with_the_training_subjects_sd():
    normalizer = ReactivityNormalizer().fit([[2, 10, 5, 10], [4, 20, 5, 40], [6, 30, 9, 35]])
    np.testing.assert_allclose(normalizer.scale_, [2, 10])
    np.testing.assert_allclose(normalizer.transform([[100, 20, 106, 15]]), [[3, -0.5]])


def test_reactivity_by_hand_with_each_subjects_own_sd():
    table = pd.DataFrame({"sd": [4, 0.5, np.nan], "task": [10, 5, 9], "base": [2, 4, 6]})
    reactivity = ReactivityNormalizer(["base"], ["task"], rest_sd=["sd"]).fit_transform(table)
    np.testing.assert_allclose(reactivity[:, 0], [2, 2, 1.5])


def test_both_of_the_papers_fusions_by_hand():
    x = np.array([[3.0, -5, -2, 4, 12]])
    np.testing.assert_allclose(SerialFusion([[3], [0, 1]]).fit_transform(x), [[4, 3, -5]])
    for blocks, expected in [
        ([[0, 1], [3, 4]], [5, 13]),
        ([[0, 1, 2], [3]], [5, 5, 2]),
        ([[0], [3, 4]], [5, 12]),
        ([[0], [1, 2], [3, 4]], [5, 13, 2]),
    ]:
        np.testing.assert_allclose(EuclideanFusion(blocks).fit_transform(x), [expected])


@pytest.mark.parametrize("fusion", [stressml.KernelFusion, stressml.DecisionFusion])
def test_83_noise_columns_do_not_drown_one_that_matters(fusion):
    y = np.arange(60) % 2
    x = np.random.default_rng(0).normal(size=(60, 84))
    x[:, -1] += 2.5 * y
    serial = stressml.KernelFusion([list(range(84))])
    assert cross_val_score(fusion(), x, y).mean() > cross_val_score(serial, x, y).mean() + 0.05


def test_the_plan_follows_the_papers_combinations():
    rows = plan_combinations(["cortisol", "pulse", "bp", "hrv"])
    assert ["+".join(r.biomarkers) for r in rows if r.strategy == "serial"] == [
        "hrv+cortisol",
        "bp+cortisol",
        "pulse+cortisol",
        "hrv+bp+pulse+cortisol",
    ]
    assert len(rows) == 20
    assert plan_combinations(["amylase"]) == [Combination(("amylase",), "single")]


def cohort_of(x, search=None):
    blocks = {"hrv": np.arange(7), "cortisol": np.array([7])}
    return FusionCohort(
        x,
        blocks,
        np.zeros(8, bool),
        plan_combinations(list(blocks)),
        Recipe(BuiltInClassifier(), search),
        5,
    )


X, Y = np.random.default_rng(0).normal(size=(24, 16)), np.arange(24) % 2


def test_the_commands_fusions_equal_the_public_estimators():
    fuser, kernel_fusion = FusionTrainer(cohort_of(X), Y, np.arange(20)), stressml.KernelFusion
    pipelines = {
        "serial": [SerialFusion(), kernel_fusion([list(range(8))])],
        "euclidean": [EuclideanFusion(), kernel_fusion([list(range(7))])],
        "kernel": [stressml.KernelFusion()],
        "decision": [stressml.DecisionFusion()],
    }
    for strategy, steps in pipelines.items():
        expected = (
            make_pipeline(ReactivityNormalizer(), *steps).fit(X[:20], Y[:20]).predict_proba(X[20:])
        )
        np.testing.assert_allclose(
            apply_chain(
                (fuser.change, *fuser.chain(Combination(("hrv", "cortisol"), strategy))), X[20:]
            ),
            expected,
        )


def test_a_held_out_subject_changes_nothing_that_is_learned():
    changed, flipped = X.copy(), Y.copy()
    changed[20:], flipped[20:] = 1000, 0
    first, second = (
        FusionTrainer(cohort_of(x, SearchSettings(8, 2)), y, np.arange(20))
        for x, y in ((X, Y), (changed, flipped))
    )
    for row in cohort_of(X).rows:
        np.testing.assert_array_equal(
            *(apply_chain((f.change, *f.chain(row)), X) for f in (first, second))
        )


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("search", [None, SearchSettings(8, 2)])
def test_many_folds_at_once_equal_each_fold_alone(classes, search):
    rng = np.random.default_rng(classes)
    y = np.arange(23) % classes
    x = rng.normal(size=(23, 20)) + 0.7 * y[:, None] * (np.arange(20) >= 10)
    x[rng.random(x.shape) < 0.05] = np.nan
    x[1:, [1, 11]] = 3.0  # It varies only in the folds that train on the first subject.
    blocks = {"hrv": np.arange(5), "bp": np.arange(5, 7), "cortisol": np.arange(7, 10)}
    recipe = Recipe(BuiltInClassifier(), search)
    cohort = FusionCohort(x, blocks, np.arange(10) == 5, plan_combinations(list(blocks)), recipe, 5)
    trials = [
        CrossValidationRun(y, np.arange(23), 2, 0),
        CrossValidationRun(rng.permutation(y), np.arange(2, 21), 1, 1),
    ]
    np.testing.assert_allclose(
        batched_fusion.score_runs(cohort, trials),
        [cross_validate_combinations(cohort, trial).scores for trial in trials],
    )
    for trained, count in ((18, 23), (6, 7)):  # The latter are fewer than the measures.
        fuser = FusionTrainer(cohort, y, np.arange(trained))
        np.testing.assert_allclose(
            batched_fusion.predict_folds(cohort, y[None, :trained], np.arange(count)[None])[:, 0],
            [
                apply_chain((fuser.change, *fuser.chain(row)), x[trained:count])
                for row in cohort.rows
            ],
            atol=1e-6,
        )
