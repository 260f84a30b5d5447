"""Classifiers, fusion and the genetic search against their definitions, written out."""

from functools import partial

import numpy as np
import pytest
from deap import tools
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import log_softmax, softmax
from sklearn.svm import SVC

import stressml
from stressml import GeneticSelector
from stressml._learning.calibration import best_calibration
from stressml._learning.fusion_combinations import FusionCohort, FusionTrainer
from stressml._learning.fusion_strategies import Combination
from stressml._learning.recipe import Recipe
from stressml._learning.selection.feature_selection import FITNESS, SearchSettings
from stressml._learning.sklearn_api import fusion_estimators
from stressml._learning.steps import Log, apply_chain
from stressml._learning.tuning import BuiltInClassifier, make_task

COSTS, GAMMAS = (2.0, 20.0, 200.0), (0.2, 2.0)
SUBJECTS = np.repeat(np.arange(5), [6, 9, 12, 15, 18])


@pytest.fixture
def custom_grid(monkeypatch):
    monkeypatch.setattr(
        fusion_estimators,
        "BuiltInClassifier",
        partial(BuiltInClassifier, costs=COSTS, gammas=GAMMAS),
    )


def cohort(classes=2):
    """Unequal subjects and classes, columns in unlike units, a wild value and an empty one."""
    rng = np.random.default_rng(0)
    y = np.tile([0, 0, 1, 0, classes - 1, 0], 10)
    x = rng.normal(size=(60, 4)) + rng.normal(0, 0.5, (5, 4))[SUBJECTS] + np.outer(y, [1, 0, 1, 1])
    x[7, 0], x[20, 2] = 12, np.nan
    return x * [1, 100, 0.01, 5] + 50, y


def standardised(x):
    return np.nan_to_num(np.clip((x - np.nanmean(x, 0)) / np.nanstd(x, 0, ddof=1), -3, 3))


def weights_of(y, subjects):
    """Each class weighs the same, and within a class each subject."""
    weights = np.array(
        [
            1 / np.sum((y == c) & (subjects == s)) / len(set(subjects[y == c]))
            for c, s in zip(y, subjects, strict=True)
        ]
    )
    return weights / weights.mean()


def lssvm(kernel, target, costs, train):
    """Return every row's score, from Suykens's system on the training rows."""
    ones = np.ones((1, train.sum()))
    system = np.block([[0, ones], [ones.T, kernel[train][:, train] + np.diag(1 / costs[train])]])
    bias, *dual = np.linalg.solve(system, np.append(0, target[train]))
    return kernel[:, train] @ dual + bias


def svm(kernel, target, costs, train):
    solver = SVC(kernel="precomputed", tol=1e-6)
    solver.fit(kernel[train][:, train], target[train], costs[train])
    return solver.decision_function(kernel[:, train])


def platt(scores, y, weights):
    """The least log loss on Platt's targets, and the map from scores to probabilities."""
    classes = scores.shape[1]
    sizes = np.bincount(y)[y][:, None]
    in_class = y[:, None] == np.arange(classes)
    targets = np.where(in_class, (sizes + 1) / (sizes + 2), 1 / (sizes + 2) / (classes - 1))

    def logits(theta, scores):
        return theta[0] * scores + np.append(0, theta[1:])

    def loss(theta):
        each = np.sum(targets * log_softmax(logits(theta, scores), axis=1), axis=1)
        return -np.average(each, weights=weights)

    best = minimize(loss, np.ones(classes), tol=1e-7)
    return best.fun, lambda new: softmax(logits(best.x, new), axis=1)


def tuned(kernels, y, subjects, solver=lssvm):
    """The training rows' probabilities, with the kernel and C that suit held-out subjects best."""
    weights, classes, candidates = weights_of(y, subjects), y.max() + 1, []

    def scores(kernel, cost, train):
        actual = np.zeros((len(y), classes))
        for c in range(1 if classes == 2 else 0, classes):
            actual[:, c] = solver(kernel, np.where(y == c, 1, -1), cost / len(y) * weights, train)
        return actual

    for kernel in kernels:
        for cost in COSTS:
            held_out = np.empty((len(y), classes))
            for test in subjects == np.unique(subjects)[:, None]:
                held_out[test] = scores(kernel, cost, ~test)[test]
            loss, probabilities = platt(held_out, y, weights)
            candidates.append((loss, probabilities(scores(kernel, cost, y >= 0))))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def kernels_of(z, kind):
    """Return the candidate kernel matrices, each scaled by the number of columns."""
    if kind == "linear":
        return np.array([z @ z.T / z.shape[1]])
    return np.array([np.exp(-g * cdist(z, z, "sqeuclidean") / z.shape[1]) for g in GAMMAS])


@pytest.mark.usefixtures("custom_grid")
@pytest.mark.parametrize(
    ("solver", "kind", "classes"),
    [(lssvm, "linear", 2), (lssvm, "rbf", 2), (lssvm, "linear", 3), (svm, "linear", 2)],
)
def test_kernel_fusion_is_a_tuned_svm_on_the_weighted_sum_of_kernels(solver, kind, classes):
    x, y = cohort(classes)
    z = standardised(x)
    kernels = 0.75 * kernels_of(z[:, :3], kind) + 0.25 * kernels_of(z[:, 3:], kind)
    fusion = stressml.KernelFusion(model=solver.__name__, kernel=kind, weights=[3, 1])
    np.testing.assert_allclose(
        fusion.fit(x, y, SUBJECTS).predict_proba(x),
        tuned(kernels, y, SUBJECTS, solver),
        atol=0.005 if solver is svm else 1e-4,
    )


@pytest.mark.usefixtures("custom_grid")
def test_decision_fusion_is_the_mean_of_the_blocks_probabilities():
    (x, y), blocks = cohort(), [[0, 1, 2], [2, 3], [0, 3]]
    each = [tuned(kernels_of(standardised(x)[:, b], "linear"), y, SUBJECTS) for b in blocks]
    actual = stressml.DecisionFusion(blocks).fit(x, y, SUBJECTS).predict_proba(x)
    np.testing.assert_allclose(actual, np.mean(each, axis=0), atol=1e-4)


def test_the_svms_inner_validation_has_five_folds():
    assert len(set(make_task(np.arange(60) % 2, np.arange(60) // 4, 0).inner_folds)) == 5


def test_scores_that_point_the_wrong_way_are_flattened_and_not_turned_round():
    y = np.arange(40) % 2
    scores = 10 * (1 - 2.0 * y)[:, None]
    step = best_calibration(scores[None], y, np.ones(40)).step
    assert 0.5 < step(np.array([[10.0]]))[0, 1] < 0.52


def test_the_lssvms_default_gamma_is_one_over_the_features_and_their_variance():
    x, y = 5 * np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) % 2
    kernel = np.exp(-cdist(x, x, "sqeuclidean") / (3 * x.var()))
    expected = lssvm(kernel, 2 * y - 1, np.ones(30), y >= 0)
    np.testing.assert_allclose(stressml.LSSVC().fit(x, y).decision_function(x), expected)


def test_the_logarithm_has_a_floor_and_leaves_other_columns_alone():
    actual = Log(np.array([0.1, 0.0]))(np.array([[np.e, -2], [0, 5]]))
    np.testing.assert_allclose(actual, [[1, -2], [np.log(0.1), 5]])


def test_a_measure_that_is_constant_at_rest_is_scaled_by_the_sd_of_its_change():
    actual = stressml.ReactivityNormalizer().fit_transform([[5, 7], [5, 11], [5, 15]])
    np.testing.assert_allclose(actual[:, 0], np.array([2, 6, 10]) / 4)


def fuser_of(search=None):
    """Three biomarkers of 24 subjects, their groups, and the reactivity by its definition."""
    y, (rest, change) = np.arange(24) % 2, np.random.default_rng(0).normal(size=(2, 24, 7))
    change += np.outer(y, [3, 0, 0, 3, 0, 3, 0])
    blocks = {"hrv": np.arange(3), "bp": np.arange(3, 5), "cortisol": np.arange(5, 7)}
    recipe = Recipe(BuiltInClassifier(costs=COSTS), search)
    fusion_cohort = FusionCohort(
        np.c_[rest, rest + change], blocks, np.zeros(7, bool), [], recipe, 5
    )
    return FusionTrainer(fusion_cohort, y, np.arange(24)), y, change / rest.std(axis=0, ddof=1)


def test_euclidean_fusion_takes_cortisol_as_b_and_does_not_centre():
    fuser, y, reactivity = fuser_of()
    modulus = np.abs(reactivity[:, :5] + 1j * np.pad(reactivity[:, 5:], ((0, 0), (0, 3))))
    expected = tuned(kernels_of(standardised(modulus), "linear"), y, np.arange(24))
    actual = apply_chain(
        fuser.chain(Combination(("hrv", "bp", "cortisol"), "euclidean")), reactivity
    )
    np.testing.assert_allclose(actual, expected, atol=1e-4)


def test_fusion_selects_among_the_hrv_features_only():
    fuser, _, _ = fuser_of(SearchSettings())
    assert len(fuser.blocks["hrv"]) < 3
    assert [fuser.blocks[name].tolist() for name in ("bp", "cortisol")] == [[3, 4], [5, 6]]


@pytest.mark.parametrize("fitness", ["balanced-error", "aimie-salleh"])
def test_the_search_finds_the_least_fitness_of_three_nearest_neighbours(fitness):
    (x, y), values = cohort(), []
    for code in range(1, 16):
        z = standardised(x)[:, [k for k in range(4) if code >> k & 1]]
        distances = np.where(SUBJECTS[:, None] == SUBJECTS, np.inf, cdist(z, z))
        votes = y[distances.argsort(axis=1)[:, :3]].sum(axis=1) >= 2
        n, alpha = z.shape[1], np.mean(votes != y)
        default = (np.mean(votes[y == 0]) + np.mean(~votes[y == 1])) / 2 + 0.002 * n
        values.append(default if fitness == "balanced-error" else alpha / n + np.exp(-1 / n))
    actual = GeneticSelector(random_state=0, fitness=fitness).fit(x, y, SUBJECTS)
    assert actual.history_[-1] == pytest.approx(min(values))


def test_the_papers_fitness_divides_the_error_by_the_number_of_features():
    wrong = np.array([[True, False, False, False]])
    actual = FITNESS["aimie-salleh"](np.array([0, 1, 1, 1]))(wrong, np.array([12]))
    np.testing.assert_allclose(actual, 0.25 / 12 + np.exp(-1 / 12))


def one_good_feature(columns):
    y = np.arange(40) % 2
    x = np.random.default_rng(0).normal(size=(40, columns))
    x[:, 3] += 50 * y
    return x, y


def test_a_generation_is_2_elites_36_crossed_and_2_mutated(monkeypatch):
    calls = {"selTournament": [], "cxUniform": [], "mutFlipBit": []}

    def recorded(name, operator, *arguments):
        calls[name].append(arguments)
        return operator(*arguments)

    for name in calls:
        monkeypatch.setattr(tools, name, partial(recorded, name, getattr(tools, name)))
    GeneticSelector(generations=1, random_state=0).fit(*one_good_feature(30))
    [(parents, children, rivals)] = calls["selTournament"]
    assert (len(parents), children) == (40, 38)
    assert rivals > 1
    assert [share for _, _, share in calls["cxUniform"]] == [0.5] * 18
    assert [0 < chance < 0.5 for _, chance in calls["mutFlipBit"]] == [True] * 2


def test_the_first_generation_leans_towards_good_single_features():
    actual = GeneticSelector(generations=0, random_state=0).fit(*one_good_feature(1000))
    assert actual.support_[3]


def test_the_search_stops_after_8_generations_without_gain():
    history = GeneticSelector(generations=100, random_state=0).fit(*one_good_feature(30)).history_
    assert np.count_nonzero(history == history[-1]) == 1 + 8
