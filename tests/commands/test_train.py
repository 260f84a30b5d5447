"""The command ``train``."""

import gzip
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import stressml
from stressml import InputError
from stressml._learning import classifiers, recipe, tuning
from stressml._learning.steps import apply_chain
from stressml._validation import cross_validation, folds
from tests.helpers import COMMAND, saved, study_of

WINDOWS = {"window_s": 60, "step_s": 30}


def test_the_result_folder_is_consistent(trained):
    _, folder = trained
    scores, rows = (
        json.loads((folder / "metrics.json").read_text()),
        pd.read_csv(folder / "predictions.csv"),
    )
    assert list(rows.columns[:7]) == [
        "subject",
        "condition",
        "file",
        "start_s",
        "end_s",
        "predicted",
        "probability",
    ]
    assert (scores["n_subjects"], scores["n_windows"], scores["n_unusable"]) == (12, 12 * 2 * 5, 0)
    assert scores["balanced_accuracy"]["value"] == pytest.approx(
        balanced_accuracy_score(rows["condition"], rows["predicted"])
    )
    assert scores["auc"]["value"] == pytest.approx(
        roc_auc_score(rows["condition"] == "stress", rows["probability"])
    )
    assert scores["balanced_accuracy"]["low"] > 0.6
    assert (rows.groupby("subject")["fold"].nunique() == 1).all()
    page = (folder / "report.html").read_text()
    assert "These data are simulated" in page
    assert "windows of 60 s, every 30 s" in page
    assert not re.search(r"(src|href)=\"(?!data:)", page)
    assert len(list((folder / "figures").glob("*.svg"))) == 6


def test_its_experiment_file_repeats_a_result(trained, cli):
    assert cli("run", trained[1] / "experiment.toml", "--out", "again")[0] == 0
    for name in ("predictions.csv", "metrics.json", "model.stressml"):
        assert Path("again", name).read_bytes() == (trained[1] / name).read_bytes()


def test_predict_in_a_fresh_process_equals_the_fitted_pipeline(trained, cohort):
    result, folder = trained
    shutil.copy(folder / "model.stressml", "alone.stressml")
    subprocess.run(
        [*COMMAND, "predict", "alone.stressml", cohort.study, "--out", "p.csv"], check=True
    )
    expected = result.model.predict_proba(result.tables["features"])[:, 1]
    np.testing.assert_allclose(pd.read_csv("p.csv")["probability"], expected, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [{}, {"model": "svm", "kernel": "rbf"}, {"select": "ga", "generations": 2, "calibrate_s": 60}],
)
def test_a_held_out_subjects_data_change_nothing_learned_in_its_fold(cohort, monkeypatch, options):
    fits, original = [], cross_validation.fit_folds

    def spy(*arguments, final=False):
        fitted_folds = original(*arguments, final=final)
        fits.extend([fitted_folds] * final)
        return fitted_folds

    monkeypatch.setattr(cross_validation, "fit_folds", spy)
    table = study_of(cohort)
    stressml.train(saved(table), **WINDOWS, **options)
    stranger = stressml.simulate_study("other", n_subjects=1, duration_s=240, effect=4, seed=99)
    table.loc[:1, "file"] = list(study_of(stranger)["file"])[::-1]
    stressml.train(saved(table), **WINDOWS, **options)
    probe = np.random.default_rng(0).normal(size=(50, 11)) * 0.2 + (
        0 if "calibrate_s" in options else [6.7, 4, 3.5, 6, 6, 0.3, 90, 0.3, 0.6, 0.7, 0.7]
    )
    answers = [[apply_chain(fitted.chain, probe) for fitted in run[:2]] for run in fits]
    np.testing.assert_array_equal(answers[0][0], answers[1][0])
    assert not np.allclose(answers[0][1], answers[1][1])


def test_no_subject_is_on_both_sides_of_an_outer_split(cohort, monkeypatch):
    trained_on, original = [], recipe.fit
    monkeypatch.setattr(
        recipe, "fit", lambda x, y, s, how: trained_on.append(set(s)) or original(x, y, s, how)
    )
    rows = stressml.train(cohort, folds=4, **WINDOWS).tables["predictions"]
    people = pd.factorize(rows["subject"], sort=True)[0]
    for fold in range(4):
        assert trained_on[fold] == set(range(12)) - set(people[rows["fold"] == fold])


def test_arbitrary_subject_labels_and_a_zero_effect_score_at_chance():
    cohort = stressml.simulate_study("null", n_subjects=40, duration_s=240, effect=0, signal="rr")
    table, scores = study_of(cohort), []
    for seed in range(8):
        table["coin"] = np.repeat(np.random.default_rng(seed).permutation(40) % 2, 2)
        result = stressml.train(
            saved(table), target="coin", kernel="rbf", folds=5, permutations=0, **WINDOWS
        )
        scores.append(result.metrics["balanced_accuracy"]["value"])
    assert np.mean(scores) == pytest.approx(0.5, abs=0.06)
    metrics = stressml.train(cohort, permutations=19, folds=5, **WINDOWS).metrics
    assert metrics["balanced_accuracy"]["value"] == pytest.approx(0.5, abs=0.07)
    assert metrics["p_value"] > 0.05


def test_a_real_effect_beats_every_shuffle(cohort):
    assert stressml.train(cohort, permutations=19, **WINDOWS).metrics["p_value"] == 1 / 20


def test_a_personal_baseline(cohort):
    result = stressml.train(cohort, calibrate_s=90, **WINDOWS)
    rows, uncalibrated = result.tables["features"], stressml.extract_features(cohort, **WINDOWS)
    assert set(rows.loc[rows["condition"] == "rest", "start_s"]) == {90, 120}
    assert rows["baseline_rmssd_ms"][0] == pytest.approx(
        np.sqrt(uncalibrated["rmssd_ms"][:2].prod())
    )
    rest, stress = study_of(cohort)["file"][:2]
    expected = result.model.predict_proba(rows)[:7, 1]
    np.testing.assert_allclose(
        stressml.predict(result.model, rest, baseline=rest)["probability"], expected[:2]
    )
    np.testing.assert_allclose(
        stressml.predict(result.model, stress, baseline=rest)["probability"], expected[2:]
    )
    np.testing.assert_allclose(
        stressml.predict(result.model, cohort.study)["probability"][:7], expected
    )
    with pytest.raises(InputError, match="`baseline`"):
        stressml.predict(result.model, stress)
    assert set(stressml.train(cohort, calibrate_s=90).tables["features"]["start_s"]) == {90, 0}


def test_three_classes_with_selection(cohort):
    table = study_of(cohort)
    table["phase"] = np.where(table["condition"] == "rest", "rest", table["group"])
    result = stressml.train(
        saved(table), target="Phase", select="ga", generations=3, track=False, out="r", **WINDOWS
    )
    each = result.tables["predictions"].filter(like="probability_")
    assert list(each) == ["probability_rest", "probability_control", "probability_blunted"]
    np.testing.assert_allclose(each.sum(axis=1), 1)
    assert result.metrics["above_chance"]
    assert Path("r/figures/selection.svg").exists()


def test_a_bad_recording_is_named_left_out_and_counted(cohort, cli):
    table = study_of(cohort)
    Path("broken.edf").write_bytes(Path(table["file"][0]).read_bytes()[:300])
    table.loc[[0, 3], "file"] = ["broken.edf", "absent.edf"]
    status, summary, warnings = cli(
        "train", saved(table), "--window", 60, "--no-track", "--out", "r"
    )
    assert status == 0
    assert json.loads(Path("r/metrics.json").read_text())["n_excluded"] == 2
    for text in (summary, warnings, Path("r/report.html").read_text()):
        assert "broken.edf" in text
        assert "absent.edf" in text
    assert "only one class" in warnings
    assert cli("train", "study.csv", "--strict", "--out", "s")[0] == 2
    assert not Path("s").exists()


def test_study_mistakes_stop_training(cohort):
    table = study_of(cohort)
    copied = table.copy()
    Path("copy.edf.gz").write_bytes(gzip.compress(Path(table["file"][0]).read_bytes()))
    copied.loc[2, "file"] = "copy.edf.gz"
    overlapping = pd.concat([table, table[:1].assign(condition="stress", start=100)])
    for faulty, cause in [
        (copied, "two subjects"),
        (overlapping, "different label"),
        (table[:4], "too few subjects"),
        (table.replace("stress", "maths"), "`stress`"),
        (table.assign(end=9999), "past the file's end"),
    ]:
        with pytest.raises(InputError, match=cause):
            stressml.train(saved(faulty), **WINDOWS)


def test_users_text_stays_text(cohort):
    names = {"sim01": "=1+1", "sim02": "<b>", "sim03": "$x_{$ [red]"}
    stressml.train(saved(study_of(cohort).replace(names)), track=False, out="r", **WINDOWS)
    assert "<b>" not in Path("r/report.html").read_text()
    assert "&lt;b&gt;" in Path("r/figures/subjects.svg").read_text()
    assert "\n'=1+1," in Path("r/predictions.csv").read_text()
    assert stressml.read_study("r/predictions.csv").subjects[0] == "=1+1"


@pytest.mark.parametrize("model", ["lssvm", "svm"])
def test_a_large_cohort_switches_method_and_says_so(cohort, monkeypatch, model):
    for module in (classifiers, tuning, folds, cross_validation):
        monkeypatch.setattr(module, "MAX_EXACT_ROWS", 50)
    monkeypatch.setattr(tuning, "LANDMARKS", 40)
    result = stressml.train(cohort, kernel="rbf", model=model, **WINDOWS)
    assert result.metrics["validation"] == "10-fold subject-wise"
    assert "Nyström" in " ".join(result.notes)
    assert result.metrics["balanced_accuracy"]["low"] > 0.5
    assert result.metrics["above_chance"]


def test_studies_are_joined_and_held_out_whole(cohort):
    other = stressml.simulate_study("lab2", n_subjects=12, duration_s=120, signal="rr", seed=5)
    result = stressml.train([cohort, other], holdout="study", window_s=60, distinct_subjects=True)
    assert result.metrics["n_subjects"] == 24
    assert list(result.tables["folds"]["held_out"]) == ["data", "lab2"]
    with pytest.raises(InputError, match="distinct_subjects=True"):
        stressml.train([cohort, other], holdout="study")
    with pytest.warns(stressml.StressmlWarning, match="each counts as one person"):
        assert stressml.train([cohort, other], window_s=60).metrics["n_subjects"] == 12


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    "study, window_s, baseline_s, least",
    [("eegmat", 60, 60, 0.72), ("gudb", 60, 60, 0.6), ("drivedb", 120, 300, 0.73)],
)
def test_real_studies(data, study, window_s, baseline_s, least, calibrated):
    options = {
        "window_s": window_s,
        "step_s": window_s / 2,
        "calibrate_s": baseline_s if calibrated else None,
    }
    assert (
        stressml.train(data / study / "study.csv", **options).metrics["balanced_accuracy"]["value"]
        >= least
    )


def test_real_bad_files_are_left_out(data):
    excluded = stressml.train(data / "eegmat/study_with_bad_files.csv", **WINDOWS).metrics[
        "excluded"
    ]
    assert [row["file"] for row in excluded] == [
        f"Subject{name}.edf" for name in ("02_1", "13_1", "20_2", "35_2")
    ]
