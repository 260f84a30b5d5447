"""ISHNE Holter files."""

import struct
from pathlib import Path

import numpy as np

from stressml import read_recording
from tests.io.formats.examples import ECG, START, assert_beats_and_times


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
    assert_beats_and_times(recording, START)
    np.testing.assert_allclose(recording.cardiac.samples, ECG, atol=0.001)
