"""Corrections to beats, through the commands."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, StressmlWarning
from tests.helpers import lines, row_of, saved, study_of, two_tones, write

HEADER = "file,action,time_s,end_s"


def beats_after(cli, *rows):
    write("rr.txt", lines(["RR", 800, 300, 500, 1600, 800, 800, 800, 800]))
    edits = write("notes/edits.csv", lines([HEADER, *(f"../rr.txt,{row}" for row in rows)]))
    _, table, stderr = cli("beats", "rr.txt", "--edits", edits, "--no-clean")
    return pd.read_csv(write("beats.csv", table))["rr_ms"].dropna().tolist(), stderr


def test_each_action_by_arithmetic(cli):
    assert beats_after(cli, "remove,1.12,", "add,2.4,")[0] == [800] * 8
    assert beats_after(cli, "add,2.4,", "remove,2.41,")[0] == beats_after(cli)[0]
    assert beats_after(cli, "exclude,1,3")[0] == [800] * 5
    assert beats_after(cli, "exclude,2,2.5")[0] == [800, 300, 500, 800, 800, 800, 800]


@pytest.mark.parametrize(
    "row, words",
    [
        ("remove,2.4,", "no beat within 0.1 s"),
        ("add,0.82,", "a beat already"),
        ("exclude,90,95", "the recording ends at 6.4 s"),
    ],
)
def test_an_edit_that_matches_no_beat_is_reported(cli, row, words):
    assert words in beats_after(cli, row)[1]


@pytest.mark.parametrize("row", ["delete,1,", "exclude,3,2", "add,1,2", "add,soon,"])
def test_a_faulty_edit_names_its_row(row):
    with pytest.raises(InputError, match="row 2"):
        row_of(two_tones(), edits=write("e.csv", lines([HEADER, f"rr.txt,{row}"])))


def test_edits_reach_the_cache_fingerprint_experiment_and_methods(cohort):
    table = study_of(cohort)
    options = {"window_s": 60, "permutations": 0, "track": False}
    unedited = stressml.train(saved(table), **options)
    first = table["file"][0]
    edits = pd.DataFrame(
        [(first, "exclude", 5, 55), (first, "remove", cohort.beats_s[Path(first).name][100], None)],
        columns=HEADER.split(","),
    )
    edits.loc[2] = ("other.edf", "add", 1, None)
    with pytest.warns(StressmlWarning, match="1 edit changed nothing.*other.edf"):
        edited = stressml.train("study.csv", edits=edits, out="r", **options)
    assert edited.metrics["n_unusable"] == unedited.metrics["n_unusable"] + 1
    assert edited.fingerprint != unedited.fingerprint
    assert (
        "2 edits corrected the beats: 0 added, 1 removed, and 1"
        in Path("r/report.html").read_text()
    )
    assert tomllib.loads(Path("r/experiment.toml").read_text())["edits"] == "given/edits.csv"
    assert stressml.run_experiment("r/experiment.toml").fingerprint == edited.fingerprint
    assert stressml.predict(unedited.model, first, edits=edits)["reason"][0]
    quality = stressml.check_study("study.csv", edits=edits).tables["quality"]
    assert quality["coverage_pct"][0] == pytest.approx(100 * 127 / 180, abs=2)
    with pytest.raises(InputError, match="not to a feature table"):
        stressml.train("r/features.csv", edits=edits)


def with_other_signals(disturbed):
    """Three minutes in which every other signal is wild from 80 to 100 s, or is not."""
    time_s = np.arange(0, 180, 1 / 32)
    wild = disturbed * ((time_s > 80) & (time_s < 100)) * (1 + np.sin(3 * time_s))
    signals = {
        "resp": np.sin(2 * np.pi * 0.25 * time_s) + 9 * wild,
        "eda": 4 + 0.002 * time_s + wild * np.sin(np.pi * time_s / 20) ** 2 / 20,
        "temp": 33 + 0.001 * time_s + 0.1 * wild,
        "acc": 1 + 0.1 * np.sin(2 * np.pi * 2 * time_s) + 3 * wild,
    }
    rates = {f"{kind}_rate_hz": 32 for kind in signals}
    return stressml.Recording.from_intervals(two_tones(180), **signals, **rates)


def exclusion(start_s, end_s):
    return pd.DataFrame([("the recording", "exclude", start_s, end_s)], columns=HEADER.split(","))


def test_an_excluded_stretch_leaves_every_signal():
    names = ["resp_peakness_pct", "eda_level_us", "eda_phasic_us", "temp_mean_c", "acc_mean_g"]

    def values(disturbed, **options):
        recording = with_other_signals(disturbed)
        return stressml.extract_features(recording, feature_set=names, **options).loc[0, names]

    calm = values(False, edits=exclusion(80, 100))
    unedited = values(True)  # It also fills the cache.
    assert ((unedited / calm - 1).abs() > 1e-4).drop("eda_level_us").all()
    assert dict(values(True, edits=exclusion(80, 100))) == pytest.approx(dict(calm), rel=1e-9)
    # The span is in the middle, so a straight line keeps its mean.
    expected = {"eda_level_us": 4.18, "temp_mean_c": 33.09, "acc_mean_g": 0.1 / np.sqrt(2)}
    assert dict(calm[list(expected)]) == pytest.approx(expected, abs=0.005)


def test_an_excluded_window_has_no_values_and_says_why():
    names = ["resp_rate_hz", "eda_level_us", "temp_mean_c", "acc_mean_g"]
    table = stressml.extract_features(
        with_other_signals(False), feature_set=names, window_s=60, edits=exclusion(60, 120)
    )
    assert table[names].notna().sum(axis=1).tolist() == [4, 0, 4]
    assert "excluded by an edit" in table["eda_reason"][1]
