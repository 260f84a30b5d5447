"""Edits, Kubios's analysis settings, and one recording's page."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve

import stressml
from stressml import InputError, StressmlWarning
from stressml.signals._spectra.kubios import smooth_trend
from tests.helpers import lines, row_of, saved, steady_beats, study_of, two_tones, write

HEADER = "file,action,time_s,end_s"
DETRENDED = {"detrend": "smoothness-priors"}


def beats_after(cli, *rows):
    write("rr.txt", lines(["RR", 800, 300, 500, 1600, 800, 800, 800, 800]))
    edits = write("notes/edits.csv", lines([HEADER, *(f"../rr.txt,{row}" for row in rows)]))
    _, table, said = cli("beats", "rr.txt", "--edits", edits, "--no-clean")
    return pd.read_csv(write("beats.csv", table))["rr_ms"].dropna().tolist(), said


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
    plain = stressml.train(saved(table), **options)
    first = table["file"][0]
    edits = pd.DataFrame(
        [(first, "exclude", 5, 55), (first, "remove", cohort.beats_s[Path(first).name][100], None)],
        columns=HEADER.split(","),
    )
    edits.loc[2] = ("other.edf", "add", 1, None)
    with pytest.warns(StressmlWarning, match="1 edit changed nothing.*other.edf"):
        edited = stressml.train("study.csv", edits=edits, out="r", **options)
    assert edited.metrics["n_unusable"] == plain.metrics["n_unusable"] + 1
    assert edited.fingerprint != plain.fingerprint
    assert (
        "2 edits corrected the beats: 0 added, 1 removed, and 1"
        in Path("r/report.html").read_text()
    )
    assert tomllib.loads(Path("r/experiment.toml").read_text())["edits"] == "given/edits.csv"
    assert stressml.run_experiment("r/experiment.toml").fingerprint == edited.fingerprint
    assert stressml.predict(plain.model, first, edits=edits)["reason"][0]
    quality = stressml.check_study("study.csv", edits=edits).tables["quality"]
    assert quality["coverage_pct"][0] == pytest.approx(100 * 127 / 180, abs=2)
    with pytest.raises(InputError, match="not to a feature table"):
        stressml.train("r/features.csv", edits=edits)


def test_the_trend_solves_its_equation():
    x = np.random.default_rng(0).normal(800, 30, 200)
    second = np.diff(np.eye(200), 2, axis=0)
    np.testing.assert_allclose(
        smooth_trend(x, 500), solve(np.eye(200) + 500**2 * second.T @ second, x)
    )


def test_detrending_takes_out_a_slow_swing_and_keeps_the_mean_and_the_bands():
    rr_ms = two_tones(600)
    slow_ms = 80 * np.sin(2 * np.pi * np.cumsum(rr_ms) / 300_000)
    row = row_of(rr_ms + slow_ms, feature_set="kubios", **DETRENDED)
    assert row["mean_rr_ms"] == pytest.approx(np.mean(rr_ms + slow_ms))
    assert row["sdnn_ms"] == pytest.approx(np.sqrt(1250 + 450), rel=0.03)
    assert row["welch_vlf_ms2"] < 0.01 * 80**2 / 2


def test_kubioss_default_analysis(data):
    kubios = {"sdnn_ms": 71.418, "rmssd_ms": 58.384, "welch_lf_ms2": 3377.5}
    looser = {
        "welch_hf_ms2": 1536.9,
        "ar_modified_covariance_lf_ms2": 3347.9,
        "ar_modified_covariance_hf_ms2": 1523.8,
    }
    row = stressml.extract_features(
        data / "reported/kubios_detrended_rr.txt",
        feature_set=[*kubios, *looser],
        preset="kubios",
        detrend_lambda=256,
        segment_s=256,
        **DETRENDED,
    ).iloc[0]
    assert dict(row[list(kubios)]) == pytest.approx(kubios, rel=0.01)
    assert dict(row[list(looser)]) == pytest.approx(looser, rel=0.02)


@pytest.mark.parametrize("bands", ["hf=0.24-1.04", {"hf": (0.24, 1.04)}, "0,.04,.04,.15,.24,1.04"])
def test_a_childs_breathing_needs_a_higher_band(bands):
    time_s = steady_beats(300, 0.4, 0)
    rr_ms = 400 + 20 * np.sin(2 * np.pi * 0.55 * time_s)
    names = ["welch_hf_ms2", "lomb_hf_ms2", "ar_burg_hf_ms2"]
    usual, higher = (row_of(rr_ms, feature_set=names, bands=own)[names] for own in (None, bands))
    assert usual.max() < 5
    assert higher.tolist() == pytest.approx([200] * 3, rel=0.05)


@pytest.mark.parametrize("bands", ["hf=0.1-0.4", "0.04,0.15", "hf=0.2-3", "high=0.2-0.5"])
def test_bands_that_cannot_be_are_refused(bands):
    with pytest.raises(InputError, match="`bands`"):
        row_of(two_tones(), bands=bands)


def test_the_settings_reach_the_model_its_table_and_the_methods(cohort):
    analysis = {"detrend_lambda": 300, "segment_s": 32, "bands": "0.003,0.05,0.15,0.5", **DETRENDED}
    result = stressml.train(cohort, window_s=60, permutations=0, out="r", track=False, **analysis)
    page = Path("r/report.html").read_text()
    for words in ("λ = 300", "32 s Hann", "LF 0.05–0.15, HF 0.15–0.5 Hz"):
        assert words in page
    expected = result.model.predict_proba(result.tables["features"])[:, 1]
    again = stressml.train("r/features.csv", permutations=0).model
    for model in ("r/model.stressml", again):
        np.testing.assert_allclose(
            stressml.predict(model, cohort)["probability"], expected, atol=1e-4
        )


def test_a_recordings_page_shows_what_its_signals_allow(cohort, cli):
    plain = {"tachogram", "spectra", "poincare", "time_frequency"}
    for folder, file, figures in [
        ("a", study_of(cohort)["file"][0], plain | {"separated", "coherence"}),
        ("b", write("rr.txt", lines(two_tones())), plain),
        ("c", write("few.txt", lines(two_tones(10))), {"tachogram", "poincare"}),
    ]:
        assert cli("report", file, "--out", folder)[0] == 0
        assert {path.stem for path in Path(folder, "figures").iterdir()} == figures
    row = pd.read_csv("b/features.csv").iloc[0]
    assert row["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.diff(two_tones()) ** 2)))
    assert cli("run", "b/experiment.toml", "--out", "again")[0] == 0
    assert Path("again/features.csv").read_text().count(f"{row['rmssd_ms']:.4f}"[:-1]) == 1
    assert "use `stressml stats`" in cli("report", cohort.study, "--out", "d")[2]
