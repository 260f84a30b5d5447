"""Time-frequency distributions and AR orders against their definitions, written out."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import butter, detrend, hilbert, lfilter, sosfiltfilt

from stressml import signals
from tests.helpers import tone


def lag_products(x, y, lags):
    """x(n + l) y*(n − l) of the analytic signals, by instant and lag, scaled to the variance."""
    n, longest = len(x), lags.max()
    a, b = (np.pad(hilbert(s - s.mean(), 4 * n)[:n], longest) for s in (x, y))
    instants = np.arange(n)[:, None] + longest
    return a[instants + lags] * b[instants - lags].conj() / 2


def over_lags(products, lags, frequency_hz):
    """At 4 Hz, lag l is l / 2 seconds from one sample to the other."""
    return products @ np.exp(-2j * np.pi * np.outer(lags / 2, frequency_hz)) / 2


def modified_b(x, beta=0.01):
    """On cells of 2 s by 1/1024 Hz, up to 0.5 Hz."""
    n, frequency_hz = np.arange(len(x)), np.arange(512) / 1024
    lags = np.arange(-(len(x) // 2), len(x) // 2 + 1)
    kernel = np.cosh(n[::8, None] - n) ** (-2 * beta)
    kernel /= kernel.sum(axis=1, keepdims=True)
    return frequency_hz, over_lags(kernel @ lag_products(x, x, lags), lags, frequency_hz).real


@pytest.mark.parametrize("options", [{}, {"beta": 0.02}])
def test_the_modified_b_distribution_is_wigner_ville_smoothed_by_cosh(options):
    time_s = np.arange(480) / 4
    x = (tone(0.1, 2, 120) + np.sin(2 * np.pi * (0.2 + time_s / 2000) * time_s)) * np.hanning(480)
    frequency_hz, expected = modified_b(x, **options)
    plane = signals.modified_b_distribution(x, **options)
    np.testing.assert_allclose(plane.frequency_hz, frequency_hz)
    np.testing.assert_allclose(plane.density, expected, atol=0.005 * expected.max())


def widjaja(x, y, frequency_hz):
    """Every 2 s, the transform of the cross-ambiguity function times the elliptical kernel."""
    high_pass = butter(2, 0.003, "highpass", fs=4, output="sos")
    x, y = (sosfiltfilt(high_pass, s - s.mean(), padtype="even", padlen=len(s) - 1) for s in (x, y))
    lags, size = np.arange(-160, 161), 2 * len(x)
    doppler_hz = np.fft.fftfreq(size, 1 / 4)[:, None]
    kernel = np.exp(-np.pi * ((doppler_hz / 0.092) ** 2 + (lags / 2 / 25.6) ** 2) ** (2 * 0.3))
    ambiguity = np.fft.fft(lag_products(x, y, lags), size, axis=0)
    smooth = np.fft.ifft(ambiguity * kernel, axis=0)
    return over_lags(smooth[: len(x) : 8], lags, frequency_hz)


def band_mean(frequency_hz, values, low_hz, high_hz):
    cells = np.round(np.linspace(low_hz, high_hz, 500) / frequency_hz[1]).astype(int)
    return np.asarray(values)[:, cells].mean(axis=1)


def test_cross_and_partial_spectra_equal_the_kernels_transform():
    sections = butter(4, 0.45, fs=4, output="sos")
    heart_noise, breath_noise = sosfiltfilt(
        sections, np.random.default_rng(0).normal(size=(2, 1200))
    )
    breath = (tone(0.3) + breath_noise) * np.hanning(1200)
    x = (tone(0.3, 10, phase=1) + tone(0.02, 20) + 50 * heart_noise) * np.hanning(1200)
    spectra, inner = signals.cross_spectra(800 + x, breath), slice(50, 100)
    shown = spectra.whole.frequency_hz < 0.8
    hz = spectra.whole.frequency_hz[shown]
    xy, xx, yy = (widjaja(a, b, hz)[inner] for a, b in ((x, breath), (x, x), (breath, breath)))
    xx, yy = xx.real, yy.real
    np.testing.assert_allclose(spectra.cross[inner, shown], xy, atol=0.007 * np.abs(xy).max())
    np.testing.assert_allclose(spectra.whole.density[inner, shown], xx, atol=0.007 * xx.max())

    squared = np.abs(xy) ** 2 / np.abs(xx * yy)
    courses = {name: course[inner] for name, course in spectra.time_courses().items()}
    for name, density in {
        "whole": xx,
        "related": squared * xx,
        "unrelated": xx - squared * xx,
    }.items():
        for band, (low, high) in {
            "lf": (0.04, 0.15),
            "hf": (0.15, 0.4),
            "total": (0.04, 0.4),
        }.items():
            expected = band_mean(hz, density, low, high) * (high - low)
            np.testing.assert_allclose(courses[f"{name}_{band}_ms2"], expected, rtol=0.03)
    rates_hz = hz[yy.argmax(axis=1)]
    coherence = [
        band_mean(hz, [np.sqrt(row)], rate_hz - 0.039 / 2, rate_hz + 0.039 / 2)[0]
        for row, rate_hz in zip(squared, rates_hz, strict=True)
    ]
    np.testing.assert_allclose(courses["coherence"], coherence, atol=0.01)


@pytest.mark.parametrize(("breath_hz", "kept"), [(0.144, False), (0.156, True)])
def test_partial_spectra_have_no_lf_while_breathing_lies_in_it(breath_hz, kept):
    courses = signals.cross_spectra(tone(0.1, 30), tone(breath_hz)).time_courses()
    assert (np.isfinite(courses["whole_lf_ms2"][20:-20]) == kept).all()


@pytest.mark.parametrize("method", ["autocorrelation", "covariance", "modified_covariance", "burg"])
def test_akaikes_criterion_looks_up_to_order_40(method):
    noise = np.random.default_rng(0).normal(size=2000)
    at_40, at_41 = (lfilter([1], [1, *np.zeros(lag - 1), -0.7], noise) for lag in (40, 41))
    assert signals.ar_spectrum(at_40, method=method).order == 40
    assert signals.ar_spectrum(at_41, method=method).order <= 40


@pytest.mark.parametrize("seed", range(3))
def test_akaikes_criterion_costs_2_per_coefficient(seed):
    """A moving average has no true order, so the penalty decides."""
    x = detrend(lfilter([1, 0.9], [1], np.random.default_rng(seed).normal(size=1200)))
    r, orders = np.correlate(x, x, "full")[1199:], np.arange(1, 41)
    errors = [r[0] - solve_toeplitz(r[:p], r[1 : p + 1]) @ r[1 : p + 1] for p in orders]
    expected = orders[np.argmin(1200 * np.log(errors) + 2 * orders)]
    assert signals.ar_spectrum(x, method="autocorrelation").order == expected
