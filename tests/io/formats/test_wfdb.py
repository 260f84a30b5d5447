"""WFDB records and annotations."""

import numpy as np
import pytest
import wfdb

import stressml
from stressml._core.source import Source
from stressml._io.recording_reader import read_source
from tests.io.formats.examples import BELT, SHORT_ECG, assert_ecg_and_belt, read_file


def test_a_record_by_any_of_its_names():
    samples = np.column_stack([BELT, SHORT_ECG])
    wfdb.wrsamp("rec", 250, ["mV", "mV"], ["RESP", "II"], samples, fmt=["16"] * 2)
    for name in ("rec", "rec.hea", "rec.dat"):
        assert_ecg_and_belt(read_file(name))


def test_missing_respiration_samples_do_not_spread(data):
    file = data / "devices/03700181.hea"
    assert np.isnan(read_source(Source(file)).respiration.samples[:]).sum() == 4
    assert stressml.extract_features(file, window_s=60)["resp_rate_hz"].notna().all()


def test_a_day_of_annotations(data):
    row = stressml.extract_features(data / "devices/nsr001.ecg", clean=False).iloc[0]
    assert (row["n_intervals"], row["mean_rr_ms"]) == (106_459, pytest.approx(760.5, abs=0.05))


def test_paced_beats_are_not_normal(data):
    with pytest.warns(stressml.StressmlWarning, match="paced, so this is not sinus rhythm"):
        row = stressml.extract_features(data / "mitdb/102.atr").iloc[0]
    assert row["quality"] == "unusable"


def test_notes_that_look_like_directives_are_read():
    """wfdb itself loops for ever on the first."""
    notes = ["## made by hand", "", "## task", ""]
    wfdb.wrann("a", "atr", np.array([0, 200, 400, 610]), list('"NNN'), aux_note=notes, fs=250)
    recording = read_file("a.atr")
    assert recording.cardiac.time_s.tolist() == [0.8, 1.6, 2.44]
    assert recording.events == (("## task", 1.6),)
