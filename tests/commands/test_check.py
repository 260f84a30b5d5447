"""The command ``check``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError
from tests.helpers import ecg_of, lines, own_table, saved, study_of, two_tones, write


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


def problems_of(result, level):
    return " | ".join(result.tables["problems"].query("level == @level")["problem"])


def figure_of(result):
    (picture,) = result.report.sections[-1].pictures
    return picture.draw()


def test_one_recording_with_its_reading_options(cli):
    ecg = ecg_of(np.arange(0.4, 40, 0.8), 40)
    saved(pd.DataFrame({"a": np.zeros(len(ecg)), "b": ecg}), "two.csv")
    write("skin.txt", lines(np.linspace(4, 5, 160)))
    reading = ["--signal", "ecg", "--rate", 250, "--eda-file", "skin.txt", "--eda-rate", 4]
    status, output, _ = cli("check", "two.csv", "--channel", "b", *reading, "--out", "r")
    assert status == 0 and "ECG at 250 Hz" in output and "too few subjects" not in output
    quality = pd.read_csv("r/quality.csv").iloc[0]
    assert quality["mean_hr_bpm"] == pytest.approx(75, abs=0.1)
    assert quality["eda_coverage_pct"] == 100
    assert stressml.run_experiment("r/experiment.toml", out="again").finding in output


def test_a_refused_signal_is_an_error_of_the_result_and_an_unread_file_raises():
    noise = np.random.default_rng(0).normal(size=5000)
    result = stressml.check_study(noise, signal="ecg", rate_hz=250)
    assert result.metrics["n_errors"] == 1 and "no ECG" in problems_of(result, "error")
    with pytest.raises(InputError, match=r"absent\.edf"):
        stressml.check_study("absent.edf")


def test_figures_mark_the_stages_and_a_lone_recordings_markers():
    events = [("go", 60), ("go", 240)]
    recording = stressml.Recording.from_intervals(two_tones(), events=events)
    (panel,) = figure_of(stressml.check_study(recording)).axes
    assert [(t.get_text(), t.get_position()[0]) for t in panel.texts] == [("go#1", 1), ("go#2", 4)]
    study = pd.DataFrame(
        {"subject": "a", "condition": ["rest", "stress"], "recording": [recording] * 2}
    ).assign(start_event=["go#1", "go#2"], duration=[120, 30])
    figure = figure_of(stressml.check_study(study))
    assert [text.get_text() for text in figure.legends[0].texts] == ["rest", "stress"]
    minutes = [shade.get_paths()[0].get_extents().intervalx for shade in figure.axes[0].collections]
    np.testing.assert_allclose(minutes, [[1, 3], [4, 4.5]])


@pytest.mark.parametrize(
    "text, missing",
    [
        ("subject,condition,path,age,score\n1,rest,a.edf,31,5\n2,stress,b.edf,40,7", "file"),
        ("subject,condition\n1,rest\n2,stress", "file"),
        ("subject,file\n1,a.edf\n2,b.edf", "condition"),
        ("person,phase,file,start\n1,rest,a.edf,800\n2,task,b.edf,810", "subject"),
        ("person;phase;path\n1;rest;raw/a\n2;task;raw/b", "subject"),
        ("id,label,mean_rr,rmssd,sdnn\n1,0,800,31.5,40\n2,1,760,25.1,38", "subject"),
    ],
)
def test_a_faulty_table_is_not_taken_for_something_else(text, missing):
    for name in ("a.edf", "b.edf"):
        write(name, "")
    with pytest.raises(InputError, match=rf"t\.csv: the table has no column '{missing}'"):
        stressml.check_study(write("t.csv", text))


@pytest.mark.parametrize(
    "head, row",
    [
        ("Subject,S01\nRR", "{}"),
        ("Subject,S01\nbeat,RR", "1,{}"),
        ("subject,condition,rr", "S01,rest,{}"),
    ],
)
def test_a_recording_may_name_its_subject(head, row):
    file = write("rr.csv", lines([head, *map(row.format, [750, 790, 830, 830] * 20)]))
    assert stressml.check_study(file).tables["quality"]["n_intervals"][0] == 80


def test_a_feature_table_has_all_its_faults_listed_at_once(cli):
    table = own_table(subjects=6).assign(flat=1.0, sparse=np.nan, blank=np.nan, text="1.5")
    table.loc[:3, "sparse"], table.loc[7, "text"] = [1, 2, 3, 4], "high"
    table.loc[10, "Subject"] = ""
    table.loc[33:, "Condition"] = "Rest"
    table.loc[20, table.columns[2:]] = np.nan
    status, output, _ = cli("check", saved(table, "t.csv"), "--out", "r")
    assert status == 2
    for words in (
        "row 9 (subject 01), column 'text'",
        "row 12: its subject is empty",
        "constant, and so of no use: flat",
        "over half of the usable rows: sparse",
        "empty in every row, and so not used: blank",
        "1 row (22): unusable",
        "05) have only one class",
    ):
        assert words in output
    classes = pd.read_csv("r/classes.csv").set_index("class")
    assert classes["n_rows"].to_dict() == {"rest": 21, "stress": 15}
    assert classes["n_usable"].to_dict() == {"rest": 20, "stress": 15}
    assert stressml.run_experiment("r/experiment.toml", out="again").finding in output


def test_the_options_that_a_tables_problems_name_mend_them():
    table = own_table().rename(columns={"Condition": "phase"}).assign(trial=range(72), age=30)
    table["age"] += table["Subject"].astype(int) // 2
    assert "another with `target`" in problems_of(stressml.check_study(table), "warning")
    warned = problems_of(stressml.check_study(table, target="phase"), "warning")
    assert "with `feature_set`" in warned and "with `covariates`" in warned
    result = stressml.check_study(table, target="phase", feature_set="HRV_Cd", covariates="age")
    assert result.tables["problems"].empty
    assert (result.metrics["n_subjects"], result.metrics["classes"]) == (12, ["Rest", "Stress"])
    with pytest.raises(InputError, match=r"rate_hz.* does not apply to checking a feature table"):
        stressml.check_study(table, rate_hz=250)


def test_our_own_table_shows_the_mistakes_of_its_study():
    rows = [(name, "rest", f"{name}.txt", 0, 120) for name in "abc"]
    rows += [(name, "stress", f"{name}.txt", 150, 270) for name in "ab"]
    rows += [("c", "stress", "c.txt", 90, 210), ("d", "rest", "a.txt", 0, 120)]
    for seed, name in enumerate("abc"):
        write(f"{name}.txt", lines(two_tones(seed=seed)))
    study = pd.DataFrame(rows, columns=["subject", "condition", "file", "start", "end"])
    result = stressml.check_study(stressml.extract_features(study, window_s=60))
    assert result.metrics["n_rows"] == 14 and "Each row covers 60 s" in result.finding
    errors = problems_of(result, "error")
    assert "under two subjects: a and d" in errors and errors.count("a different label") == 1


def test_settings_for_another_command_do_not_stop_a_study():
    write("a.txt", lines(two_tones(60)))
    study = pd.DataFrame([("a", "rest", "a.txt")], columns=["subject", "condition", "file"])
    settings = stressml.Settings(rate_hz=250, feature_set=("time",))
    assert stressml.check_study(study, settings).metrics["n_errors"] == 0
    with pytest.raises(InputError, match="applies to a lone recording"):
        stressml.check_study(study, rate_hz=250)


def test_a_table_that_was_made_with_a_reference_or_from_one_recording():
    recordings = [stressml.Recording.from_intervals(two_tones(125, seed=k)) for k in range(6)]
    study = pd.DataFrame(
        {"subject": list("aabbcc"), "condition": ["rest", "stress"] * 3, "recording": recordings}
    )
    table = stressml.extract_features(study, window_s=30)
    result = stressml.check_study(table, calibrate_s=500)
    assert result.metrics["n_rows"] == 24 and "baseline" in problems_of(result, "warning")
    lone = stressml.check_study(stressml.extract_features(recordings[0], window_s=30))
    assert lone.metrics["n_errors"] == 0 and "lone recording" in problems_of(lone, "warning")
