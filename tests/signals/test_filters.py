"""Filters and tapers, against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from stressml.signals._filters import butterworth, notch, taper


def response(sections):
    return signal.sosfreqz(sections, np.geomspace(1e-4, 3.1, 300))[1]


@pytest.mark.parametrize("order", [1, 2, 4, 5, 6])
@pytest.mark.parametrize("rate_hz, edge_hz", [(4, 0.03), (250, 35), (2000, 1)])
def test_butterworth(order, rate_hz, edge_hz):
    for kind, edges in (("highpass", (edge_hz, None)), ("lowpass", (None, edge_hz))):
        expected = signal.butter(order, edge_hz, kind, fs=rate_hz, output="sos")
        ours = butterworth(rate_hz, *edges, order)
        np.testing.assert_allclose(response(ours), response(expected), atol=1e-8)


def test_notch():
    np.testing.assert_allclose(notch(360, 50, 10), np.concatenate(signal.iirnotch(50, 10, fs=360)))


@pytest.mark.parametrize("name", ["hann", "hamming", "blackman"])
def test_taper(name):
    np.testing.assert_allclose(taper(name, 49), signal.get_window(name, 49), atol=1e-14)
