"""Empatica EmbracePlus: Avro files, and folders and archives of them."""

import shutil
import sys
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import fastavro
import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from stressml._io.timebase.timed_blocks import TimedBlocks
from tests.helpers import lines, nn_of, pulses_of, steady_beats, write
from tests.io.formats.embrace_files import UNIX_START_S, write_avro

PEAKS_S = np.append(steady_beats(60, 1.0), 60 + steady_beats(60, 0.6))
WAVE = pulses_of(PEAKS_S, 120).astype(np.float32)
DOWNLOAD = "participant_data/2024-03-05/P01-3YK/raw_data/v6"


def part(name, start_s, end_s, late_s=0.0, **options):
    """Write some seconds of WAVE, with a start that is stated ``late_s`` too late."""
    wave = WAVE[round(64 * start_s) : round(64 * end_s)]
    return write_avro(name, bvp=(start_s + late_s, 64.0, wave), **options)


def test_the_samples_are_those_of_the_e4_session_that_they_were_taken_from(data):
    embrace = read_recording(data / "reported/embrace")
    with zipfile.ZipFile(data / "hongn/S01.zip") as archive:
        e4 = {
            Path(name).stem: np.loadtxt(archive.open(name), delimiter=",", skiprows=2)
            for name in archive.namelist()
            if Path(name).stem in ("BVP", "EDA", "ACC", "TEMP")
        }
    assert (embrace.duration_s, embrace.notes) == (180, ())
    assert embrace.start_time.isoformat() == "2024-03-05T11:00:00+01:00"
    assert embrace.events == (("tag", 30), ("tag", 120))
    samples = {kind: signal.samples for kind, signal in embrace.signals.items()}
    np.testing.assert_allclose(1000 * samples["ppg"], e4["BVP"][120 * 64 : 300 * 64], atol=1e-4)
    # The other sensors start 1, 2 and 3 s later.
    np.testing.assert_allclose(samples["eda"][4:], e4["EDA"][121 * 4 : 301 * 4], atol=1e-6)
    np.testing.assert_allclose(samples["temp"][2:], e4["TEMP"][122 * 4 : 302 * 4 : 4], atol=1e-4)
    np.testing.assert_allclose(64 * samples["acc"][192::2], e4["ACC"][123 * 32 : 303 * 32])


@pytest.mark.parametrize(
    "imu, codec",
    [
        ({"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}, "xz"),
        ({"conversionFactor": 1 / 2048}, "null"),
        ({"physicalMin": 0, "physicalMax": 0, "conversionFactor": 1 / 2048}, "bzip2"),
    ],
)
def test_each_sensor_has_its_own_start_rate_and_unit(imu, codec):
    write_avro(
        "a.avro",
        bvp=(0.5, 64.0, WAVE),
        eda=(0, 3.9988773, np.full(480, 2.5)),
        temperature=(3, 0.9997099, np.full(120, 33.0)),
        acc=(1, 63.999622, np.tile([0, -1024, 2048], (7680, 1))),
        tags_s=[12.25],
        zone_s=-5 * 3600,
        imu=imu,
        codec=codec,
    )
    recording = read_recording("a.avro")
    assert recording.start_time.isoformat() == "2024-03-05T05:00:00-05:00"
    assert (recording.events, recording.notes) == ((("tag", 12.25),), ())
    expected = {
        "ppg": (32, 64, WAVE[0]),
        "eda": (0, 3.9988773, 2.5),
        "temp": (3, 0.9997099, 33),
        "acc": (64, 63.999622, [0, -0.5, 1]),
    }
    for kind, (first, rate_hz, value) in expected.items():
        signal = recording.signals[kind]
        assert signal.rate_hz == pytest.approx(rate_hz, rel=1e-6)
        assert np.isnan(signal.samples[:first]).all()
        np.testing.assert_allclose(signal.samples[first], value)


@pytest.mark.parametrize(
    "second_start_s, late_s",
    [(60, 0), (60, 0.02), (60, -0.02), (60 - 2 / 64, 0), (55, 0)],
    ids=["exact", "stated late", "stated early", "two samples twice", "five seconds twice"],
)
def test_consecutive_files_join_without_a_gap(second_start_s, late_s):
    part("day/b.avro", 0, 60, tags_s=[58])
    part("day/a.avro", second_start_s, 120, late_s, tags_s=[58])
    shutil.copy("day/a.avro", "day/a (1).AVRO")
    recording = read_recording("day")
    np.testing.assert_array_equal(recording.cardiac.samples, WAVE)
    assert recording.cardiac.duration_s == pytest.approx(120, abs=0.03)
    assert (recording.events, recording.notes) == ((("tag", 58),), ())


def test_a_gap_and_a_damaged_file_keep_real_time():
    for start_s in (0, 30, 90):
        part(f"day/{start_s}.avro", start_s, start_s + 30)
    write_avro("day/off the wrist.avro")
    Path("day/30.avro").write_bytes(Path("day/30.avro").read_bytes()[:-99])
    recording = read_recording("day")
    is_lost = np.repeat([False, True, True, False], 30 * 64)
    np.testing.assert_array_equal(recording.cardiac.samples, np.where(is_lost, np.nan, WAVE))
    assert recording.notes[0] == "its files leave 1 gap, of 60 s"
    assert recording.notes[1].startswith("30.avro was left out: the file cannot be read")


@pytest.mark.parametrize("rate_hz, is_rate_stated", [(64, True), (64, False), (4, True)])
def test_a_day_of_files_does_not_drift(rate_hz, is_rate_stated):
    """Each sample's value is its true time. Summed, these rates would end seconds off."""
    random = np.random.default_rng(0)
    blocks = TimedBlocks(1)
    start_s = 0.0
    for index in range(48):
        true_hz = rate_hz * (1 + 1e-4 + 1e-4 * np.sin(index / 8))
        time_s = start_s + np.arange(rate_hz * random.integers(900, 1830)) / true_hz
        stated_start_s = start_s + random.uniform(-0.004, 0.004) if index else 0
        blocks.add(stated_start_s, true_hz if is_rate_stated else rate_hz, time_s[None])
        start_s = time_s[-1] + 1 / true_hz
    (channel,), joined_hz, gaps_s = blocks.join(0)
    assert not gaps_s
    error_s = channel[:] - np.arange(len(channel)) / joined_hz
    # Only the last file's end has no later start to show a wrongly stated rate.
    assert np.abs(error_s[: -1830 * rate_hz]).max() < max(0.06, 1.1 / rate_hz)


def test_a_sensor_whose_rate_was_changed_is_brought_to_one_rate():
    blocks = TimedBlocks(1)
    blocks.add(0, 64, np.arange(640)[None] / 64)
    blocks.add(10, 32, 10 + np.arange(320)[None] / 32)
    (channel,), rate_hz, _ = blocks.join(0)
    assert rate_hz == 64
    np.testing.assert_allclose(channel[:], np.arange(1280) / 64, atol=1 / 64)


def test_the_devices_peaks_give_intervals_that_span_no_gap():
    listed_s = PEAKS_S[(PEAKS_S < 20) | (PEAKS_S > 30)]
    part("day/a.avro", 0, 62, peaks_s=listed_s[listed_s < 62])
    part("day/b.avro", 60, 120, peaks_s=listed_s[listed_s > 60])
    for signal in ("peaks", "rr"):
        beats = read_recording("day", signal=signal).cardiac
        np.testing.assert_allclose(beats.time_s, listed_s, atol=1e-6)
    intervals_ms = 1000 * np.diff(listed_s)
    np.testing.assert_allclose(nn_of(beats), intervals_ms[intervals_ms < 9000], atol=0.01)


@pytest.mark.parametrize("role", ["participant", "device"])
def test_files_of_two_people_or_devices_are_refused(role):
    part("day/a.avro", 0, 60)
    part("day/b.avro", 60, 120, **{role: "other"})
    with pytest.raises(InputError, match=f"more than one {role}.*'other' .a.avro and b.avro"):
        read_recording("day")


def test_a_sensor_with_an_impossible_start_or_rate_is_left_out_by_name():
    part("a.avro", 0, 60, eda=(9e6, 4.0, [1.0] * 240), temperature=(0, np.nan, [33.0] * 60))
    recording = read_recording("a.avro")
    assert (list(recording.signals), recording.duration_s) == (["ppg"], 60)
    assert "eda starts hours away" in recording.notes[0]
    assert "temperature has the impossible rate" in recording.notes[1]


def test_several_days_keep_their_times_and_a_change_of_zone_is_noted():
    part("P01/2024-03-05/raw_data/v6/a.avro", 0, 120)
    part("P01/2024-03-06/raw_data/v6/b.avro", 0, 120, 86_400, zone_s=7200)
    study = pd.DataFrame(
        {"subject": 1, "condition": ["rest", "stress"], "file": "P01", "duration": 55}
    ).assign(start_time=["2024-03-05 11:00:02", "2024-03-06 12:01:02+02:00"])
    with pytest.warns(stressml.StressmlWarning, match="zone changes at 2024-03-06 12:00:00"):
        features = stressml.extract_features(study)
    assert features["start_s"].tolist() == [2, 86_462]
    np.testing.assert_allclose(features["mean_rr_ms"], [1000, 600], atol=10)


def test_a_download_is_scanned_and_measured_by_its_tags_zipped_or_not(cli):
    part(f"{DOWNLOAD}/1-1-P01_0.avro", 0, 60, tags_s=[1])
    part(f"{DOWNLOAD}/1-1-P01_60.avro", 60, 120, tags_s=[60])
    write(f"{DOWNLOAD}/../../bvp.csv", "unix_timestamp,bvp\n")  # As Empatica's script writes it.
    stages = ["--rest", "tag#1", "--stress", "tag#2"]
    assert (
        cli("scan", "participant_data", "--pattern", "*/{subject}-*", *stages, "--out", "s.csv")[0]
        == 0
    )
    features = stressml.extract_features("s.csv")
    assert features[["subject", "start_s"]].to_numpy().tolist() == [["P01", 1], ["P01", 60]]
    np.testing.assert_allclose(features["mean_rr_ms"], [1000, 600], atol=10)
    shutil.make_archive("download", "zip", ".", "participant_data")
    np.testing.assert_array_equal(read_recording("download.zip").cardiac.samples, WAVE)
    # A file that is replaced is not served from the cache.
    slow = pulses_of(steady_beats(60, 0.75), 60)
    write_avro(f"{DOWNLOAD}/1-1-P01_60.avro", bvp=(60, 64.0, slow), tags_s=[60])
    assert stressml.extract_features("s.csv")["mean_rr_ms"][1] == pytest.approx(750, abs=10)


def test_an_e4_session_stays_one_beside_avro_files():
    part("visit/embrace/a.avro", 0, 60)
    write("visit/BVP.csv", f"{UNIX_START_S + 7}\n64\n" + lines(WAVE))
    start = datetime.fromtimestamp(UNIX_START_S, UTC) + timedelta(seconds=7)
    assert read_recording("visit").start_time == start


def test_other_avro_files_and_a_missing_extra_are_named(monkeypatch):
    with Path("other.avro").open("wb") as stream:
        fastavro.writer(stream, {"type": "record", "name": "Row", "fields": []}, [{}])
    with pytest.raises(InputError, match="not an EmbracePlus's raw data"):
        read_recording("other.avro")
    part("day/a.avro", 0, 60)
    monkeypatch.setitem(sys.modules, "fastavro", None)
    with pytest.raises(InputError, match=r"^day: Reading an EmbracePlus file needs .*\[embrace\]"):
        read_recording("day")
