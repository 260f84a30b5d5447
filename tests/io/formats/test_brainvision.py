"""BrainVision files, also with pauses."""

from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from tests.helpers import lines, write
from tests.io.formats.examples import ECG, NOISE, START, assert_beats_and_times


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


def read_segments(second_date, third_date):
    """Read ECG as segments from 0, 10 and 30 s of its samples, with a marker at 30 s."""
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY",
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=4000",
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=ECG,,1,V",
    ]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]",
        "Mk1=New Segment,,1,1,0,20260301235900000000",
        f"Mk2=New Segment,,2501,1,0,{second_date}",
        f"Mk3=New Segment,,7501,1,0,{third_date}",
        "Mk4=Comment,Task,7501,500,0",
    ]
    Path("a.vmrk").write_bytes(lines(markers).replace("\n", "\r\n").encode())
    ECG.astype("<f4").tofile("a.eeg")
    return read_recording(write("a.vhdr", lines(header)))


@pytest.mark.parametrize(
    "third_date, day",
    [("0" * 20, None), ("20260302000100000000", 2), ("20260309120000000000", 9)],
    ids=["undated", "after midnight", "a week later"],
)
def test_segments_stay_end_to_end_with_the_dates_that_they_have(third_date, day):
    recording = read_segments("20260301235915500000", third_date)
    assert (recording.duration_s, recording.events) == (40, (("Comment/Task", 30),))
    restarts = [(at_s, start and start.day) for at_s, start in recording.restarts]
    assert restarts == [(10, 1), (30, day)]


def test_a_time_by_the_clock_after_a_pause(reported):
    features = stressml.extract_features(reported / "brainvision_paused/study.csv")
    assert features["start_s"].tolist() == [10, 70]
