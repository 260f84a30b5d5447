"""Where a method is corrected for chance, or departs from its paper. All signals are simulated."""

import numpy as np
import pytest
from scipy.signal import detrend, lfilter
from statsmodels.tsa.ar_model import AutoReg

import stressml
from stressml import signals
from stressml._features.catalogue import SETS
from stressml.signals._beats.simulate import band_noise, ipfm_beats, simulate_ecg
from tests.helpers import row_of, steady_beats, tone, two_tones

METHODS = ["hernando2016", "hernando2015"]


def noisy_ecg(bpm, duration_s, breathing_hz=0.0):
    """With noise of 2 % of the R wave, whose height breathing swings by 5 %."""
    beats_s = steady_beats(duration_s, 60 / bpm, 1.8 / bpm, seed=bpm)
    heights = 1 + 0.05 * np.sin(2 * np.pi * breathing_hz * beats_s)
    ecg = simulate_ecg(beats_s, heights, duration_s, 250)
    return ecg + np.random.default_rng(bpm).normal(0, 0.02, len(ecg))


def respiration_features(ecg, window_s=60, belt=None, **options):
    recording = stressml.Recording.from_ecg(ecg, 250, resp=belt)
    return stressml.extract_features(
        recording, window_s=window_s, feature_set="respiration", **options
    )


@pytest.mark.parametrize("method", METHODS)
def test_an_ecg_without_breathing_gives_no_rate_and_one_peakness_at_any_heart_rate(method):
    tables = [
        respiration_features(noisy_ecg(bpm, 3600), resp_method=method) for bpm in (40, 55, 80, 140)
    ]
    for table in tables:
        assert table["resp_rate_hz"].notna().mean() <= 0.05
        assert table["resp_accepted_pct"].mean() <= 5
    # The median of 60 windows has a standard error of 2.5 at 40 bpm.
    assert np.ptp([table["resp_peakness_pct"].median() for table in tables]) < 7.5


def test_a_long_window_of_noise_gives_no_rate_either():
    assert respiration_features(noisy_ecg(50, 6000), window_s=600)["resp_rate_hz"].count() <= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bpm, breathing_hz", [(40, 0.2), (50, 0.12), (70, 0.3), (140, 0.6)])
def test_breathing_in_an_ecg_is_found_at_any_heart_rate(method, bpm, breathing_hz):
    table = respiration_features(noisy_ecg(bpm, 300, breathing_hz), resp_method=method)
    np.testing.assert_allclose(table["resp_rate_hz"], breathing_hz, atol=0.01)


def test_a_rate_is_given_only_while_the_ecg_shows_breathing():
    ecg = np.concatenate([noisy_ecg(50, 300, 0.25), noisy_ecg(50, 300)])
    beats = stressml.detect_beats(ecg, 250)
    derived = signals.derive_respiration(beats, np.arange(0, 600, 0.25))
    breathing = signals.breathing_rate(derived, beats_s=beats.time_s)
    np.testing.assert_allclose(breathing.rate_hz[breathing.time_s < 270], 0.25, atol=0.01)
    assert np.isnan(breathing.rate_hz[breathing.time_s > 345]).all()


def ecg_with_hidden_breathing(breathing_hz, duration_s):
    """Noise swings every beat's size by 10 %, and breathing moves only its S wave."""
    rng = np.random.default_rng(0)
    beats_s = steady_beats(duration_s, 0.7, 0.02)
    sizes = rng.normal(1, 0.1, len(beats_s))
    s_waves = 0.03 * np.sin(2 * np.pi * breathing_hz * beats_s)
    ecg = simulate_ecg(beats_s, sizes, duration_s, 250)
    ecg += simulate_ecg(beats_s + 0.02, s_waves, duration_s, 250)
    return ecg + rng.normal(0, 0.003, len(ecg))


@pytest.mark.parametrize("window_s", [45, 60, 300])
@pytest.mark.parametrize("breathing_hz", [0.13, 0.3, 0.55])
def test_the_fallback_finds_breathing_that_the_beats_size_hides(breathing_hz, window_s):
    ecg = ecg_with_hidden_breathing(breathing_hz, 300)
    with_fallback, without = (
        respiration_features(ecg, window_s, resp_fallback=on) for on in (True, False)
    )
    np.testing.assert_allclose(with_fallback["resp_rate_hz"], breathing_hz, atol=0.01)
    assert without["resp_rate_hz"].isna().all()
    assert with_fallback["resp_peakness_pct"].equals(without["resp_peakness_pct"])


def test_a_rhythm_in_the_intervals_alone_is_not_called_breathing():
    beats_s = steady_beats(3000)
    beats_s += 0.06 * np.sin(2 * np.pi * 0.1 * beats_s)
    ecg = simulate_ecg(beats_s, np.ones(len(beats_s)), 3000, 250)
    ecg += np.random.default_rng(0).normal(0, 0.02, len(ecg))
    assert respiration_features(ecg)["resp_rate_hz"].notna().mean() <= 0.06


def test_uncorrected_noise_has_the_peakness_of_its_width():
    table = respiration_features(noisy_ecg(50, 900), resp_noise_correction=False)
    # Noise reaches half the heart rate, and the peak takes 0.2 Hz of it.
    assert table["resp_peakness_pct"].median() > 100 * 0.2 / (50 / 120 - 0.08)
    assert table["resp_rate_hz"].notna().mean() > 0.5


def test_a_belt_is_not_judged_by_heart_rate():
    belt = band_noise(np.random.default_rng(0), 250 * 180, 250, (0.15, 0.4))
    corrected, uncorrected = (
        respiration_features(noisy_ecg(45, 180), belt=belt, resp_noise_correction=correction)
        for correction in (True, False)
    )
    assert corrected[SETS["respiration"]].equals(uncorrected[SETS["respiration"]])


def test_beat_times_are_checked_and_too_few_give_nothing():
    for wrong in ([3, 2, 1], [1, np.nan], [[1, 2]]):
        with pytest.raises(stressml.InputError, match="increasing"):
            signals.breathing_rate(tone(0.25), beats_s=wrong)
    for few in ([], [1, 2, 3]):
        breathing = signals.breathing_rate(tone(0.25), beats_s=few)
        assert np.isnan([breathing.rate_hz, breathing.peakness_pct]).all()


def test_unrelated_signals_have_the_chance_level_that_the_kernel_implies():
    """Of white noises, the mean squared coherence is about 1 / N for N independent values.

    1 / N is the integral of the squared kernel, π ν₀ τ₀ Γ(1 + 1/2λ) / (2π)^(1/2λ). That is a first
    approximation, and rough where N is small.
    """
    x, y = np.random.default_rng(0).normal(size=(2, 2400))
    courses = signals.cross_spectra(x, y).time_courses()
    related = courses["related_hf_ms2"].mean() / courses["whole_hf_ms2"].mean()
    assert related == pytest.approx(np.pi * 0.092 * 25.6 * 1.5046 / (2 * np.pi) ** (5 / 3), rel=0.4)


@pytest.mark.parametrize("correlation, empty", [(0.75, True), (0.85, False)])
def test_mspca_needs_a_correlation_of_four_fifths(correlation, empty):
    """The first component of two standardised signals explains (1 + r) / 2 of their variance."""
    breath, other = np.random.default_rng(0).normal(size=(2, 2**16))
    tachogram = 800 + 40 * (correlation * breath + np.sqrt(1 - correlation**2) * other)
    assert signals.separate(tachogram, breath, method="mspca").respiratory.any() != empty


def test_without_peak_correction_the_covariance_spectrum_is_statsmodels():
    noise = np.random.default_rng(0).normal(0, 0.1, 240)
    x = detrend(tone(0.1, 50, 60) + tone(0.25, 30, 60) + lfilter([1], [1, -0.5], noise))
    lags = np.append(1, -AutoReg(x, 12, trend="n").fit().params)
    density = np.abs(np.fft.rfft(lags, 2**23)) ** -2
    frequency_hz = np.fft.rfftfreq(2**23, 0.25)
    fitted = x.var() * density[frequency_hz < 0.15].sum() / density.sum()
    uncorrected, corrected = (
        signals.ar_spectrum(x, method="covariance", order=12, peak_correction=correction)
        for correction in (False, True)
    )
    assert uncorrected.power(0, 0.15) == pytest.approx(fitted, rel=0.01)
    assert corrected.power(0, 0.15) == pytest.approx(50**2 / 2, rel=0.05)
    assert fitted != pytest.approx(50**2 / 2, rel=0.1)


def test_the_peak_correction_setting_reaches_the_covariance_methods_only():
    corrected, uncorrected = (
        row_of(two_tones(noise_ms=0), feature_set="spectral", ar_peak_correction=correction)
        for correction in (True, False)
    )
    changed = [name for name in SETS["spectral"] if corrected[name] != uncorrected[name]]
    assert {"ar_covariance_lf_ms2", "ar_modified_covariance_lf_ms2"} <= set(changed)
    assert all("covariance" in name for name in changed)


def belted_row(breathing_hz, feature_set):
    recording = stressml.Recording.from_ecg(
        noisy_ecg(70, 180), 250, resp=tone(breathing_hz, 1, 180, 250)
    )
    return stressml.extract_features(recording, feature_set=feature_set).iloc[0]


@pytest.mark.parametrize("name", ["guided", "expurgated"])
def test_a_slow_breather_is_marked_in_the_sets_that_leave_slow_breathing_out(name):
    slow, usual = (belted_row(breathing_hz, name) for breathing_hz in (0.11, 0.3))
    assert np.isnan(slow[f"{name}_hf"])
    assert (slow["slow_breathing_pct"], usual["slow_breathing_pct"]) == (100, 0)


def test_widjajas_fourth_set_adds_the_three_shares_of_respiration():
    assert set(SETS["original_resp"]) - set(SETS["original"]) == {
        "resp_lf_nu",
        "resp_hf_nu",
        "resp_lf_hf",
    }
    row = belted_row(0.3, "original_resp")
    assert row[SETS["original"]].notna().all()
    assert row["resp_hf_nu"] == pytest.approx(100, abs=0.5)


@pytest.mark.parametrize("bpm", [60, 100])
def test_vlf_is_the_power_of_the_swings_whatever_the_mean_heart_rate(bpm):
    time_s = np.arange(6000) / 10
    beats_s = ipfm_beats(time_s, bpm + tone(0.01, 4, 600, 10))
    row = row_of(1000 * np.diff(beats_s), feature_set="classic")
    assert row["classic_vlf_bpm2"] == pytest.approx(4**2 / 2, rel=0.1)


@pytest.mark.parametrize("frequency_hz, band", [(0.02, "vlf"), (0.1, "lf"), (0.21, "hf")])
def test_the_wavelet_levels_match_the_hrv_bands(frequency_hz, band):
    """At 4 Hz, 0.21 Hz would lie in D4, which is LF."""
    time_s = np.arange(6000) / 10
    beats_s = ipfm_beats(time_s, 75 + tone(frequency_hz, 3, 600, 10))
    row = row_of(1000 * np.diff(beats_s), feature_set="wavelet")
    energy = {name: row[f"wavelet_{name}_energy_ms2"] for name in ("vlf", "lf", "hf")}
    assert energy[band] > 0.9 * sum(energy.values())
