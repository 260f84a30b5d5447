"""Files built from each format's description, with values known beforehand."""

import datetime
import gzip
import json
import os
import pickle
import struct
import sys
from pathlib import Path

import edfio
import numpy as np
import openpyxl
import pytest
import wfdb
from fitdecode.utils import compute_crc
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import stressml
from stressml import InputError
from stressml._core.source import Source
from stressml._io import files
from stressml._io.recording_reader import read_source
from tests.helpers import ecg_of, lines, nn_of, steady_beats, tone, write

RR = np.round(1000 * np.diff(steady_beats(60))).astype(int)
ENDS_MS = np.cumsum(RR)
ECG = np.round(ecg_of(steady_beats(20), 20), 4)
BELT = np.round(tone(0.25, 1, 20, 250), 4)


def read(path, **options):
    return read_source(Source(Path(path), **options))


def stamp(ms):
    return str(np.datetime64("2024-05-01T23:59:40.000") + np.timedelta64(int(ms), "ms"))


def table(header, *columns, separator=","):
    return header + lines(separator.join(map(str, row)) for row in zip(*columns, strict=True))


INTERVAL_FILES = {
    "ms": lines(RR),
    "seconds": lines(RR / 1000),
    "decimal comma": lines(RR / 1000).replace(".", ","),
    "decimal comma in ms": "RR\n" + lines(RR * 1.0).replace(".", ","),
    "windows": lines(RR).replace("\n", "\r\n") + "\r\n\r\n",
    "old mac": lines(RR).replace("\n", "\r"),
    "title and blanks": "Subject 7, visit 2\n\nRR (ms)\n" + lines(RR).replace("\n", "\n\n"),
    "quoted": lines(f'"{value}"' for value in RR),
    "one line": ",".join(map(str, RR)),
    "numbered": table("", range(1, len(RR) + 1), RR),
    "kubios with times": table("", ENDS_MS / 1000, RR / 1000, separator="  "),
    "semicolons": table("Time;IBI\n", ENDS_MS / 1000, RR / 1000, separator=";").replace(".", ","),
    "pandas": table(",rr_ms\n", range(len(RR)), RR),
    "polar flow": table("duration,offline\n", RR, ["false"] * len(RR)),
    "sensor logger": table(
        "Phone timestamp;RR-interval [ms]\n", map(stamp, ENDS_MS), RR, separator=";"
    ),
    "shared stamps": table(
        "Phone timestamp;RR-interval [ms]\n",
        map(stamp, -(-ENDS_MS // 1000) * 1000),
        RR,
        separator=";",
    ),
    "time of day": table("time,hr,rr\n", (stamp(ms)[11:] for ms in ENDS_MS), 60_000 // RR, RR),
    "hrv logger": table(
        "date, rr, since start\n", 1_700_000_000_000 + ENDS_MS, RR, ENDS_MS - RR, separator=", "
    ),
    "rolling mean beside": table("RR,HR\n", RR, [""] * 29 + list(60_000 // RR[29:])),
    "separator at the end": lines(f"{value};" for value in RR),
    "unit after a comma": "RR, s\n" + lines(RR / 1000).replace(".", ","),
    "rate per beat": table("time,HR\n", ENDS_MS / 1000, 60_000 / RR),
    "stamps to the minute": table(
        "Time,RR\n", (f"01/03/2024 12:{58 + ms // 30_000}" for ms in ENDS_MS), RR
    ),
    "polar hrm": "[Params]\nInterval=238\n\n[HRData]\n" + lines(RR),
    "empatica": table("1560279825.000000, IBI\n", 5 + ENDS_MS / 1000, RR / 1000),
    "beat times": lines(np.append(0, ENDS_MS) / 1000 + 3),
}


@pytest.mark.parametrize("name", INTERVAL_FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_interval_text(name, encoding):
    beats = read(write("file", INTERVAL_FILES[name], encoding)).cardiac
    np.testing.assert_allclose(beats.rr_ms[1:], RR)


def test_the_unit_is_reported(cli):
    assert "intervals in ms" in cli("features", write("a.txt", lines(RR)))[2]
    assert "intervals in s" in cli("features", write("b.txt", lines(RR / 1000)))[2]


def test_gzip_and_excel():
    Path("a").write_bytes(gzip.compress(lines(RR).encode()))
    book = openpyxl.Workbook()
    for row in [["My study"], [], ["RR [s]"], *([value / 1000] for value in RR.tolist())]:
        book.active.append(row)
    book.save("b.xlsx")
    for name in ("a", "b.xlsx"):
        np.testing.assert_allclose(nn_of(read(name).cardiac), RR)


@pytest.mark.parametrize("resolution_ms", [1, 1000])
def test_stamps_show_a_dropout(resolution_ms):
    ends_ms = -(-(ENDS_MS + 7000 * (np.arange(len(RR)) >= 30)) // resolution_ms) * resolution_ms
    beats = read(
        write(
            "a", table("Phone timestamp;RR-interval [ms]\n", map(stamp, ends_ms), RR, separator=";")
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
    ends_ms = ENDS_MS + 60_000 * (np.arange(len(RR)) >= 30)
    moments = [
        datetime.datetime(2024, 3, 1, 12, 59, 50) + datetime.timedelta(milliseconds=int(ms))
        for ms in ends_ms
    ]
    stamps = (
        45_000 + ends_ms / 86_400_000 if form == "days" else [m.strftime(form) for m in moments]
    )
    beats = read(write("a", table("Time,RR\n", stamps, RR))).cardiac
    assert beats.time_s[-1] == pytest.approx(ends_ms[-1] / 1000, abs=1)


def test_polar_flows_offline_time_is_a_gap():
    beats = read(
        write("a", "duration,offline\n800,false\n810,false\n5000,true\n790,false\n")
    ).cardiac
    assert (list(nn_of(beats)), beats.time_s[-1]) == ([800, 810, 790], pytest.approx(7.4))


def test_missing_ends_are_trimmed_and_counted():
    recording = read(write("a", lines(["NaN", 0, *RR, -1, "NA"])))
    np.testing.assert_allclose(recording.cardiac.rr_ms[1:], RR)
    assert recording.notes[0].startswith("4 missing")


def test_a_spreadsheet_error_is_a_gap_and_a_comment_is_not():
    beats = read(write("a", lines([800, "# lap", 810, "#DIV/0!", 790]))).cardiac
    np.testing.assert_equal(beats.rr_ms[1:], [800, 810, np.nan, 790])


def test_sample_indices_need_their_rate():
    file = write("a", lines(ENDS_MS // 4))
    with pytest.raises(InputError, match="give the sampling rate"):
        read(file)
    np.testing.assert_allclose(read(file, rate_hz=250).cardiac.time_s, ENDS_MS // 4 / 250)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "empty"),
        ("only words\nand more", "no columns of numbers"),
        (lines([*RR, "8o0", *RR]), f"line {len(RR) + 1}: '8o0'"),
        (lines(["RR", "about 800", *RR]), "line 2: 'about 800'"),
        (table("time;rr\n", map(stamp, ENDS_MS), ["8oo", *RR[1:]], separator=";"), "line 2: '8oo'"),
        (lines([*RR, "1.012", *RR]), "one unit"),
        (lines([*RR, "1,012", *RR]), "one unit"),
        (lines(ECG), "sampling rate"),
        (lines(np.round(500 + 200 * ECG)), "sampling rate"),
        (lines(60_000 // RR), "does not say what it holds"),
        (table("a,b\n", RR, RR[::-1]), "which channel"),
        (table("time,rr\n", ENDS_MS, RR) + "1,2,3\n" + table("", ENDS_MS, RR), "3 cells|column"),
        (lines([*RR, 1e13]), "limit is 60"),
        (table("time,ecg\n", np.arange(len(ECG)), ECG), "sampling rate"),
    ],
    ids=range(14),
)
def test_ambiguous_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(write("a", text))


TIME_S = np.arange(len(ECG)) / 250
LABCHART = (
    "Interval=\t4 "
    "ms\nExcelDateTime=\t4.3e+004\t01/02/2020\n"
    "TimeFormat=\tStartOfBlock\nChannelTitle=\tBelt\tECG\nRange=\t10.000 "
    "V\t2.000 mV\n"
)
BIOPAC = "my.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
COMMENTS = ["#* task 1" if k == 9 else "" for k in range(len(ECG))]
SAMPLED_FILES = {
    "time column": table("time,Resp,ECG\n", TIME_S, BELT, ECG),
    "ms column": table(
        "Time (ms)\tRESP\tEKG\n", 4 * np.arange(len(ECG)), BELT, ECG, separator="\t"
    ),
    "unit row": table("'Elapsed time','RESP','MLII'\n'seconds','mV','mV'\n", TIME_S, BELT, ECG),
    "stated rate": table(
        "Sampling rate: 250 Hz\nbreathing;ecg\n", BELT, ECG, separator=";"
    ).replace(".", ","),
    "late marker": table(
        "time,resp,ecg,marker\n", TIME_S, BELT, ECG, [""] * 4000 + [1, "go"] + [""] * 998
    ),
    "labchart": table(LABCHART, TIME_S, BELT, ECG, COMMENTS, separator="\t"),
    "labchart without time": table(LABCHART, BELT, ECG, separator="\t").replace(".", ","),
    "biopac": table(BIOPAC + "CH1\tCH2\t\n5000\t5000\t\n", BELT, ECG, separator="\t"),
    "biopac with time": table(BIOPAC + "min,CH1,CH2,\n,5000,5000,\n", TIME_S / 60, BELT, ECG),
}


def assert_ecg_and_belt(recording, belt_hz=250):
    assert (recording.signal, recording.cardiac.rate_hz, recording.respiration.rate_hz) == (
        "ecg",
        pytest.approx(250),
        pytest.approx(belt_hz),
    )
    np.testing.assert_allclose(recording.cardiac.samples[:], ECG, atol=1e-3)
    np.testing.assert_allclose(recording.cardiac.samples[1003:2001], ECG[1003:2001], atol=1e-3)
    np.testing.assert_allclose(recording.respiration.samples[:], BELT[:: 250 // belt_hz], atol=1e-3)


@pytest.mark.parametrize("name", SAMPLED_FILES)
def test_sampled_text(name):
    assert_ecg_and_belt(read(write("file", SAMPLED_FILES[name])))


def test_a_rate_that_contradicts_the_file_is_refused():
    with pytest.raises(InputError, match="file says 250"):
        read(write("a", SAMPLED_FILES["time column"]), rate_hz=500)


def test_lost_samples_keep_the_later_ones_in_place():
    kept = np.r_[:1000, 1500 : len(ECG)]
    samples = read(write("a", table("time,ecg\n", TIME_S[kept], ECG[kept]))).cardiac.samples[:]
    assert np.isnan(samples[1000:1500]).all()
    np.testing.assert_allclose(samples[1500:], ECG[1500:])


def test_stamps_of_packets_or_in_an_unnamed_unit_do_not_contradict_the_rate():
    packets = np.arange(len(ECG)) // 50 * 0.2 + np.arange(len(ECG)) % 50 * 0.0002
    for stamps in (packets, TIME_S / 60):
        recording = read(
            write("a", table("time (s),ecg\n" if stamps is packets else "time,ecg\n", stamps, ECG)),
            rate_hz=250,
        )
        np.testing.assert_allclose(recording.cardiac.samples[:], ECG)


def test_a_belt_in_every_tenth_row():
    ecg, belt = ecg_of(steady_beats(60), 60), tone(0.3, 1, 60, 250)
    file = write(
        "a", table("ecg,resp\n", ecg, (v if k % 20 == 0 else "" for k, v in enumerate(belt)))
    )
    row = stressml.extract_features(file, rate_hz=250).iloc[0]
    assert (row["resp_source"], row["resp_rate_hz"]) == ("belt", pytest.approx(0.3, abs=0.005))


def test_a_shorter_matlab_vector_needs_its_own_rate():
    savemat("a.mat", {"ecg": ECG, "fs": 250, "resp": BELT[::10]})
    assert "`resp_rate_hz`" in read("a.mat").notes[0]
    with pytest.raises(InputError, match="`resp_rate_hz`"):
        read("a.mat", resp_channel="resp")
    savemat("a.mat", {"ecg": ECG, "fs": 250, "resp": BELT[::10], "resp_fs": 25})
    assert_ecg_and_belt(read("a.mat"), 25)


def test_labchart_blocks_are_joined_by_a_gap():
    recording = read(write("a", SAMPLED_FILES["labchart"] * 2))
    samples = recording.cardiac.samples[:]
    np.testing.assert_allclose(samples[np.isfinite(samples)], np.tile(ECG, 2))
    assert np.isnan(samples[len(ECG)])
    assert "2 blocks" in recording.notes[0]


def test_a_slower_biopac_channel():
    belt = [*BELT[::10], *[""] * 4500]
    assert_ecg_and_belt(
        read(write("a", table(BIOPAC + "CH1\tCH2\t\n500\t5000\t\n", belt, ECG, separator="\t"))), 25
    )


def test_binary_formats():
    for kind, signal, name in (
        (edfio.Edf, edfio.EdfSignal, "edf"),
        (edfio.Bdf, edfio.BdfSignal, "bdf"),
    ):
        kind([signal(BELT[::10], 25, label="Resp chest"), signal(ECG, 250, label="ECG II")]).write(
            name
        )
        Path("packed").write_bytes(gzip.compress(Path(name).read_bytes()))
        assert_ecg_and_belt(read(name), 25)
        assert_ecg_and_belt(read("packed"), 25)
    wfdb.wrsamp(
        "rec", 250, ["mV", "mV"], ["RESP", "II"], np.column_stack([BELT, ECG]), fmt=["16"] * 2
    )
    savemat("a.mat", {"data": {"ecg": ECG[:, None], "resp": BELT, "Fs": 250}})
    for name in ("rec", "rec.hea", "rec.dat", "a.mat"):
        assert_ecg_and_belt(read(name))


def test_respiration_from_its_own_file():
    ecg, belt = write("ecg.txt", lines(ECG)), write("belt.txt", lines(BELT[::10]))
    assert_ecg_and_belt(read(ecg, rate_hz=250, resp_file=belt, resp_rate_hz=25), 25)
    assert_ecg_and_belt(read(ecg, rate_hz=250, resp_file=write("belt.txt", lines(BELT))))


def test_bids_inherits_from_folders_above():
    write("set/dataset_description.json", "{}")
    write(
        "set/task-rest_physio.json",
        json.dumps({"SamplingFrequency": 100, "Columns": ["respiratory", "cardiac"]}),
    )
    write("set/task-other_physio.json", json.dumps({"SamplingFrequency": 7}))
    write("set/sub-01/sub-01_task-rest_physio.json", json.dumps({"SamplingFrequency": 250}))
    file = write("set/sub-01/beh/sub-01_task-rest_physio.tsv.gz", "")
    file.write_bytes(gzip.compress(table("", BELT, ECG, separator="\t").encode()))
    assert_ecg_and_belt(read(file))


def fit_file():
    records = struct.pack("<BBBHBBBB", 0x40, 0, 0, 78, 1, 0, 10, 0x84)
    for pair in np.array_split(RR, len(RR) // 2):
        records += struct.pack("<B5H", 0, *pair, *[0xFFFF] * (5 - len(pair)))
    body = struct.pack("<BBHI4s", 12, 16, 2100, len(records), b".FIT") + records
    Path("run").write_bytes(body + struct.pack("<H", compute_crc(body)))
    return "run"


def test_garmin_fit_and_its_missing_extra(monkeypatch):
    np.testing.assert_allclose(read(fit_file()).cardiac.rr_ms[1:], RR)
    monkeypatch.setitem(sys.modules, "fitdecode", None)
    with pytest.raises(InputError, match="pip install fitdecode"):
        read("run")


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_wesad_becomes_a_study(cli, protocol):
    beats_s = np.append(steady_beats(45, 1.0), 45 + steady_beats(45, 0.6))
    chest = {"ECG": ecg_of(beats_s, 90, 700)[:, None], "Resp": tone(0.25, 1, 90, 700)[:, None]}
    labels = np.repeat(
        np.array([0, 1, 0, 2, 3, 4], np.int32), 700 * np.array([5, 35, 10, 20, 15, 5])
    )
    content = {"signal": {"chest": chest, "wrist": {}}, "label": labels, "subject": "S2"}
    write("WESAD/S2/S2.pkl", "").write_bytes(pickle.dumps(content, protocol))
    assert cli("wesad", "WESAD", "--out", "tables/wesad.csv")[0] == 0
    found = stressml.extract_features("tables/wesad.csv")
    assert list(found["condition"]) == ["rest", "stress", "amusement"]
    assert list(found["start_s"]) == [5, 50, 70]
    np.testing.assert_allclose(found["mean_rr_ms"], [1000, 600, 600], atol=12)


def test_a_pickle_runs_nothing(cli):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    write("WESAD/S2/S2.pkl", "").write_bytes(pickle.dumps({"signal": MakesAFolder()}))
    status, _, message = cli("wesad", "WESAD", "--out", "wesad.csv")
    assert (status, Path("ran").exists()) == (2, False)
    assert "mkdir" in message


def test_oversized_files_are_refused():
    Path("bomb.gz").write_bytes(gzip.compress(b"800\n" * 2**22) * 64)
    with Path("huge").open("wb") as stream:
        stream.truncate(files.LARGEST_FILE + 1)
    for name in ("bomb.gz", "huge"):
        with pytest.raises(InputError, match="limit"):
            read(name)


def valid_or_our_error(content):
    Path("fuzzed").write_bytes(content)
    try:
        recording = read("fuzzed")
    except InputError:
        return
    assert 0 <= recording.duration_s < np.inf
    if recording.signal in ("rr", "peaks"):
        assert np.all(np.diff(recording.cardiac.time_s) > 0)
        assert np.all(nn_of(recording.cardiac) > 0)


@given(
    st.one_of(
        st.binary(max_size=300), st.text('0123456789.,;-e \t\n"#:NA', max_size=300).map(str.encode)
    )
)
def test_any_bytes_give_a_recording_or_our_error(content):
    valid_or_our_error(content)


@given(
    st.sampled_from([*INTERVAL_FILES.values(), *(text[:3000] for text in SAMPLED_FILES.values())]),
    st.integers(0, 900),
    st.integers(0, 40),
    st.binary(max_size=4),
)
def test_a_damaged_file_gives_a_recording_or_our_error(text, place, cut, patch):
    valid_or_our_error(text.encode()[:place] + patch + text.encode()[place + cut :])


@pytest.mark.parametrize("unit, per_s", [("s", 1), ("ms", 1e3), ("µs", 1e6), ("min", 1 / 60)])
def test_beat_times_are_described_in_their_own_unit(unit, per_s):
    times = "\n".join(f"{0.75 * k * per_s:.4f}" for k in range(1, 50))
    Path("beats.csv").write_text(f"beat time ({unit})\n{times}\n", encoding="utf-8")
    recording = stressml.read_recording("beats.csv")
    np.testing.assert_allclose(recording.cardiac.rr_ms[1:], 750)
    assert recording.description.endswith(f"beat times in {unit}")
