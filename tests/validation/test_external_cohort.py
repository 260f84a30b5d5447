"""``predict`` on a labelled second cohort: its test, controls, calibration and report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import stressml
from experiments import question_designs as designs
from stressml import InputError


@pytest.fixture(scope="module")
def model():
    return stressml.train(designs.windows({"a": 0.75}, 30, "Gaussian", 99), permutations=0).model


def test_the_p_value_is_that_of_all_sign_flips(model):
    rows = stressml.predict(model, designs.windows({"a": 0.6}, 12, "Gaussian", 0))
    log_odds = special.logit(rows["probability"]).groupby([rows["subject"], rows["condition"]])
    differences = log_odds.mean().unstack().eval("stress - rest")
    expected = stats.permutation_test(
        (differences,), np.mean, permutation_type="samples", alternative="greater"
    )
    metrics = rows.attrs["metrics"]
    assert metrics["p_value"] == pytest.approx(expected.pvalue)
    assert metrics["above_chance"] is bool(expected.pvalue <= 0.05)
    assert {"by_subject", "by_stretch", "brier", "calibration_slope", "controls"} <= set(metrics)


def test_four_people_are_too_few_for_a_verdict_and_two_for_controls(model):
    rows = stressml.predict(model, designs.windows({"a": 0.99}, 4, "Gaussian", 0))
    assert rows.attrs["metrics"]["above_chance"] is None
    assert "too few for shuffles to give any p below 0.06" in rows.attrs["finding"]
    two = designs.windows({"a": 0.99}, 2, "Gaussian", 0).assign(corrected_pct=np.arange(16))
    assert stressml.predict(model, two).attrs["metrics"]["controls"] == {}


def test_the_report_names_a_confound_and_repeats_itself(model, cli):
    table = designs.windows({"a": 0.8}, 12, "Gaussian", 1)
    table["corrected_pct"] = 5.0 * (table["condition"] == "stress") + np.resize([0, 1, 2], 96)
    table.assign(sex=np.where(table["subject"] % 2, "f", "m")).to_csv("second.csv", index=False)
    model.save("m.stressml")
    words = ("predict", "m.stressml", "second.csv", "--report", "r", "--covariates", "sex")
    assert cli(*words, "--out", "scored.csv")[0] == 0
    stored = json.loads(Path("r/metrics.json").read_text())
    assert (stored["above_chance"], stored["controls_near"]) == (True, ["signal_quality"])
    assert Path("r/report.html").read_text().count("signal quality alone reached 1.00") == 1
    assert Path("r/figures/calibration.svg").is_file()
    assert pd.read_csv("r/subgroups.csv")["n_subjects"].tolist() == [6, 6]
    assert cli(*words)[0] == 2
    assert cli(*words, "--overwrite")[0] == 0
    assert cli("run", "r/experiment.toml")[0] == 0
    assert json.loads(Path("r-repeat/metrics.json").read_text()) == stored


def test_a_report_needs_labels(model):
    table = designs.windows({"a": 0.8}, 6, "Gaussian", 1).drop(columns="condition")
    with pytest.raises(
        InputError, match=r"`report` needs a labelled cohort.*subject and condition"
    ):
        stressml.predict(model, table, report="r")
    assert not Path("r").exists()


def test_a_fused_model_is_tested_on_groups_within_their_covariates():
    quick = {"select": "none", "repeats": 1, "permutations": 0}
    fused = stressml.compare_fusion(designs.markers("sex", 60, "Gaussian", 0), **quick).model
    second = designs.markers("sex", 100, "Gaussian", 1)
    plain = stressml.predict(fused, second)
    assert plain.attrs["metrics"]["above_chance"] is True
    assert "sex differs between the classes" in plain.attrs["finding"]
    adjusted = stressml.predict(fused, second, covariates="sex", report="r")
    assert adjusted.attrs["metrics"]["above_chance"] is False
    assert "Participants" in Path("r/report.html").read_text()
    assert stressml.predict(fused, second.drop(columns="group")).attrs == {}
