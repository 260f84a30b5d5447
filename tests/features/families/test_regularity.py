import numpy as np
import pytest
from scipy import signal, stats

import stressml
from stressml import Recording
from tests.helpers import pulses_of, steady_beats, tone, two_tones

RR_MS = two_tones(120, noise_ms=10)
NOISE = np.random.default_rng(0).normal(size=4 * 121)


def regularity_row(breath, rr_ms=RR_MS):
    recording = Recording.from_intervals(rr_ms, resp=breath, resp_rate_hz=4)
    return stressml.extract_features(recording, feature_set="regularity", window_s=120).iloc[0]


def test_a_steady_breath_is_regular_and_noise_is_not():
    steady, noisy = regularity_row(tone(0.25, duration_s=121)), regularity_row(NOISE)
    frequency_hz, power = signal.welch(tone(0.25), 4, nperseg=64, noverlap=48, nfft=128)
    inside = power[(frequency_hz >= 0.08) & (frequency_hz <= 0.8)]
    assert steady["resp_entropy"] == pytest.approx(
        stats.entropy(inside, base=len(inside)), abs=0.01
    )
    assert steady["resp_autocorrelation"] == pytest.approx(1 - 4 / 120, abs=0.02)
    assert noisy["resp_entropy"] > 0.95
    assert noisy["resp_autocorrelation"] < 0.25


def test_coherence_is_high_only_for_the_persons_own_breathing():
    assert regularity_row(tone(0.25, duration_s=121))["resp_coherence"] > 0.9
    assert regularity_row(NOISE)["resp_coherence"] < 0.15


def test_the_intervals_shape_is_scipys():
    rr_ms = 800 + np.random.default_rng(0).gamma(4, 8, 100)
    features = stressml.extract_features(
        Recording.from_intervals(rr_ms), feature_set="regularity", clean=False
    )
    assert features["rr_skewness"][0] == pytest.approx(stats.skew(rr_ms))
    assert features["rr_kurtosis"][0] == pytest.approx(stats.kurtosis(rr_ms, fisher=False))


def test_a_pulse_waves_noise_does_not_pass_for_irregular_breathing():
    recording = Recording.from_ppg(pulses_of(steady_beats(60), 60), 64)
    features = stressml.extract_features(recording, feature_set="regularity").iloc[0]
    assert np.isnan(features[["resp_entropy", "resp_coherence"]].to_numpy(float)).all()
    assert "too noisy for this" in features["why_empty"]
