"""MNE's Raw objects, and the formats that MNE reads."""

from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from tests.io.formats.examples import ECG, NOISE, START, assert_beats_and_times


@pytest.fixture
def raw():
    import mne

    info = mne.create_info(["Fp1", "EXG1", "GSR"], 250, ["eeg", "eeg", "gsr"])
    raw = mne.io.RawArray(np.array([NOISE / 1e3, ECG / 1e3, np.full(len(ECG), 5e-6)]), info)
    raw.set_meas_date(START.replace(tzinfo=UTC))
    return raw.set_annotations(mne.Annotations([10], [0], ["Task"]))


def test_mne_raw_and_fif(raw):
    raw.save("a_raw.fif")
    for source in (raw, "a_raw.fif"):
        recording = read_recording(source)
        assert_beats_and_times(recording, START.replace(tzinfo=UTC), {"Task": 10})
        assert recording.signals["eda"].samples[0] == pytest.approx(5)
    cropped = read_recording(raw.copy().crop(4))
    assert (cropped.events[0].time_s, cropped.start_time.second) == (6, 34)
    study = pd.DataFrame({"subject": "a", "condition": "rest", "start_event": ["Task"]})
    study["recording"] = pd.Series([None], dtype=object)
    study.at[0, "recording"] = raw
    assert stressml.extract_features(study)["start_s"][0] == 10


def test_brainvision_by_any_of_its_files():
    import pybv

    pybv.write_brainvision(
        data=np.array([NOISE / 1e3, ECG / 1e3, np.full(len(ECG), 5.0)]),
        sfreq=250,
        ch_names=["Fp1", "ECG", "GSR"],
        unit=["µV", "µV", "µS"],
        fname_base="a",
        folder_out=".",
        events=np.array([[2500, 7]]),
        meas_date=START.replace(tzinfo=UTC),
    )
    for suffix in ("vhdr", "vmrk", "eeg"):
        assert_beats_and_times(read_recording(f"a.{suffix}"), START, {"Stimulus/S 7": 10})
    assert read_recording("a.vhdr").signals["eda"].samples[0] == pytest.approx(5)
    study = pd.DataFrame(
        [{"subject": 1, "condition": "rest", "file": "a.vhdr", "start_event": "S7"}]
    )
    assert stressml.extract_features(study)["start_s"][0] == 10
    Path("a.eeg").unlink()
    with pytest.raises(InputError, match="missing"):
        read_recording("a.vhdr")


def test_eeglab(raw):
    raw.export("a.set")
    assert_beats_and_times(read_recording("a.set"), None, {"Task": 10})
