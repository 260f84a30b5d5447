"""XDF files."""

from datetime import UTC, datetime

import numpy as np

from stressml import read_recording
from tests.io.formats.examples import BEATS_S, ECG, assert_beats_and_times, write_xdf


def test_long_numbers_of_event_markers_stay_apart():
    events = ("PsychoPy", "Markers", 0, [1, 2], [1_000_001, 1_000_002])
    file = write_xdf([("Polar", "ECG", 250, np.arange(len(ECG)) / 250, ECG), events])
    assert dict(read_recording(file).events) == {"1000001": 1, "1000002": 2}


def test_xdf_puts_its_streams_on_one_clock():
    time_s = 5000 + np.arange(len(ECG)) / 250
    belt = ("belt", "Respiration", 10, 5002 + np.arange(380) / 10, np.ones(380))
    events = ("PsychoPy", "Markers", 0, [5010], ["Task"])
    recording = read_recording(write_xdf([("Polar", "ECG", 250, time_s, ECG), belt, events]))
    assert_beats_and_times(recording, datetime(2026, 3, 1, 13, 5, 30, tzinfo=UTC), {"Task": 10})
    assert np.isnan(recording.signals["resp"].samples).sum() == 20
    received = (time_s < 5020) | (time_s >= 5021.2)
    ecg = read_recording(
        write_xdf([("Polar", "ECG", 250, time_s[received], ECG[received])])
    ).cardiac
    assert np.flatnonzero(np.isnan(ecg.samples)).tolist() == list(range(5000, 5300))
    intervals = ("RR", "RR", 0, 5010 + BEATS_S[1:], 1000 * np.diff(BEATS_S))
    beats = read_recording(write_xdf([belt, intervals])).cardiac
    np.testing.assert_allclose(beats.time_s, 8 + BEATS_S, atol=0.001)
