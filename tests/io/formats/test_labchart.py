"""LabChart's text and MATLAB exports."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import stressml
from stressml import read_recording
from tests.helpers import lines, write
from tests.io.formats.examples import (
    ECG,
    LABCHART_FILES,
    NOISE,
    SAMPLED_FILES,
    SHORT_ECG,
    START,
    assert_beats_and_times,
    assert_ecg_and_belt,
    read_file,
)


@pytest.mark.parametrize("name", LABCHART_FILES)
def test_sampled_text(name):
    assert_ecg_and_belt(read_file(write("file", LABCHART_FILES[name])))


def test_labchart_blocks_are_joined_by_a_gap():
    recording = read_file(write("a", SAMPLED_FILES["labchart"] * 2))
    samples = recording.cardiac.samples[:]
    np.testing.assert_allclose(samples[np.isfinite(samples)], np.tile(SHORT_ECG, 2))
    assert np.isnan(samples[len(SHORT_ECG)])
    assert "2 blocks" in recording.notes[0]


def test_labchart_comments_and_start():
    rows = [f"{k / 250:.3f}\t{value:.4f}" for k, value in enumerate(ECG)]
    rows[2500] += "\t#* Task start #1 Key 2"
    serial = (START - datetime(1899, 12, 30)).total_seconds() / 86_400
    header = f"Interval=\t0.004 s\nExcelDateTime=\t{serial:.16e}\tx\nChannelTitle=\tECG\n"
    recording = read_recording(write("a.txt", header + lines(rows)))
    assert_beats_and_times(recording, START, {"Task start": 10, "Key 2": 10})


def test_labchart_channels_follow_their_titles(reported):
    file = reported / "labchart_empty_channel.txt"
    second = stressml.extract_features(file, channel="ECG B", clean_by_shape=False)
    assert second["mean_rr_ms"][0] == pytest.approx(510, abs=1)
    swapped = read_recording(reported / "labchart_swapped_blocks.txt")
    rows = pd.read_csv(
        reported / "labchart_swapped_blocks.txt", sep="\t", skiprows=15012, header=None
    )
    np.testing.assert_array_equal(swapped.signals["ecg"].samples[-15000:], rows[2])
    np.testing.assert_array_equal(swapped.signals["resp"].samples[-15000:], rows[1])


def test_labcharts_matlab_export_with_blocks_and_comments():
    size = len(ECG)
    variables = {
        "data": np.concatenate([NOISE, ECG, ECG]),
        "datastart": [[1, -1], [size + 1, 2 * size + 1]],
        "dataend": [[size, -1], [2 * size, 3 * size]],
        "samplerate": [[250, 0], [250, 250]],
        "titles": ["EMG", "ECG"],
        "tickrate": [250, 250],
        "blocktimes": 366 + START.toordinal() + np.array([14, 15]) / 24,
        "com": [[-1, 2, 500, 1, 1]],
        "comtext": ["Task"],
    }
    savemat("a.mat", variables)
    recording = read_recording("a.mat")
    assert (recording.duration_s, recording.events) == (80.1, (("Task", 42.1),))
    assert recording.restarts == ((40.1, datetime(2026, 3, 1, 15)),)


def test_a_wave_that_ends_as_high_as_time_would_is_no_time_column():
    wave = np.append(0, [*SHORT_ECG[1:250], 1.0])
    recording = read_file(write("a.txt", "Interval=\t0.004 s\nChannelTitle=\tECG\n" + lines(wave)))
    np.testing.assert_array_equal(recording.cardiac.samples[:], wave)
