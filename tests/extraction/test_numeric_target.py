"""A target that is a number: refused with advice, or cut into low and high."""

import warnings

import numpy as np
import pytest

import stressml
from experiments import question_designs as designs
from stressml import InputError
from tests.helpers import study_of

QUICK = {"target": "rating", "permutations": 0, "folds": 3}


def rated(seed=0):
    table = designs.windows({"a": 0.8}, 12, "Gaussian", seed)
    rating = 3 * table["subject"] + np.where(table["condition"] == "stress", 50, 10)
    return table.assign(rating=rating).drop(columns="condition")


@pytest.mark.parametrize("function", [stressml.train, stressml.stage_statistics])
def test_without_a_cut_the_error_names_it_and_nothing_else_is_said(function):
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(InputError, match=r"a number, with 24 values from 10 to 83.*cut='median'"),
    ):
        function(rated(), target="rating")


@pytest.mark.parametrize(("cut", "value", "n_high"), [("median", 46.5, 48), (62, 62, 28)])
def test_values_above_the_cut_are_high(cut, value, n_high):
    table = rated()
    result = stressml.train(table, cut=cut, out="r", track=False, **QUICK)
    assert (result.metrics["cut"], result.model.classes) == (value, ("low", "high"))
    assert (result.tables["predictions"]["rating_class"] == "high").sum() == n_high
    by_hand = table.assign(rating=np.where(table["rating"] > value, "high", "low"))
    assert result.metrics["auc"] == stressml.train(by_hand, **QUICK).metrics["auc"]
    assert stressml.run_experiment("r/experiment.toml", track=False).metrics == result.metrics


def test_a_long_recording_does_not_move_the_median():
    table = rated()
    longer = table.loc[[*table.index, *[0] * 200]].assign(a0=lambda t: t["a0"] + np.arange(len(t)))
    assert stressml.stage_statistics(longer, target="rating", cut="median").metrics["cut"] == 46.5


def test_a_second_cohort_is_cut_where_the_first_was():
    model = stressml.train(rated(), cut="median", **QUICK).model
    second = rated(1).assign(rating=lambda t: t["rating"] + 20)
    rows = stressml.predict(model, second)
    right = (rows["predicted"] == "high") == (second["rating"] > 46.5)
    assert rows.attrs["metrics"]["accuracy"]["value"] == pytest.approx(right.mean())


def test_a_study_with_decimal_commas_and_a_blank(cohort, cli):
    study = study_of(cohort)
    study["score"] = [f"{k % 2 * 30 + k},5" for k in range(len(study))]
    study.loc[0, "score"] = ""
    study.to_csv("study.csv", sep=";", index=False)
    words = [
        "train",
        "study.csv",
        "--target",
        "score",
        "--window",
        "60",
        "--permutations",
        "0",
        "--out",
        "r",
        "--no-track",
    ]
    status, _, error = cli(*words)
    assert (status, "--cut median" in error) == (2, True)
    assert cli(*words, "--cut", "25")[0] == 0
    assert stressml.load_model("r").about["cut"] == 25


def test_fusion_cuts_a_score_into_groups():
    table = designs.markers("cortisol age", 30, "Gaussian", 0).drop(columns="group")
    options = {"target": "age", "select": "none", "repeats": 1, "permutations": 0}
    with pytest.raises(InputError, match="cut='median'"):
        stressml.compare_fusion(table, **options)
    groups = stressml.compare_fusion(table, cut="median", **options).tables["predictions"]["group"]
    assert groups.value_counts().to_dict() == {"low": 15, "high": 15}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cut": 83}, "from 10 to 83, so a cut at 83 leaves only one class"),
        ({"cut": "mean"}, "`cut` should be"),
        ({"cut": float("nan")}, "must be a number or median"),
        ({"cut": 1, "target": "simulated"}, "'yes' is not a number.*column of numbers"),
    ],
)
def test_a_bad_cut_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        stressml.train(rated(), **QUICK | options)


def test_tasks_that_are_numbered_stay_classes():
    subject, task = np.indices((4, 14)).reshape(2, -1)
    table = rated()[:56].assign(subject=subject, rating=task + 1)
    assert len(stressml.train(table, **QUICK).model.classes) == 14


def test_a_word_among_a_second_cohorts_scores_is_not_counted():
    model = stressml.train(rated(), cut="median", **QUICK).model
    second = rated(1).astype({"rating": str})
    second.loc[0, "rating"] = "skipped"
    assert stressml.predict(model, second).attrs["metrics"]["n_unlabelled"] == 1
