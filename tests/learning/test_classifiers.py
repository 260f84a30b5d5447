import numpy as np
import pytest
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC, LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import stressml
from stressml import LSSVC
from stressml._learning import classifiers, tuning
from stressml._learning.calibration import best_calibration
from stressml._learning.steps import Rbf, apply_chain
from stressml._learning.tuning import BuiltInClassifier, make_task, nystroem_map, tune_classifier

RNG = np.random.default_rng(0)
Y = RNG.integers(0, 3, 90)
X = RNG.normal(size=(90, 4)) + np.eye(4)[Y] * 1.5
SUBJECTS = np.repeat(np.arange(9), [3, 3, 4, 10, 10, 10, 20, 29, 1])


@parametrize_with_checks(
    [
        LSSVC(),
        LSSVC(kernel="linear", class_weight="balanced"),
        stressml.GeneticSelector(6, 2, 0),
        stressml.ReactivityNormalizer([0], [-1]),
        stressml.SerialFusion(),
        stressml.EuclideanFusion(),
        stressml.KernelFusion(kernel="rbf"),
        stressml.KernelFusion(model="svm"),
        stressml.DecisionFusion(),
    ]
)
def test_scikit_learn_conformance(estimator, check):
    check(estimator)


def test_the_linear_lssvm_is_ridge_regression():
    ours = LSSVC(0.5, kernel="linear", class_weight="balanced").fit(X, Y)
    ridge = RidgeClassifier(2.0, class_weight="balanced").fit(X, Y)
    np.testing.assert_allclose(ours.decision_function(X), ridge.decision_function(X), atol=1e-10)


def test_the_rbf_lssvm_solves_suykens_system():
    kernel, target = rbf_kernel(X, gamma=0.3), np.where(Y == 1, 1.0, -1.0)
    system = np.block([[0, np.ones(90)], [np.ones((90, 1)), kernel + np.eye(90) / 5]])
    bias, *dual = np.linalg.solve(system, np.append(0, target))
    np.testing.assert_allclose(
        LSSVC(5, gamma=0.3).fit(X, Y == 1).decision_function(X), kernel @ dual + bias
    )


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize("subjects", [SUBJECTS, np.arange(90)], ids=["windows", "one row each"])
def test_closed_form_scores_equal_refitting_without_each_subject(kernel, subjects):
    task, costs = make_task(Y, subjects, 0), np.array([0.05, 50.0])
    svm = classifiers.LeastSquaresSvm(
        rbf_kernel(X, gamma=0.3) if kernel == "rbf" else X, kernel == "rbf", task
    )
    for cost, scores in zip(costs, svm.held_out_scores(costs), strict=True):
        refitted = LSSVC(cost, kernel=kernel, gamma=0.3)
        for subject in np.unique(subjects)[:9]:
            test = subjects == subject
            refitted.fit(X[~test], Y[~test], task.weights[~test])
            np.testing.assert_allclose(scores[test], refitted.decision_function(X[test]), atol=1e-8)
        coefficients, bias = svm.fit(cost)
        np.testing.assert_allclose(
            svm.matrix @ coefficients + bias,
            refitted.fit(X, Y, task.weights).decision_function(X),
            atol=1e-8,
        )


@pytest.mark.parametrize("kernel", [X @ X.T, rbf_kernel(X, gamma=0.3)], ids=["linear", "rbf"])
def test_our_svm_equals_libsvm_on_folds_of_whole_subjects(kernel):
    task, costs = make_task((Y == 1).astype(int), SUBJECTS, 0), np.array([0.3, 3.0])
    svm, folds = classifiers.SoftMarginSvm(kernel, True, task), task.inner_folds
    assert all(len(set(folds[subject == SUBJECTS])) == 1 for subject in SUBJECTS)
    for cost, scores in zip(costs, svm.held_out_scores(costs), strict=True):
        libsvm = SVC(C=cost, kernel="precomputed", tol=1e-7)
        for test in folds == np.arange(5)[:, None]:
            libsvm.fit(kernel[~test][:, ~test], task.y[~test], task.weights[~test])
            np.testing.assert_allclose(
                scores[test, 0], libsvm.decision_function(kernel[test][:, ~test]), atol=0.005
            )
        dual, bias = svm.fit(cost)
        np.testing.assert_allclose(
            (kernel @ dual + bias)[:, 0],
            libsvm.fit(kernel, task.y, task.weights).decision_function(kernel),
            atol=0.005,
        )


def test_the_large_cohort_svm_equals_liblinear(monkeypatch):
    monkeypatch.setattr(classifiers, "MAX_EXACT_ROWS", 10)
    task = make_task((Y == 1).astype(int), SUBJECTS, 0)
    coefficients, bias = classifiers.SoftMarginSvm(X, False, task).fit(0.5)
    expected = LinearSVC(C=0.5, intercept_scaling=100, tol=1e-10).fit(X, task.y, task.weights)
    np.testing.assert_allclose(
        (X @ coefficients + bias)[:, 0], expected.decision_function(X), atol=0.001
    )


def test_nystroem_equals_scikit_learns_and_is_exact_with_every_landmark(monkeypatch):
    kernel = Rbf(X[:30], np.full((1, 4), 0.3), np.ones(1))
    ours, theirs = (
        kernel(X) @ nystroem_map(kernel),
        Nystroem(gamma=0.3, n_components=30).fit(X[:30]).transform(X),
    )
    np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-6)
    task, rbf = make_task(Y, SUBJECTS, 0), BuiltInClassifier(kernel="rbf")
    exact = apply_chain(tune_classifier(X, task, rbf).chain, X)
    monkeypatch.setattr(tuning, "MAX_EXACT_ROWS", 10)
    monkeypatch.setattr(tuning, "LANDMARKS", 90)
    np.testing.assert_allclose(
        apply_chain(tune_classifier(X, task, rbf).chain, X), exact, atol=1e-4
    )


def test_calibration_is_logistic_regression_on_platts_targets():
    y, scores = (Y == 0).astype(int), X[:, :1]
    soft = np.where(y, (y.sum() + 1) / (y.sum() + 2), 1 / ((1 - y).sum() + 2))
    expected = LogisticRegression(C=1e12, tol=1e-10).fit(
        np.vstack([scores, scores]), np.repeat([1, 0], 90), np.append(soft, 1 - soft)
    )
    best, _, step = best_calibration(np.stack([X[:, 3:], scores]), y, np.ones(90))
    assert best == 1
    np.testing.assert_allclose(step(scores), expected.predict_proba(scores), atol=1e-4)
    assert best_calibration(-scores[None], y, np.ones(90))[2].slope > 0


@pytest.mark.parametrize("model", ["svm", "lssvm"])
def test_probabilities_approach_the_true_posterior(model):
    y = np.arange(1500) % 3
    x = np.random.default_rng(1).normal(size=(1500, 3)) + 1.5 * np.eye(3)[y]
    probabilities = apply_chain(
        tune_classifier(x, make_task(y, np.arange(1500) // 30, 0), BuiltInClassifier(model)).chain,
        x,
    )
    posterior = np.exp(1.5 * x) / np.exp(1.5 * x).sum(axis=1, keepdims=True)
    assert np.abs(probabilities - posterior).mean() < 0.03
