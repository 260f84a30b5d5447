"""Time-domain HRV: statistics of the NN intervals, their differences and their histogram."""

import math

import numpy as np

from stressml._core.messages.reasons import Unavailable
from stressml._features.declaration import HEART_RATE, Family, Feature, FeatureGroup, Values, ratio
from stressml._features.window import Window
from stressml.signals._statistics import standard_deviation

_SEGMENT_S = 300
_HISTOGRAM_BIN_MS = 1000 / 128
_BAEVSKY_BIN_MS = 50
_ROUNDING_MS = 1e-6


def sample_sd(values: np.ndarray) -> float:
    """Return the sample SD of values in ms, or 0 if it is only the rounding noise of beat times."""
    deviation = standard_deviation(values, ddof=1)
    return deviation if deviation > _ROUNDING_MS else 0.0


def _measure_mean(window: Window) -> Values:
    rate = window.pulse_rate
    mean_ms = 60_000 / rate.mean_bpm if rate else window.mean_nn_ms
    return {"mean_rr_ms": mean_ms, "mean_hr_bpm": 60_000 / mean_ms}


def _measure_sd(window: Window) -> Values:
    nn_ms = window.nn_ms(2)
    sdnn_ms = sample_sd(nn_ms)
    return {"sdnn_ms": sdnn_ms, "cvnn_pct": 100 * sdnn_ms / window.mean_nn_ms}


def _measure_differences(window: Window) -> Values:
    first_ms, next_ms = window.pairs_ms
    if not len(first_ms):
        raise Unavailable("no two intervals follow each other")
    differences_ms = np.abs(next_ms - first_ms).round(6)
    count = len(differences_ms)
    rmssd_ms = math.sqrt((differences_ms**2).sum() / count)
    return {
        "rmssd_ms": rmssd_ms,
        "cvsd_pct": 100 * rmssd_ms / window.mean_nn_ms,
        "pnn50_pct": 100 * float(np.count_nonzero(differences_ms > 50) / count),
        "pnn20_pct": 100 * float(np.count_nonzero(differences_ms > 20) / count),
    }


def _measure_segments(window: Window) -> Values:
    time_s, nn_ms = window.nn_with_trend
    n_segments = int(window.duration_s / _SEGMENT_S + 0.05)
    edges_s = window.start_s + _SEGMENT_S * np.arange(1, n_segments + 1)
    segments = np.split(nn_ms, np.searchsorted(time_s, edges_s, side="right"))[:-1]
    covered = [
        rr_ms for rr_ms in segments if rr_ms.sum() > 1000 * _SEGMENT_S / 2 and len(rr_ms) > 1
    ]
    sds_ms = [sample_sd(rr_ms) for rr_ms in covered]
    means_ms = np.array([rr_ms.mean() for rr_ms in covered])
    return {
        "sdnn_index_ms": float(np.mean(sds_ms)) if covered else np.nan,
        "sdann_ms": sample_sd(means_ms) if len(covered) > 1 else np.nan,
    }


def _measure_histogram(window: Window) -> Values:
    nn_ms = np.round(window.nn_ms(20), 6)

    def fullest_share(bin_ms: float) -> float:
        _, counts = np.unique(nn_ms // bin_ms, return_counts=True)
        return counts.max() / len(nn_ms)

    scale_s2 = 2 * float(np.median(nn_ms) * np.ptp(nn_ms)) / 1e6
    return {
        "triangular_index": 1 / fullest_share(_HISTOGRAM_BIN_MS),
        "stress_index": ratio(100 * fullest_share(_BAEVSKY_BIN_MS), scale_s2),
    }


_TOO_FEW_SEGMENTS = "too few 5-minute segments are half covered by beats"

FAMILY = Family(
    "time",
    "Time domain",
    "NN intervals are those between two normal beats. Successive differences are taken only "
    "between intervals that share a beat, never across a gap. Names are the 1996 Task Force's: "
    "what Aimie-Salleh et al. (2019) call SDNN is `sdnn_index_ms`, and `hrv83` uses `sdnn_ms`, "
    "which equals that index in a 5-minute window. From a pulse wave, the mean interval and rate "
    "also count the time in which the rate could be followed but single pulses could not; see "
    "[pulse wave](pulse.md).",
    (
        FeatureGroup(
            (
                Feature("mean_rr_ms", "ms", "Mean NN interval", signal=HEART_RATE, log_floor=1),
                Feature(
                    "mean_hr_bpm",
                    "1/min",
                    "60,000 divided by the mean NN interval",
                    signal=HEART_RATE,
                    log_floor=1,
                ),
            ),
            _measure_mean,
            per_piece=False,
        ),
        FeatureGroup(
            (
                Feature("sdnn_ms", "ms", "Standard deviation of NN intervals", log_floor=1),
                Feature("cvnn_pct", "%", "SDNN divided by the mean interval", log_floor=0.1),
            ),
            _measure_sd,
            per_piece=False,
        ),
        FeatureGroup(
            (
                Feature(
                    "rmssd_ms", "ms", "Root mean square of successive differences", log_floor=1
                ),
                Feature("cvsd_pct", "%", "RMSSD divided by the mean interval", log_floor=0.1),
                Feature("pnn50_pct", "%", "Share of successive differences above 50 ms"),
                Feature("pnn20_pct", "%", "Share of successive differences above 20 ms"),
            ),
            _measure_differences,
            per_piece=False,
        ),
        FeatureGroup(
            (
                Feature(
                    "sdnn_index_ms",
                    "ms",
                    "Mean SDNN of 5-minute segments",
                    shortest_s=300,
                    log_floor=1,
                    why_undefined=_TOO_FEW_SEGMENTS,
                ),
                Feature(
                    "sdann_ms",
                    "ms",
                    "Standard deviation of 5-minute means",
                    shortest_s=600,
                    log_floor=1,
                    why_undefined=_TOO_FEW_SEGMENTS,
                ),
            ),
            _measure_segments,
            per_piece=False,
        ),
        FeatureGroup(
            (
                Feature(
                    "triangular_index",
                    "",
                    "Number of intervals divided by the number in the fullest 1/128 s histogram "
                    "bin",
                    shortest_s=30,
                    log_floor=1,
                ),
                Feature(
                    "stress_index",
                    "%/s²",
                    "Baevsky's index: the fullest 50 ms bin's share divided by (2 × median × "
                    "range)",
                    shortest_s=30,
                    log_floor=1,
                ),
            ),
            _measure_histogram,
            per_piece=False,
        ),
    ),
)
