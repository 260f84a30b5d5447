"""Stamps that contradict a declared rate, go back, stray or make no sense."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from stressml import InputError, read_recording
from tests.helpers import nn_of, two_tones
from tests.io.formats.examples import ECG, write_xdf

TIME_S = np.arange(len(ECG)) / 250
RR_MS = two_tones()
ENDS_S = np.cumsum(RR_MS) / 1000


def with_changes(stamps, rows, change):
    changed = stamps.copy()
    changed[rows] += change
    return changed


def senseless(stamps):
    rng = np.random.default_rng(0)
    return {
        "constant": np.full(len(stamps), 5.0),
        "shuffled": rng.permutation(stamps),
        "random": rng.random(len(stamps)),
        "written at once": 5 + 1e-6 * np.arange(len(stamps)),
    }


@pytest.mark.parametrize("case", senseless(TIME_S))
def test_senseless_stamps_give_way_to_the_declared_rate(case):
    stamps = senseless(TIME_S)[case]
    from_file = read_recording(write_xdf([("Polar", "ECG", 250, stamps, ECG)]))
    from_user = read_recording(pd.DataFrame({"time (s)": stamps, "ecg": ECG}), rate_hz=250)
    for recording in (from_file, from_user):
        assert recording.cardiac.rate_hz == 250
        np.testing.assert_allclose(recording.cardiac.samples, ECG, atol=1e-6)
        assert "time stamps" in recording.notes[0]


@pytest.mark.parametrize("case", senseless(ENDS_S))
def test_intervals_with_senseless_stamps_are_summed(case):
    recording = read_recording(pd.DataFrame({"time (s)": senseless(ENDS_S)[case], "rr": RR_MS}))
    np.testing.assert_allclose(recording.cardiac.time_s[1:], ENDS_S)
    assert "do not fit the intervals" in recording.notes[0]


def test_stamps_correct_a_files_rate_and_the_user_overrules_both():
    file = write_xdf([("Polar", "ECG", 200, TIME_S, ECG)])
    recording = read_recording(file)
    assert recording.cardiac.rate_hz == 250
    assert "declares 200 Hz" in recording.notes[0]
    recording = read_recording(file, rate_hz=200)
    assert recording.cardiac.rate_hz == 200
    assert "stamps show 250 Hz" in recording.notes[0]


@pytest.mark.parametrize("rows", [[0], [4000], slice(4000, 4100), [-1]])
@pytest.mark.parametrize("change_s", [-1.7e9, 1e8])
def test_stray_stamps_move_nothing(rows, change_s):
    stamps = with_changes(1.7e9 + TIME_S, rows, change_s)
    ecg = read_recording(pd.DataFrame({"time (s)": stamps, "ecg": ECG}), rate_hz=250).cardiac
    np.testing.assert_array_equal(ecg.samples, ECG)


def test_a_clock_that_goes_back_an_hour_still_shows_dropouts():
    stamps = with_changes(np.floor(ENDS_S), slice(100, None), -3600)
    kept = np.r_[:200, 220 : len(RR_MS)]
    recording = read_recording(pd.DataFrame({"time (s)": stamps[kept], "rr": RR_MS[kept]}))
    assert recording.cardiac.time_s[-1] == pytest.approx(ENDS_S[-1], abs=1)
    assert "clock was set anew at 1 place" in recording.notes[0]


def test_the_newest_row_may_come_first():
    table = pd.DataFrame({"timestamp": 1.7e9 + TIME_S, "ecg": ECG, "marker": ""})
    table.loc[2500, "marker"] = "Task"
    recording = read_recording(table[::-1].reset_index(drop=True))
    np.testing.assert_array_equal(recording.cardiac.samples, ECG)
    assert recording.start_time == datetime.fromtimestamp(1.7e9, UTC)
    assert dict(recording.events) == {"Task": pytest.approx(10)}


def test_stamps_out_of_order_do_not_shuffle_samples_in_order():
    stamps = TIME_S + np.random.default_rng(0).uniform(0, 0.03, len(ECG))
    ecg = read_recording(pd.DataFrame({"time (s)": stamps, "ecg": ECG})).cardiac
    assert ecg.rate_hz == 250
    np.testing.assert_array_equal(ecg.samples, ECG)


@pytest.mark.parametrize("rate_hz", [80, 130, 360, 700, 2000])
@pytest.mark.parametrize("decimals", [2, 3])
def test_rounded_stamps_are_no_losses(rate_hz, decimals):
    values = np.sin(np.arange(30 * rate_hz))
    stamps = np.round(np.arange(len(values)) / rate_hz, decimals)
    ecg = read_recording(pd.DataFrame({"time (s)": stamps, "ecg": values})).cardiac
    assert ecg.rate_hz == rate_hz
    np.testing.assert_array_equal(ecg.samples, values)


def test_single_lost_samples_of_an_ecg_are_interpolated():
    kept = np.random.default_rng(0).random(len(ECG)) > 0.02
    kept[[0, -1]] = True
    wave = np.sin(5 * TIME_S)
    ecg = read_recording(pd.DataFrame({"time (s)": TIME_S[kept], "ecg": wave[kept]})).cardiac
    np.testing.assert_allclose(ecg.samples, wave, atol=1e-4)


def test_a_device_that_samples_unevenly_loses_nothing():
    stamps_ms = np.cumsum(np.random.default_rng(0).choice([3, 4, 5], len(ECG)))
    ecg = read_recording(pd.DataFrame({"millis": stamps_ms, "ecg": ECG})).cardiac
    assert ecg.rate_hz == pytest.approx(250, rel=0.01)
    np.testing.assert_array_equal(ecg.samples, ECG)


def test_a_day_of_intervals_keeps_to_its_clock():
    rr_ms = np.tile(RR_MS, 288)
    true_s = np.cumsum(rr_ms) / 1000 * (1 + 2e-4)
    kept = np.random.default_rng(0).random(len(rr_ms)) > 0.01
    table = pd.DataFrame({"timestamp": 1.7e9 + np.floor(true_s[kept]), "rr": rr_ms[kept]})
    recording = read_recording(table)
    beats = recording.cardiac
    np.testing.assert_array_equal(nn_of(beats), rr_ms[kept])
    time_s = recording.start_time.timestamp() + beats.time_s[np.isfinite(beats.rr_ms)]
    assert np.abs(time_s - table["timestamp"]).max() < 2


def test_an_interval_that_is_held_for_many_rows_is_refused_unless_its_sign_marks_the_beats():
    time_s = np.arange(0, ENDS_S[-1], 0.056)
    beat = np.searchsorted(ENDS_S, time_s)
    with pytest.raises(InputError, match="lacks a row for each beat"):
        read_recording(pd.DataFrame({"time (s)": time_s, "RtoR": RR_MS[beat]}))
    zephyr = pd.DataFrame({"time (s)": time_s, "RtoR": RR_MS[beat] * (-1) ** beat})
    np.testing.assert_array_equal(nn_of(read_recording(zephyr).cardiac), RR_MS)


@pytest.mark.parametrize("change_s", [-2, -65.536])
def test_a_clock_that_is_set_or_wraps_round_reorders_nothing(change_s):
    stamps = with_changes(70 + TIME_S, slice(5000, None), change_s)
    recording = read_recording(pd.DataFrame({"time (s)": stamps, "ecg": ECG}), rate_hz=250)
    np.testing.assert_array_equal(recording.cardiac.samples, ECG)
    assert "set anew" in recording.notes[0]


def test_regular_pauses_by_a_devices_own_clock_are_gaps():
    stamps = TIME_S + 0.048 * (np.arange(len(ECG)) // 128)
    ecg = read_recording(pd.DataFrame({"time (s)": stamps, "ecg": ECG})).cardiac
    assert (ecg.rate_hz, np.isnan(ecg.samples).sum()) == (250, 12 * (len(ECG) // 128))


def test_a_heart_rate_that_is_saved_when_it_changes_has_no_gaps():
    time_s = np.cumsum(np.random.default_rng(0).integers(1, 8, 300)).astype(float)
    table = pd.DataFrame({"time (s)": time_s, "hr": 80 + 10 * np.sin((time_s - time_s[0]) / 50)})
    rate = read_recording(table).cardiac
    expected = 80 + 10 * np.sin(np.arange(len(rate.samples)) / rate.rate_hz / 50)
    np.testing.assert_allclose(rate.samples, expected, atol=0.05)


def test_markers_and_sparse_columns_go_with_their_rows_in_a_packet():
    row = np.arange(64 * 60)
    stamps = (row // 64 + 1) + np.repeat(np.random.default_rng(0).uniform(0, 0.05, 60), 64)
    table = pd.DataFrame({"time (s)": stamps, "ppg": np.sin(row / 9), "marker": ""})
    table["eda"] = np.where(row % 16, np.nan, 5 + row / 640)
    table.loc[64 * 30, "marker"] = "Task"
    recording = read_recording(table)
    assert dict(recording.events) == {"Task": pytest.approx(30, abs=0.01)}
    assert recording.signals["eda"].between(30, 31)[1][0] == pytest.approx(8, abs=0.01)
