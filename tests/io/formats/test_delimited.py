"""Delimited text of intervals, beat times and samples."""

import gzip
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from tests.helpers import ecg_of, lines, nn_of, steady_beats, tone, two_tones, write
from tests.io.formats.examples import (
    BELT,
    DELIMITED_FILES,
    ECG,
    ENDS_MS,
    INTERVAL_FILES,
    RR_MS,
    SAMPLED_FILES,
    SHORT_ECG,
    START,
    TIME_S,
    assert_beats_and_times,
    assert_ecg_and_belt,
    iso_time,
    read_file,
    text_table,
)


@pytest.mark.parametrize("name", INTERVAL_FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_interval_text(name, encoding):
    beats = read_file(write("file", INTERVAL_FILES[name], encoding)).cardiac
    np.testing.assert_allclose(beats.rr_ms[1:], RR_MS)


def test_the_unit_is_reported(cli):
    assert "intervals in ms" in cli("features", write("a.txt", lines(RR_MS)))[2]
    assert "intervals in s" in cli("features", write("b.txt", lines(RR_MS / 1000)))[2]


def test_gzipped_text():
    Path("a").write_bytes(gzip.compress(lines(RR_MS).encode()))
    np.testing.assert_allclose(nn_of(read_file("a").cardiac), RR_MS)


@pytest.mark.parametrize("resolution_ms", [1, 1000])
def test_stamps_show_a_dropout(resolution_ms):
    ends_ms = -(-(ENDS_MS + 7000 * (np.arange(len(RR_MS)) >= 30)) // resolution_ms) * resolution_ms
    beats = read_file(
        write(
            "a",
            text_table(
                "Phone timestamp;RR-interval [ms]\n", map(iso_time, ends_ms), RR_MS, separator=";"
            ),
        )
    ).cardiac
    assert list(np.flatnonzero(np.isnan(beats.rr_ms))) == [0, 31]
    assert beats.time_s[-1] == pytest.approx(ENDS_MS[-1] / 1000 + 7, abs=0.3)


@pytest.mark.parametrize(
    "form",
    [
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S",
        "%Y.%m.%d %H:%M:%S.%f",
        "days",
    ],
)
def test_stamps_in_other_forms(form):
    ends_ms = ENDS_MS + 60_000 * (np.arange(len(RR_MS)) >= 30)
    moments = [datetime(2024, 3, 1, 12, 59, 50) + timedelta(milliseconds=int(ms)) for ms in ends_ms]
    stamps = (
        45_000 + ends_ms / 86_400_000 if form == "days" else [m.strftime(form) for m in moments]
    )
    beats = read_file(write("a", text_table("Time,RR\n", stamps, RR_MS))).cardiac
    assert beats.time_s[-1] == pytest.approx(ends_ms[-1] / 1000, abs=1)


def test_polar_flows_offline_time_is_a_gap():
    beats = read_file(
        write("a", "duration,offline\n800,false\n810,false\n5000,true\n790,false\n")
    ).cardiac
    assert (list(nn_of(beats)), beats.time_s[-1]) == ([800, 810, 790], pytest.approx(7.4))


def test_missing_ends_are_trimmed_and_counted():
    recording = read_file(write("a", lines(["NaN", 0, *RR_MS, -1, "NA"])))
    np.testing.assert_allclose(recording.cardiac.rr_ms[1:], RR_MS)
    assert recording.notes[0].startswith("4 missing")


def test_a_spreadsheet_error_is_a_gap_and_a_comment_is_not():
    beats = read_file(write("a", lines([800, "# lap", 810, "#DIV/0!", 790]))).cardiac
    np.testing.assert_equal(beats.rr_ms[1:], [800, 810, np.nan, 790])


def test_sample_indices_need_their_rate():
    file = write("a", lines(ENDS_MS // 4))
    with pytest.raises(InputError, match="give the sampling rate"):
        read_file(file)
    np.testing.assert_allclose(read_file(file, rate_hz=250).cardiac.time_s, ENDS_MS // 4 / 250)


@pytest.mark.parametrize("unit, per_s", [("s", 1), ("ms", 1e3), ("µs", 1e6), ("min", 1 / 60)])
def test_beat_times_are_described_in_their_own_unit(unit, per_s):
    times = "\n".join(f"{0.75 * k * per_s:.4f}" for k in range(1, 50))
    Path("beats.csv").write_text(f"beat time ({unit})\n{times}\n", encoding="utf-8")
    recording = stressml.read_recording("beats.csv")
    np.testing.assert_allclose(recording.cardiac.rr_ms[1:], 750)
    assert recording.description.endswith(f"beat times in {unit}")


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "empty"),
        ("only words\nand more", "no columns of numbers"),
        (lines([*RR_MS, "8o0", *RR_MS]), f"line {len(RR_MS) + 1}: '8o0'"),
        (lines(["RR", "about 800", *RR_MS]), "line 2: 'about 800'"),
        (
            text_table("time;rr\n", map(iso_time, ENDS_MS), ["8oo", *RR_MS[1:]], separator=";"),
            "line 2: '8oo'",
        ),
        (lines([*RR_MS, "1.012", *RR_MS]), "one unit"),
        (lines([*RR_MS, "1,012", *RR_MS]), "one unit"),
        (lines(SHORT_ECG), "sampling rate"),
        (lines(np.round(500 + 200 * SHORT_ECG)), "sampling rate"),
        (lines(60_000 // RR_MS), "does not say what it holds"),
        (text_table("a,b\n", RR_MS, RR_MS[::-1]), "which channel"),
        (
            text_table("time,rr\n", ENDS_MS, RR_MS) + "1,2,3\n" + text_table("", ENDS_MS, RR_MS),
            "3 cells|column",
        ),
        (lines([*RR_MS, 1e13]), "limit is 60"),
        (text_table("time,ecg\n", np.arange(len(SHORT_ECG)), SHORT_ECG), "sampling rate"),
    ],
    ids=range(14),
)
def test_ambiguous_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write("a", text))


@pytest.mark.parametrize("name", DELIMITED_FILES)
def test_sampled_text(name):
    assert_ecg_and_belt(read_file(write("file", DELIMITED_FILES[name])))


def test_a_rate_that_contradicts_the_header_is_refused():
    with pytest.raises(InputError, match="file says 250"):
        read_file(write("a", SAMPLED_FILES["stated rate"]), rate_hz=500)


def test_lost_samples_keep_the_later_ones_in_place():
    remaining = np.r_[:1000, 1500 : len(SHORT_ECG)]
    samples = read_file(
        write("a", text_table("time,ecg\n", TIME_S[remaining], SHORT_ECG[remaining]))
    ).cardiac.samples[:]
    assert np.isnan(samples[1000:1500]).all()
    np.testing.assert_allclose(samples[1500:], SHORT_ECG[1500:])


def test_stamps_of_packets_or_in_an_unnamed_unit_do_not_contradict_the_rate():
    packets = np.arange(len(SHORT_ECG)) // 50 * 0.2 + np.arange(len(SHORT_ECG)) % 50 * 0.0002
    for stamps in (packets, TIME_S / 60):
        recording = read_file(
            write(
                "a",
                text_table(
                    "time (s),ecg\n" if stamps is packets else "time,ecg\n", stamps, SHORT_ECG
                ),
            ),
            rate_hz=250,
        )
        np.testing.assert_allclose(recording.cardiac.samples[:], SHORT_ECG)


def test_a_belt_in_every_tenth_row():
    ecg, belt = ecg_of(steady_beats(60), 60), tone(0.3, 1, 60, 250)
    file = write(
        "a", text_table("ecg,resp\n", ecg, (v if k % 20 == 0 else "" for k, v in enumerate(belt)))
    )
    row = stressml.extract_features(file, rate_hz=250).iloc[0]
    assert (row["resp_source"], row["resp_rate_hz"]) == ("belt", pytest.approx(0.3, abs=0.005))


def test_respiration_from_its_own_file():
    ecg, belt = write("ecg.txt", lines(SHORT_ECG)), write("belt.txt", lines(BELT[::10]))
    assert_ecg_and_belt(read_file(ecg, rate_hz=250, resp_file=belt, resp_rate_hz=25), 25)
    assert_ecg_and_belt(read_file(ecg, rate_hz=250, resp_file=write("belt.txt", lines(BELT))))


def test_a_tables_event_markers_with_and_without_a_clock():
    table = pd.DataFrame({"ECG": ECG, "marker": ""})
    table.loc[2500, "marker"] = "Task"
    table.to_csv("a.csv", index=False)
    assert_beats_and_times(read_recording("a.csv", rate_hz=250), None, {"Task": 10})
    table.insert(0, "time", pd.date_range(START, periods=len(ECG), freq="4ms"))
    table.to_csv("a.csv", index=False)
    for source in ("a.csv", table):
        assert_beats_and_times(read_recording(source), START, {"Task": 10})


def test_a_faulty_cell_matters_only_in_a_column_that_is_used():
    rows = [f"{rr:.0f},{'oops' if k == 350 else 36.5}" for k, rr in enumerate(two_tones())]
    assert read_recording(write("a.csv", lines(["RR,temp", *rows]))).signal == "rr"
    with pytest.raises(InputError, match="line 352: 'oops'"):
        read_recording(write("a.csv", lines(["steps,RR", *rows])))


def test_an_unused_column_cannot_refuse_a_file(reported):
    rate = read_recording(reported / "polar_flow_session.csv").signals["hr"]
    assert (len(rate.samples), rate.samples.mean()) == (1323, pytest.approx(142.24, abs=0.005))


def test_labels_do_not_hide_the_beats(reported):
    indices = pd.read_csv(reported / "labelled_beats.csv", sep=";", header=None)[0]
    beats = read_recording(reported / "labelled_beats.csv", rate_hz=200).cardiac
    np.testing.assert_allclose(beats.time_s, indices / 200)


def test_without_its_unit_the_time_column_contradicts_the_intervals(reported):
    text = (reported / "hexoskin_slow.csv").read_text().replace(" [s/256](/api/datatype/18/)", "")
    with pytest.raises(InputError, match=r"3\.91 times as fast"):  # 1000 / 256
        read_recording(write("bare.csv", text))
