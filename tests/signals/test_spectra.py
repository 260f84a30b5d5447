"""Welch, Lomb-Scargle, autoregressive and wavelet spectra."""

import numpy as np
import pytest
from scipy import signal
from statsmodels.regression.linear_model import burg, yule_walker
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from stressml import InputError, signals
from stressml.signals._spectra.autoregressive import METHODS
from tests.helpers import tone, two_tones

NOISE = np.random.default_rng(0).normal(size=1200)
AR2 = signal.detrend(signal.lfilter([1], [1, -1.2, 0.7], NOISE))


def test_welch_equals_scipy():
    ours = signals.welch_spectrum(AR2, segment_s=60)
    expected = signal.welch(AR2, 4, "hann", 240, nfft=1024, detrend="linear")[1]
    np.testing.assert_allclose(ours.density[1:-1], expected[1:-1])


def test_lomb_equals_scipy():
    time_s = np.cumsum(two_tones()) / 1000
    values = two_tones() - np.polyval(np.polyfit(time_s, two_tones(), 1), time_s)
    ours = signals.lomb_spectrum(time_s, values)
    expected = signal.lombscargle(time_s, values, 2 * np.pi * ours.frequency_hz)
    np.testing.assert_allclose(ours.density, 2 * expected * np.diff(time_s).mean(), rtol=1e-6)


def test_lomb_names_its_own_arguments_in_an_error():
    with pytest.raises(InputError, match="time_s has 5 values, and there are 6"):
        signals.lomb_spectrum(np.arange(5), np.ones(6))


def test_ar_coefficients_equal_independent_fits():
    lagged = np.lib.stride_tricks.sliding_window_view(AR2, 7)
    both_ways = np.vstack([lagged[:, ::-1], lagged])
    expected = {
        "autocorrelation": yule_walker(AR2, 6, "mle", demean=False)[0],
        "burg": burg(AR2, 6, demean=False)[0],
        "covariance": AutoReg(AR2, 6, "n").fit().params,
        "modified_covariance": np.linalg.lstsq(both_ways[:, 1:], both_ways[:, 0])[0],
    }
    for method, coefficients in expected.items():
        np.testing.assert_allclose(
            -signals.ar_spectrum(AR2, method=method, order=6).coefficients[1:],
            coefficients,
            atol=1e-8,
        )


def test_aic_picks_the_order_that_statsmodels_picks():
    expected = len(ar_select_order(AR2, 40, "aic", trend="n").ar_lags)
    assert signals.ar_spectrum(AR2, method="covariance").order == expected


@pytest.mark.parametrize("method", METHODS)
def test_ar_spectrum_has_the_models_shape_and_the_signals_variance(method):
    spectrum, frequency_hz = signals.ar_spectrum(AR2, method=method), np.linspace(0.15, 0.4, 4001)
    assert spectrum.power(0, 2) == pytest.approx(AR2.var())
    shape = np.abs(signal.freqz([1], spectrum.coefficients, frequency_hz, fs=4)[1]) ** 2
    ratio = spectrum.density(frequency_hz) / shape
    assert np.ptp(ratio) < 1e-8 * ratio[0]
    assert spectrum.power(0.15, 0.4) == pytest.approx(
        np.trapezoid(spectrum.density(frequency_hz), frequency_hz)
    )


@pytest.mark.parametrize(
    "frequency_hz, band, level", [(0.015, "vlf", "a5"), (0.105, "lf", "d4"), (0.22, "hf", "d3")]
)
def test_a_tone_lands_in_its_wavelet_band_with_its_power(frequency_hz, band, level):
    power = signals.wavelet_bands(800 + tone(frequency_hz, 40, 1200, 2.4)).power
    assert power[band] == pytest.approx(800, rel=0.06)
    assert power[level] == pytest.approx(800, rel=0.12)


def test_bad_arrays_are_named():
    for call, cause in [
        (lambda: signals.welch_spectrum([1, np.nan] * 20), "missing"),
        (lambda: signals.ar_spectrum(AR2, method="berg"), "burg"),
        (lambda: signals.separate(AR2, AR2[:-1]), "same instants"),
        (lambda: signals.breathing_rate(AR2[:40]), "42 s"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
