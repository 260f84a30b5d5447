"""Signals and text files with known values, and checks of what is read from them."""

import struct
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import stressml
from stressml._core.source import Source
from stressml._io.recording_reader import read_source
from tests.helpers import ecg_of, lines, steady_beats, tone

# Text files hold a minute of intervals, or 20 s of ECG and breathing at 250 Hz.
RR_MS = np.round(1000 * np.diff(steady_beats(60))).astype(int)
ENDS_MS = np.cumsum(RR_MS)
SHORT_ECG = np.round(ecg_of(steady_beats(20), 20), 4)
BELT = np.round(tone(0.25, 1, 20, 250), 4)
TIME_S = np.arange(len(SHORT_ECG)) / 250

# Files with event markers and a start time hold 40 s of ECG at 250 Hz.
BEATS_S = steady_beats(40)
ECG = ecg_of(BEATS_S, 40)
NOISE = np.random.default_rng(1).normal(0, 0.1, len(ECG))
START = datetime(2026, 3, 1, 14, 5, 30)


def read_file(path, **options):
    return read_source(Source(Path(path), **options))


def iso_time(ms):
    """Return the time some ms after a start that is 20 s before midnight."""
    return str(np.datetime64("2024-05-01T23:59:40.000") + np.timedelta64(int(ms), "ms"))


def text_table(header, *columns, separator=","):
    return header + lines(separator.join(map(str, row)) for row in zip(*columns, strict=True))


def write_xdf(streams):
    """Write streams, each given as (name, type, rate, time stamps, values)."""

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
        stream_id = struct.pack("<I", number)
        parts += [chunk(2, stream_id + info.encode())]
        parts += [chunk(3, stream_id + b"\4" + struct.pack("<I", len(values)) + samples)]
    Path("a.xdf").write_bytes(b"".join(parts))
    return "a.xdf"


def assert_ecg_and_belt(recording, belt_hz=250):
    """Check that a recording holds SHORT_ECG and BELT."""
    assert (recording.signal, recording.cardiac.rate_hz, recording.respiration.rate_hz) == (
        "ecg",
        pytest.approx(250),
        pytest.approx(belt_hz),
    )
    np.testing.assert_allclose(recording.cardiac.samples[:], SHORT_ECG, atol=1e-3)
    np.testing.assert_allclose(
        recording.cardiac.samples[1003:2001], SHORT_ECG[1003:2001], atol=1e-3
    )
    np.testing.assert_allclose(recording.respiration.samples[:], BELT[:: 250 // belt_hz], atol=1e-3)


def assert_beats_and_times(recording, start=None, events=None):
    """Check that a recording has the beats of ECG, this start and these event markers."""
    ecg = recording.signals["ecg"]
    beats = stressml.detect_beats(ecg.samples, ecg.rate_hz)
    np.testing.assert_allclose(beats.time_s, BEATS_S, atol=0.006)
    assert recording.start_time == start
    assert dict(recording.events) == pytest.approx(events or {}, abs=0.005)


def write_ishne(n_leads, declared_samples):
    """Write a Holter file whose last lead is ECG, and whose others are flat."""
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, declared_samples, 522, 522)
    struct.pack_into("<3h", header, 138, 1, 3, 2026)
    struct.pack_into(f"<{4 + n_leads}h", header, 150, 14, 5, 30, n_leads, *range(5, 5 + n_leads))
    struct.pack_into(f"<{n_leads}h", header, 206, *[1000] * (n_leads - 1), 2000)
    struct.pack_into("<h", header, 272, 250)
    counts = np.column_stack([np.zeros((len(ECG), n_leads - 1)), 500 * ECG]).round().astype("<i2")
    Path("a.ecg").write_bytes(header + counts.tobytes())
    return "a.ecg"


INTERVAL_FILES = {
    "ms": lines(RR_MS),
    "seconds": lines(RR_MS / 1000),
    "decimal comma": lines(RR_MS / 1000).replace(".", ","),
    "decimal comma in ms": "RR\n" + lines(RR_MS * 1.0).replace(".", ","),
    "windows": lines(RR_MS).replace("\n", "\r\n") + "\r\n\r\n",
    "old mac": lines(RR_MS).replace("\n", "\r"),
    "title and blanks": "Subject 7, visit 2\n\nRR (ms)\n" + lines(RR_MS).replace("\n", "\n\n"),
    "quoted": lines(f'"{value}"' for value in RR_MS),
    "one line": ",".join(map(str, RR_MS)),
    "numbered": text_table("", range(1, len(RR_MS) + 1), RR_MS),
    "kubios with times": text_table("", ENDS_MS / 1000, RR_MS / 1000, separator="  "),
    "semicolons": text_table("Time;IBI\n", ENDS_MS / 1000, RR_MS / 1000, separator=";").replace(
        ".", ","
    ),
    "pandas": text_table(",rr_ms\n", range(len(RR_MS)), RR_MS),
    "polar flow": text_table("duration,offline\n", RR_MS, ["false"] * len(RR_MS)),
    "sensor logger": text_table(
        "Phone timestamp;RR-interval [ms]\n", map(iso_time, ENDS_MS), RR_MS, separator=";"
    ),
    "shared stamps": text_table(
        "Phone timestamp;RR-interval [ms]\n",
        map(iso_time, -(-ENDS_MS // 1000) * 1000),
        RR_MS,
        separator=";",
    ),
    "time of day": text_table(
        "time,hr,rr\n", (iso_time(ms)[11:] for ms in ENDS_MS), 60_000 // RR_MS, RR_MS
    ),
    "hrv logger": text_table(
        "date, rr, since start\n",
        1_700_000_000_000 + ENDS_MS,
        RR_MS,
        ENDS_MS - RR_MS,
        separator=", ",
    ),
    "rolling mean beside": text_table("RR,HR\n", RR_MS, [""] * 29 + list(60_000 // RR_MS[29:])),
    "separator at the end": lines(f"{value};" for value in RR_MS),
    "unit after a comma": "RR, s\n" + lines(RR_MS / 1000).replace(".", ","),
    "rate per beat": text_table("time,HR\n", ENDS_MS / 1000, 60_000 / RR_MS),
    "stamps to the minute": text_table(
        "Time,RR\n", (f"01/03/2024 12:{58 + ms // 30_000}" for ms in ENDS_MS), RR_MS
    ),
    "row of units": text_table("time,RR\n,ms\n", (iso_time(ms)[:19] for ms in ENDS_MS), RR_MS),
    "polar hrm": "[Params]\nInterval=238\n\n[HRData]\n" + lines(RR_MS),
    "empatica": text_table("1560279825.000000, IBI\n", 5 + ENDS_MS / 1000, RR_MS / 1000),
    "beat times": lines(np.append(0, ENDS_MS) / 1000 + 3),
}
LABCHART = (
    "Interval=\t4 "
    "ms\nExcelDateTime=\t4.3e+004\t01/02/2020\n"
    "TimeFormat=\tStartOfBlock\nChannelTitle=\tBelt\tECG\nRange=\t10.000 "
    "V\t2.000 mV\n"
)
BIOPAC = "my.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
COMMENTS = ["#* task 1" if k == 9 else "" for k in range(len(SHORT_ECG))]
DELIMITED_FILES = {
    "time column": text_table("time,Resp,ECG\n", TIME_S, BELT, SHORT_ECG),
    "ms column": text_table(
        "Time (ms)\tRESP\tEKG\n", 4 * np.arange(len(SHORT_ECG)), BELT, SHORT_ECG, separator="\t"
    ),
    "unit row": text_table(
        "'Elapsed time','RESP','MLII'\n'seconds','mV','mV'\n", TIME_S, BELT, SHORT_ECG
    ),
    "stated rate": text_table(
        "Sampling rate: 250 Hz\nbreathing;ecg\n", BELT, SHORT_ECG, separator=";"
    ).replace(".", ","),
    "late marker": text_table(
        "time,resp,ecg,marker\n", TIME_S, BELT, SHORT_ECG, [""] * 4000 + [1, "go"] + [""] * 998
    ),
}
LABCHART_FILES = {
    "labchart": text_table(LABCHART, TIME_S, BELT, SHORT_ECG, COMMENTS, separator="\t"),
    "labchart without time": text_table(LABCHART, BELT, SHORT_ECG, separator="\t").replace(
        ".", ","
    ),
}
BIOPAC_FILES = {
    "biopac": text_table(BIOPAC + "CH1\tCH2\t\n5000\t5000\t\n", BELT, SHORT_ECG, separator="\t"),
    "biopac with time": text_table(
        BIOPAC + "min,CH1,CH2,\n,5000,5000,\n", TIME_S / 60, BELT, SHORT_ECG
    ),
}
SAMPLED_FILES = DELIMITED_FILES | LABCHART_FILES | BIOPAC_FILES
