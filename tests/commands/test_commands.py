"""compare, stats, check, scan and predict."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stressml
from tests.helpers import lines, saved, study_of, two_tones, write


def test_compare_uses_trains_folds_and_pairs_its_differences(cohort, trained):
    result = stressml.compare(
        cohort,
        sets="default,welch_lf_ms2",
        models="lssvm,svm",
        window_s=60,
        step_s=30,
        out="r",
        track=False,
    )
    rows = result.tables["compare"].set_index(["set", "model"])["balanced_accuracy"]
    assert rows["default", "lssvm"] == trained[0].metrics["balanced_accuracy"]["value"]
    pair = (
        result.tables["differences"]
        .set_index(["first", "second"])
        .loc["default, lssvm", "welch_lf_ms2, lssvm"]
    )
    assert pair["difference"] == pytest.approx(
        rows["default", "lssvm"] - rows["welch_lf_ms2", "lssvm"]
    )
    assert 0 < pair["low"] < pair["difference"] < pair["high"]


def test_stats_tests_subjects_not_windows(cohort):
    table = study_of(cohort)
    early, late = (
        table[table["condition"] == "stress"].assign(phase=p, start=s, end=s + 90)
        for p, s in (("early", 0), ("late", 90))
    )
    study = saved(
        pd.concat([table[table["condition"] == "rest"].assign(phase="rest"), early, late])
    )
    options = {"window_s": 30, "feature_set": "mean_rr_ms,rmssd_ms"}
    tables = stressml.stage_statistics(
        study, target="phase", out="r", track=False, **options
    ).tables
    people = stressml.extract_features(study, **options).pivot_table("rmssd_ms", "subject", "phase")
    test = (
        tables["tests"].set_index(["feature", "first", "second"]).loc["rmssd_ms", "rest", "early"]
    )
    assert test["n_subjects"] == 12
    assert test["p_value"] == pytest.approx(stats.wilcoxon(people["rest"], people["early"]).pvalue)
    assert test["auc"] == pytest.approx(
        stats.mannwhitneyu(people["early"], people["rest"]).statistic / 144
    )
    assert tables["friedman"]["p_value"][1] == pytest.approx(
        stats.friedmanchisquare(*people.T.to_numpy()).pvalue
    )
    assert tables["stages"].set_index(["feature", "stage"]).loc[
        ("rmssd_ms", "late"), "mad"
    ] == pytest.approx(stats.median_abs_deviation(people["late"]))
    assert "cross_coherence" in set(tables["time_courses"]["measure"])


def test_time_courses_find_when_a_response_starts():
    rows = []
    for subject in range(12):
        for condition in ("rest", "stress"):
            rr_ms = two_tones(220, 10, [subject, len(condition)]) + 10 * subject
            rr_ms[np.cumsum(rr_ms) > 100_000] -= 120 * (condition == "stress")
            rows.append((subject, condition, write(f"{subject}{condition}", lines(rr_ms))))
    found = stressml.stage_statistics(
        saved(pd.DataFrame(rows, columns=["subject", "condition", "file"]))
    ).tables["significant"]
    last = found[found["measure"] == "heart_rate_bpm"].iloc[-1]
    assert 85 < last["start_s"] <= 102
    assert last["end_s"] > 190


def test_check_lists_every_problem_and_draws_every_recording(cohort, cli):
    table = study_of(cohort)[:8].assign(start="", end="")
    table.loc[0, "file"], table.loc[1, "start"], table.loc[2, "end"] = "absent.edf", "soon", "999"
    table.loc[6, "file"] = table["file"][4]
    status, output, _ = cli("check", saved(table), "--out", "r")
    assert status == 2
    problems = pd.read_csv("r/problems.csv").query("level == 'error'")
    assert list(problems["row"]) == [2, 3, 4, 8]
    assert all(
        cause in output
        for cause in (
            "no such file",
            "'soon'",
            "past the file's end",
            "two subjects",
            "only one class",
        )
    )
    assert len(list(Path("r/figures").iterdir())) == 5
    assert cli("check", cohort.study)[0] == 0


def test_scan_writes_a_study_from_file_names(cohort, cli):
    Path("raw").mkdir()
    for name in ("P_01_base", "P_01_tsst", "P_02_base"):
        shutil.copy(study_of(cohort)["file"][0], f"raw/{name}.EDF")
    write("raw/notes.txt", "x")
    words = ["scan", "raw", "--pattern", "{subject}_{condition}.edf", "--out", "tables/study.csv"]
    assert "two ways" in cli(*words)[2]
    status, _, message = cli(*words, "--rest", "base", "--stress", "tsst")
    assert (status, "notes.txt" in message) == (0, True)
    study = stressml.read_study("tables/study.csv")
    assert [(s.subject, s.condition, s.source.file.is_file()) for s in study.stretches] == [
        ("P_01", "rest", True),
        ("P_01", "stress", True),
        ("P_02", "rest", True),
    ]
    assert "exists" in cli(*words)[2]


def test_an_unusable_window_keeps_its_row(trained):
    file = write("rr.txt", lines([*two_tones(120), *["NaN"] * 80, *two_tones(120)]))
    found = stressml.predict(trained[0].model, file, plot="timeline.svg")
    assert list(found["start_s"]) == list(range(0, 270, 30))
    unusable = found[found["predicted"].isna()]
    assert 120 in set(unusable["start_s"])
    assert (unusable["reason"] != "").all()
    table = stressml.extract_features(file, window_s=60, step_s=30)
    assert list(pd.isna(trained[0].model.predict(table))) == list(found["predicted"].isna())
    assert "unusable" in Path("timeline.svg").read_text()


def test_input_far_from_the_training_data_is_warned_of(trained, cohort):
    with pytest.warns(stressml.StressmlWarning, match="SD from the training data"):
        found = stressml.predict(trained[0].model, write("rr.txt", lines(two_tones() / 2.6)))
    assert found["note"].str.contains("mean_rr_ms").all()
    assert not stressml.predict(trained[0].model, study_of(cohort)["file"][0])["note"].any()


def test_the_shipped_model_gives_one_answer_for_an_ecg_and_its_intervals(cohort):
    file = cohort.truth["file"][0]
    from_ecg = stressml.predict("rest-vs-stress", cohort.study.parent / file)["probability"]
    from_beats = stressml.predict("rest-vs-stress", write("b.txt", lines(cohort.beats_s[file])))[
        "probability"
    ]
    np.testing.assert_allclose(from_ecg[:4], from_beats[:4], atol=0.005)
    calm, tense = (
        stressml.predict("rest-vs-stress", write("rr.txt", lines(rr)))["probability"].mean()
        for rr in (two_tones() * 1.2, 600 + (two_tones() - 800) / 3)
    )
    assert calm < 0.5 < tense


def test_the_shipped_model_is_what_its_experiment_gives(data, monkeypatch):
    monkeypatch.setenv("STRESSML_DATA_DIR", str(data))
    root = Path(__file__).parents[2]
    result = stressml.run_experiment(root / "experiments/rest-vs-stress.toml", out="r", track=False)
    table = result.tables["features"]
    np.testing.assert_allclose(
        stressml.load_model("rest-vs-stress").predict_proba(table),
        result.model.predict_proba(table),
        atol=0.01,
    )
    assert (root / "models/rest-vs-stress.stressml").stat().st_size < 4000
