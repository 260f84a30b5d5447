"""MNE's Raw objects, and the formats that MNE reads."""

from datetime import UTC

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import read_recording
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


def test_eeglab(raw):
    raw.export("a.set")
    assert_beats_and_times(read_recording("a.set"), None, {"Task": 10})
