"""Text as particular devices and apps write it."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from stressml import read_recording
from tests.helpers import lines, nn_of, pulses_of, steady_beats, write
from tests.io.formats.examples import ECG, text_table

# The heart is slow at first, so that some seconds have no beat, and fast at the end.
RR_MS = np.round(np.linspace(1150, 400, 700) + 20 * np.sin(np.arange(700))).astype(int)
SECOND = np.cumsum(RR_MS) // 1000
MESSAGES = [[str(rr) for rr in RR_MS[k == SECOND]] for k in range(SECOND[0], SECOND[-1] + 1)]
PULSE_WAVE = np.round(2000 + 500 * pulses_of(steady_beats(30), 30, 200))


def rows(form, messages=MESSAGES):
    return lines(f"{1_700_000_000 + k},70,{form(cells)}" for k, cells in enumerate(messages))


@pytest.mark.parametrize(
    "text",
    [
        "time,hr,rr\n" + rows(",".join),
        "time,hr,rr\n" + rows(lambda cells: ",".join([*cells, "", "", ""][:3])),
        rows(",".join),
        "time,hr,rr1,rr2,rr3\n" + rows(lambda cells: ",".join([*cells, "0", "0", "0"][:3])),
        "time,hr,rr\n" + rows(" ".join),
        "time,hr,rr\n" + rows(";".join),
        "time,hr,rr\n" + rows(lambda cells: f'"[{", ".join(cells)}]"'),
    ],
    ids=["ragged", "padded", "no header", "zeros", "spaces", "semicolons", "lists"],
)
def test_a_row_may_hold_none_or_several_intervals(text):
    beats = read_recording(write("a.csv", text)).cardiac
    np.testing.assert_array_equal(beats.rr_ms[1:], RR_MS)


def test_a_second_without_a_beat_is_no_gap():
    text = "time,hr,rr\n" + rows("".join, MESSAGES[:130])
    beats = read_recording(write("a.csv", text.replace(",70,", ",55,"))).cardiac
    np.testing.assert_array_equal(beats.rr_ms[1:], RR_MS[: len(beats) - 1])


def test_a_shorter_series_beside_another_is_not_joined():
    table = pd.DataFrame({"RR 1": pd.Series(RR_MS), "RR 2": pd.Series(RR_MS[300:])})
    np.testing.assert_array_equal(nn_of(read_recording(table, channel="RR 2").cardiac), RR_MS[300:])


def test_an_index_with_holes_is_no_clock():
    table = pd.DataFrame({"rr": RR_MS}).drop(range(5, 700, 30))
    beats = read_recording(write("a.csv", table.to_csv())).cardiac
    np.testing.assert_array_equal(beats.rr_ms[1:], table["rr"])


def test_raw_and_corrected_intervals_are_not_joined():
    corrected = ["" if k % 5 == 0 else rr for k, rr in enumerate(RR_MS)]
    file = write("a.csv", text_table("RR,NN\n", RR_MS, corrected))
    np.testing.assert_array_equal(nn_of(read_recording(file, channel="RR").cardiac), RR_MS)


@pytest.mark.parametrize("first_stamp", ["", "2024/03/05 10:00:00.000"])
def test_the_header_shows_that_a_comma_separates(first_stamp):
    text = "Time,RtoR\n" + first_stamp + lines(f",{rr}" for rr in RR_MS)
    recording = read_recording(write("a.csv", text))
    np.testing.assert_array_equal(recording.cardiac.rr_ms[1:], RR_MS)
    assert recording.start_time == (datetime(2024, 3, 5, 10) if first_stamp else None)


def test_a_scanners_trigger_rows_are_no_samples():
    body = []
    for k, value in enumerate(PULSE_WAVE):
        body.append(f"     {14_400_000 + 2 * k}     PULS   {value:.0f} ")
        if k % 160 == 80:
            body.append(f"     {14_400_001 + 2 * k}     PULS   2048  PULS_TRIGGER EXT_TRIGGER")
    head = "ScanDate    = 20240101_095950\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
    recording = read_recording(write("a.log", head + lines(body)))
    assert (recording.cardiac.rate_hz, recording.start_time) == (200, datetime(2024, 1, 1, 10))
    np.testing.assert_array_equal(recording.signals["ppg"].samples, PULSE_WAVE)


def test_emotibit_with_its_first_packet_on_one_stamp():
    time_s = np.maximum(np.arange(750) - 2, 0) / 25
    table = pd.DataFrame({"LocalTimestamp": 1.7e9 + time_s, "EmotiBitTimestamp": 1000 * time_s})
    table = table.assign(PacketNumber=np.arange(750) // 3, TypeTag="PI", PI=PULSE_WAVE[::8])
    wave = read_recording(write("a.csv", table.to_csv(index=False))).signals["ppg"]
    assert wave.rate_hz == 25
    np.testing.assert_array_equal(wave.samples[-700:], PULSE_WAVE[::8][-700:])


@pytest.mark.parametrize("clock_name, first_s", [("timer", 0), ("x", 1.7e9)])
def test_a_ramp_is_a_clock_and_a_wave_is_no_heart_rate(clock_name, first_s):
    for values, rate_hz, signal in [(PULSE_WAVE, 200, "ppg"), (512 + 100 * ECG, 250, "ecg")]:
        table = pd.DataFrame({clock_name: first_s + np.arange(len(values)) / rate_hz, "hr": values})
        assert read_recording(table).signals[signal].rate_hz == rate_hz


def test_a_quickly_sampled_heart_rate_stays_one():
    table = pd.DataFrame({"HR": 75 + 15 * np.sin(np.arange(6000) / 40)})
    assert read_recording(table, rate_hz=50).signal == "hr"
