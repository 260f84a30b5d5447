"""Features, through ``extract_features``, against their definitions written out."""

import numpy as np
import pytest
import pywt
from scipy import stats
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.linalg import solve_toeplitz
from scipy.signal import detrend, lfilter, lombscargle, welch

import stressml
from stressml import Recording
from tests.helpers import tone
from tests.signals import test_equations_breathing as papers
from tests.signals.test_equations_beats import beats_at
from tests.signals.test_equations_spectra import modified_b

BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}


def features(source, names, **options):
    recording = source if isinstance(source, Recording) else Recording.from_intervals(source)
    return stressml.extract_features(recording, feature_set=names, clean=False, **options).iloc[0]


def check(source, expected, rel=1e-6, margin=0.0, **options):
    row = features(source, tuple(expected), **options)
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=rel, abs=margin)


def rhythm(span_s, mean_ms=800, seed=0):
    """Intervals with power in every band and a trend, whose ends span this long."""
    count = round(1000 * span_s / mean_ms) + 1
    noise = lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(0, 25, count))
    rr_ms = mean_ms + noise + np.linspace(-60, 60, count)
    return rr_ms * 1000 * span_s / rr_ms[1:].sum()


def sampled(rr_ms, rate_hz=4):
    ends_s = np.cumsum(rr_ms) / 1000
    return CubicSpline(ends_s, rr_ms)(np.arange(ends_s[0], ends_s[-1], 1 / rate_hz))


def test_the_time_domain_and_the_poincare_plot():
    rr_ms = rhythm(200) + np.random.default_rng(1).exponential(30, 251)
    steps_ms, rr_s = np.diff(rr_ms), rr_ms / 1000
    rmssd_ms = np.sqrt(np.mean(steps_ms**2))
    sd1, sd2 = np.std(np.c_[rr_ms[:-1], rr_ms[1:]] @ [[-1, 1], [1, 1]] / np.sqrt(2), 0, ddof=1)
    fullest = np.histogram(rr_s, np.arange(0, 2, 0.05))[0].max()
    expected = {
        "mean_hr_bpm": 60 / rr_s.mean(),
        "sdnn_ms": stats.tstd(rr_ms),
        "cvnn_pct": 100 * stats.tstd(rr_ms) / rr_ms.mean(),
        "rmssd_ms": rmssd_ms,
        "cvsd_pct": 100 * rmssd_ms / rr_ms.mean(),
        "triangular_index": len(rr_s) / np.histogram(rr_s, np.arange(0, 2, 1 / 128))[0].max(),
        "stress_index": 100 * fullest / len(rr_s) / (2 * np.median(rr_s) * np.ptp(rr_s)),
        "sd1_ms": sd1,
        "sd2_ms": sd2,
        "sd1_sd2": sd1 / sd2,
    }
    check(rr_ms, expected)


def test_pnn_counts_the_differences_above_its_limit_and_not_those_at_it():
    rr_ms = 800 + np.cumsum([0, 19, -20, 21, -49, 50, -51, 51, 0])
    check(rr_ms, {"pnn50_pct": 100 * 2 / 8, "pnn20_pct": 100 * 5 / 8})


@pytest.mark.parametrize(("other_ms", "index"), [(804.6, 1), (804.8, 2)])
def test_the_triangular_index_has_bins_of_a_128th_of_a_second(other_ms, index):
    """Bin 102 runs from 796.875 to 804.6875 ms."""
    check([796.9, other_ms] * 30, {"triangular_index": index})


def test_sdann_and_the_sdnn_index_take_segments_of_5_minutes():
    rr_ms = rhythm(905)
    parts = [rr_ms[np.cumsum(rr_ms) // 300_000 == k] for k in range(3)]
    expected = {
        "sdann_ms": stats.tstd([part.mean() for part in parts]),
        "sdnn_index_ms": np.mean([stats.tstd(part) for part in parts]),
    }
    check(rr_ms, expected)


def matches(x, length):
    """Which templates lie within 0.2 SD of which."""
    close, count = np.abs(x[:, None] - x) <= 0.2 * x.std(), len(x) - length + 1
    return np.all([close[k : k + count, k : k + count] for k in range(length)], axis=0)


def apen(x):
    return np.log(matches(x, 2).mean(axis=1)).mean() - np.log(matches(x, 3).mean(axis=1)).mean()


def sampen(x):
    twos, threes = (np.triu(m, 1).sum() for m in (matches(x, 2)[:-1, :-1], matches(x, 3)))
    return np.log(twos / threes) if threes else np.nan


def dfa(x, largest):
    walk, sizes = np.cumsum(x - x.mean()), np.arange(4, largest + 1)
    fluctuations = [detrend(walk[: len(x) // n * n].reshape(-1, n)).std() for n in sizes]
    return stats.linregress(np.log(sizes), np.log(fluctuations)).slope


def test_entropies_and_scaling():
    rr_ms = rhythm(300)
    check(rr_ms, {"apen": apen(rr_ms), "sampen": sampen(rr_ms), "dfa_alpha1": dfa(rr_ms, 16)})
    twos, threes = (
        m[np.triu_indices(len(m), 1)].mean() for m in (matches(rr_ms, k) for k in (2, 3))
    )
    check(rr_ms, {"sampen": np.log(twos / threes), "dfa_alpha1": dfa(rr_ms, 12)}, preset="kubios")


def band_features(prefix, hz, density, names=None):
    below = np.cumsum(density) * (hz[1] - hz[0])
    vlf, lf, hf = (
        np.ptp(np.interp(band, hz + (hz[1] - hz[0]) / 2, below)) for band in BANDS_HZ.values()
    )
    values = {"vlf_ms2": vlf, "lf_ms2": lf, "hf_ms2": hf, "total_ms2": vlf + lf + hf}
    values |= {"lf_nu": 100 * lf / (lf + hf), "hf_nu": 100 * hf / (lf + hf), "lf_hf": lf / hf}
    names = names or list(values)
    values["lf_plus_hf_ms2"] = lf + hf
    return {f"{prefix}_{name}": values[name] for name in names}


@pytest.mark.parametrize(
    ("preset", "segment_s", "trend"), [(None, 256, "linear"), ("kubios", 300, False)]
)
def test_welchs_bands_come_from_half_overlapping_hann_segments(preset, segment_s, trend):
    rr_ms = rhythm(2 * segment_s - 0.1)
    x = sampled(rr_ms)
    spectrum = welch(x - x.mean(), 4, "hann", 4 * segment_s, nfft=8 * segment_s, detrend=trend)
    check(rr_ms, band_features("welch", *spectrum), preset=preset, exact_band_edges=False)


@pytest.mark.parametrize("options", [{"preset": "kubios"}, {"segment_s": 256}])
def test_kubioss_bands_are_integrals_of_the_interpolated_density(options):
    rr_ms = rhythm(589.9)
    x = sampled(rr_ms)
    size = 4 * options.get("segment_s", 300)
    density = make_interp_spline(*welch(x - x.mean(), 4, "hann", size, detrend=False), k=1)
    bands = BANDS_HZ | ({"vlf": (0, 0.04)} if "preset" in options else {})
    expected = {
        f"welch_{name}_ms2": float(density.integrate(*band)) for name, band in bands.items()
    }
    check(rr_ms, expected, **options)


@pytest.mark.parametrize("mean_ms", [800, 1500])
def test_lombs_bands_come_from_the_detrended_intervals_up_to_half_the_heart_rate(mean_ms):
    rr_ms = rhythm(300, mean_ms)
    ends_s, hz = np.cumsum(rr_ms) / 1000, np.arange(0.0005, 500 / mean_ms, 0.0005)
    rest = rr_ms - np.polyval(np.polyfit(ends_s, rr_ms, 1), ends_s)
    density = 2 * lombscargle(ends_s, rest, 2 * np.pi * hz) * mean_ms / 1000
    check(rr_ms, band_features("lomb", hz, density), rel=0.02)


def ar_coefficients(x, method, order):
    if method == "autocorrelation":
        r = np.correlate(x, x, "full")[len(x) - 1 :]
        return np.append(1, -solve_toeplitz(r[:order], r[1 : order + 1]))
    if method == "burg":
        a, forward, backward = np.ones(1), x, x
        for _ in range(order):
            forward, backward = forward[1:], backward[:-1]
            k = -2 * forward @ backward / (forward @ forward + backward @ backward)
            forward, backward = forward + k * backward, backward + k * forward
            a = np.append(a, 0) + k * np.append(0, a[::-1])
        return a
    rows = np.lib.stride_tricks.sliding_window_view(x, order + 1)[:, ::-1]
    rows = rows if method == "covariance" else np.vstack([rows, rows[:, ::-1]])
    return np.append(1, -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0])


@pytest.mark.parametrize("method", ["autocorrelation", "covariance", "modified_covariance", "burg"])
def test_ar_bands_are_those_of_the_fitted_filter_scaled_to_the_variance(method):
    rr_ms = rhythm(300.1)
    x, hz = detrend(sampled(rr_ms)), np.fft.rfftfreq(2**16, 1 / 4)
    shape = np.abs(np.fft.rfft(ar_coefficients(x, method, 12), 2**16)) ** -2
    density = shape * x.var() / np.trapezoid(shape, hz)
    check(rr_ms, band_features(f"ar_{method}", hz, density), rel=1e-4, ar_order=12)


def test_wavelet_features_come_from_five_levels_of_db8_at_24_hz():
    rr_ms = rhythm(300.1)
    x = sampled(rr_ms, 2.4)
    x -= x.mean()
    names = ["a5", "d5", "d4", "d3", "d2", "d1"]
    parts = pywt.mra(x, "db8", 5, transform="dwt", mode="symmetric")
    bands = {"vlf": parts[0], "lf": sum(parts[1:3]), "hf": sum(parts[3:])}
    waves = dict(zip(names, parts, strict=True)) | bands
    expected = {}
    for name, series in (
        dict(zip(names, pywt.wavedec(x, "db8", level=5), strict=True)) | bands
    ).items():
        expected |= {
            f"wavelet_{name}_energy_ms2": np.mean(waves[name] ** 2),
            f"wavelet_{name}_apen": apen(series),
            f"wavelet_{name}_sampen": sampen(series),
            f"wavelet_{name}_kurtosis": stats.kurtosis(series, fisher=False),
            f"wavelet_{name}_skewness": stats.skew(series),
        }
    check(rr_ms, {name: value for name, value in expected.items() if np.isfinite(value)})


def test_time_frequency_entropies_are_shannons_and_renyis_of_order_3():
    beat = np.arange(150)
    swings = 40 * np.sin(0.45 * beat) + 30 * np.sin(beat + beat**2 / 500)
    rr_ms = 750 + 0.6 * beat + swings * np.hanning(150)
    hz, plane = modified_b(detrend(sampled(rr_ms)))
    expected = {}
    for suffix, (low, high) in {"": (0, 0.5), "_lf": (0.04, 0.15), "_hf": (0.15, 0.4)}.items():
        p = np.maximum(plane[:, (hz >= low) & (hz < high)], 0).ravel()
        p /= p.sum()
        expected[f"tf_shannon{suffix}_bits"] = stats.entropy(p, base=2) - np.log2(len(plane))
        expected[f"tf_renyi{suffix}_bits"] = np.log2(np.sum(p**3)) / (1 - 3) - np.log2(len(plane))
    check(rr_ms, expected, margin=0.02)


@pytest.mark.parametrize("method", [None, "hernando2016", "hernando2015"])
def test_respirations_features_are_medians_over_the_chosen_papers_spectra(method):
    belt = papers.wandering_breath(200)
    rate_hz, peakness_pct, centroid_hz = papers.hernando(belt, method or "hernando2016")
    expected = {
        "resp_rate_hz": np.median(rate_hz),
        "resp_peakness_pct": np.median(peakness_pct),
        "resp_accepted_pct": 100 * np.mean(peakness_pct >= 65),
        "resp_centroid_hz": np.median(centroid_hz),
    }
    recording = Recording.from_intervals([800] * 250, resp=belt, resp_rate_hz=4)
    check(recording, expected, rel=1e-4, **({"resp_method": method} if method else {}))


@pytest.mark.parametrize(
    ("equation", "options"),
    [
        (papers.osp, {}),
        (papers.osp, {"separation_order": 3}),
        (papers.armax, {"separation": "armax"}),
        (papers.lms, {"separation": "lms"}),
        (papers.mspca, {"separation": "mspca"}),
    ],
)
def test_separated_spectra_are_welchs_of_eight_hamming_sections(equation, options):
    """The first beat ends on the belt's fourth sample, and nine half-sections fill the window."""
    belt, rr_ms = papers.wandering_breath(183), rhythm(179.9, 600)
    rr_ms[0] = 750
    rr_ms[1:] += 120 * CubicSpline(np.arange(732) / 4, belt)(np.cumsum(rr_ms)[1:] / 1000)
    rr_ms[1:] *= 179_900 / rr_ms[1:].sum()
    x, breath = sampled(rr_ms), belt[3:723]
    order = {"order": options["separation_order"]} if "separation_order" in options else {}
    part = papers.respiratory(equation, x, breath, **order)
    expected, shares = {}, ["lf_nu", "hf_nu", "lf_hf"]
    for name, series in {
        "original": x,
        "respiratory": part,
        "residual": x - part,
        "resp": breath,
    }.items():
        spectrum = welch(series - series.mean(), 4, "hamming", 160, nfft=1024, detrend=False)
        names = shares if name == "resp" else [*shares, "lf_ms2", "hf_ms2", "lf_plus_hf_ms2"]
        expected |= band_features(name, *spectrum, names)
    check(Recording.from_intervals(rr_ms, resp=belt, resp_rate_hz=4), expected, 5e-3, **options)


def test_the_classic_indices_of_a_modulation_whose_hf_fades_for_a_while():
    """LF is 4 times HF for two thirds of the time, and then 100 times."""
    hf = tone(0.2, 0.03, 600) * np.repeat([1, 0.2], [1600, 800])
    recording = Recording.from_beats(beats_at(110 * (1 + tone(0.1, 0.06, 600) + hf)))
    expected = {
        "classic_lf": 0.06**2 / 2,
        "classic_hf": 0.03**2 / 2 * (2 + 0.2**2) / 3,
        "classic_lf_nu": 100 * (2 * 4 / 5 + 100 / 101) / 3,
        "classic_lf_hf": 4,
    }
    check(recording, expected, rel=0.05)


def test_the_mean_phase_is_circular():
    """A lead that swings around half a cycle would average to nothing on a line."""
    ends_s = 0.5 * np.arange(1, 601)
    lead = np.pi + 0.5 * np.sin(2 * np.pi * ends_s / 100)
    rr_ms = 500 + 10 * np.sin(2 * np.pi * 0.25 * ends_s + lead)
    recording = Recording.from_intervals(rr_ms, resp=tone(0.25), resp_rate_hz=4)
    assert abs(features(recording, "cross_phase_rad")["cross_phase_rad"]) > np.pi - 0.1
