"""Skin conductance, against responses and faults of known time and size."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, detrend, sosfiltfilt
from scipy.stats import spearmanr

from stressml import InputError
from stressml.signals._skin.conductance import skin_conductance
from stressml.signals._skin.simulate import simulate_skin

RATES_HZ = [1, 2, 4, 5.3, 15.5, 128, 2000]
ONSETS_S = np.array([5.0, 23.1, 41.6])
SIZES = np.array([1.0, 0.4, 0.7])
WRIST_STEP_US = 0.0013


def clock(rate_hz, duration_s=60):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def noisy(eda, sd_us=0.002, seed=0, step_us=WRIST_STEP_US):
    return np.round(np.random.default_rng(seed).normal(eda, sd_us) / step_us) * step_us


def humps(time_s, onsets_s, amplitudes_us, rise_s=2.0):
    """Gamma-shaped responses, which peak at exactly their amplitude after ``rise_s``."""
    delay = np.maximum(time_s[:, None] - onsets_s, 0) / rise_s
    return (delay * np.exp(1 - delay)) ** 2 @ np.asarray(amplitudes_us)


def valid(skin):
    return ~(skin.detached | skin.artefact)


def test_a_drawn_response_has_its_amplitude_and_responses_add():
    tonic = np.full(6000, 2.0)
    first, second = (simulate_skin([onset_s], [0.5], tonic, 100) for onset_s in (10, 12))
    assert (first[:1001] == 2).all()
    assert first.max() == pytest.approx(2.5, abs=1e-4)
    both = simulate_skin([10, 12, 99], [0.5, 0.5, 1], tonic, 100)
    np.testing.assert_allclose(both, first + second - tonic)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("level_us", "largest_us"), [(0.1, 0.08), (2, 0.5), (25, 4)])
def test_responses_have_their_times_and_sizes(rate_hz, level_us, largest_us):
    time_s = clock(rate_hz)
    tonic = level_us * (1 + time_s / 600)
    eda = noisy(tonic + humps(time_s, ONSETS_S, largest_us * SIZES), 0.001)
    skin = skin_conductance(eda, rate_hz)
    assert skin.rate_hz == 4
    assert abs(len(skin.level_us) - 240) <= 3
    assert valid(skin).all()
    np.testing.assert_allclose(skin.onset_s, ONSETS_S, atol=1)
    np.testing.assert_allclose(skin.peak_s, ONSETS_S + 2, atol=0.7)
    np.testing.assert_allclose(skin.amplitude_us, largest_us * SIZES, rtol=0.15)
    assert np.abs(skin.tonic_us - level_us * (1 + clock(4) / 600)[: len(skin.tonic_us)]).max() < (
        0.1 * largest_us
    )
    np.testing.assert_allclose(skin.phasic_us, skin.level_us - skin.tonic_us)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_steep_finger_responses_are_not_artefacts(rate_hz):
    eda = simulate_skin(ONSETS_S, 3 * SIZES, np.full(len(clock(rate_hz)), 3.0), rate_hz)
    skin = skin_conductance(noisy(eda), rate_hz)
    assert valid(skin).all()
    np.testing.assert_allclose(skin.amplitude_us, 3 * SIZES, rtol=0.15)


@pytest.mark.parametrize("apart_s", [1.5, 3, 5])
def test_overlapping_responses_are_separated(apart_s):
    eda = simulate_skin([20, 20 + apart_s], [0.5, 0.5], np.full(960, 4.0), 16)
    skin = skin_conductance(noisy(eda), 16)
    np.testing.assert_allclose(skin.onset_s, [20, 20 + apart_s], atol=0.6)
    np.testing.assert_allclose(skin.amplitude_us, 0.5, rtol=0.3)


@pytest.mark.parametrize("rate_hz", [1, 2, 4, 15.5, 128])
@pytest.mark.parametrize("sd_us", [0.001, 0.01, 0.1])
def test_noise_gives_next_to_no_responses(rate_hz, sd_us):
    skin = skin_conductance(noisy(np.full(len(clock(rate_hz, 1800)), 2.0), sd_us), rate_hz)
    assert len(skin.peak_s) <= 3
    assert valid(skin).mean() > 0.99


def test_noise_that_a_device_has_filtered_gives_next_to_no_responses():
    noise = sosfiltfilt(butter(4, 1, fs=16, output="sos"), noisy(np.zeros(16 * 600), 0.03))
    assert len(skin_conductance(2 + noise, 16).peak_s) <= 5


def test_a_coarse_converter_gives_no_responses():
    skin = skin_conductance(noisy(5 + clock(4) / 100, 0.01, step_us=0.05), 4)
    assert valid(skin).all()
    assert len(skin.peak_s) == 0


@pytest.mark.parametrize("slope_us_per_s", [-0.02, 0.001, 0.02])
@pytest.mark.parametrize("duration_s", [10, 60, 600])
def test_a_straight_drift_is_all_tonic(slope_us_per_s, duration_s):
    skin = skin_conductance(noisy(15 + slope_us_per_s * clock(4, duration_s), 0.001), 4)
    assert np.abs(skin.phasic_us).max() < 0.006
    assert skin.slope_us_per_s == pytest.approx(slope_us_per_s, abs=3e-4)
    assert len(skin.peak_s) == 0


def test_a_slow_wave_is_nearly_all_tonic():
    wave = 0.3 * np.sin(2 * np.pi * clock(4, 600) / 300)
    skin = skin_conductance(noisy(3 + wave), 4)
    assert skin.phasic_us.std() < 0.02 * wave.std()
    assert len(skin.peak_s) == 0


def test_windows_are_little_biased_by_their_edges():
    rng = np.random.default_rng(2)
    onsets_s = np.cumsum(rng.uniform(6, 24, 200))
    time_s = clock(4, 2400)
    phasic = humps(time_s, onsets_s, rng.uniform(0.1, 0.5, 200))
    windows = [skin_conductance(eda, 4) for eda in noisy(3 + phasic).reshape(-1, 240)]
    assert sum(len(w.peak_s) for w in windows) == pytest.approx((onsets_s < 2400).sum(), rel=0.07)
    assert np.nanmean([w.phasic_us for w in windows]) == pytest.approx(phasic.mean(), rel=0.15)
    assert np.nanmean([w.tonic_us[[0, -1]] for w in windows]) == pytest.approx(3, abs=0.02)


FAULTS = {
    "step up": lambda t: 0.2 * (t >= 30),
    "step down": lambda t: -0.2 * (t >= 30),
    "spike": lambda t: 0.5 * ((t >= 30) & (t < 30.3)),
    "dip": lambda t: np.interp(t, [29.5, 30.5, 33, 35], [0, -0.3, -0.3, 0]),
}


@pytest.mark.parametrize("rate_hz", [4, 15.5, 500])
@pytest.mark.parametrize("level_us", [0.2, 10])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_no_response_nor_phasic_nor_a_slope(rate_hz, level_us, fault):
    eda = level_us * (1 + FAULTS[fault](clock(rate_hz)))
    skin = skin_conductance(noisy(eda, 0.001), rate_hz)
    assert skin.artefact[30 * 4]
    assert valid(skin).mean() > 0.85
    assert len(skin.peak_s) == 0
    assert np.nanmax(np.abs(skin.phasic_us)) < 0.005
    assert abs(skin.slope_us_per_s) < 1e-4


@pytest.mark.parametrize("rate_hz", [1, 4, 100])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0, -1, 1e300, 2.5])
def test_detachment_is_found_and_the_rest_is_kept(rate_hz, value):
    time_s = clock(rate_hz)
    eda = noisy(2 + (time_s > 30) + humps(time_s, np.array([5, 45]), [0.3, 0.3]))
    eda[(time_s >= 20) & (time_s < 35)] = value
    skin = skin_conductance(eda, rate_hz)
    assert skin.detached[21 * 4 : 34 * 4].all()
    assert valid(skin)[: 16 * 4].all()
    assert valid(skin)[39 * 4 :].all()
    assert not (skin.detached & skin.artefact).any()
    for part in (skin.level_us, skin.tonic_us, skin.phasic_us):
        np.testing.assert_array_equal(np.isfinite(part), valid(skin))
    np.testing.assert_allclose(skin.peak_s, [7, 47], atol=0.6)


def test_a_slow_reattachment_is_no_response():
    time_s = clock(4)
    skin = skin_conductance(noisy(2 * (1 - np.exp(-np.maximum(time_s - 20, 0) / 2))), 4)
    assert len(skin.peak_s) == 0
    assert np.nanstd(skin.phasic_us) < 0.02


def test_saturation_is_detachment():
    time_s = clock(16)
    skin = skin_conductance(np.minimum(noisy(24 + humps(time_s, np.array([20]), [3])), 25), 16)
    assert skin.detached[21 * 4 : 24 * 4].all()
    assert len(skin.peak_s) == 0


@pytest.mark.parametrize(("rate_hz", "missing"), [(4, 0.05), (256, 0.8)])
def test_scattered_dropouts_hide_no_response(rate_hz, missing):
    eda = noisy(2 + humps(clock(rate_hz), ONSETS_S, SIZES))
    eda[np.random.default_rng(1).random(len(eda)) < missing] = np.nan
    skin = skin_conductance(eda, rate_hz)
    np.testing.assert_allclose(skin.amplitude_us, SIZES, rtol=0.1)


@pytest.mark.parametrize("rate_hz", [1, 4, 15.5])
@pytest.mark.parametrize("duration_s", [5, 60])
@pytest.mark.parametrize("value", [np.nan, 0, 3, 5000])
def test_a_dead_signal_is_detached_throughout(rate_hz, duration_s, value):
    skin = skin_conductance(np.full(len(clock(rate_hz, duration_s)), value), rate_hz)
    assert skin.detached.all()
    assert np.isnan(skin.level_us).all()
    assert np.isnan(skin.slope_us_per_s)
    assert len(skin.peak_s) == 0


def test_no_signal_raises_or_is_changed():
    rng = np.random.default_rng(3)
    for _ in range(400):
        rate_hz = rng.choice([1, 1.1, 2.5, 3.99, 4, 4.01, 33])
        size = int(np.ceil(rng.choice([4, 6, 20, 70]) * rate_hz))
        eda = 1 + np.cumsum(rng.standard_cauchy(size)) * 10 ** rng.uniform(-5, 1)
        eda[rng.random(size) < rng.choice([0, 0.1, 0.9])] = rng.choice([np.nan, 0, -np.inf, 1e308])
        eda.flags.writeable = False
        skin = skin_conductance(eda, rate_hz)
        np.testing.assert_array_equal(np.isfinite(skin.phasic_us), valid(skin))
        assert (skin.amplitude_us > 0).all()


@pytest.mark.parametrize(
    ("shape", "rate_hz", "words"),
    [(99, 0.5, "rate"), (99, np.nan, "rate"), ((99, 2), 4, "one channel"), (8, 4, "at least 4 s")],
)
def test_bad_arguments_are_refused(shape, rate_hz, words):
    with pytest.raises(InputError, match=words):
        skin_conductance(np.ones(shape), rate_hz)


def test_real_wrist_windows_agree_with_a_plain_level_and_spread(data):
    windows = []
    for path in sorted((data / "hongn").glob("S0*.zip")):
        with zipfile.ZipFile(path) as archive, archive.open("EDA.csv") as text:
            eda = pd.read_csv(text, header=None, skiprows=2)[0].to_numpy()
        windows += list(eda[: 20 * 240].reshape(-1, 240))
    skins = [skin_conductance(eda, 4) for eda in windows]
    assert np.mean([valid(skin).mean() >= 0.6 for skin in skins]) > 0.85
    fully_valid = [
        (eda, skin) for eda, skin in zip(windows, skins, strict=True) if valid(skin).all()
    ]
    levels = [(np.median(eda), skin.tonic_us.mean()) for eda, skin in fully_valid]
    spreads = [(detrend(eda).std(), skin.phasic_us.std()) for eda, skin in fully_valid]
    assert spearmanr(levels).statistic > 0.99
    assert spearmanr(spreads).statistic > 0.9
