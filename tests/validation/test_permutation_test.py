"""A finding needs a valid permutation test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.neighbors import KNeighborsClassifier

import stressml
from experiments.null_designs import DESIGNS, FEATURES, simulate

WITHIN = DESIGNS["within subjects"]
BASELINE = DESIGNS["baseline, linear"]
USER_CLASSIFIER = replace(BASELINE, options=BASELINE.options | {"model": KNeighborsClassifier()})


def trained_on(design, effect, seed, subjects=12, **options):
    table = simulate(design, subjects, effect, seed)
    return stressml.train(table, seed=seed, **design.options | options)


@pytest.mark.parametrize(
    "design", [*DESIGNS.values(), USER_CLASSIFIER], ids=[*DESIGNS, "baseline, user classifier"]
)
def test_null_studies_are_seldom_findings_and_real_effects_are_found(design):
    quick = {"permutations": 19, "folds": 3}
    null = [trained_on(design, 0, seed, **quick).metrics for seed in range(16)]
    scores = pd.DataFrame(metrics["balanced_accuracy"] for metrics in null)
    rare = stats.binom.ppf(0.99, 16, 0.05)
    assert sum(metrics["above_chance"] for metrics in null) <= rare
    assert ((scores["low"] > 0.5) | (scores["high"] < 0.5)).sum() <= rare
    assert scores["value"].mean() < 0.58
    assert trained_on(design, 3, 0, subjects=18, **quick).metrics["above_chance"] is True


def test_train_shuffles_by_default_and_fewer_times_where_that_is_costly():
    table = simulate(WITHIN, 16, 3, 0)
    for options, count in [({}, 199), ({"kernel": "rbf"}, 39), ({"permutations": 19}, 19)]:
        result = stressml.train(table, **options)
        assert (result.settings.permutations, result.metrics["p_value"]) == (count, 1 / (count + 1))
        assert "is above chance" in result.finding


@pytest.mark.parametrize(
    "subjects, options, why",
    [
        (12, {"permutations": 0}, "no permutation test was run"),
        (12, {"permutations": 18}, "18 shuffles cannot give"),
        (5, {}, "any p below 0.06"),
    ],
)
def test_the_verdict_is_withheld_without_a_test_that_could_be_passed(subjects, options, why):
    table = simulate(WITHIN, subjects, 6, 0)
    for result in (
        stressml.train(table, **options),
        stressml.compare(table, sets="a,b", **options),
    ):
        assert result.metrics["above_chance"] is None
        assert why in result.finding
        assert "above chance" not in result.finding
        assert "favour" not in result.finding


def test_a_tiny_p_value_is_not_shown_as_zero():
    result = stressml.train(simulate(WITHIN, 16, 6, 0), permutations=2499)
    assert result.metrics["p_value"] == 1 / 2500  # No shuffle matches an effect of 6 SD.
    assert "p < 0.001" in result.finding


def test_compare_names_the_classifier_only_if_there_are_several():
    table = simulate(WITHIN, 8, 6, 0)
    assert "lssvm" not in stressml.compare(table, sets="a,b", permutations=0).finding
    assert "with lssvm" in stressml.compare(table, models="lssvm,svm", permutations=0).finding


def test_fusion_without_shuffles_has_no_verdict(cohort):
    result = stressml.compare_fusion(cohort.markers, permutations=0, repeats=1)
    assert result.metrics["above_chance"] is None
    assert "Whether the biomarkers tell control and blunted apart is open" in result.finding


def test_one_subject_with_both_classes_does_not_break_a_between_subject_study():
    both = simulate(WITHIN, 1, 6, 1).assign(subject=99)
    table = pd.concat([simulate(DESIGNS["between subjects"], 16, 6, 0), both])
    assert stressml.train(table).metrics["p_value"] <= 0.01


def test_a_site_that_has_more_of_one_class_is_no_finding():
    tables = []
    for site, level in enumerate((0, 8)):
        table = simulate(DESIGNS["between subjects"], 16, 0, site)
        table[FEATURES] += level
        table["condition"] = np.where((table["subject"] < 2) == site, "rest", "stress")
        tables.append(table)
    metrics = stressml.train(tables, distinct_subjects=True).metrics
    assert (metrics["balanced_accuracy"]["value"] > 0.8, metrics["above_chance"]) == (True, False)


def test_a_small_study_uses_each_shuffle_once():
    for seed in range(3):
        metrics = stressml.train(simulate(WITHIN, 6, 10, 0), seed=seed).metrics
        assert (metrics["n_permutations"], metrics["p_value"]) == (31, 1 / 32)


def test_compare_favours_only_a_clear_winner():
    clear = stressml.compare(simulate(WITHIN, 30, 3, 0), sets="a,b")
    assert (clear.metrics["favoured"], "favour the a set" in clear.finding) == ("a, lssvm", True)
    table = simulate(WITHIN, 30, 3, 0)
    level = stressml.compare(table.assign(twin=table["a"] + table["b"] / 50), sets="a,twin")
    assert (level.metrics["above_chance"], level.metrics["favoured"]) == (True, None)
    rows = stressml.compare(simulate(WITHIN, 12, 0, 0), sets="a,b,c,d,e").tables["compare"]
    assert (rows["p_corrected"] > rows["p_value"]).any()
    assert (rows["p_corrected"] >= rows["p_value"]).all()


def test_the_baselines_class_is_found_whatever_its_name():
    rows = trained_on(BASELINE, 0, 0, permutations=0).tables["features"]
    named = rows.assign(task=rows.pop("condition").replace({"rest": "sit", "stress": "maths"}))
    metrics = stressml.train(named, target="task", kernel="rbf", permutations=19).metrics
    assert (metrics["shuffled"], metrics["balanced_accuracy"]["low"] < 0.5) == (
        "mirrored changes",
        True,
    )


def test_neighbours_that_tie_near_the_visits_mean_do_not_favour_the_longer_class():
    design = DESIGNS["relative, linear"]
    options = design.options | {"model": KNeighborsClassifier(), "folds": 3, "permutations": 0}
    results = [stressml.train(simulate(design, 30, 0.0, seed), **options) for seed in range(12)]
    # One study's score has an SD of about 0.07. Ties that all go to rest give 0.68.
    assert np.mean([result.metrics["balanced_accuracy"]["value"] for result in results]) < 0.58
