"""MATLAB files."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import stressml
from stressml import InputError, read_recording
from tests.io.formats.examples import (
    BELT,
    ECG,
    NOISE,
    SHORT_ECG,
    assert_beats_and_times,
    assert_ecg_and_belt,
    read_file,
)


def test_channels_in_a_struct():
    savemat("a.mat", {"data": {"ecg": SHORT_ECG[:, None], "resp": BELT, "Fs": 250}})
    assert_ecg_and_belt(read_file("a.mat"))


def test_a_shorter_matlab_vector_needs_its_own_rate():
    savemat("a.mat", {"ecg": SHORT_ECG, "fs": 250, "resp": BELT[::10]})
    assert "`resp_rate_hz`" in read_file("a.mat").notes[0]
    with pytest.raises(InputError, match="`resp_rate_hz`"):
        read_file("a.mat", resp_channel="resp")
    savemat("a.mat", {"ecg": SHORT_ECG, "fs": 250, "resp": BELT[::10], "resp_fs": 25})
    assert_ecg_and_belt(read_file("a.mat"), 25)


def test_matlab_7_3():
    import h5py

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["rec/data"] = np.array([NOISE, ECG])
        file["rec/fs"] = [[250.0]]
        file["rec/labels"] = np.array([list(b"EMG"), list(b"ECG")], "<u2").T
        file["rec/labels"].attrs["MATLAB_class"] = np.bytes_("char")
    with Path("a.mat").open("rb+") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert_beats_and_times(read_recording("a.mat"))
    assert "rec.data:1 (ECG)" in read_recording("a.mat", channel="rec.data:1").description


@pytest.mark.parametrize("text", [b"MATLAB 5.0", b"Written by a recorder"])
def test_the_text_of_the_header_is_free(text):
    savemat("a.mat", {"ecg": ECG, "fs": 250})
    Path("a.mat").write_bytes(text.ljust(124, b"\0") + Path("a.mat").read_bytes()[124:])
    assert_beats_and_times(read_recording("a.mat"))


def test_physionets_export(reported):
    row = stressml.extract_features(reported / "physionet_style.mat", rate_hz=360, clean=False)
    assert row["mean_rr_ms"][0] == pytest.approx(855.9, abs=0.05)
