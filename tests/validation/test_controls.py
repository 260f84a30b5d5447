"""A finding comes with whatever else could explain it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stressml
from experiments.null_designs import DESIGNS, simulate
from tests.helpers import study_of

WITHIN = DESIGNS["within subjects"]


def counterbalanced(effect=3):
    table = simulate(replace(WITHIN, parts=lambda k: WITHIN.parts(k)[:: (-1) ** k]), 16, effect, 0)
    quality = np.random.default_rng(0).uniform(0, 3, len(table))
    return table.assign(quality="good", corrected_pct=quality, mean_hr_bpm=70 + table["b"])


def first_sentence(result):
    return result.finding.split(". ")[0]


def test_a_sound_study_has_its_controls_and_no_caveat():
    result = stressml.train(counterbalanced(), out="r", track=False)
    stored = json.loads(Path("r/metrics.json").read_text())
    assert list(stored["controls"]) == ["heart_rate", "signal_quality", "elapsed_time"]
    for control in stored["controls"].values():
        assert control["balanced_accuracy"]["low"] < 0.5 < control["balanced_accuracy"]["high"]
    assert stored["usable_by_class"] == {"rest": 1, "stress": 1}
    assert first_sentence(result).endswith("which is above chance (0.50)")
    assert "Could this be something other than stress?" in Path("r/report.html").read_text()


@pytest.mark.parametrize("function", [stressml.train, lambda t: stressml.compare(t, sets="a,b")])
def test_the_first_sentence_names_what_else_it_could_be(function):
    table = counterbalanced()
    stress = table["condition"] == "stress"
    noisy = table.assign(corrected_pct=table["corrected_pct"] + 4 * stress)
    assert "signal quality alone reached 1.00" in first_sentence(function(noisy))
    lossy = table.assign(quality=np.where(stress & (stress.cumsum() % 3 > 0), "unusable", "good"))
    assert "unequally (usable: 100 % of rest, 33 % of stress)" in first_sentence(function(lossy))
    ordered = simulate(WITHIN, 16, 3, 0)
    for rows in (ordered, ordered[::-1]):
        assert "other than stress: rest always comes first and elapsed time alone" in (
            first_sentence(function(rows))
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
    assert "lost windows unequally" in first_sentence(result)


def test_numbered_sessions_go_by_their_number():
    table = simulate(DESIGNS["several visits"], 12, 0, 0)
    listed = table.sort_values(["subject", "condition"])
    assert stressml.train(listed).metrics["always_first"] is None
    fixed = listed.assign(session=np.where(listed["condition"] == "stress", "V1", "V2"))
    assert stressml.train(fixed).metrics["always_first"] == "stress"
