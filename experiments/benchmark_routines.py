"""Each routine that we wrote in place of a library's, timed beside that library's.

Times are CPU time on one thread, for simulated data of the sizes that the commands meet. A routine
is worth keeping if it is much faster, or if it spares a command a slow import. The SVM solver,
tuning and genetic selection are in benchmark_speed.py.

The parts are signals, learning, statistics and imports. They need the extras benchmark and test.
"""

import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial

from common import run_parts

# isort: split
import numpy as np
import scipy

RNG = np.random.default_rng(0)
ECG_RATE_HZ = 250


def _cpu_s(work: Callable[[], object]) -> float:
    """Return the least CPU time of a call, over three rounds of about 0.05 s, or one long one."""
    timer = timeit.Timer(work, timer=time.process_time)
    once_s = timer.timeit(1)
    if once_s > 1:
        return once_s
    calls = max(1, int(0.05 / max(once_s, 1e-5)))
    return min(timer.repeat(3, calls)) / calls


def _heading(title: str) -> None:
    print(f"\n| {title} | Library | Ours (ms) | Its (ms) | Ratio | Difference |")
    print("| --- " * 6 + "|")


def compare(
    work: str,
    library: str,
    ours: Callable[[], object],
    theirs: Callable[[], object],
    *,
    same_method: bool = True,
) -> None:
    """Print both times, and the largest difference as a share of the library's largest value."""
    our_values, their_values = ours(), theirs()  # This also compiles them.
    difference = "another method"
    if same_method:
        largest = np.abs(np.subtract(our_values, their_values)).max()
        difference = f"{largest / np.abs(their_values).max():.0e}"
    ours_ms, theirs_ms = 1000 * _cpu_s(ours), 1000 * _cpu_s(theirs)
    times = f"{ours_ms:.3f} | {theirs_ms:.3f} | {theirs_ms / ours_ms:.1f}"
    print(f"| {work} | `{library}` | {times} | {difference} |", flush=True)


def signals() -> None:
    _heading("Signals")
    _filters()
    _spectra()
    _wavelets()
    _complexity()
    _short_series()


def _short_series() -> None:

    from stressml.signals import _statistics as ours

    rr_ms = RNG.normal(800, 30, 75)
    for work, library, own, theirs in (
        ("Median", "numpy.median", ours.median, np.median),
        ("SD", "numpy.std", ours.standard_deviation, np.std),
    ):
        compare(f"{work}, a minute of beats", library, partial(own, rr_ms), partial(theirs, rr_ms))


def breeding() -> None:
    from stressml._learning.batched.breeding import CompiledPopulation
    from stressml._learning.selection.genetic_search import DeapPopulation, evolve

    _heading("Breeding")
    costs = RNG.normal(size=11)
    options = {"population": 40, "generations": 20, "max_features": 11, "patience": None, "seed": 0}
    search = partial(evolve, lambda masks: masks @ costs, costs, **options)
    compare(
        "A shuffle's genetic search, without its scoring",
        "deap.tools",
        lambda: search(population_type=CompiledPopulation).best_fitness,
        lambda: search(population_type=DeapPopulation).best_fitness,
    )


def _filters() -> None:
    from stressml._core.recording import Signal
    from stressml.signals import _filters as filters
    from stressml.signals._beats.qrs import strongest_peaks
    from stressml.signals._decimation import decimate

    signal = scipy.signal
    # Quiet ends, since the two filters start up differently.
    ecg = np.pad(RNG.normal(size=3600 * ECG_RATE_HZ), 20 * ECG_RATE_HZ)
    sections = filters.butterworth(ECG_RATE_HZ, 0.5, 40, 4)

    def filter_copy() -> np.ndarray:
        copy = ecg.copy()
        filters.filter_both_ways(copy, sections)
        return copy

    compare(
        "Zero-phase filter, an hour of ECG",
        "scipy.signal.sosfiltfilt",
        filter_copy,
        lambda: signal.sosfiltfilt(sections, ecg),
    )
    compare(
        "Butterworth design",  # The poles are compared, since the gain is shared out differently.
        "scipy.signal.butter",
        lambda: filters.butterworth.__wrapped__(ECG_RATE_HZ, None, 40, 4)[:, 3:],
        lambda: signal.butter(4, 40, fs=ECG_RATE_HZ, output="sos")[:, 3:],
    )
    compare(
        "Notch design",
        "scipy.signal.iirnotch",
        lambda: filters.notch(ECG_RATE_HZ, 50, 30),
        lambda: np.concatenate(signal.iirnotch(50, 30, ECG_RATE_HZ)),
    )
    compare(
        "Hann taper",
        "scipy.signal.get_window",
        lambda: filters.taper.__wrapped__("hann", 1024),
        lambda: signal.get_window("hann", 1024),
    )
    envelope = np.abs(filters.band_pass(ecg, ECG_RATE_HZ, 5, 15))
    compare(
        "Spaced peaks, an hour of ECG",
        "scipy.signal.find_peaks",
        lambda: strongest_peaks(envelope, 50),
        lambda: signal.find_peaks(envelope, distance=50),
        same_method=False,
    )
    compare(
        "Decimation to 25 Hz, an hour",
        "scipy.signal.decimate",
        lambda: decimate(Signal(ecg, ECG_RATE_HZ), 25),
        lambda: signal.decimate(ecg, 10),
        same_method=False,
    )


def _intervals(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return simulated beats' times in s, and their intervals in ms."""
    rr_ms = 800 + 40 * np.sin(1.3 * np.arange(count)) + RNG.normal(0, 25, count)
    return np.cumsum(rr_ms) / 1000, rr_ms


def _spectra() -> None:
    from statsmodels.tsa.filters.hp_filter import hpfilter
    from statsmodels.tsa.stattools import pacf_burg

    from stressml.signals import lomb_spectrum, welch_spectrum
    from stressml.signals._beats.tachogram import detrend
    from stressml.signals._spectra import kubios
    from stressml.signals._spectra.autoregressive import _reflection_coefficients
    from stressml.signals._spectra.time_frequency import analytic_signal
    from stressml.signals._spline import Spline

    signal = scipy.signal
    time_s, rr_ms = _intervals(375)
    grid_s = time_s[0] + np.arange(1152) / 4
    compare(
        "Cubic spline, 5 minutes of beats",
        "scipy.interpolate.CubicSpline",
        lambda: Spline(time_s, rr_ms)(grid_s),
        lambda: scipy.interpolate.CubicSpline(time_s, rr_ms)(grid_s),
    )
    x = detrend(Spline(time_s, rr_ms)(grid_s))
    compare(
        "Linear detrending, 5 minutes",
        "scipy.signal.detrend",
        lambda: detrend(x),
        lambda: signal.detrend(x),
    )
    compare(
        "Welch's spectrum, 5 minutes",
        "scipy.signal.welch",
        lambda: welch_spectrum(x, segment_s=64).density[1:-1],
        lambda: signal.welch(x, 4, nperseg=256, nfft=1024, detrend="linear")[1][1:-1],
    )
    compare(
        "The same as Kubios does it",
        "scipy.signal.welch",
        lambda: kubios.welch(x, 64).density[1:-1],
        lambda: signal.welch(x, 4, nperseg=256, nfft=1024, detrend=False)[1][1:-1],
    )
    angles = 2 * np.pi * lomb_spectrum(time_s, rr_ms).frequency_hz
    scale = 2 * np.ptp(time_s) / (len(time_s) - 1)
    compare(
        "Lomb-Scargle spectrum, 5 minutes",
        "scipy.signal.lombscargle",
        lambda: lomb_spectrum(time_s, rr_ms).density,
        lambda: scale * signal.lombscargle(time_s, detrend(rr_ms, time_s), angles),
    )
    compare(
        "Burg's recursion to order 40, 5 minutes",
        "statsmodels.tsa.stattools.pacf_burg",
        lambda: _reflection_coefficients(x, 40),
        lambda: -pacf_burg(x, 40, demean=False)[0][1:],
    )
    compare(
        "Analytic signal up to 0.5 Hz, 5 minutes",
        "scipy.signal.hilbert",
        lambda: analytic_signal(x, 4, 0.5),
        lambda: signal.hilbert(x, 2 * len(x)),
        same_method=False,
    )
    compare(
        "Smoothness-priors trend, 5 minutes",
        "statsmodels.tsa.filters.hp_filter.hpfilter",
        lambda: kubios.smooth_trend(x, 500),
        lambda: hpfilter(x, 500**2)[1],
    )


def _wavelets() -> None:
    import pywt

    from stressml.signals._spectra.wavelets import decompose

    x = RNG.normal(size=240)

    def without_warning() -> list[np.ndarray]:
        with warnings.catch_warnings(action="ignore"):  # It warns that the signal is short.
            return pywt.wavedec(x, "db8", level=5)

    compare(
        "Loop over wavelet levels, a minute",
        "pywt.wavedec",
        lambda: np.concatenate(decompose(x, "db8", 5)),
        lambda: np.concatenate(without_warning()),
    )


def _complexity() -> None:
    import antropy
    import neurokit2

    from stressml.signals import dfa_exponent, entropies

    _, rr_ms = _intervals(375)
    compare(
        "Approximate and sample entropy, 5 minutes",
        "antropy.app_entropy, sample_entropy",
        lambda: entropies(rr_ms),
        lambda: (antropy.app_entropy(rr_ms), antropy.sample_entropy(rr_ms)),
    )
    compare(
        "Detrended fluctuation analysis, 5 minutes",
        "neurokit2.fractal_dfa",
        lambda: dfa_exponent(rr_ms),
        lambda: neurokit2.fractal_dfa(rr_ms, scale=np.arange(4, 17), overlap=False)[0],
    )


def _windows() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return 20 features, the class and the subject of 1,000 simulated windows of 40 subjects."""
    y = np.arange(1000) % 2
    return RNG.normal(size=(1000, 20)) + 0.3 * y[:, None], y, np.arange(1000) // 25


def learning() -> None:
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import PredefinedSplit, StratifiedGroupKFold, cross_val_predict
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    from stressml._learning.calibration import best_calibration
    from stressml._learning.preprocessing import fit_scale
    from stressml._learning.selection.nearest_neighbours import predict_held_out
    from stressml._learning.splits import subject_folds

    _heading("Learning, on 1,000 windows")
    x, y, subjects = _windows()
    folds = subjects // 8
    masks = RNG.random((10, x.shape[1])) < 0.5
    neighbours = KNeighborsClassifier(3)
    compare(
        "Nearest neighbours, 10 subsets in 5 folds",
        "sklearn.neighbors.KNeighborsClassifier",
        lambda: predict_held_out(x, y, folds, masks),
        lambda: [
            cross_val_predict(neighbours, x[:, m], y, cv=PredefinedSplit(folds)) for m in masks
        ],
    )
    compare(
        "Platt scaling",
        "sklearn.linear_model.LogisticRegression",
        lambda: best_calibration(x[None, :, :1], y, np.ones(len(y))),
        lambda: LogisticRegression().fit(x[:, :1], y),
        same_method=False,
    )
    compare(
        "Learning to impute and standardise",
        "sklearn.impute.SimpleImputer, StandardScaler",
        lambda: fit_scale(x).centre,
        lambda: make_pipeline(SimpleImputer(), StandardScaler()).fit(x)[-1].mean_,
    )
    compare(
        "Ten folds of subjects",
        "sklearn.model_selection.StratifiedGroupKFold",
        lambda: subject_folds(y, subjects, 10, RNG),
        lambda: list(StratifiedGroupKFold(10).split(x, y, subjects)),
        same_method=False,
    )


def statistics() -> None:
    _heading("Statistics")
    _metrics()
    _tests()


def _metrics() -> None:
    from sklearn import metrics as peer
    from sklearn.linear_model import LogisticRegression

    from stressml._learning.stats import metrics
    from stressml._learning.stats.probability_metrics import brier_score, calibration_slope

    x, y, subjects = _windows()
    log_odds = x[:, :4].sum(axis=1)
    p = scipy.special.expit(log_odds)
    probabilities, predicted = np.column_stack([1 - p, p]), (p > 0.5).astype(int)
    draws = metrics.resample_subjects(40, 0)[:200]
    compare(
        "AUC of 1,000 windows, 200 resamples",
        "sklearn.metrics.roc_auc_score",
        lambda: metrics.auc(y == 1, p, subjects, draws),
        lambda: [peer.roc_auc_score(y, p, sample_weight=draw[subjects]) for draw in draws],
    )
    compare(
        "Balanced accuracy",
        "sklearn.metrics.balanced_accuracy_score",
        lambda: metrics.balanced_accuracy(y, predicted),
        lambda: peer.balanced_accuracy_score(y, predicted),
    )
    compare(
        "ROC curve",
        "sklearn.metrics.roc_curve",
        lambda: metrics.roc_curve(y == 1, p),
        lambda: peer.roc_curve(y, p, drop_intermediate=False)[:2],
    )
    compare(
        "Brier score",
        "sklearn.metrics.brier_score_loss",
        lambda: brier_score(y, probabilities),
        lambda: peer.brier_score_loss(y, p),
    )
    compare(
        "Calibration slope",
        "sklearn.linear_model.LogisticRegression",
        lambda: calibration_slope(y, probabilities),
        lambda: LogisticRegression(C=np.inf, tol=1e-8).fit(log_odds[:, None], y).coef_[0, 0],
    )


def _tests() -> None:
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.multitest import multipletests

    from stressml._learning.stats import circular
    from stressml._learning.stats.hypothesis_tests import adjust_p_values, wilcoxon_p
    from stressml._learning.stats.linear_models import mean_ranks, nested_f_test

    stats = scipy.stats
    values = RNG.normal(0.3, 1, 36)
    tied = np.array([1.0, 1, 2, 2, -2, 3, 4, -4, 5, 6, -7, 8])
    for work, differences in (("36 pairs", values), ("12 pairs with ties", tied)):
        compare(
            f"Exact Wilcoxon test, {work}",
            "scipy.stats.wilcoxon",
            lambda d=differences: wilcoxon_p(d),
            lambda d=differences: stats.wilcoxon(d).pvalue,
        )
    compare(
        "Ranks of 36 values",
        "scipy.stats.rankdata",
        lambda: mean_ranks(values),
        lambda: stats.rankdata(values),
    )
    compare(
        "Circular mean of 36 angles",
        "scipy.stats.circmean",
        lambda: circular.mean(values),
        lambda: stats.circmean(values, np.pi, -np.pi, nan_policy="omit"),
    )
    p_values = RNG.random(83) ** 4
    compare(
        "Holm's correction of 83 tests",  # The library's time is mostly its garbage collection.
        "statsmodels.stats.multitest.multipletests",
        lambda: adjust_p_values(p_values, "holm"),
        lambda: multipletests(p_values, method="holm")[1],
    )
    full = np.column_stack([np.ones(36), RNG.normal(size=(36, 4))])
    compare(
        "F test of nested models, 36 subjects",
        "statsmodels.regression.linear_model.OLS",
        lambda: nested_f_test(values, full[:, :3], full[:, 3:]),
        lambda: OLS(values, full).fit().compare_f_test(OLS(values, full[:, :3]).fit())[1],
    )


_TIME_IMPORT = """
import sys, time
import stressml._commands.predict, stressml._commands.train
import numba
assert {module!r} not in sys.modules, "stressml imports it anyway"
start = time.process_time()
import {module}
print(start, time.process_time() - start)
"""


def imports() -> None:
    """Time each library's import in a fresh process, after what train and predict import."""
    print("\n| Import | stressml's own (s) | Added (s) |\n| --- | --- | --- |")
    for module in (
        "scipy.interpolate",
        "scipy.signal",
        "scipy.stats",
        "sklearn.metrics",
        "statsmodels.regression.linear_model",
    ):
        command = [sys.executable, "-c", _TIME_IMPORT.format(module=module)]
        runs = [subprocess.check_output(command).split() for _ in range(2)]
        own_s, added_s = np.array(runs, float).min(axis=0)
        print(f"| `{module}` | {own_s:.2f} | {added_s:.2f} |", flush=True)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (signals, learning, breeding, statistics, imports)})
