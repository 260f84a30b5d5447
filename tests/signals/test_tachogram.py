"""Resampling, and the modulating signal."""

import numpy as np
import pytest

from stressml import signals
from stressml.signals._beats.simulate import ipfm_beats
from stressml.signals._beats.tachogram import resample
from tests.helpers import tone


def test_going_down_to_4_hz_does_not_alias():
    at_s = np.arange(40, 360) / 4
    resampled = resample(tone(0.3, 1, 100, 50) + tone(3.7, 1, 100, 50), 50, at_s)
    np.testing.assert_allclose(resampled, np.sin(2 * np.pi * 0.3 * at_s), atol=0.001)


@pytest.mark.parametrize("ectopic, tolerance", [(False, 0.002), (True, 0.05)])
def test_the_modulating_signal_is_recovered_whatever_the_mean_rate(ectopic, tolerance):
    time_s = np.arange(0, 400, 0.01)
    beats_s = ipfm_beats(time_s, (60 + time_s / 10) * (1 + 0.05 * np.sin(2 * np.pi * 0.1 * time_s)))
    beats_s[200] -= 0.3 * ectopic
    modulation = signals.modulating_signal(signals.clean_beats(signals.Beats.from_times(beats_s)))
    inner = slice(240, -240)
    error = modulation.signal[inner] - 0.05 * np.sin(2 * np.pi * 0.1 * modulation.time_s[inner])
    assert np.abs(error).max() < tolerance
    assert error.std() < 0.002
    np.testing.assert_allclose(
        modulation.mean_rate_bpm[inner], 60 + modulation.time_s[inner] / 10, atol=0.3
    )
