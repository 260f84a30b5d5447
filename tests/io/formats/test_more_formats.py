"""Formats that their own libraries write, or that are built from their descriptions."""

import struct
from datetime import UTC, datetime, time
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import stressml
from stressml import InputError, read_recording
from tests.helpers import ecg_of, lines, nn_of, pulses_of, steady_beats, two_tones, write

BEATS_S = steady_beats(40)
ECG = ecg_of(BEATS_S, 40)
NOISE = np.random.default_rng(1).normal(0, 0.1, len(ECG))
START = datetime(2026, 3, 1, 14, 5, 30)


def assert_read(recording, start=None, events=None):
    ecg = recording.signals["ecg"]
    found = stressml.detect_beats(ecg.samples, ecg.rate_hz)
    np.testing.assert_allclose(found.time_s, BEATS_S, atol=0.006)
    assert recording.start_time == start
    assert dict(recording.events) == pytest.approx(events or {}, abs=0.005)


@pytest.fixture
def raw():
    import mne

    info = mne.create_info(["Fp1", "EXG1", "GSR"], 250, ["eeg", "eeg", "gsr"])
    made = mne.io.RawArray(np.array([NOISE / 1e3, ECG / 1e3, np.full(len(ECG), 5e-6)]), info)
    made.set_meas_date(START.replace(tzinfo=UTC))
    return made.set_annotations(mne.Annotations([10], [0], ["Task"]))


def test_mne_raw_and_fif(raw):
    raw.save("a_raw.fif")
    for given in (raw, "a_raw.fif"):
        recording = read_recording(given)
        assert_read(recording, START.replace(tzinfo=UTC), {"Task": 10})
        assert recording.signals["eda"].samples[0] == pytest.approx(5)
    cropped = read_recording(raw.copy().crop(4))
    assert (cropped.events[0].time_s, cropped.start_time.second) == (6, 34)
    study = pd.DataFrame({"subject": "a", "condition": "rest", "start_event": ["Task"]})
    study["recording"] = pd.Series([None], dtype=object)
    study.at[0, "recording"] = raw
    assert stressml.extract_features(study)["start_s"][0] == 10


def test_brainvision_by_any_of_its_files():
    import pybv

    pybv.write_brainvision(
        data=np.array([NOISE / 1e3, ECG / 1e3, np.full(len(ECG), 5.0)]),
        sfreq=250,
        ch_names=["Fp1", "ECG", "GSR"],
        unit=["µV", "µV", "µS"],
        fname_base="a",
        folder_out=".",
        events=np.array([[2500, 7]]),
        meas_date=START.replace(tzinfo=UTC),
    )
    for suffix in ("vhdr", "vmrk", "eeg"):
        assert_read(read_recording(f"a.{suffix}"), START, {"Stimulus/S 7": 10})
    assert read_recording("a.vhdr").signals["eda"].samples[0] == pytest.approx(5)
    study = pd.DataFrame(
        [{"subject": 1, "condition": "rest", "file": "a.vhdr", "start_event": "S7"}]
    )
    assert stressml.extract_features(study)["start_s"][0] == 10
    Path("a.eeg").unlink()
    with pytest.raises(InputError, match="missing"):
        read_recording("a.vhdr")


def test_eeglab(raw):
    raw.export("a.set")
    assert_read(read_recording("a.set"), None, {"Task": 10})


def xdf(streams):
    def sized(content):
        return b"\4" + struct.pack("<I", len(content)) + content

    def chunk(tag, content):
        return sized(struct.pack("<H", tag) + content)

    header = b"<info><version>1.0</version><datetime>2026-03-01T14:05:30+0100</datetime></info>"
    parts = [b"XDF:", chunk(1, header)]
    for number, (name, kind, rate_hz, stamps_s, values) in enumerate(streams, 1):
        is_text = isinstance(values[0], str)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count>"
            f"<nominal_srate>{rate_hz}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format></info>"
        )
        samples = b"".join(
            b"\x08"
            + struct.pack("<d", at)
            + (sized(v.encode()) if is_text else struct.pack("<f", v))
            for at, v in zip(stamps_s, values, strict=True)
        )
        own = struct.pack("<I", number)
        parts += [chunk(2, own + info.encode())]
        parts += [chunk(3, own + b"\4" + struct.pack("<I", len(values)) + samples)]
    Path("a.xdf").write_bytes(b"".join(parts))
    return "a.xdf"


def test_xdf_puts_its_streams_on_one_clock():
    time_s = 5000 + np.arange(len(ECG)) / 250
    belt = ("belt", "Respiration", 10, 5002 + np.arange(380) / 10, np.ones(380))
    markers = ("PsychoPy", "Markers", 0, [5010], ["Task"])
    recording = read_recording(xdf([("Polar", "ECG", 250, time_s, ECG), belt, markers]))
    assert_read(recording, datetime(2026, 3, 1, 13, 5, 30, tzinfo=UTC), {"Task": 10})
    assert np.isnan(recording.signals["resp"].samples).sum() == 20
    kept = (time_s < 5020) | (time_s >= 5021.2)
    ecg = read_recording(xdf([("Polar", "ECG", 250, time_s[kept], ECG[kept])])).cardiac
    assert np.flatnonzero(np.isnan(ecg.samples)).tolist() == list(range(5000, 5300))
    intervals = ("RR", "RR", 0, 5010 + BEATS_S[1:], 1000 * np.diff(BEATS_S))
    beats = read_recording(xdf([belt, intervals])).cardiac
    np.testing.assert_allclose(beats.time_s, 8 + BEATS_S, atol=0.001)


def test_ishne():
    header = bytearray(522)
    header[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", header, 10, 0, len(ECG), 522, 522)
    struct.pack_into("<3h", header, 138, 1, 3, 2026)
    struct.pack_into("<6h", header, 150, 14, 5, 30, 2, 5, 6)
    struct.pack_into("<2h", header, 206, 1000, 2000)
    struct.pack_into("<h", header, 272, 250)
    counts = np.column_stack([np.zeros(len(ECG)), 500 * ECG]).round().astype("<i2")
    Path("a.ecg").write_bytes(header + counts.tobytes())
    recording = read_recording("a.ecg")
    assert_read(recording, START)
    np.testing.assert_allclose(recording.cardiac.samples, ECG, atol=0.001)


def test_numpy_files():
    np.save("a.npy", np.array([NOISE, ECG]))
    np.savez_compressed("b.npz", ecg=ECG, fs=250)
    np.savez("c.npz", data=np.array([NOISE, ECG]).T, labels=["EMG", "II"], srate=250)
    for recording in (
        read_recording("a.npy", rate_hz=250),
        *map(read_recording, ("b.npz", "c.npz")),
    ):
        assert_read(recording)
    np.save("rr.npy", two_tones())
    np.testing.assert_allclose(nn_of(read_recording("rr.npy").cardiac), two_tones())
    np.save("d.npy", np.array([{}]))
    with pytest.raises(InputError, match="pickled"):
        read_recording("d.npy")


def test_matlab_7_3():
    import h5py

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["rec/data"] = np.array([NOISE, ECG])
        file["rec/fs"] = [[250.0]]
        file["rec/labels"] = np.array([list(b"EMG"), list(b"ECG")], "<u2").T
        file["rec/labels"].attrs["MATLAB_class"] = np.bytes_("char")
    with Path("a.mat").open("rb+") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert_read(read_recording("a.mat"))
    assert "rec.data:1 (ECG)" in read_recording("a.mat", channel="rec.data:1").description


def test_labcharts_matlab_export_with_blocks_and_comments():
    size = len(ECG)
    found = {
        "data": np.concatenate([NOISE, ECG, ECG]),
        "datastart": [[1, -1], [size + 1, 2 * size + 1]],
        "dataend": [[size, -1], [2 * size, 3 * size]],
        "samplerate": [[250, 0], [250, 250]],
        "titles": ["EMG", "ECG"],
        "tickrate": [250, 250],
        "blocktimes": 366 + START.toordinal() + np.array([14, 15]) / 24,
        "com": [[-1, 2, 500, 1, 1]],
        "comtext": ["Task"],
    }
    savemat("a.mat", found)
    recording = read_recording("a.mat")
    assert (recording.duration_s, recording.events) == (80.1, (("Task", 42.1),))
    assert recording.restarts == ((40.1, datetime(2026, 3, 1, 15)),)


def test_labchart_comments_and_start():
    rows = [f"{k / 250:.3f}\t{value:.4f}" for k, value in enumerate(ECG)]
    rows[2500] += "\t#* Task start #1 Key 2"
    serial = (START - datetime(1899, 12, 30)).total_seconds() / 86_400
    header = f"Interval=\t0.004 s\nExcelDateTime=\t{serial:.16e}\tx\nChannelTitle=\tECG\n"
    recording = read_recording(write("a.txt", header + lines(rows)))
    assert_read(recording, START, {"Task start": 10, "Key 2": 10})


def test_edf_annotations_and_the_bdf_status_channel():
    when = {
        "recording": edfio.Recording(startdate=START.date()),
        "starttime": time(14, 5, 30, 500_000),
    }
    signal = edfio.EdfSignal(ECG, 250, label="ECG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(10, 20, "Größe")], **when).write("a.edf")
    recording = read_recording("a.edf")
    assert_read(recording, START.replace(microsecond=500_000), {"Größe": 10})
    assert list(recording.event_lengths_s.values()) == [20]
    status = np.full(len(ECG), 0x1CFF00)  # The system's own bits, and inputs left open.
    status[2500:2510] += 7
    status[5000:] += 0x010000
    whole = (-(2**23), 2**23 - 1)
    triggers = edfio.BdfSignal(status.astype(float), 250, label="Status", physical_range=whole)
    edfio.Bdf([edfio.BdfSignal(ECG, 250, label="EXG1"), triggers]).write("a.bdf")
    assert_read(read_recording("a.bdf"), None, {"7": 10})


def test_bids_events_count_from_start_time():
    stem = "set/sub-01/beh/sub-01_task-a"
    write(f"{stem}_physio.json", '{"SamplingFrequency": 250, "StartTime": -4, "Columns": ["ecg"]}')
    write(f"{stem}_events.tsv", "onset\tduration\ttrial_type\n6\tn/a\tTask\n")
    write("set/sub-01/beh/sub-01_task-b_events.tsv", "onset\tduration\ttrial_type\n1\t1\tOther\n")
    write(
        "set/sub-01/sub-01_scans.tsv",
        "filename\tacq_time\nbeh/sub-01_task-a_beh.tsv\t2026-03-01T14:05:34",
    )
    assert_read(read_recording(write(f"{stem}_physio.tsv", lines(ECG))), START, {"Task": 10})


def test_a_tables_markers_with_and_without_a_clock():
    table = pd.DataFrame({"ECG": ECG, "marker": ""})
    table.loc[2500, "marker"] = "Task"
    table.to_csv("a.csv", index=False)
    assert_read(read_recording("a.csv", rate_hz=250), None, {"Task": 10})
    table.insert(0, "time", pd.date_range(START, periods=len(ECG), freq="4ms"))
    table.to_csv("a.csv", index=False)
    for given in ("a.csv", table):
        assert_read(read_recording(given), START, {"Task": 10})


def test_mindware_segments_keep_their_time():
    segments = pd.DataFrame({1: [300, 800, 810, 790, 300], 2: [500, 820, 830, 850, None]})
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"Mean IBI": [800, 825]}).to_excel(book, sheet_name="HRV Stats")
        segments.to_excel(book, sheet_name="IBI", index=False)
    recording = read_recording("a.xlsx")
    assert nn_of(recording.cardiac).tolist() == [800, 810, 790, 820, 830]
    assert (recording.cardiac.time_s[4], recording.duration_s) == (3.5, 6)


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("a.parquet", b"PAR1\0\0\x15\x04\0\0", "Parquet"),
        ("a.h5", b"\x89HDF\r\n\x1a\n\0\0\0", "HDF5"),
        ("a.adicht", bytes(range(200)), "LabChart document"),
        ("a.tcx", b'<?xml version="1.0"?>\n<Value>80</Value>', "XML"),
        ("a.json", b'{"rr": [\n800,\n810\n]}', "JSON"),
        ("a.bin", b"\7\0\x2a\0\0\0" + bytes(300), "no format"),
    ],
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(name, content, words):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=words) as caught:
        read_recording(name)
    assert "damaged" not in str(caught.value)


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "values",
    [
        *(512 + 200 * ecg_of(BEATS_S, 40, rate_hz) for rate_hz in (60, 130, 1000)),
        600 + 100 * pulses_of(BEATS_S, 40, 100),
        800 + 100 * np.sin(np.arange(6000) / 30),
        RNG.uniform(300, 2000, 500),
        np.arange(400, 900),
        np.repeat(RNG.normal(800, 30, 300), 8),
    ],
)
def test_numbers_that_only_lie_in_the_range_of_intervals_are_not_taken_for_them(values):
    with pytest.raises(InputError, match="leave doubt"):
        read_recording(write("a.txt", lines(np.round(values).astype(int))))


def test_intervals_with_evenly_recurring_ectopic_beats_still_are():
    rr_ms = two_tones(1200)
    rr_ms[30:-1:30] -= 250
    rr_ms[31::30] += 250
    assert read_recording(rr_ms).signal == "rr"


@pytest.mark.parametrize("width", [1, 5, 50])
def test_a_lone_trigger_is_no_ecg(width):
    with pytest.raises(InputError, match="none looks like one"):
        read_recording(5.0 * (np.arange(10_000) % 200 < width) + NOISE / 100, rate_hz=250)


@pytest.mark.parametrize("unit, per_ms", [("1/1024 s", 1.024), ("s/128", 0.128), ("us", 1000)])
def test_a_unit_in_the_header_counts_and_a_clock_shows_its_absence(unit, per_ms):
    rr_ms = two_tones()
    table = pd.DataFrame({"time (s)": np.cumsum(rr_ms) / 1000, f"RR [{unit}]": per_ms * rr_ms})
    np.testing.assert_allclose(nn_of(read_recording(table).cardiac), rr_ms)
    with pytest.raises(InputError, match=r"as fast as|cannot be beat intervals"):
        read_recording(table.set_axis(["time (s)", "RR"], axis=1))


def test_intervals_that_contradict_the_heart_rate_or_a_row_a_second():
    rr_ms = two_tones()
    with pytest.raises(InputError, match=r"gives 15\d bpm, and 'HR' says 75"):
        read_recording(pd.DataFrame({"RR": rr_ms / 2, "HR": 75}))
    with pytest.raises(InputError, match="as fast as"):
        read_recording(pd.DataFrame({"time (s)": np.arange(len(rr_ms)), "RR": rr_ms}))


def test_a_faulty_cell_matters_only_in_a_column_that_is_used():
    rows = [f"{rr:.0f},{'oops' if k == 350 else 36.5}" for k, rr in enumerate(two_tones())]
    assert read_recording(write("a.csv", lines(["RR,temp", *rows]))).signal == "rr"
    with pytest.raises(InputError, match="line 352: 'oops'"):
        read_recording(write("a.csv", lines(["steps,RR", *rows])))
