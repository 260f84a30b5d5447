"""Covariates: never features, allowed for in every verdict, and named if they are left out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from experiments import question_designs as designs
from stressml import InputError, StressmlWarning
from tests.helpers import study_of

QUICK = {"target": "group", "folds": 5, "permutations": 39}


def confounded(cause, effect=0.0, seed=0, count=60):
    return designs.groups(cause, effect, count, designs.NOISES[seed % 3], seed)


@pytest.mark.parametrize("cause", ["sex", "age"])
def test_a_confound_passes_for_a_finding_until_it_is_named(cause):
    def findings(effect, **options):
        tables = (confounded(cause, effect, seed) for seed in range(10))
        results = (stressml.train(t, feature_set="a,b,c", **QUICK | options) for t in tables)
        return sum(result.metrics["above_chance"] for result in results)

    assert findings(0) >= 6
    assert findings(0, covariates=cause) <= 2
    assert findings(2, covariates=cause) >= 8


def test_covariates_get_a_control_a_table_and_subgroups():
    table = confounded("sex", 1).merge(confounded("age")[["subject", "age"]].drop_duplicates())
    result = stressml.train(table, covariates="Sex,age", out="r", track=False, **QUICK)
    assert result.metrics["features"] == ["a", "b", "c"]
    assert result.metrics["controls"]["covariates"]["balanced_accuracy"]["value"] > 0.7
    level = f"{result.metrics['chance_in_shuffles']:.2f}"
    assert f"chance given sex and age ({level};" in result.finding.splitlines()[0]
    assert float(level) > 0.6

    people = table.drop_duplicates("subject")
    rows = pd.read_csv("r/participants.csv").fillna({"level": ""})
    rows = rows.set_index(["covariate", "level", "class"])
    assert rows.loc[("sex", "f", "patient"), ["n_subjects", "share"]].tolist() == [24, 0.8]
    ages = people["age"][people["group"] == "control"]
    assert rows.loc[("age", "", "control"), ["mean", "sd"]].tolist() == pytest.approx(
        [ages.mean(), ages.std()]
    )
    women = result.tables["predictions"].query("sex == 'f'")
    recalls = (women["predicted"] == women["group"]).groupby(women["group"]).mean()
    subgroups = result.tables["subgroups"].set_index("level")
    assert subgroups["balanced_accuracy"]["f"] == pytest.approx(recalls.mean())
    assert subgroups["n_subjects"][f"over {people['age'].median():g}"] == 30
    assert "Participants" in Path("r/report.html").read_text()


@pytest.mark.parametrize("cause", ["sex", "age"])
@pytest.mark.parametrize("command", ["train", "compare", "stats", "fusion"])
def test_without_the_option_a_differing_column_is_named(command, cause):
    table = confounded(cause).assign(hand=lambda t: np.where(t.index // 8 % 2, "left", "right"))
    quick = {"target": "group", "permutations": 0, "folds": 2}
    result = {
        "train": lambda: stressml.train(table, **quick),
        "compare": lambda: stressml.compare(table, sets="a,b", **quick),
        "stats": lambda: stressml.stage_statistics(table, target="group"),
        "fusion": lambda: stressml.compare_fusion(
            designs.markers(cause, 60, "Gaussian", 0), select="none", repeats=1, **quick
        ),
    }[command]()
    assert result.metrics["differing_columns"] == [cause]
    assert f"Caution: {cause} differs between the classes" in result.finding


def test_age_does_not_become_a_feature_silently():
    with pytest.warns(StressmlWarning, match="'age' is taken as a feature.*`covariates`"):
        stressml.train(confounded("age"), target="group", permutations=0, folds=2)


def test_fusion_allows_for_covariates_in_a_long_or_a_wide_table():
    long = designs.markers("sex", 120, "Gaussian", 0).query("biomarker in ('pulse', 'cortisol')")
    options = {"select": "none", "repeats": 1, "permutations": 39}
    assert stressml.compare_fusion(long, **options).metrics["above_chance"] is True
    adjusted = stressml.compare_fusion(long, covariates="sex", **options)
    assert (adjusted.metrics["above_chance"], adjusted.metrics["fusion_helps"]) == (False, False)
    assert adjusted.metrics["controls_near"] == ["covariates"]

    wide = long.assign(column=long["biomarker"] + "_" + long["condition"])
    mapping = wide[["column", "biomarker", "condition"]].drop_duplicates()
    wide = wide.pivot(index=["subject", "group", "sex"], columns="column", values="value")
    same = stressml.compare_fusion(wide.reset_index(), columns=mapping, covariates="sex", **options)
    assert same.metrics["p_value"] == adjusted.metrics["p_value"]
    pd.testing.assert_frame_equal(same.tables["participants"], adjusted.tables["participants"])


def test_a_study_takes_covariates_as_people_type_them(cohort):
    study = study_of(cohort)
    number = pd.factorize(study["subject"])[0]
    study["Age"] = np.where(study["subject"].duplicated(), "", [f"{20 + k},5" for k in number])
    study["sex"] = np.resize(["F", "f", "m", "M"], len(study))
    study.loc[number == 0, "sex"] = "n/a"
    with pytest.warns(StressmlWarning, match=r"1 subject \(sim0?1\) lack sex"):
        result = stressml.train(study, covariates=["age", "sex"], window_s=60, permutations=19)
    rows = result.tables["participants"].query("`class` == 'rest'").set_index("level")
    assert rows["n_subjects"].to_dict() == {"": 12, "F": 5, "m": 6, "unknown": 1}
    assert rows["mean"][""] == 26
    assert result.metrics["above_chance"] is True


@pytest.mark.parametrize(
    ("change", "names", "message"),
    [
        ({}, "sexx", "unknown column.*Did you mean 'sex'"),
        ({}, "group", "group cannot be a covariate"),
        ({"sex": ""}, "sex", "column 'sex': it is empty"),
        ({"sex": np.resize(["f", "m"], 240)}, "sex", "P000 has the values f, m"),
        ({"age": np.repeat([*map(str, range(59)), "old"], 4)}, "age", "'old' is not a number"),
    ],
)
def test_a_bad_covariate_is_refused(change, names, message):
    with pytest.raises(InputError, match=message):
        stressml.train(confounded("sex").assign(**change), covariates=names, **QUICK)


def test_a_covariate_that_is_the_class_withholds_the_verdict():
    table = confounded("sex", 3).assign(ward=lambda t: t["group"].str[0])
    result = stressml.train(table, covariates="ward", **QUICK)
    assert result.metrics["above_chance"] is None
    assert "too few subjects of different classes are alike in ward" in result.finding


def test_shuffles_within_sites_name_their_level():
    table = confounded("sex").rename(columns={"sex": "study"})
    result = stressml.train(table, **QUICK)
    assert f"within each site ({result.metrics['chance_in_shuffles']:.2f};" in result.finding
