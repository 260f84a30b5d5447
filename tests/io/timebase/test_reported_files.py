"""Files in the layouts of devices whose stamps or columns are easy to misread."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from stressml import extract_features, read_recording


def measured(path, **options):
    return extract_features(path, clean=False, feature_set="time", **options).iloc[0]


@pytest.mark.parametrize(
    "name, options, n_intervals, mean_ms",
    [
        ("polar_bursts.xdf", {}, 124, 958.3),
        ("polar_bursts.xdf", {"rate_hz": 130}, 124, 958.3),
        ("polar_bursts.csv", {}, 93, 956.9),
        ("polar_bursts.csv", {"rate_hz": 130}, 93, 956.9),
        ("backlog.fit", {}, 81, 855.9),
        ("samsung_unordered.csv", {}, 124, 958.3),
        ("emotibit_PG.csv", {}, 124, 958.3),
        ("siemens_PULS.log", {}, 39, 994.6),
        ("siemens_PULS.log", {"rate_hz": 200}, 39, 994.6),
        ("embrace_systolic_peaks.csv", {}, 181, 961.1),
        ("zephyr_rr.csv", {}, 300, 931.18),
        ("zephyr_rr_stamped.csv", {}, 300, 931.18),
        ("rr_several_per_row.csv", {}, 181, 672.8),
        ("rr_several_per_row.csv", {"channel": "4"}, 181, 672.8),
    ],
)
def test_the_intervals(reported, name, options, n_intervals, mean_ms):
    row = measured(reported / name, **options)
    assert (row["n_intervals"], row["mean_rr_ms"]) == (n_intervals, pytest.approx(mean_ms, abs=0.3))


@pytest.mark.parametrize("name", ["polar_bursts.xdf", "polar_bursts.csv", "stalled_packets.xdf"])
def test_bursts_and_stalls_are_no_gaps(reported, name):
    recording = read_recording(reported / name)
    assert (recording.cardiac.rate_hz, recording.notes) == (130, ())
    assert np.isfinite(recording.cardiac.samples).all()


def test_short_losses_are_not_smeared(reported):
    for name in ("short_losses.xdf", "can_drop.xdf"):
        assert 60_000 / measured(reported / name)["mean_rr_ms"] == pytest.approx(74.9, abs=0.25)
    assert measured(reported / "can_drop.xdf")["rmssd_ms"] == pytest.approx(27.5, abs=0.5)


def test_single_lost_beats_keep_the_others_at_their_stamps(reported):
    path = reported / "single_beats_lost.csv"
    recording = read_recording(path)
    beats = recording.cardiac
    stamps = pd.read_csv(path, parse_dates=["timestamp"])["timestamp"] - recording.start_time
    assert np.abs(beats.time_s[np.isfinite(beats.rr_ms)] - stamps.dt.total_seconds()).max() < 2
    assert recording.duration_s == pytest.approx(7199, abs=1)
    windows = extract_features(recording, window_s=300)
    assert windows["coverage_pct"].mean() == pytest.approx(98, abs=0.5)
    assert windows[["welch_lf_ms2", "welch_hf_ms2"]].notna().all(axis=None)


def test_a_stream_that_joins_late_starts_late(reported):
    start = datetime(2026, 3, 2, 14, 2, tzinfo=timezone(timedelta(hours=1)))
    assert read_recording(reported / "late_stream.xdf").start_time == start


@pytest.mark.parametrize(
    "name, times_s",
    [
        ("markers_nominal_rate.xdf", [10, 10.4, 10.5, 60]),
        ("laps_summary_first.fit", [100, 200, 300]),
    ],
)
def test_event_markers_keep_their_times(reported, name, times_s):
    assert [event.time_s for event in read_recording(reported / name).events] == times_s


@pytest.mark.parametrize("options", [{}, {"signal": "ppg"}, {"channel": "hr"}])
def test_values_overrule_a_name(reported, options):
    recording = read_recording(reported / "heartpy_data2.csv", **options)
    assert (recording.signal, round(recording.cardiac.rate_hz)) == ("ppg", 117)
    assert measured(recording)["mean_rr_ms"] == pytest.approx(957, rel=0.02)
