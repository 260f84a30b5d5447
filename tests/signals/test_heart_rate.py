"""Beats from a sampled heart rate."""

import numpy as np

from stressml.signals._beats.heart_rate import beats_from_heart_rate
from tests.helpers import nn_of, two_tones


def test_a_held_heart_rate_gives_back_its_intervals():
    rr_ms = two_tones(60)
    beats_s = np.cumsum(rr_ms) / 1000
    bpm = (
        60_000
        / rr_ms[np.searchsorted(beats_s, np.arange(beats_s[0], beats_s[-1], 1 / 16), "right") - 1]
    )
    np.testing.assert_allclose(nn_of(beats_from_heart_rate(bpm, 16)), rr_ms[1:-1])
    bpm[300:400] = 0
    assert np.isnan(beats_from_heart_rate(bpm, 16).rr_ms).sum() == 2
