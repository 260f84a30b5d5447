"""Detrending, band limits and the Kubios preset, through the commands."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve

import stressml
from stressml import InputError
from stressml._settings.schema import upgrade
from stressml.signals._spectra.kubios import GridSpectrum, smooth_trend
from tests.helpers import row_of, steady_beats, two_tones

DETRENDED = {"detrend": "smoothness-priors"}


def test_the_trend_solves_its_equation():
    x = np.random.default_rng(0).normal(800, 30, 200)
    second = np.diff(np.eye(200), 2, axis=0)
    np.testing.assert_allclose(
        smooth_trend(x, 500), solve(np.eye(200) + 500**2 * second.T @ second, x)
    )


def test_detrending_takes_out_a_slow_swing_and_keeps_the_mean_and_the_bands():
    rr_ms = two_tones(600)
    slow_ms = 80 * np.sin(2 * np.pi * np.cumsum(rr_ms) / 300_000)
    row = row_of(rr_ms + slow_ms, feature_set="kubios", **DETRENDED)
    assert row["mean_rr_ms"] == pytest.approx(np.mean(rr_ms + slow_ms))
    assert row["sdnn_ms"] == pytest.approx(np.sqrt(1250 + 450), rel=0.03)
    assert row["welch_vlf_ms2"] < 0.01 * 80**2 / 2


@pytest.mark.parametrize("low_hz, high_hz", [(0.04, 0.15), (0.15, 0.4), (0.0401, 0.0402)])
def test_a_band_is_integrated_between_its_exact_limits(low_hz, high_hz):
    frequency_hz = np.arange(513) / 256
    power = GridSpectrum(frequency_hz, 5 + 300 * frequency_hz).power(low_hz, high_hz)
    assert power == pytest.approx(5 * (high_hz - low_hz) + 150 * (high_hz**2 - low_hz**2))


def test_kubioss_default_analysis(data):
    """The file lacks the times that Kubios kept of corrected beats, so the bands are loose."""
    ar = "ar_modified_covariance"
    kubios_by_tolerance = {
        0.002: {"sdnn_ms": 71.418, "rmssd_ms": 58.384},
        0.02: {"welch_lf_ms2": 3377.5, f"{ar}_lf_ms2": 3347.90},
        0.03: {"welch_vlf_ms2": 12.70, f"{ar}_vlf_ms2": 188.18},
        0.05: {"welch_hf_ms2": 1536.9, f"{ar}_hf_ms2": 1523.76},
    }
    row = stressml.extract_features(
        data / "reported/kubios_detrended_rr.txt",
        feature_set=[name for kubios in kubios_by_tolerance.values() for name in kubios],
        preset="kubios",
        detrend_lambda=256,
        segment_s=256,
        **DETRENDED,
    ).iloc[0]
    for tolerance, kubios in kubios_by_tolerance.items():
        assert dict(row[list(kubios)]) == pytest.approx(kubios, rel=tolerance)


def test_the_presets_vlf_starts_at_0_hz_as_kubioss_does(data):
    row = stressml.extract_features(data / "devices/kubios_rr.txt", preset="kubios").iloc[0]
    assert row["welch_vlf_ms2"] == pytest.approx(4076.6, rel=0.01)


@pytest.mark.parametrize(
    "stored, schema, exact",
    [
        ({"preset": "kubios"}, 0, False),
        ({"segment_s": 32}, 1, False),
        (DETRENDED, 1, False),
        ({"detrend": "none", "preset": None}, 1, True),
        ({"preset": "kubios"}, 2, True),
    ],
)
def test_only_what_a_release_stored_with_other_edges_keeps_them(stored, schema, exact):
    assert upgrade(stored, schema, ["exact_band_edges"])["exact_band_edges"] is exact


@pytest.mark.parametrize("bands", ["hf=0.24-1.04", {"hf": (0.24, 1.04)}, "0,.04,.04,.15,.24,1.04"])
def test_a_childs_breathing_needs_a_higher_band(bands):
    time_s = steady_beats(300, 0.4, 0)
    rr_ms = 400 + 20 * np.sin(2 * np.pi * 0.55 * time_s)
    names = ["welch_hf_ms2", "lomb_hf_ms2", "ar_burg_hf_ms2"]
    usual, higher = (
        row_of(rr_ms, feature_set=names, bands=limits)[names] for limits in (None, bands)
    )
    assert usual.max() < 5
    assert higher.tolist() == pytest.approx([200] * 3, rel=0.05)


@pytest.mark.parametrize("bands", ["hf=0.1-0.4", "0.04,0.15", "hf=0.2-3", "high=0.2-0.5"])
def test_bands_that_cannot_be_are_refused(bands):
    with pytest.raises(InputError, match="`bands`"):
        row_of(two_tones(), bands=bands)


def test_the_settings_reach_the_model_its_table_and_the_methods(cohort):
    analysis = {"detrend_lambda": 300, "segment_s": 32, "bands": "0.003,0.05,0.15,0.5", **DETRENDED}
    result = stressml.train(cohort, window_s=60, permutations=0, out="r", track=False, **analysis)
    page = Path("r/report.html").read_text()
    for words in ("λ = 300", "32 s Hann", "LF 0.05–0.15, HF 0.15–0.5 Hz"):
        assert words in page
    expected = result.model.predict_proba(result.tables["features"])[:, 1]
    again = stressml.train("r/features.csv", permutations=0).model
    for model in ("r/model.stressml", again):
        np.testing.assert_allclose(
            stressml.predict(model, cohort)["probability"], expected, atol=1e-4
        )
