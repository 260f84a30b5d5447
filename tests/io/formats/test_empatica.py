"""Empatica E4 sessions: built ones with known values, and real ones beside a read by pandas."""

import shutil
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from stressml._io import files
from stressml._io.recording_reader import parts_of
from tests.helpers import lines, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START = 1_600_000_000
BVP = np.round(50 * np.sin(np.arange(60 * 64) / 9), 2)
EDA = np.round(np.linspace(1.5, 2.5, 60 * 4), 6)
ACC = np.tile([[0, -32, 64], [16, 0, 60]], (30 * 32, 1))


def session(eda_start=START):
    """Return the text of each file of a one-minute session."""
    return {
        "BVP.csv": f"{START}.00\n64.000000\n" + lines(BVP),
        "EDA.csv": f"{eda_start}.000000\n4.000000\n" + lines(EDA),
        "ACC.csv": f"{START}.000000, {START}.000000, {START}.000000\n32.0, 32.0, 32.0\n"
        + lines(",".join(map(str, row)) for row in ACC),
        "HR.csv": f"{START + 10}.000000\n1.000000\n" + lines(np.arange(60.0, 110)),
        "IBI.csv": f"{START}.000000, IBI\n10.0,0.75\n10.5,0.5\n20.0,1.0\n",
        "TEMP.csv": f"{START}.000000\n4.000000\n" + lines(EDA + 30),
        "tags.csv": f"{START + 12.5}\n{START + 40}\n",
    }


def zipped(content, name="e4.zip"):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for inside, text in content.items():
            archive.writestr(inside, text)
    return Path(name)


def folder(content, name="e4"):
    for inside, text in content.items():
        write(f"{name}/{inside}", text)
    return Path(name)


def nested(content):
    litter = {"__MACOSX/A01/._BVP.csv": "\0\5\26", "A01/info.txt": "About these files"}
    return zipped({f"A01/{name.swapcase()}": text for name, text in content.items()} | litter)


def resaved(content):
    """Zip a session as a German spreadsheet program would save it."""
    german = {n: t.replace(",", ";").replace(".", ",") for n, t in content.items()}
    german["BVP.csv"] = "sep=;\n" + german["BVP.csv"]
    german["ACC.csv"] += ";;\n;;\n"
    return zipped({n: t.replace("\n", "\r\n").encode("utf-16") for n, t in german.items()})


@pytest.mark.parametrize("pack", [zipped, folder, nested, resaved])
def test_a_session_gives_its_signals_on_one_clock(pack):
    recording = read_recording(pack(session(eda_start=START + 2)))
    assert repr(recording) == (
        "<Recording of 62 s: ppg at 64 Hz, eda at 4 Hz, acc at 32 Hz, temp at 4 Hz; 2 events>"
    )
    np.testing.assert_array_equal(recording.signals["temp"].samples, EDA + 30)
    np.testing.assert_array_equal(recording.signals["ppg"].samples, BVP)
    np.testing.assert_array_equal(recording.signals["eda"].samples, np.append([np.nan] * 8, EDA))
    np.testing.assert_array_equal(recording.signals["acc"].samples, ACC / 64)
    assert recording.start_time == datetime(2020, 9, 13, 12, 26, 40, tzinfo=UTC)
    assert recording.events == (("tag", 12.5), ("tag", 40))
    assert all(name in recording.description for name in ("BVP", "EDA", "ACC"))


def test_the_devices_own_intervals_and_rate_keep_the_sessions_clock():
    path = zipped(session(eda_start=START - 3))
    recording = read_recording(path, signal="rr")
    np.testing.assert_array_equal(recording.cardiac.time_s, [12.25, 13, 13.5, 22, 23])
    np.testing.assert_array_equal(recording.cardiac.rr_ms, [np.nan, 750, 500, np.nan, 1000])
    assert (recording.duration_s, set(recording.signals)) == (63, {"rr", "eda", "acc", "temp"})
    assert recording.events[0].time_s == 15.5
    rate = read_recording(path, signal="hr").cardiac.samples
    np.testing.assert_array_equal(rate, np.append([np.nan] * 13, np.arange(60, 110)))


@pytest.mark.parametrize(
    "text",
    [
        "",
        f"{START}\n4",
        f"{START}\n4\n1.5\n" * 2,
        f"{START}\n4\n1.5\n1.6\nx\n1.7\n1.8\n",
        "1000000000\n4\n1.5\n",
    ],
)
def test_a_faulty_file_refuses_only_those_who_ask_for_it(text):
    path = zipped(session() | {"EDA.csv": text, "IBI.csv": "", "tags.csv": ""})
    recording = read_recording(path)
    assert set(recording.signals) == {"ppg", "acc", "temp"}
    assert [note[:38] for note in recording.notes] == ["skin conductance was left out: EDA.csv"]
    with pytest.raises(InputError, match=r"IBI\.csv: it holds no samples"):
        read_recording(path, signal="rr")


def test_a_session_without_a_pulse_wave_gives_intervals():
    content = session()
    del content["BVP.csv"]
    recording = read_recording(folder(content))
    assert (recording.signal, recording.duration_s) == ("rr", 60)


def test_lone_files():
    folder(session(eda_start=START + 2))
    recording = read_recording("e4/BVP.csv", eda_file="e4/EDA.csv")
    np.testing.assert_array_equal(recording.signals["ppg"].samples, BVP)
    np.testing.assert_array_equal(recording.signals["eda"].samples, np.append([np.nan] * 8, EDA))
    assert read_recording("e4/IBI.csv").open_ended
    assert read_recording("e4/IBI.csv", eda_file="e4/EDA.csv").duration_s == 62
    for name in ("EDA", "ACC", "TEMP"):
        with pytest.raises(InputError, match="Give the session's folder or zip archive"):
            read_recording(f"e4/{name}.csv")
    with pytest.raises(InputError, match="not clear which channel is skin conductance"):
        read_recording("e4/BVP.csv", eda_file="e4/TEMP.csv")
    folder(session(eda_start=START + 9000), "later")
    with pytest.raises(InputError, match="do not overlap"):
        read_recording("e4/BVP.csv", eda_file="later/EDA.csv")


def test_refusals_say_what_to_do():
    with pytest.raises(InputError, match=r"signal = ppg \(`signal='ppg'`\)"):
        read_recording(zipped(session()), signal="ecg")
    with pytest.raises(InputError, match=r"it holds rest\.edf\. Unpack it"):
        read_recording(zipped({"rest.edf": "0"}))
    two = {f"{who}/BVP.csv": session()["BVP.csv"] for who in "ab"}
    with pytest.raises(InputError, match="several Empatica sessions"):
        read_recording(zipped(two))
    with pytest.raises(InputError, match="this is a folder, and not an Empatica session"):
        read_recording(folder({"notes.txt": "none"}))


def test_a_zip_bomb_is_refused(monkeypatch):
    monkeypatch.setattr(files, "_RATIO_FROM", 2**20)
    with pytest.raises(InputError, match="200 times its size"):
        read_recording(zipped({"BVP.csv": f"{START}\n64\n" + "0\n" * 2**20}))


def test_parts_are_the_files_that_are_read():
    names = [path.name for path in parts_of(folder(session()))]
    assert names == ["ACC.csv", "BVP.csv", "EDA.csv", "HR.csv", "IBI.csv", "tags.csv", "TEMP.csv"]
    assert parts_of(zipped(session())) == [Path("e4.zip")]


def test_scan_lists_folders_and_zips_for_a_study(cli):
    folder(session(), "raw/01_rest")
    zipped(session(), "raw/01_stress.zip")
    status, _, message = cli(
        "scan", "raw", "--pattern", "{subject}_{condition}", "--out", "a.csv", "--signal", "ppg"
    )
    assert (status, "skipped" in message) == (0, False)
    assert list(pd.read_csv("a.csv")["file"]) == ["raw/01_rest", "raw/01_stress.zip"]
    assert list(pd.read_csv("a.csv")["condition"]) == ["rest", "stress"]
    source = stressml.read_study("a.csv").stretches[0].source
    assert (source.file, source.signal) == (Path("raw/01_rest"), "ppg")


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("hongn/S01.zip", datetime(2013, 2, 20, 17, 55, 19)),
        ("stress_predict/S02.zip", datetime(2022, 2, 7, 9, 52, 54, tzinfo=UTC)),
    ],
)
def test_real_sessions(data, name, start):
    recording = read_recording(data / name)
    with zipfile.ZipFile(data / name) as archive:
        for kind, inside, scale in [("ppg", "BVP", 1), ("eda", "EDA", 1), ("acc", "ACC", 64)]:
            expected = pd.read_csv(archive.open(f"{inside}.csv"), skiprows=1).to_numpy().squeeze()
            np.testing.assert_array_equal(recording.signals[kind].samples, expected / scale)
        assert len(recording.events) == len(archive.read("tags.csv").split(b"\n")) - 1
    assert recording.start_time == start
    first = pd.read_csv((data / name).with_name("study.csv")).query(f"file == '{name[-7:]}'")
    assert recording.events[0].time_s in set(first["start"])


def test_real_intervals_with_a_nonsense_date_and_doubled_rows(data):
    recording = read_recording(data / "hongn/S02.zip", signal="rr")
    with zipfile.ZipFile(data / "hongn/S02.zip") as archive:
        rows = pd.read_csv(archive.open("IBI.csv"), names=["s", "ibi"], skiprows=1)
    rows = rows.apply(pd.to_numeric, errors="coerce").dropna().drop_duplicates().sort_values("s")
    ends = np.isfinite(recording.cardiac.rr_ms)
    np.testing.assert_array_equal(recording.cardiac.time_s[ends], rows["s"])
    assert recording.duration_s == pytest.approx(3096, abs=2)
    assert any("1959" in note for note in recording.notes)


def test_an_e4_session_with_dates_zipped_or_not_and_its_intervals_alone(data):
    shutil.unpack_archive(data / "hongn/S01.zip", "S01")
    zipped, unpacked = map(read_recording, (data / "hongn/S01.zip", "S01"))
    np.testing.assert_array_equal(zipped.cardiac.samples, unpacked.cardiac.samples)
    study = pd.DataFrame([{"subject": 1, "condition": "rest", "file": "S01/IBI.csv", "end": 3000}])
    assert stressml.extract_features(study, window_s=500)["end_s"].max() == 3000


def test_differences_never_cross_empaticas_gaps(data):
    row = stressml.extract_features(data / "devices/empatica_IBI.csv", clean=False).iloc[0]
    assert row["rmssd_ms"] == pytest.approx(70.9, abs=0.05)
