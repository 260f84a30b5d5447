"""Band powers, classic and guided by breathing."""

from dataclasses import replace

import numpy as np
import pytest

from stressml import signals
from tests.helpers import steady_beats, tone

TIME_S = np.arange(1440) / 4


def bands_at(breathing_hz):
    drive = tone(0.08, 0.04) + tone(breathing_hz, 0.06)
    beats = signals.Beats.from_times(steady_beats(300))
    modulation = replace(
        signals.modulating_signal(beats),
        time_s=TIME_S[:1200],
        mean_rate_bpm=np.full(1200, 80.0),
        signal=drive,
    )
    return signals.band_powers(modulation, signals.breathing_rate(tone(breathing_hz)))


def test_the_three_band_analyses():
    usual, fast, slow = (bands_at(rate_hz) for rate_hz in (0.3, 0.5, 0.12))
    for analysis in ("classic", "expurgated", "guided"):
        assert np.median(usual.lf[analysis]) == pytest.approx(0.04**2 / 2, rel=0.03)
        assert np.median(usual.hf[analysis]) == pytest.approx(0.06**2 / 2, rel=0.03)
    assert np.median(fast.hf["classic"]) < 0.0001
    assert np.median(fast.hf["guided"]) == pytest.approx(0.06**2 / 2, rel=0.03)
    assert np.median(slow.lf["classic"]) == pytest.approx((0.04**2 + 0.06**2) / 2, rel=0.05)
    assert np.isnan(slow.lf["expurgated"]).all()
    assert np.isnan(slow.hf["guided"]).all()
    assert np.isnan(bands_at(0.75).hf["guided"]).all()  # Above half the heart rate.
