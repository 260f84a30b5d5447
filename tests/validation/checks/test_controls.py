"""A finding comes with whatever else could explain it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from experiments import question_designs
from experiments.null_designs import DESIGNS, FEATURES, simulate
from tests.helpers import study_of

WITHIN = DESIGNS["within subjects"]


def counterbalanced(effect=3):
    table = simulate(replace(WITHIN, parts=lambda k: WITHIN.parts(k)[:: (-1) ** k]), 16, effect, 0)
    quality = np.random.default_rng(0).uniform(0, 3, len(table))
    return table.assign(quality="good", corrected_pct=quality, mean_hr_bpm=70 + table["b"])


def doubts(result):
    return "\n".join(line for line in result.finding.splitlines() if line.startswith("Caution"))


def test_a_sound_study_has_its_controls_and_no_caveat():
    result = stressml.train(counterbalanced(), out="r", track=False)
    stored = json.loads(Path("r/metrics.json").read_text())
    assert list(stored["controls"]) == ["heart_rate", "signal_quality", "elapsed_time"]
    for control in stored["controls"].values():
        assert control["balanced_accuracy"]["low"] < 0.5 < control["balanced_accuracy"]["high"]
    assert stored["usable_by_class"] == {"rest": 1, "stress": 1}
    assert result.finding.endswith("which is above chance (0.50; p = 0.005).")
    assert len(result.finding.split()) < 25
    assert "Could this be something other than stress?" in Path("r/report.html").read_text()


@pytest.mark.parametrize("function", [stressml.train, lambda t: stressml.compare(t, sets="a,b")])
def test_the_finding_names_what_else_it_could_be(function):
    table = counterbalanced()
    stress = table["condition"] == "stress"
    noisy = table.assign(corrected_pct=table["corrected_pct"] + 4 * stress)
    assert "signal quality alone reached 1.00" in doubts(function(noisy))
    lossy = table.assign(quality=np.where(stress & (stress.cumsum() % 3 > 0), "unusable", "good"))
    assert "unequally (usable: 100 % of rest, 33 % of stress)" in doubts(function(lossy))
    ordered = simulate(WITHIN, 16, 3, 0)
    for rows in (ordered, ordered[::-1]):
        assert doubts(function(rows)) == (
            "Caution: rest always comes first, and elapsed time alone reached 1.00."
        )


def test_separate_files_follow_each_other_in_the_tables_order(cohort):
    study = study_of(cohort)
    metrics = stressml.train(study, window_s=60).metrics
    assert metrics["always_first"] == "rest"
    assert metrics["controls"]["elapsed_time"]["balanced_accuracy"]["value"] == 1
    swapped = study.iloc[[k ^ (k // 2 % 2) for k in range(24)]]
    metrics = stressml.train(swapped, window_s=60).metrics
    assert (metrics["always_first"], metrics["controls_near"]) == (None, [])


def test_recordings_lost_whole_count_as_unequal_loss(cohort):
    study = study_of(cohort)
    study.loc[1:9:2, "file"] = "absent.edf"
    result = stressml.train(study, window_s=60)
    assert result.metrics["measured_by_class"] == {"rest": 1, "stress": 7 / 12}
    assert "lost windows unequally" in doubts(result)


def test_numbered_sessions_go_by_their_number():
    table = simulate(DESIGNS["several visits"], 12, 0, 0)
    listed = table.sort_values(["subject", "condition"])
    assert stressml.train(listed).metrics["always_first"] is None
    fixed = listed.assign(session=np.where(listed["condition"] == "stress", "V1", "V2"))
    assert stressml.train(fixed).metrics["always_first"] == "stress"


def test_blanks_that_go_with_a_class_get_a_control():
    """Blanks in 60 % of stress and 5 % of rest give a balanced accuracy of 0.775."""
    table = counterbalanced()
    rng = np.random.default_rng(0)
    table = pd.concat([table.assign(subject=table["subject"] + 100 * k) for k in range(4)])
    table[FEATURES] = rng.normal(size=(len(table), 5))
    is_blank = rng.random(len(table)) < np.where(table["condition"] == "stress", 0.6, 0.05)
    result = stressml.train(table.assign(a=table["a"].mask(is_blank)), permutations=0)
    control = result.metrics["controls"]["missing_values"]["balanced_accuracy"]
    assert control["value"] == pytest.approx(0.775, abs=0.05)
    assert "missing values alone reached" in doubts(result)


def test_fusion_has_that_control_too():
    table = question_designs.markers("", 40, "Gaussian", 0)
    lost = (table["biomarker"] == "cortisol") & (table["group"] == "patient")
    table = table[~(lost & (table["subject"] < "P024"))]
    result = stressml.compare_fusion(table, select="none", repeats=1, permutations=0)
    assert result.metrics["controls"]["missing_values"]["balanced_accuracy"]["value"] == 0.8
    assert doubts(result) == "Caution: missing values alone reached 0.80."


def test_an_order_that_holds_for_most_is_named_and_an_alternating_one_is_not():
    table = question_designs.windows({"a": 0.8}, 24, "Gaussian", 0)
    mostly = pd.concat([table[:8][::-1], table[8:]])
    result = stressml.train(mostly, permutations=0, folds=3)
    assert result.metrics["telling_order"]["explained"] == pytest.approx(23 / 24)
    assert "rest mostly comes before stress" in doubts(result)
    alternating = table.iloc[np.arange(192).reshape(24, 2, 4).transpose(0, 2, 1).ravel()]
    result = stressml.train(alternating, permutations=0, folds=3)
    assert (result.metrics["always_last"], doubts(result)) == ("stress", "")


def test_groups_with_unequal_shares_of_stress_are_named():
    table = question_designs.unequal_conditions(20, "Gaussian", 0)
    result = stressml.train(table, target="group", permutations=0, folds=3)
    assert doubts(result) == (
        "Caution: the share of stress windows is unequal (25 % in control, 50 % in patient)."
    )


def test_each_doubt_stands_once_in_the_terminal_and_in_the_report(cli):
    simulate(WITHIN, 16, 3, 0).to_csv("t.csv", index=False)
    _, shown, warned = cli("train", "t.csv", "--out", "r", "--no-track")
    for text in (shown + warned, Path("r/report.html").read_text()):
        assert text.count("always comes first") == text.count("elapsed time alone reached") == 1
    assert shown.startswith("In 16 simulated held-out subjects, the balanced accuracy is")
