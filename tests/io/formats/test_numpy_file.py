"""NumPy's .npy and .npz files."""

import numpy as np
import pytest

from stressml import InputError, read_recording
from tests.helpers import nn_of, two_tones
from tests.io.formats.examples import ECG, NOISE, assert_beats_and_times


def test_numpy_files():
    np.save("a.npy", np.array([NOISE, ECG]))
    np.savez_compressed("b.npz", ecg=ECG, fs=250)
    np.savez("c.npz", data=np.array([NOISE, ECG]).T, labels=["EMG", "II"], srate=250)
    for recording in (
        read_recording("a.npy", rate_hz=250),
        *map(read_recording, ("b.npz", "c.npz")),
    ):
        assert_beats_and_times(recording)
    np.save("rr.npy", two_tones())
    np.testing.assert_allclose(nn_of(read_recording("rr.npy").cardiac), two_tones())
    np.save("d.npy", np.array([{}]))
    with pytest.raises(InputError, match="pickled"):
        read_recording("d.npy")
