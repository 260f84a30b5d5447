"""Breathing rate, guided bands and separation against the papers' equations, written out."""

import numpy as np
import pytest
import pywt
from scipy.optimize import brentq
from scipy.signal import butter, lfilter, sosfiltfilt, welch

from stressml import signals
from stressml.signals._beats.tachogram import Modulation
from stressml.signals._breathing.respiration import Breathing
from tests.helpers import tone

SPAN_AND_OVERLAP_S = {"hernando2016": (42, 6), "hernando2015": (40, 8)}
both_papers = pytest.mark.parametrize("method", SPAN_AND_OVERLAP_S)


def filtered(x, edge_hz, kind, order=4):
    sections = butter(order, edge_hz, kind, fs=4, output="sos")
    return sosfiltfilt(sections, x, padtype="even", padlen=min(len(x) - 1, 400))


def running_spectra(x, method):
    """Every 5 s, Welch's spectrum of 12 s pieces, as shares of the power from 0.08 to 0.8 Hz."""
    span_s, overlap_s = SPAN_AND_OVERLAP_S[method]
    x = filtered(filtered(x, 0.03, "highpass"), 0.9, "lowpass")
    spans = [x[start : start + 4 * span_s] for start in range(0, len(x) - 4 * span_s + 1, 20)]
    hz, power = welch(np.array(spans), 4, "hamming", 48, 4 * overlap_s, nfft=1600)
    inside = (hz > 0.0799) & (hz < 0.8001)
    return hz[inside], power[:, inside] / power[:, inside].sum(axis=1, keepdims=True)


def peakness(hz, spectra, around_hz):
    return 100 * spectra[..., np.abs(hz - around_hz) < 0.1001].sum(axis=-1)


def hernando(x, method):
    """The rate, peakness and centroid of breathing that never jumps."""
    hz, spectra = running_spectra(x, method)
    rate_hz, rows = hz[spectra[:3].sum(axis=0).argmax()], []
    for k, spectrum in enumerate(spectra):
        peakness_pct = peakness(hz, spectrum, rate_hz)
        nearest = spectra[max(k - 2, 0) : k + 3]
        rate_hz = hz[nearest[peakness(hz, nearest, rate_hz) >= 65].mean(axis=0).argmax()]
        rows.append((rate_hz, peakness_pct, spectrum @ hz))
    return np.transpose(rows)


def wandering_breath(duration_s=200):
    time_s = np.arange(4 * duration_s) / 4
    rate_hz = 0.26 + 0.09 * np.sin(np.pi * time_s / 90) ** 4
    noise = np.random.default_rng(0).normal(0, 0.3, len(time_s))
    return np.sin(2 * np.pi * np.cumsum(rate_hz) / 4) + tone(0.05, 0.4, duration_s) + noise


@both_papers
def test_the_breathing_rate_is_the_peak_of_five_averaged_welch_spectra(method):
    rate_hz, peakness_pct, centroid_hz = hernando(wandering_breath(), method)
    breathing = signals.breathing_rate(wandering_breath(), method=method)
    middle_s = SPAN_AND_OVERLAP_S[method][0] / 2
    np.testing.assert_allclose(breathing.time_s, middle_s + 5 * np.arange(len(rate_hz)))
    np.testing.assert_allclose(breathing.rate_hz, rate_hz)
    np.testing.assert_allclose(breathing.peakness_pct, peakness_pct, atol=0.01)
    np.testing.assert_allclose(breathing.centroid_hz, centroid_hz, atol=1e-4)


def disturbance(breath_hz, other_hz, peakness_pct, method):
    """A second tone, of the size that leaves a unit breath with this peakness."""

    def excess(amplitude):
        hz, spectra = running_spectra(tone(breath_hz) + tone(other_hz, amplitude), method)
        return np.median(peakness(hz, spectra, breath_hz)) - peakness_pct

    return tone(other_hz, brentq(excess, 0, 20, xtol=1e-3))


@both_papers
@pytest.mark.parametrize(("peakness_pct", "accepted"), [(64.5, False), (65.5, True)])
def test_a_spectrum_counts_from_a_peakness_of_65_percent(method, peakness_pct, accepted):
    breath = tone(0.2) + disturbance(0.2, 0.6, peakness_pct, method)
    breathing, inner = signals.breathing_rate(breath, method=method), slice(5, -5)
    np.testing.assert_allclose(breathing.peakness_pct[inner], peakness_pct, atol=0.2)
    assert (breathing.accepted[inner] == accepted).all()
    np.testing.assert_allclose(breathing.rate_hz[inner], 0.2 if accepted else np.nan, atol=0.003)


@pytest.mark.parametrize(("method", "highest_hz"), [("hernando2016", 0.8), ("hernando2015", 0.3)])
def test_only_the_2015_method_seeks_the_rate_near_the_last_one(method, highest_hz):
    """A tone just past 0.8 Hz makes the spectrum's edge its maximum, with little of the power."""
    growing = np.clip(np.linspace(-0.5, 2, 1200), 0, 1)
    breath = tone(0.3) + growing * disturbance(0.3, 0.86, 70, method)
    breathing = signals.breathing_rate(breath, method=method)
    assert np.nanmax(breathing.rate_hz) == pytest.approx(highest_hz, abs=0.005)


def powers_of(tone_hz, breath_hz, bpm=70.0):
    """The analyses of a modulating tone of power 1, and of steady breathing."""
    time_s, signal = np.arange(2400) / 4, tone(tone_hz, np.sqrt(2), 600)
    mean_bpm, each = np.broadcast_to(bpm, 2400), np.ones(120)
    return signals.band_powers(
        Modulation(time_s, mean_bpm * (1 + signal), mean_bpm, signal),
        Breathing(time_s[::20], breath_hz * each, 90 * each, each > 0, breath_hz * each),
    )


@pytest.mark.parametrize(("offset_hz", "power"), [(-0.055, 0), (-0.045, 1), (0.045, 1), (0.055, 0)])
def test_the_guided_band_reaches_005_hz_either_side_of_breathing(offset_hz, power):
    powers = powers_of(0.3 + offset_hz, 0.3)
    assert np.median(powers.hf["guided"]) == pytest.approx(power, abs=0.03)


@pytest.mark.parametrize(
    ("tone_hz", "lf", "hf"),
    [(0.035, 0, 0), (0.045, 1, 0), (0.145, 1, 0), (0.155, 0, 1), (0.395, 0, 1), (0.405, 0, 0)],
)
def test_the_classic_bands_meet_at_004_015_and_04_hz(tone_hz, lf, hf):
    powers = powers_of(tone_hz, 0.3)
    assert np.median(powers.lf["classic"]) == pytest.approx(lf, abs=0.03)
    assert np.median(powers.hf["classic"]) == pytest.approx(hf, abs=0.03)


@pytest.mark.parametrize("analysis", ["expurgated", "guided"])
@pytest.mark.parametrize(("breath_hz", "kept"), [(0.149, False), (0.151, True)])
def test_instants_are_left_out_when_breathing_is_below_015_hz(analysis, breath_hz, kept):
    powers = powers_of(0.1, breath_hz)
    assert (np.isfinite([powers.lf[analysis], powers.hf[analysis]]) == kept).all()


@pytest.mark.parametrize("analysis", ["classic", "guided"])
@pytest.mark.parametrize(("tone_hz", "power"), [(0.345, 1), (0.355, 0)])
def test_no_band_reaches_above_half_the_heart_rate(analysis, tone_hz, power):
    powers = powers_of(tone_hz, 0.33, bpm=42.0)
    assert np.median(powers.hf[analysis]) == pytest.approx(power, abs=0.03)


def test_vlf_is_the_power_of_the_mean_rates_swings():
    powers = powers_of(0.1, 0.3, bpm=70 + tone(0.01, 3, 600))
    np.testing.assert_allclose(powers.vlf_bpm2, 3**2 / 2, rtol=0.01)


def delayed(x, lag):
    return np.append(np.full(lag, x[0]), x[: len(x) - lag])


def regressed(x, columns):
    design = np.column_stack([np.ones(len(x)), *columns])
    return design @ np.linalg.lstsq(design, x, rcond=1e-10)[0]


def details(x):
    return pywt.mra(x, "db4", 5, transform="dwt", mode="symmetric")[1:]


def osp(x, breath, order=12):
    return regressed(x, [delayed(d, lag) for d in details(breath) for lag in range(order)])


def armax(x, breath, order=12):
    return regressed(x, [delayed(breath, lag) for lag in range(1, order + 1)])


def smoothed(x):
    """Savitzky-Golay: the value of the line through the nearest five samples."""
    starts = np.clip(np.arange(len(x)) - 2, 0, len(x) - 5)
    slope, level = np.polyfit(np.arange(5), x[starts + np.arange(5)[:, None]], 1)
    return level + slope * (np.arange(len(x)) - starts)


def lms(x, breath):
    x, breath = smoothed(x), smoothed(breath)
    mu, weights = 0.06 * 2 / np.sum(breath**2), np.zeros(120)
    padded, estimate = np.append(np.zeros(119), breath), np.empty(len(x))
    for n in [*range(len(x)), *range(len(x))]:
        estimate[n] = weights @ padded[n : n + 120]
        weights += 2 * mu * (x[n] - estimate[n]) * padded[n : n + 120]
    return estimate


def level_components(x, breath):
    """Per detail level: the first component's share of the variance, and its part in ``x``."""
    for level, breath_level in zip(
        *(pywt.wavedec(s, "db4", level=5)[1:] for s in (x, breath)), strict=True
    ):
        u, s, vt = np.linalg.svd(
            np.c_[level / level.std(), breath_level / breath_level.std()], full_matrices=False
        )
        yield s[0] ** 2 / np.sum(s**2), level.std() * s[0] * u[:, 0] * vt[0, 0]


def mspca(x, breath):
    kept = [part * (share > 0.9) for share, part in level_components(x, breath)]
    return pywt.waverec([0 * kept[0], *kept], "db4")[: len(x)]


def respiratory(equation, rr_ms, breath, **options):
    component = equation(rr_ms - rr_ms.mean(), filtered(breath, 0.05, "highpass"), **options)
    return component - component.mean()


RNG = np.random.default_rng(1)
BREATH = wandering_breath(300)
OTHER = lfilter([1], [1, -0.9], RNG.normal(0, 4, 1200))
RR_MS = 800 + 30 * lfilter([0.6, 0.3, 0.1], [1], BREATH) + OTHER


@pytest.mark.parametrize("equation", [osp, armax, lms, mspca])
def test_each_separation_equals_its_equations(equation):
    expected = respiratory(equation, RR_MS, BREATH)
    parts = signals.separate(RR_MS, BREATH, method=equation.__name__)
    assert expected.std() > 10
    np.testing.assert_allclose(parts.respiratory, expected, atol=0.02)
    np.testing.assert_allclose(parts.residual, RR_MS - expected, atol=0.02)


def test_the_default_separation_is_osp():
    component = signals.separate(RR_MS, BREATH).respiratory
    np.testing.assert_allclose(component, respiratory(osp, RR_MS, BREATH), atol=0.02)


@pytest.mark.parametrize(("share", "kept"), [(0.895, False), (0.905, True)])
def test_mspca_keeps_a_level_whose_first_component_explains_over_90_percent(share, kept):
    breath, noise = filtered(BREATH, 0.05, "highpass"), np.random.default_rng(2).normal(size=1200)

    def excess(size):
        return (
            max(explained for explained, _ in level_components(breath + size * noise, breath))
            - share
        )

    rr_ms = 800 + 30 * (breath + brentq(excess, 0, 20) * noise)
    component = signals.separate(rr_ms, BREATH, method="mspca").respiratory
    assert component.any() == kept
    np.testing.assert_allclose(component, respiratory(mspca, rr_ms, BREATH), atol=0.02)


def test_ica_takes_the_source_that_follows_breathing_even_if_it_is_the_weaker():
    parts = signals.separate(800 + tone(0.3, 10) + tone(0.11, 50), tone(0.3), method="ica")
    assert np.std(parts.respiratory - tone(0.3, 10)) < 1


@pytest.mark.parametrize("seed", range(4))
def test_the_automatic_order_best_predicts_held_out_quarters(seed):
    breath, noise = np.random.default_rng(seed).normal(size=(2, 480))
    rr_ms = 800 + lfilter([0, 1], [1, -0.8], breath) + 3 * noise
    x, source = (filtered(s, 0.05, "highpass") for s in (rr_ms - rr_ms.mean(), breath))
    lags, errors = np.column_stack([delayed(source, lag) for lag in range(1, 13)]), np.zeros(13)
    for test in np.arange(480) // 120 == np.arange(4)[:, None]:
        for order in range(13):
            weights = np.linalg.lstsq(lags[~test, :order], x[~test])[0]
            errors[order] += np.sum((x[test] - lags[test, :order] @ weights) ** 2)
    assert signals.separate(rr_ms, breath, method="armax", order="auto").order == errors.argmin()
