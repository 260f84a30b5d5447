"""The test of added information, against statsmodels and on simulated blocks."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

from stressml._learning.stats.added_information import AddedInformation
from stressml._learning.stats.linear_models import nested_f_test, normal_scores


def between(blocks, y, covariates=None):
    known = np.empty((len(y), 0)) if covariates is None else covariates
    return AddedInformation(blocks=blocks, y=y, subjects=np.arange(len(y)), covariates=known)


def bounded(rng, *shape):
    """Noise that is nearly normal, and has no tail that the test would clip."""
    return rng.permuted(np.broadcast_to(np.linspace(-1.7, 1.7, shape[0]), shape[::-1]), axis=1).T


def test_the_nested_f_test_is_statsmodels():
    rng = np.random.default_rng(0)
    design, added = sm.add_constant(rng.normal(size=(30, 2))), rng.normal(size=(30, 3))
    target = added[:, 0] / 2 + rng.normal(size=30)
    full = sm.OLS(target, np.hstack([design, added])).fit()
    _, expected, _ = full.compare_f_test(sm.OLS(target, design).fit())
    assert nested_f_test(target, design, added) == pytest.approx(expected)
    repeated = np.hstack([design, 5 * design[:, :2], np.zeros((30, 1))])
    assert nested_f_test(target, repeated, added) == pytest.approx(expected)
    assert np.isnan(nested_f_test(target[:7], design[:7], added[:7]))


def test_between_groups_it_is_wilks_test_with_the_base_as_covariate():
    rng = np.random.default_rng(1)
    y = np.arange(60) % 2
    base, added, age = (
        bounded(rng, 60, 2) + y[:, None] / 2,
        bounded(rng, 60, 3),
        bounded(rng, 60, 1),
    )
    added[:, 0] += y / 2
    model = MANOVA(added, np.column_stack([np.ones(60), age, base, y]))
    wilks = model.mv_test([("y", np.eye(5)[[4]])]).results["y"]["stat"].loc["Wilks' lambda"]
    ours = between({"base": base, "added": added}, y, age).p_value(["base"])
    assert ours == pytest.approx(wilks["Pr > F"], rel=1e-6)


def test_within_subjects_it_is_the_intercept_of_a_regression_of_changes():
    rng = np.random.default_rng(2)
    base, added = bounded(rng, 40, 1) + 0.7, bounded(rng, 40, 1) + 0.3
    level = 0.3 * bounded(rng, 40, 2)
    blocks = {
        name: np.vstack([level[:, [k]] - change / 2, level[:, [k]] + change / 2]).repeat(3, axis=0)
        for k, (name, change) in enumerate({"base": base, "added": added}.items())
    }
    y, subjects, _ = np.indices((2, 40, 3)).reshape(3, -1)
    test = AddedInformation(blocks=blocks, y=y, subjects=subjects, covariates=np.empty((40, 0)))
    expected = sm.OLS(added, sm.add_constant(base)).fit().pvalues[0]
    assert test.p_value(["base"]) == pytest.approx(expected, rel=1e-6)


def test_normal_scores_are_van_der_waerdens():
    values = np.array([3.0, 1, 4, 1, 5])
    assert normal_scores(values) == pytest.approx(stats.norm.ppf(stats.rankdata(values) / 6))


@pytest.mark.parametrize("case", ["copy", "log copy", "wide", "missing base", "three classes"])
def test_a_noisy_copy_seldom_seems_to_add(case):
    """Of 100 null studies, a test of level 0.05 passes over 11 with a chance of 0.4 %."""
    rng = np.random.default_rng(3)
    y = np.arange(42) % (3 if case == "three classes" else 2)
    p_values = []
    for _ in range(100):
        base = rng.normal(size=(42, 83 if case == "wide" else 1))
        base[:, 0] += 2 * y
        copy = base[:, :1] + 0.7 * rng.normal(size=(42, 1))
        base = np.exp(0.6 * base) if case == "log copy" else base
        base[: 12 * (case == "missing base")] = np.nan
        p_values.append(between({"base": base, "copy": copy}, y).p_value(["base"]))
    assert np.isfinite(p_values).all()
    assert np.count_nonzero(np.array(p_values) <= 0.05) <= 11


def test_subjects_with_both_classes_and_with_one_are_joined():
    rng = np.random.default_rng(4)
    subjects = np.concatenate([np.repeat(np.arange(15), 2), np.arange(15, 45)])
    y = np.arange(60) % 2
    blocks = {name: rng.normal(size=(60, 1)) + y[:, None] for name in "ab"}

    def p_value(rows):
        codes = np.unique(subjects[rows], return_inverse=True)[1]
        part = {name: values[rows] for name, values in blocks.items()}
        known = np.empty((codes.max() + 1, 0))
        return AddedInformation(blocks=part, y=y[rows], subjects=codes, covariates=known).p_value(
            "a"
        )

    fisher = stats.combine_pvalues([p_value(subjects < 15), p_value(subjects >= 15)]).pvalue
    assert p_value(subjects >= 0) == pytest.approx(fisher, rel=0.05)
