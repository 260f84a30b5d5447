"""The breathing rate, from a belt and from an ECG."""

import numpy as np
import pandas as pd
import pytest

import stressml
from stressml import signals
from stressml.signals._beats.simulate import simulate_ecg
from tests.helpers import steady_beats, tone

TIME_S = np.arange(1440) / 4


@pytest.mark.parametrize("method", ["hernando2016", "hernando2015"])
@pytest.mark.parametrize("before_hz, after_hz", [(0.2, 0.35), (0.4, 0.25), (0.12, 0.6)])
def test_the_rate_follows_a_step(method, before_hz, after_hz):
    truth_hz = np.where(TIME_S < 180, before_hz, after_hz)
    breathing = signals.breathing_rate(np.sin(2 * np.pi * np.cumsum(truth_hz) / 4), method=method)
    settled = np.abs(breathing.time_s - 180) > 25
    np.testing.assert_allclose(
        breathing.rate_hz[settled],
        np.interp(breathing.time_s, TIME_S, truth_hz)[settled],
        atol=0.012,
    )
    assert breathing.accepted[settled].all()


def test_a_flat_spectrum_has_no_rate_and_the_peakness_of_its_width():
    breathing = signals.breathing_rate(np.random.default_rng(1).normal(size=4800))
    assert np.isnan(breathing.rate_hz).all()
    assert not breathing.accepted.any()
    assert np.median(breathing.peakness_pct) == pytest.approx(100 * 0.2 / 0.72, abs=10)


def test_a_dropout_is_skipped_at_any_rate():
    belt = tone(0.3, 1, 300, 25)
    belt[2500:3500] = np.nan
    breathing = signals.breathing_rate(belt, 25)
    assert np.isnan(breathing.rate_hz[np.abs(breathing.time_s - 120) < 35]).all()
    np.testing.assert_allclose(
        breathing.rate_hz[np.abs(breathing.time_s - 120) > 45], 0.3, atol=0.005
    )


def test_respiration_comes_from_qrs_shape_and_never_from_heart_rate():
    beats_s = steady_beats(120, jitter_s=0)
    beats_s += 0.05 * np.sin(2 * np.pi * 0.15 * beats_s)
    ecg = simulate_ecg(beats_s, 1 + 0.1 * np.sin(2 * np.pi * 0.33 * beats_s), 120, 250)
    derived = signals.derive_respiration(stressml.detect_beats(ecg, 250), TIME_S[:480])
    assert np.nanmedian(signals.breathing_rate(derived).rate_hz) == pytest.approx(0.33, abs=0.005)
    with pytest.raises(stressml.InputError, match="ECG"):
        signals.derive_respiration(signals.Beats.from_times(beats_s), TIME_S)


@pytest.mark.parametrize("record", ["drivedb/drive17b.hea", "devices/03700181.hea"])
def test_the_derived_rate_agrees_with_a_real_belt(data, record):
    belt, derived = (
        stressml.extract_features(data / record, window_s=60, resp_source=s)
        for s in ("auto", "ecg")
    )
    assert set(belt["resp_source"]) == {"belt"}
    assert set(derived["resp_source"]) == {"ecg"}
    assert 60 * (belt["resp_rate_hz"] - derived["resp_rate_hz"]).abs().mean() < 1


def test_the_derived_rate_agrees_with_bidmcs_marked_breaths(data):
    errors = []
    for path in sorted((data / "bidmc").glob("*_Signals.csv.gz")):
        ecg = stressml.Recording.from_ecg(pd.read_csv(path, skipinitialspace=True)["II"], 125)
        table = stressml.extract_features(ecg, window_s=60, feature_set="resp_rate_hz")
        marks = pd.read_csv(str(path).replace("Signals.csv.gz", "Breaths.csv")).iloc[:, 0]
        breaths_s = marks.dropna().astype(float) / 125
        marked = 60 / breaths_s.diff().groupby(breaths_s // 60).median().loc[:7]
        errors += list(np.abs(60 * table["resp_rate_hz"].to_numpy() - marked.to_numpy()))
    assert np.isfinite(errors).mean() >= 0.75
    assert np.nanmean(errors) < 1.5
