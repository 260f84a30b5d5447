"""ISHNE Holter files."""

import numpy as np
import pytest

from stressml import read_recording
from tests.io.formats.examples import ECG, START, assert_beats_and_times, write_ishne


@pytest.mark.parametrize("declared", [len(ECG), 2 * len(ECG)], ids=["per lead", "in all"])
def test_ishne(declared):
    recording = read_recording(write_ishne(2, declared))
    assert_beats_and_times(recording, START)
    np.testing.assert_allclose(recording.cardiac.samples, ECG, atol=0.001)
    assert not any("cut short" in note for note in recording.notes)
