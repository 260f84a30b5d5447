"""Garmin FIT files."""

import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from fitdecode.utils import compute_crc

from stressml import InputError, read_recording
from tests.io.formats.examples import RR_MS, read_file


def write_fit():
    records = struct.pack("<BBBHBBBB", 0x40, 0, 0, 78, 1, 0, 10, 0x84)
    for pair in np.array_split(RR_MS, len(RR_MS) // 2):
        records += struct.pack("<B5H", 0, *pair, *[0xFFFF] * (5 - len(pair)))
    body = struct.pack("<BBHI4s", 12, 16, 2100, len(records), b".FIT") + records
    Path("run").write_bytes(body + struct.pack("<H", compute_crc(body)))
    return "run"


def test_garmin_fit_and_its_missing_extra(monkeypatch):
    np.testing.assert_allclose(read_file(write_fit()).cardiac.rr_ms[1:], RR_MS)
    monkeypatch.setitem(sys.modules, "fitdecode", None)
    with pytest.raises(InputError, match="pip install fitdecode"):
        read_file("run")


def test_a_dropout_in_a_fit_file_keeps_its_place(reported):
    recording = read_recording(reported / "dropout.fit")
    beats = recording.cardiac
    (gap,) = np.flatnonzero(np.isnan(beats.rr_ms[1:]))
    assert [*beats.time_s[gap : gap + 2], recording.duration_s] == pytest.approx(
        [120, 240, 360], abs=1.5
    )
