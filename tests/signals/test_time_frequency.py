"""Time-frequency distributions, and cross spectra."""

import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.signal.windows import hamming

from stressml import signals
from stressml.signals._breathing import cross_spectra
from stressml.signals._spectra import time_frequency
from stressml.signals._spectra.time_frequency import (
    TimeFrequency,
    cross_distribution,
    plane_entropies,
)
from tests.helpers import tone

TIME_S = np.arange(2400) / 4
both = pytest.mark.parametrize("transform", [signals.wigner_ville, signals.modified_b_distribution])


@both
def test_tones_land_in_their_bands_with_their_power(transform):
    plane = transform(tone(0.1, 50) + tone(0.3, 30))
    assert plane.power(0.04, 0.15).mean() == pytest.approx(1250, rel=0.03)
    assert plane.power(0.15, 0.4).mean() == pytest.approx(450, rel=0.05)


@both
def test_a_chirp_is_followed_from_band_to_band(transform):
    plane = transform(20 * np.sin(2 * np.pi * (0.05 * TIME_S + 0.3 * TIME_S**2 / 1200)))
    truth_hz, inner = 0.05 + 0.3 * plane.time_s / 600, slice(25, -25)
    np.testing.assert_allclose(plane.peak_hz(0, 0.5)[inner], truth_hz[inner], atol=0.003)
    np.testing.assert_allclose(plane.power(0.04, 0.15)[25:60], 200, rtol=0.05)
    np.testing.assert_allclose(plane.power(0.15, 0.4)[140:-25], 200, rtol=0.05)


def test_the_fast_distribution_equals_the_papers_sum_at_4_hz():
    x = (tone(0.1, 2, 600) + np.sin(2 * np.pi * (0.2 * TIME_S + TIME_S**2 / 8000))) * np.hanning(
        2400
    )
    plane, a = signals.wigner_ville(x), hilbert(x)
    shifts, lags = np.arange(-101, 102)[:, None], np.arange(-512, 513)
    smoothed = (
        hamming(203)
        / hamming(203).sum()
        @ (a[1200 + shifts + lags] * a[1200 + shifts - lags].conj())
    )
    expected = (
        np.exp(-2j * np.pi * np.outer(plane.frequency_hz, lags / 2))
        @ (hamming(1025) ** 2 * smoothed)
    ).real / 4
    np.testing.assert_allclose(plane.density[150], expected, atol=0.005 * expected.max())


def test_blocks_give_what_the_whole_gives(monkeypatch):
    x = np.random.default_rng(0).normal(size=2400)
    whole = signals.wigner_ville(x).density
    monkeypatch.setattr(time_frequency, "_BLOCK_S", 130.0)
    np.testing.assert_allclose(signals.wigner_ville(x).density, whole, atol=1e-9)


def test_entropy_of_even_cells_is_the_log_of_their_number_and_a_tone_has_less():
    density = np.hstack([np.ones((10, 16)), -np.ones((10, 16))])
    plane = TimeFrequency(np.arange(10), np.arange(32), density)
    entropies = plane_entropies(plane, [(0, np.inf), (12, 20), (16, 32)])
    np.testing.assert_allclose(entropies, [(4, 4), (2, 2), (np.nan, np.nan)])
    noise = np.random.default_rng(0).normal(size=1200)
    narrow, wide = (
        plane_entropies(signals.modified_b_distribution(x), [(0, np.inf)])
        for x in (tone(0.2), noise)
    )
    assert np.all(np.array(wide) > np.array(narrow) + 2)


def width_at_half(axis, values):
    fine = np.linspace(axis[0], axis[-1], 100_000)
    return np.ptp(fine[np.interp(fine, axis, values) >= values.max() / 2])


def test_the_cross_kernel_has_the_papers_resolution():
    impulse, wave = np.zeros(1200, complex), np.exp(2j * np.pi * 0.25 * np.arange(1200) / 2)
    impulse[600] = 1
    time_s, _, of_impulse = cross_distribution(impulse, impulse, 2, cross_spectra.KERNEL, 0.5)
    _, frequency_hz, of_wave = cross_distribution(wave, wave, 2, cross_spectra.KERNEL, 0.5)
    assert width_at_half(time_s, of_impulse[:, 30]) == pytest.approx(10.9, rel=0.05)
    assert width_at_half(frequency_hz, of_wave[600]) == pytest.approx(0.039, rel=0.05)


def test_coherence_is_bounded_and_the_partial_spectra_sum_to_the_whole():
    spectra = signals.cross_spectra(*np.random.default_rng(0).normal(size=(2, 1200)))
    assert 0 <= spectra.coherence.min() < spectra.coherence.max() <= 1
    assert (
        np.mean(spectra.coherence == 1) < 0.01
    )  # The bound is the kernel's doing, not the clip's.
    np.testing.assert_allclose(
        spectra.related.density + spectra.unrelated.density, spectra.whole.density
    )


def test_a_shared_tone_is_related_with_its_phase_and_another_is_not():
    breath = tone(0.3) + np.random.default_rng(0).normal(0, 0.01, 1200)
    spectra = signals.cross_spectra(800 + tone(0.3, 30, phase=0.7) + tone(0.09, 40), breath)
    courses = {name: np.median(values) for name, values in spectra.time_courses().items()}
    assert courses["coherence"] > 0.99
    assert courses["phase_rad"] == pytest.approx(0.7, abs=0.02)
    assert courses["related_hf_ms2"] == pytest.approx(450, rel=0.1)
    assert courses["unrelated_lf_ms2"] == pytest.approx(800, rel=0.15)
    assert courses["related_hf_peak_hz"] == pytest.approx(0.3, abs=0.005)
    slow = signals.cross_spectra(tone(0.1, 30), tone(0.1)).time_courses()
    assert np.isnan(slow["whole_lf_ms2"]).all()
