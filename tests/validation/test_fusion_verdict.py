"""Whether fusing helps, which row to use, and which rows are tied, on simulated studies."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

import stressml
from experiments import question_designs as designs

QUICK = {"select": "none", "folds": 2, "repeats": 1, "permutations": 0}
SETS = "a0+a1,b0+b1"


def fuse(design, count=80, seed=0, kind="Gaussian", **options):
    return stressml.compare_fusion(designs.markers(design, count, kind, seed), **QUICK | options)


def test_where_only_cortisol_informs_it_is_recommended_and_saved():
    result = fuse("cortisol copy", 400, folds=5, permutations=19, out="r", track=False)
    stored = json.loads(Path("r/metrics.json").read_text())
    assert (stored["fusion_helps"], stored["above_chance"]) == (False, True)
    assert (stored["recommended"]["biomarkers"], stored["recommended"]["strategy"]) == (
        "cortisol",
        "single",
    )
    assert stored["gain"]["low"] < 0 < stored["gain"]["high"]
    assert stressml.load_model("r").about["biomarkers"] == ["cortisol"]
    first = result.finding.splitlines()[0]
    assert "no evidence that fusing adds" in first
    assert len(first.split()) < 25
    tied = result.tables["fusion"].set_index(["biomarkers", "strategy"])["tied_with_best"]
    assert (tied["cortisol", "single"], tied["bp", "single"]) == (True, False)
    assert Path("r/figures/blocks.svg").is_file()


def test_where_three_biomarkers_inform_fusing_helps_and_each_adds():
    result = fuse("three", 300, folds=5)
    assert result.metrics["fusion_helps"] is True
    assert result.metrics["gain"]["value"] == pytest.approx(0.82 - 0.70, abs=0.06)
    assert result.model.about["strategy"] == result.metrics["recommended"]["strategy"] == "serial"
    assert {"hrv", "bp", "cortisol"} <= set(result.model.about["biomarkers"])
    assert "euclidean" not in result.metrics["tied_strategies"]
    blocks = result.tables["blocks"].set_index("block")
    assert (blocks["p_adds"] < 0.001).to_dict() == {name: name != "pulse" for name in blocks.index}
    assert result.metrics["fusion_p_value"] == blocks["p_others_add"].max()


@pytest.mark.parametrize(
    ("design", "count", "fewest", "most"),
    [("cortisol copy", 40, 0, 3), ("wide hrv copy", 40, 0, 3), ("three", 80, 9, 12)],
)
def test_twelve_studies_seldom_err(design, count, fewest, most):
    """At a level of 5 % and a power of 95 %, each bound fails with a chance of 0.2 %."""
    claims = [
        fuse(design, count, seed, designs.NOISES[seed % 3]).metrics["fusion_helps"]
        for seed in range(12)
    ]
    assert None not in claims
    assert fewest <= sum(claims) <= most


def test_an_experiment_file_from_before_the_recommendation_keeps_the_best_row():
    table = designs.markers("cortisol", 40, "Gaussian", 0)
    results = (
        stressml.compare_fusion(designs.markers("cortisol", 40, "Gaussian", seed), **QUICK)
        for seed in range(20)
    )
    result = next(r for r in results if r.metrics["winner"] != r.metrics["recommended"])
    result.save("r", track=False)
    file = Path("r/experiment.toml")
    file.write_text(file.read_text().replace('model_row = "recommended"\n', ""))
    repeated = stressml.run_experiment(file, track=False)
    assert "+".join(repeated.model.about["biomarkers"]) == result.metrics["winner"]["biomarkers"]
    assert "The saved model is the best row" in repeated.finding
    alone = stressml.compare_fusion(table, biomarkers="cortisol", **QUICK)
    assert [alone.metrics[key] for key in ("fusion_helps", "fusion_p_value", "gain")] == [None] * 3
    assert alone.finding.startswith("There is only one biomarker")


@pytest.mark.parametrize(("second", "helps"), [(0.5, False), (0.75, True)])
def test_compare_says_first_whether_fusing_signals_helps(second, helps):
    table = designs.windows({"a": 0.75, "b": second}, 30, "Gaussian", 0)
    result = stressml.compare(table, sets=SETS, strategies="decision,serial", permutations=19)
    assert result.metrics["fusion_helps"] is helps
    assert result.metrics["recommended"] == (
        "a0+a1+b0+b1 (serial), lssvm" if helps else "a0+a1, lssvm"
    )
    assert ("no evidence" in result.finding.splitlines()[0]) is not helps
    assert (result.metrics["gain"]["value"] > 0.03) is helps


def test_with_three_sets_each_is_left_out_in_turn():
    table = designs.windows({"a": 0.8, "b": 0.8, "c": 0.5}, 24, "Gaussian", 1, width=1)
    options = {"permutations": 0, "folds": 4}
    result = stressml.compare(table, sets="a0,b0,c0", strategies="kernel", **options)
    everything, without_a = (
        stressml.train(table, feature_set=names, **options).metrics["balanced_accuracy"]["value"]
        for names in ("a0,b0,c0", "b0,c0")
    )
    assert result.tables["blocks"]["adds"][0] == pytest.approx(everything - without_a)


def test_the_choice_behind_the_gain_never_sees_the_test_subject():
    from stressml._core.covariates import Covariates
    from stressml._core.messages.notes import Notes
    from stressml._extraction.inputs import open_input
    from stressml._learning.recipe import Recipe
    from stressml._validation.dataset import build_dataset
    from stressml._validation.nested_choice import scores_without_subject
    from stressml._validation.permutation_test import Candidate

    settings = stressml.Settings()
    rows = open_input(designs.windows({"a": 0.7}, 15, "Gaussian", 0), settings, None)
    table = rows.labelled_table(Notes())
    data = build_dataset(table, Covariates(), settings, Notes(), target="condition", holdout=None)
    x = data.matrix(table.features)
    spoilt = np.where(data.subjects[:, None] == 3, -10 * x, x)
    recipe = Recipe.from_settings(settings)
    scores = scores_without_subject(
        data, [Candidate(x, recipe), Candidate(spoilt, recipe)], settings
    )
    differs = scores[:, 0] != scores[:, 1]
    assert differs.any()
    assert not differs[data.subjects == 3].any()


def test_a_twin_classifier_is_tied_and_the_set_is_still_favoured():
    table = designs.windows({"a": 0.8, "b": 0.5}, 20, "Gaussian", 0)
    models = ["lssvm", GaussianNB()]
    result = stressml.compare(table, sets=SETS, models=models, permutations=19, folds=5)
    assert result.tables["compare"]["tied_with_best"].tolist() == [True, True, False, False]
    assert (result.metrics["favoured"], result.metrics["favoured_set"]) == (None, "a0+a1")
    assert "the data favour the a0+a1 set" in result.finding


def test_equal_sets_are_seldom_told_apart_and_a_wide_gap_is_found():
    def told_apart(second, seed):
        table = designs.windows({"a": 0.75, "b": second}, 30, designs.NOISES[seed % 3], seed)
        result = stressml.compare(table, sets=SETS, permutations=0, folds=10)
        return not result.tables["compare"]["tied_with_best"].all()

    assert sum(told_apart(0.75, seed) for seed in range(15)) <= 3
    assert sum(told_apart(0.55, seed) for seed in range(6)) >= 5


def test_without_a_finding_every_candidate_is_tied():
    table = designs.windows({"a": 0.5, "b": 0.5}, 12, "Gaussian", 0)
    result = stressml.compare(table, sets=SETS, permutations=19)
    assert result.metrics["above_chance"] is False
    assert result.tables["compare"]["tied_with_best"].all()


def test_a_biomarker_that_few_have_does_not_stop_the_test():
    table = designs.markers("three", 120, "Gaussian", 0)
    sparse = table[(table["biomarker"] != "pulse") | (table["subject"] < "P006")]
    assert stressml.compare_fusion(sparse, **QUICK).metrics["fusion_helps"] is True


def test_information_that_raises_no_accuracy_is_said_to_do_so():
    """Stress moves b a little in everyone, but people differ by thirty times as much."""
    table = designs.windows({"a": 0.999, "b": 0.5}, 20, "Gaussian", 0, width=1)
    table["a0"] += 5 * (table["condition"] == "stress")
    table["b0"] = 0.01 * table["b0"] + table["subject"] + 0.3 * (table["condition"] == "stress")
    result = stressml.compare(table, sets="a0,b0", strategies="serial", permutations=0, folds=4)
    assert (result.metrics["fusion_helps"], result.metrics["recommended"]) == (True, "a0, lssvm")
    assert "has not raised the accuracy" in result.finding
