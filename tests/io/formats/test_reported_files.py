"""Real exports that were once misread or refused. The values are before cleaning."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import InputError, read_recording
from tests.helpers import nn_of, write


@pytest.fixture
def reported(data):
    return data / "reported"


def intervals_of(path, **options):
    cardiac = read_recording(path, **options).cardiac
    if hasattr(cardiac, "samples"):
        cardiac = stressml.detect_beats(cardiac.samples, cardiac.rate_hz)
    return nn_of(cardiac)


@pytest.mark.parametrize(
    "name, rate_hz, bpm", [("arduino_serial.txt", 54, 90), ("bitalino_counts_250hz.txt", 250, 74.7)]
)
def test_an_ecg_in_counts_is_not_taken_for_intervals(reported, name, rate_hz, bpm):
    with pytest.raises(InputError, match=r"spikes of an ECG.*--signal and --rate"):
        read_recording(reported / name)
    found_ms = intervals_of(reported / name, rate_hz=rate_hz)
    assert 60_000 / found_ms.mean() == pytest.approx(bpm, abs=1)


@pytest.mark.parametrize(
    "name, options, count, mean_ms",
    [
        ("hexoskin_slow.csv", {}, 25, 1203),
        ("hexoskin_RR_interval.csv", {}, 141, 829.18),
        ("labchart.mat", {}, 32, 909.5),
        ("acqknowledge.mat", {}, 32, 909.5),
        ("mindware_one_sheet.xlsx", {}, 62, 949.129),
        ("mindware.xlsx", {}, 62, 949.129),
        ("garmin_long.csv", {}, 1821, 682.8),
        ("ecg_logger.csv", {"channel": "rr"}, 85, 697),
        ("shimmer_dates.csv", {}, 26, 912),
        ("shimmer_unix.csv", {}, 26, 912),
    ],
)
def test_their_intervals(reported, name, options, count, mean_ms):
    found_ms = intervals_of(reported / name, **options)
    assert (len(found_ms), found_ms.mean()) == (count, pytest.approx(mean_ms, abs=0.5))


@pytest.mark.parametrize(
    "name, options, duration_s, rate_hz",
    [
        ("ecg_logger.csv", {}, 60, 130.16),
        ("matlab_v4.mat", {"rate_hz": 300}, 30, 300),
        ("channel_per_row.csv", {"rate_hz": 500, "channel": "1"}, 60, 500),
        ("continuous_plus_d.edf", {}, 60, 500),
        ("bids_empty_column/sub-01/beh/sub-01_task-rest_physio.tsv.gz", {}, 60, 500),
    ],
)
def test_their_ecgs(reported, name, options, duration_s, rate_hz):
    ecg = read_recording(reported / name, **options).signals["ecg"]
    assert (ecg.duration_s, ecg.rate_hz) == pytest.approx((duration_s, rate_hz), abs=0.1)
    assert np.isfinite(ecg.samples).all()


@pytest.mark.parametrize(
    "name, words",
    [
        ("labchart_no_ecg.txt", "none looks like one.*'PushSWE', 'Flow', 'EMG', 'Pressure'"),
        ("intermediate_times.hrm", "no series"),
        ("labelled_beats.csv", "sample indices"),
    ],
)
def test_their_refusals(reported, name, words):
    with pytest.raises(InputError, match=words):
        read_recording(reported / name)


def test_without_its_unit_the_time_column_contradicts_the_intervals(reported):
    text = (reported / "hexoskin_slow.csv").read_text().replace(" [s/256](/api/datatype/18/)", "")
    with pytest.raises(InputError, match=r"3\.91 times as fast"):  # 1000 / 256
        read_recording(write("bare.csv", text))


def test_mindwares_own_rmssd(reported):
    table = stressml.extract_features(reported / "mindware.xlsx", clean=False)
    assert table["rmssd_ms"][0] == pytest.approx(61.041, abs=0.001)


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


def test_a_dropout_in_a_fit_file_keeps_its_place(reported):
    recording = read_recording(reported / "dropout.fit")
    beats = recording.cardiac
    (gap,) = np.flatnonzero(np.isnan(beats.rr_ms[1:]))
    assert [*beats.time_s[gap : gap + 2], recording.duration_s] == pytest.approx(
        [120, 240, 360], abs=1.5
    )


def test_an_interrupted_edf_has_its_gap(reported):
    ecg = read_recording(reported / "interrupted.edf").cardiac
    assert (ecg.duration_s, np.isnan(ecg.samples).sum() / ecg.rate_hz) == (160, 100)


def test_paced_beats_are_not_normal(data):
    with pytest.warns(stressml.StressmlWarning, match="paced, so this is not sinus rhythm"):
        row = stressml.extract_features(data / "mitdb/102.atr").iloc[0]
    assert row["quality"] == "unusable"


def test_an_unused_column_cannot_refuse_a_file(reported):
    rate = read_recording(reported / "polar_flow_session.csv").signals["hr"]
    assert (len(rate.samples), rate.samples.mean()) == (1323, pytest.approx(142.24, abs=0.005))


def test_labels_do_not_hide_the_beats(reported):
    indices = pd.read_csv(reported / "labelled_beats.csv", sep=";", header=None)[0]
    beats = read_recording(reported / "labelled_beats.csv", rate_hz=200).cardiac
    np.testing.assert_allclose(beats.time_s, indices / 200)


def test_an_e4_session_with_dates_zipped_or_not_and_its_intervals_alone(data):
    shutil.unpack_archive(data / "hongn/S01.zip", "S01")
    zipped, unpacked = map(read_recording, (data / "hongn/S01.zip", "S01"))
    np.testing.assert_array_equal(zipped.cardiac.samples, unpacked.cardiac.samples)
    study = pd.DataFrame([{"subject": 1, "condition": "rest", "file": "S01/IBI.csv", "end": 3000}])
    assert stressml.extract_features(study, window_s=500)["end_s"].max() == 3000


def test_a_far_cell_is_named(reported):
    with pytest.raises(InputError, match="Z1048576"):
        stressml.read_study(reported / "far_cell.xlsx")


def test_real_intervals_without_a_header_are_taken_as_such(data):
    day_ms = read_recording(data / "devices/nsr001.ecg").cardiac.rr_ms[1:]
    series = [*np.array_split(day_ms, 40), read_recording(data / "devices/polar.hrm").cardiac.rr_ms]
    series += [read_recording(path).cardiac.rr_ms for path in (data / "mitdb").glob("*.atr")]
    assert {read_recording(own[1:]).signal for own in series} == {"rr"}


@pytest.mark.parametrize("name", ["eegmat", "gudb", "hongn", "stress-predict"])
def test_dataset_writes_the_table_of_the_benchmarks(data, cli, name):
    folder = data / name.replace("-", "_")
    assert cli("dataset", name, folder, "--out", "study.csv")[0] == 0
    ours, theirs = (pd.read_csv(path) for path in ("study.csv", folder / "study.csv"))
    ours["file"] = ours["file"].str.rpartition("/")[2]
    pd.testing.assert_frame_equal(ours, theirs)


def test_dataset_finds_the_published_layouts(data, cli):
    for kind in ("STRESS", "AEROBIC"):
        shutil.unpack_archive(data / "hongn/S01.zip", f"h/Wearable_Dataset/{kind}/S01")
    shutil.unpack_archive(data / "stress_predict/S02.zip", "p/Raw_data/S02")
    shutil.move("p/Raw_data/S02/tags.csv", "p/Raw_data/S02/tags_S02.csv")
    for name in ("sitting/annotation_cs", "sitting/annotation_cables", "jogging/annotation_cs"):
        write(f"g/docs/experiment_data/subject_03/{name}.tsv", "1\n")
    for name, folder, files in [
        ("hongn", "h", ["h/Wearable_Dataset/STRESS/S01"] * 6),
        ("stress-predict", "p", ["p/Raw_data/S02"] * 6),
        ("gudb", "g", ["g/docs/experiment_data/subject_03/sitting/annotation_cs.tsv"]),
    ]:
        cli("dataset", name, folder, "--out", "s.csv", "--overwrite")
        assert list(pd.read_csv("s.csv")["file"]) == files
    assert "Subject00_1.edf" in cli("dataset", "eegmat", "g", "--out", "e.csv")[2]
