"""EDF, EDF+ and BDF."""

import gzip
from datetime import time
from pathlib import Path

import edfio
import numpy as np
import pytest

from stressml import read_recording
from tests.io.formats.examples import (
    BELT,
    ECG,
    SHORT_ECG,
    START,
    assert_beats_and_times,
    assert_ecg_and_belt,
    read_file,
)


@pytest.mark.parametrize(
    "file_type, signal, name",
    [(edfio.Edf, edfio.EdfSignal, "edf"), (edfio.Bdf, edfio.BdfSignal, "bdf")],
)
def test_edf_and_bdf_gzipped_or_not(file_type, signal, name):
    signals = [signal(BELT[::10], 25, label="Resp chest"), signal(SHORT_ECG, 250, label="ECG II")]
    file_type(signals).write(name)
    Path("packed").write_bytes(gzip.compress(Path(name).read_bytes()))
    assert_ecg_and_belt(read_file(name), 25)
    assert_ecg_and_belt(read_file("packed"), 25)


def test_edf_annotations_and_the_bdf_status_channel():
    start = {
        "recording": edfio.Recording(startdate=START.date()),
        "starttime": time(14, 5, 30, 500_000),
    }
    signal = edfio.EdfSignal(ECG, 250, label="ECG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(10, 20, "Größe")], **start).write("a.edf")
    recording = read_recording("a.edf")
    assert_beats_and_times(recording, START.replace(microsecond=500_000), {"Größe": 10})
    assert list(recording.event_lengths_s.values()) == [20]
    status = np.full(len(ECG), 0x1CFF00)  # The system's own bits, and inputs left open.
    status[2500:2510] += 7
    status[5000:] += 0x010000
    full_range = (-(2**23), 2**23 - 1)
    triggers = edfio.BdfSignal(status.astype(float), 250, label="Status", physical_range=full_range)
    edfio.Bdf([edfio.BdfSignal(ECG, 250, label="EXG1"), triggers]).write("a.bdf")
    assert_beats_and_times(read_recording("a.bdf"), None, {"7": 10})


def test_an_interrupted_edf_has_its_gap(reported):
    ecg = read_recording(reported / "interrupted.edf").cardiac
    assert (ecg.duration_s, np.isnan(ecg.samples).sum() / ecg.rate_hz) == (160, 100)
