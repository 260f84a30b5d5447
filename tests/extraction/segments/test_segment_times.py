"""Stretches given by markers and by the clock."""

import io
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, Recording
from stressml._core.recording import Restart
from tests.helpers import ecg_of, steady_beats, tone, write

EVENTS = [("Rest", 10), ("Task", 400), ("End", 700), ("Task", 1000), ("S-1", 1300)]
NOON = datetime(2026, 3, 2, 12)


def bounds_s(recording_start=NOON, hours=0.5, recording=None, **cells):
    """Return the start and end, in seconds, of a study row with these cells."""
    rr_ms = np.resize([1990.0, 2010.0], round(1800 * hours))
    recording = recording or Recording.from_intervals(
        rr_ms, start_time=recording_start, events=EVENTS
    )
    study = pd.DataFrame([{"subject": "a", "condition": "rest", "recording": recording, **cells}])
    row = stressml.extract_features(study, feature_set="mean_rr_ms").iloc[0]
    return row["start_s"], row["end_s"]


@pytest.mark.parametrize(
    "cells, expected",
    [
        ({"start_event": "rest", "end_event": "Task#1"}, (10, 400)),
        ({"start_event": "Task#2+60", "duration": "2:00"}, (1060, 1180)),
        ({"start_event": "End-100", "end_event": "S-1"}, (600, 1300)),
        ({"start_event": "S-1+20"}, (1320, 1800)),
        ({"start_time": "12:05", "end_time": "12:10:30"}, (300, 630)),
        ({"start_time": "12:05 PM", "duration": "5 min"}, (300, 600)),
        ({"start_time": "02/03/2026 12:05", "end_event": "End"}, (300, 700)),
        ({"start_time": "03/02/2026 12:05", "end": 500}, (300, 500)),
        ({"start_time": time(12, 5), "end_time": NOON + timedelta(minutes=9)}, (300, 540)),
        ({"start_time": 12.25 / 24, "end_time": "1899-12-30 12:20:00"}, (900, 1200)),
        ({"start": 60, "duration": 30}, (60, 90)),
        (
            {"start": 60, "end": 90, "start_time": "morning", "end_event": "?", "duration": 5},
            (60, 90),
        ),
    ],
)
def test_each_way_to_give_a_stretch(cells, expected):
    assert bounds_s(**cells) == pytest.approx(expected)


IN_UTC = datetime(2026, 7, 1, 10, tzinfo=UTC)
SPRING = datetime(2026, 3, 29, 1, 30)
AUTUMN = datetime(2026, 10, 25, 1, 30)
BERLIN = {"timezone": "Europe/Berlin"}


@pytest.mark.parametrize(
    "start, hours, cells, expected",
    [
        (
            NOON.replace(hour=23, minute=50),
            1,
            {"start_time": "23:55", "end_time": "0:05"},
            (300, 900),
        ),
        (
            NOON.replace(hour=23, minute=50),
            1,
            {"start_time": "00:10", "duration": 60},
            (1200, 1260),
        ),
        (IN_UTC, 1, {"start_time": "12:05", "end_time": "12:10", **BERLIN}, (300, 600)),
        (IN_UTC, 1, {"start_time": "7:05", "duration": 60, "timezone": "UTC-3"}, (300, 360)),
        (IN_UTC, 1, {"start_time": "2026-07-01T15:35+05:30", "duration": 60}, (300, 360)),
        (IN_UTC, 0.5, {"start_time": "10:05", "end_time": "10:10"}, (300, 600)),
        (SPRING, 2, {"start_time": "1:55", "end_time": "3:05", **BERLIN}, (1500, 2100)),
        (AUTUMN, 4, {"start_time": "3:00", "duration": 60, **BERLIN}, (9000, 9060)),
        (AUTUMN, 4, {"start_time": "02:30+01:00", "duration": 60, **BERLIN}, (7200, 7260)),
        (NOON, 26, {"start_time": "2026-03-03 12:30", "duration": 60}, (88_200, 88_260)),
    ],
)
def test_midnight_zones_and_daylight_time(start, hours, cells, expected):
    assert bounds_s(start, hours, **cells) == expected


@pytest.mark.parametrize(
    "start, hours, cells, words",
    [
        (NOON, 1, {"start_event": "Stroop"}, r"no marker 'Stroop'.*'Rest', 'Task' \(2 times\)"),
        (NOON, 1, {"start_event": "Task"}, "comes 2 times, at 400, 1000 s.*'Rest'"),
        (NOON, 1, {"start_event": "Task#3"}, "no Task#3"),
        (NOON, 1, {"start_event": "End", "end_event": "Rest"}, "not after its start"),
        (NOON, 1, {"start_event": "Rest", "start_time": "12:00"}, "both give its start"),
        (NOON, 1, {"start_time": "14.05"}, "not a time by the clock"),
        (NOON, 1, {"start_time": "2:05"}, "not within the recording.*2026-03-02 12:00:00"),
        (NOON, 1, {"start_time": "12:20", "end_time": "12:10"}, "not after its start"),
        (NOON, 1, {"start_time": "12:05", "timezone": "Berlin"}, "Europe/Berlin"),
        (NOON, 1, {"start_time": "12:05Z"}, "has a zone"),
        (NOON, 26, {"start_time": "12:30"}, "comes twice.*date"),
        (None, 1, {"start_time": "12:05"}, "does not say when it started"),
        (IN_UTC, 1, {"start_time": "12:05"}, "in UTC.*timezone"),
        (IN_UTC, 4, {"start_time": "12:05"}, "in UTC.*timezone"),
        (SPRING, 2, {"start_time": "2:30", **BERLIN}, "skipped"),
        (AUTUMN, 4, {"start_time": "2:30", **BERLIN}, "went back"),
    ],
)
def test_an_ambiguous_or_impossible_time_is_an_error(start, hours, cells, words):
    with pytest.raises(InputError, match=words):
        bounds_s(start, hours, **cells)


def test_a_clock_time_in_the_column_of_seconds_is_pointed_out():
    recording = Recording.from_intervals([1990, 2010] * 450, start_time=NOON)
    study = pd.DataFrame([{"subject": 1, "condition": "rest", "recording": recording}])
    with pytest.warns(stressml.StressmlWarning, match="name the column start_time"):
        assert stressml.extract_features(study.assign(start="12:05"))["start_s"][0] == 725


def test_the_clock_goes_on_while_a_device_is_paused():
    unpaused = Recording.from_intervals([1990, 2010] * 450, start_time=NOON)
    paused = Recording(**vars(unpaused) | {"restarts": (Restart(600, NOON + timedelta(hours=1)),)})
    assert bounds_s(recording=paused, start_time="13:05", end_time="13:06") == (900, 960)
    unknown = Recording(**vars(unpaused) | {"restarts": (Restart(600, None),)})
    assert bounds_s(recording=unknown, start_time="12:05", duration=60) == (300, 360)
    with pytest.raises(InputError, match="paused at 600 s"):
        bounds_s(recording=unknown, start_time="12:15")


def write_edf(name, signal, start=time(12), annotations=()):
    Path(name).parent.mkdir(exist_ok=True)
    recording = edfio.Recording(startdate=NOON.date())
    events = [edfio.EdfAnnotation(*fields) for fields in annotations]
    edfio.Edf([signal], recording=recording, starttime=start, annotations=events).write(name)
    return name


@pytest.fixture
def edfs_with_events():
    trials = [(at_s, None, "trial") for at_s in range(65, 120, 5)]
    stages = [(0, 50, "Baseline"), (60, None, "Stroop"), (120, None, "Done"), *trials]
    for seed in (1, 2):
        ecg = edfio.EdfSignal(ecg_of(steady_beats(130, seed=seed), 130), 250, label="ECG")
        write_edf(f"raw/p{seed}.edf", ecg, annotations=stages)


def test_events_and_scan(edfs_with_events, cli):
    _, stdout, stderr = cli("events", "raw/p1.edf")
    table = pd.read_csv(io.StringIO(stdout))
    assert "starts at 2026-03-02 12:00:00, and has 14 markers" in stderr
    assert table.loc[2, ["start_event", "clock_time"]].tolist() == [
        "trial#1",
        "2026-03-02 12:01:05",
    ]
    options = ["--pattern", "{subject}.edf", "--rest", "baseline", "--stress", "Stroop"]
    assert cli("scan", "raw", *options, "--out", "s.csv")[0] == 0
    features = stressml.extract_features("s.csv")
    expected = [["rest", 0, 50], ["stress", 60, 120]] * 2
    assert features[["condition", "start_s", "end_s"]].to_numpy().tolist() == expected


def test_one_wrong_event_stops_the_run_and_check_lists_it(edfs_with_events, cli):
    rows = "p1,rest,raw/p1.edf,Baseline\np2,rest,raw/p2.edf,Base"
    write("s.csv", f"subject,condition,file,start_event\n{rows}")
    for command in ("features", "check"):
        status, *output = cli(command, "s.csv")
        assert (status, "no marker 'Base'" in "".join(output)) == (2, True)


def test_stretches_by_event_can_overlap_too(edfs_with_events):
    rows = "p1,rest,raw/p1.edf,Baseline,90\np1,stress,raw/p1.edf,Stroop,60"
    checked = stressml.check_study(
        write("s.csv", f"subject,condition,file,start_event,duration\n{rows}")
    )
    assert "overlaps row 2" in checked.tables["problems"].to_string()


def test_excels_time_cells(edfs_with_events):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["subject", "condition", "file", "start_time", "end_time", "duration"])
    book.active.append(["a", "rest", "raw/p1.edf", time(12, 0, 10), timedelta(hours=12, minutes=1)])
    book.active.append(
        ["a", "stress", "raw/p1.edf", NOON + timedelta(seconds=61), None, time(0, 1)]
    )
    book.save("s.xlsx")
    table = stressml.extract_features("s.xlsx")
    assert table[["start_s", "end_s"]].to_numpy().tolist() == [[10, 60], [61, 121]]


def test_a_separate_file_is_aligned_by_its_start(edfs_with_events):
    belt = edfio.EdfSignal(tone(0.25, duration_s=120, rate_hz=10), 10, label="Resp")
    recording = stressml.read_recording(
        "raw/p1.edf", resp_file=write_edf("b.edf", belt, time(12, 0, 7))
    )
    assert np.flatnonzero(np.isfinite(recording.respiration.samples))[0] == 70
    with pytest.raises(InputError, match="do not overlap"):
        stressml.read_recording("raw/p1.edf", resp_file=write_edf("b.edf", belt, time(15)))


def test_hongns_first_subject_by_seconds_by_tags_and_by_the_clock(data):
    by_seconds = pd.read_csv(data / "hongn/study.csv").query("subject == 'S01'")
    by_seconds["file"] = data / "hongn/S01.zip"
    bare = by_seconds.drop(columns=["start", "end"])
    by_tags = bare.assign(
        start_event=["tag#1", "tag#3", "tag#4+220", "tag#5", "tag#7-154", "tag#7"],
        end_event=[f"tag#{number}" for number in (2, 4, 5, 6, 7, 12)],
    )
    start = pd.Timestamp("2013-02-20 17:55:19")
    times = {
        f"{k}_time": (start + pd.to_timedelta(by_seconds[k], "s")).dt.time for k in ("start", "end")
    }
    expected = stressml.extract_features(by_seconds, window_s=60)
    for study in (by_tags, bare.assign(**times)):
        pd.testing.assert_frame_equal(stressml.extract_features(study, window_s=60), expected)
