"""Pulse waves: which channel is taken, from which formats, and at which times."""

import json
import pickle
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from stressml import InputError, read_recording
from tests.helpers import ecg_of, lines, steady_beats, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def wave(time_s):
    return np.sin(2 * np.pi * 1.1 * time_s) + 0.3 * np.sin(2 * np.pi * 2.2 * time_s + 1)


def noise(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, count)


TIME_S = np.arange(2500) / 125
PPG = np.round(wave(TIME_S), 4)
EDA = np.round(5 + TIME_S / 10, 4)
ECG = np.round(ecg_of(steady_beats(20), 20, 125), 4)
FRAME = pd.DataFrame({"time (s)": TIME_S, "Pleth": PPG, "GSR (nS)": 1000 * EDA})


def rows(*columns, separator="\t"):
    return lines(separator.join(map(str, row)) for row in zip(*columns, strict=True))


def as_text():
    return write("a.csv", FRAME.to_csv(index=False, sep=";", decimal=","))


def as_workbook():
    FRAME.to_excel("a.xlsx", index=False)
    return "a.xlsx"


def as_edf():
    skin = edfio.EdfSignal(EDA / 1000, 125, label="EDA", physical_dimension="mS")
    edfio.Edf([skin, edfio.EdfSignal(PPG, 125, label="Pulse wave")]).write("a.edf")
    return "a.edf"


def as_wfdb():
    both = np.column_stack([PPG, 1000 / EDA])
    wfdb.wrsamp("a", 125, ["NU", "kOhm"], ["PLETH", "GSR"], both, fmt=["16", "16"])
    return "a.hea"


def as_matlab():
    savemat("a.mat", {"bvp": PPG, "eda": EDA, "fs": 125})
    return "a.mat"


def as_labchart():
    head = "Interval=\t0.008 s\nChannelTitle=\tPulse\tSC\nRange=\t2.000 V\t10 V\nUnitName=\t*\tnS\n"
    return write("a.txt", head + rows(TIME_S, PPG, 1000 * EDA))


def as_biopac_text():
    head = "a.acq\n8 msec/sample\n2 channels\nPPG100C\nVolts\nEDA100C\nmicrosiemens\nCH1\tCH2\n"
    return write("a.txt", head + "2500\t2500\n" + rows(PPG, EDA))


def as_shimmer():
    names = "S_Timestamp_Unix_CAL\tS_GSR_Range_CAL\tS_GSR_Skin_Conductance_CAL\tS_PPG_A13_CAL\n"
    body = rows(1.6e12 + 1000 * TIME_S, 0 * PPG, EDA, PPG)
    return write("a.csv", f'"sep=\t"\n{names}ms\tno_units\tuS\tmV\n{body}')


def as_bids(cardiac=PPG):
    sidecar = {"SamplingFrequency": 125, "Columns": ["cardiac", "eda"], "eda": {"Units": "mS"}}
    write("sub-1_physio.json", json.dumps(sidecar))
    return write("sub-1_physio.tsv", rows(cardiac, EDA / 1000))


@pytest.mark.parametrize(
    "make",
    [
        FRAME.copy,
        as_text,
        as_workbook,
        as_edf,
        as_wfdb,
        as_matlab,
        as_labchart,
        as_biopac_text,
        as_shimmer,
        as_bids,
    ],
)
def test_formats_give_the_wave_and_skin_conductance(make):
    recording = read_recording(make())
    assert repr(recording) == "<Recording of 20 s: ppg at 125 Hz, eda at 125 Hz>"
    np.testing.assert_allclose(recording.signals["ppg"].samples, PPG, atol=1e-4)
    np.testing.assert_allclose(recording.signals["eda"].samples, EDA, atol=1e-3)


def test_bids_cardiac_stays_an_ecg_when_it_holds_one():
    assert "read as a pulse wave" in read_recording(as_bids()).notes[0]
    assert read_recording(as_bids(ECG)).signal == "ecg"
    assert read_recording(as_bids(), signal="ppg").notes == ()


def test_opensignals_counts_give_a_wave_but_no_skin_conductance():
    device = {"sensor": ["EDA", "BVP"], "column": ["nSeq", "A1", "A2"], "sampling rate": 100}
    counts = np.round(500 + 100 * PPG).astype(int)
    head = f"# OpenSignals Text File Format\n# {json.dumps({'x': device})}\n# EndOfHeader\n"
    recording = read_recording(
        write("a.txt", head + rows(np.arange(2500) % 16, counts // 9, counts))
    )
    assert list(recording.signals) == ["ppg"]
    np.testing.assert_array_equal(recording.cardiac.samples, counts)


def test_polar_sensor_logger():
    nanoseconds = 834363814065321088 + np.round(np.arange(2700) / 135 * 1e9).astype(int)
    phone = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(2700) // 40 * 296, "ms")
    clean = np.round(-490_000 + 900 * wave(np.arange(2700) / 135)).astype(int)
    noisy = clean + np.round(5000 * noise(2700)).astype(int)
    head = "Phone timestamp;sensor timestamp [ns];channel 0;channel 1;channel 2;ambient\n"
    stamps = phone.strftime("%Y-%m-%dT%H:%M:%S.%f")
    body = rows(stamps, nanoseconds, noisy, clean, noisy, clean // 2, separator=";")
    recording = read_recording(write("a.txt", head + body))
    assert recording.cardiac.rate_hz == 135
    np.testing.assert_array_equal(recording.cardiac.samples, clean)


@pytest.mark.parametrize(("protocol", "order"), [(2, "C"), (2, "F"), (5, "C"), (5, "F")])
def test_wesad_keeps_each_devices_signals_together(protocol, order):
    def axes(count):
        return np.array(noise(3 * count).reshape(count, 3), order=order)

    chest = {key: 2 + noise(7000, k)[:, None] for k, key in enumerate(["ECG", "Resp", "EDA"])}
    wrist = {"BVP": noise(640)[:, None], "EDA": 1 + noise(40)[:, None], "ACC": 64 * axes(320)}
    content = {"signal": {"chest": chest | {"ACC": axes(7000)}, "wrist": wrist}}
    Path("S2.pkl").write_bytes(pickle.dumps(content, protocol))
    recording = read_recording("S2.pkl", signal="ppg")
    assert repr(recording) == "<Recording of 10 s: ppg at 64 Hz, eda at 4 Hz, acc at 32 Hz>"
    np.testing.assert_array_equal(recording.signals["eda"].samples, wrist["EDA"][:, 0])
    np.testing.assert_array_equal(recording.signals["acc"].samples, axes(320))
    recording = read_recording("S2.pkl")
    assert list(recording.signals) == ["ecg", "resp", "eda", "acc"]
    np.testing.assert_array_equal(recording.signals["eda"].samples, chest["EDA"][:, 0])
    np.testing.assert_array_equal(recording.signals["acc"].samples, axes(7000))


@pytest.mark.parametrize(
    ("columns", "channel", "signal"),
    [
        ({"PPG": PPG, "ECG": ECG}, "ECG", "ecg"),
        ({"PPG": PPG, "CH2": ECG}, "CH2", "ecg"),
        ({"PPG": PPG, "HR": 70 + TIME_S // 5}, "HR", "hr"),
        ({"green": ECG}, "green", "ecg"),
        ({"PPG": PPG, "frame": range(2500), "aux": noise(2500)}, "PPG", "ppg"),
        ({"PPG_Rate": EDA, "PPG_Quality": EDA, "pleth_y": PPG}, "pleth_y", "ppg"),
        ({"red": PPG, "IR": PPG, "green": PPG}, "green", "ppg"),
        ({"red": PPG, "IR": PPG, "green": noise(2500)}, "IR", "ppg"),
        ({"R": 200 + PPG, "G": 0 * PPG, "B": PPG}, "R", "ppg"),
    ],
)
def test_the_choice_of_channel(columns, channel, signal):
    recording = read_recording(pd.DataFrame(columns), rate_hz=125)
    assert recording.signal == signal
    assert f"channel {channel}:" in recording.description


def test_an_oximeters_pulse_is_a_heart_rate():
    frame = pd.DataFrame({"SpO2": 97, "Pulse": 70 + np.arange(100) % 7})
    assert read_recording(frame, rate_hz=1).signal == "hr"


def test_refusals_say_what_to_do():
    with pytest.raises(InputError, match=r"signal = ppg \(`signal='ppg'`\)"):
        read_recording(FRAME, signal="ecg")
    with pytest.raises(InputError, match=r"12\.5 Hz, and needs 25 Hz"):
        read_recording(FRAME[::10])
    with pytest.raises(InputError, match="given is 64 Hz, but the file says 125 Hz"):
        read_recording(as_edf(), rate_hz=64)
    with pytest.raises(InputError, match="does not give its sampling rate"):
        read_recording(pd.DataFrame({"time": range(2500), "ppg": PPG}))
    with pytest.raises(InputError, match="backwards at sample 2501"):
        read_recording(pd.concat([FRAME, FRAME], ignore_index=True))


def test_huge_offsets_lose_nothing():
    frame = pd.DataFrame({"timestamp": 1.7e12 + 1000 * TIME_S, "IR": 1e6 + PPG})
    pulse_wave = read_recording(write("a.csv", frame.to_csv(index=False))).cardiac
    assert pulse_wave.rate_hz == 125
    np.testing.assert_allclose(pulse_wave.samples - 1e6, PPG, atol=1e-9)


FRAMES_S = np.arange(1800) / 30
JITTERED_S = FRAMES_S + 0.008 * np.append(0, noise(1799))
NOT_DROPPED = np.arange(1800) % 17 != 5
REPEATED = np.sort(np.append(np.arange(1800), np.arange(7, 1800, 11)))
STEADY_S = np.arange(6000) / 100
PACKET_S = np.repeat(STEADY_S[19::20] + 0.02 * noise(300), 20)
ARRIVED = (np.arange(6000) // 20 != 100) & ((STEADY_S < 40) | (STEADY_S >= 43))
STAMPED = {
    "jitter": (JITTERED_S, JITTERED_S, []),
    "24 frames a second": (np.round(np.arange(1440) / 23.976, 3), np.arange(1440) / 23.976, []),
    "slower midway": (*[np.append(np.arange(1800) / 60, 30 + np.arange(720) / 24)] * 2, []),
    "slightly slower": (*[np.append(np.arange(900) / 30, 30 + np.arange(840) / 28)] * 2, []),
    "dropped frames": (FRAMES_S[NOT_DROPPED], FRAMES_S[NOT_DROPPED], []),
    "dropped frames and jitter": (JITTERED_S[NOT_DROPPED], JITTERED_S[NOT_DROPPED], []),
    "repeated stamps": (JITTERED_S[REPEATED], JITTERED_S[REPEATED], []),
    "dropout": (*[JITTERED_S[(FRAMES_S < 20) | (FRAMES_S > 25)]] * 2, [(20, 25)]),
    "packets": (PACKET_S, STEADY_S, []),
    "bursts": (PACKET_S + np.arange(6000) % 20 * 1e-4, STEADY_S, []),
    "lost packets": (PACKET_S[ARRIVED], STEADY_S[ARRIVED], [(20, 20.2), (40, 43)]),
    "whole seconds": (np.floor(STEADY_S), STEADY_S, []),
}


@pytest.mark.parametrize("case", STAMPED)
def test_samples_end_up_at_their_true_times(case):
    stamps_s, true_s, gaps_s = STAMPED[case]
    values = wave(true_s)
    columns = {"ppg": 1e6 + values, "eda": 5 + values, "resp": values, "acc (g)": values}
    recording = read_recording(pd.DataFrame({"time (ms)": 5000 + 1000 * stamps_s} | columns))
    for kind, offset in {"ppg": 1e6, "eda": 5, "resp": 0, "acc": 0}.items():
        signal = recording.signals[kind]
        assert signal.duration_s == pytest.approx(60, abs=0.1)
        time_s = np.arange(len(signal.samples)) / signal.rate_hz
        error = signal.samples.ravel() - offset - wave(time_s)
        assert np.nanmax(np.abs(error)) < 0.07  # The wave moves this far in 7 ms.
        missing_s = time_s[np.isnan(error)]
        assert all(any(a - 0.1 < t < b + 0.1 for a, b in gaps_s) for t in missing_s)
        lost_s = sum(b - a for a, b in gaps_s)
        assert len(missing_s) / signal.rate_hz == pytest.approx(lost_s, abs=0.1)


def test_jitter_that_is_only_the_stamps_leaves_the_samples_alone():
    frame = pd.DataFrame({"time (s)": TIME_S + 0.003 * noise(2500), "ppg": PPG})
    pulse_wave = read_recording(frame).cardiac
    assert pulse_wave.rate_hz == 125
    np.testing.assert_array_equal(pulse_wave.samples, PPG)


@pytest.mark.parametrize(
    ("name", "column", "options"),
    [
        ("bidmc/bidmc_01_Signals.csv.gz", " PLETH", {}),
        ("capnobase/0009_8min_signal.csv.gz", "pleth_y", {"rate_hz": 300}),
    ],
)
def test_real_finger_records(data, name, column, options):
    recording = read_recording(data / name, signal="ppg", **options)
    np.testing.assert_array_equal(recording.cardiac.samples, pd.read_csv(data / name)[column])
    assert recording.duration_s == pytest.approx(480, abs=0.02)
    assert read_recording(data / name, **options).signal == "ecg"
