"""XDF files."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from stressml import read_recording
from tests.io.formats.examples import BEATS_S, ECG, assert_beats_and_times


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


def test_xdf_puts_its_streams_on_one_clock():
    time_s = 5000 + np.arange(len(ECG)) / 250
    belt = ("belt", "Respiration", 10, 5002 + np.arange(380) / 10, np.ones(380))
    events = ("PsychoPy", "Markers", 0, [5010], ["Task"])
    recording = read_recording(write_xdf([("Polar", "ECG", 250, time_s, ECG), belt, events]))
    assert_beats_and_times(recording, datetime(2026, 3, 1, 13, 5, 30, tzinfo=UTC), {"Task": 10})
    assert np.isnan(recording.signals["resp"].samples).sum() == 20
    received = (time_s < 5020) | (time_s >= 5021.2)
    ecg = read_recording(
        write_xdf([("Polar", "ECG", 250, time_s[received], ECG[received])])
    ).cardiac
    assert np.flatnonzero(np.isnan(ecg.samples)).tolist() == list(range(5000, 5300))
    intervals = ("RR", "RR", 0, 5010 + BEATS_S[1:], 1000 * np.diff(BEATS_S))
    beats = read_recording(write_xdf([belt, intervals])).cardiac
    np.testing.assert_allclose(beats.time_s, 8 + BEATS_S, atol=0.001)
