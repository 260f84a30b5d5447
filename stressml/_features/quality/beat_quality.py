"""Grading a window's beats by coverage, corrections, detector agreement and regularity."""

from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.messages.reasons import Reason, low_coverage
from stressml._core.quality import FAIR, GOOD, UNUSABLE
from stressml._core.signal_kinds import QualityLimits
from stressml._features.window import Window
from stressml.signals._statistics import median, standard_deviation

_FEWEST_INTERVALS = 5
COVERAGE_PCT = QualityLimits(good=90, usable=60)
"""The least share of a window that usable intervals cover."""
CORRECTED_PCT = QualityLimits(good=5, usable=25)
"""The largest share of intervals that cleaning changes or removes."""
_AGREEMENT_PCT = QualityLimits(good=95, usable=80)
_MOST_IRREGULAR = 0.3
"""The SD of successive differences over the mean interval. Even deep breathing stays below."""
_SAME_BEAT_S = 0.1
"""Two detectors agree on a beat if their times are this close."""


def judge(window: Window) -> dict[str, Any]:
    """Grade a window's beats, and return the quality columns. ``reason`` is a Reason or None."""
    raw = window.raw
    nn_ms = window.nn.rr_ms
    n_raw = int(np.count_nonzero(np.isfinite(raw.rr_ms)))
    n_unchanged = np.count_nonzero(
        window.beats.rr_ms[window.beats.time_s.searchsorted(raw.time_s)] == raw.rr_ms
    )
    corrected_pct = 100 * (1 - n_unchanged / n_raw) if n_raw else 0.0
    # A window's edges cut two intervals, which is no fault of the recording.
    total_ms = nn_ms.sum()
    covered_s = (total_ms + median(nn_ms)) / 1000 if len(nn_ms) else 0.0
    coverage_pct = min(100 * covered_s / window.duration_s, 100.0)
    second_s = window.recording.second_detector_s
    agreement_pct = np.nan if second_s is None else _agreement_pct(window, raw.time_s, second_s)
    first_ms, next_ms = window.pairs_ms
    irregular = len(first_ms) and (
        standard_deviation(next_ms - first_ms) > _MOST_IRREGULAR * total_ms / len(nn_ms)
    )
    reason = None
    if len(nn_ms) < _FEWEST_INTERVALS:
        reason = Reason("too few intervals", "only {} intervals", (len(nn_ms),))
    elif corrected_pct > CORRECTED_PCT.usable:
        reason = Reason(
            "too many of the intervals were faulty",
            "{:.0f} % of the intervals were faulty",
            (float(corrected_pct),),
        )
    elif coverage_pct < COVERAGE_PCT.usable:
        reason = low_coverage("beats cover", round(coverage_pct))
    elif agreement_pct < _AGREEMENT_PCT.usable:
        reason = Reason(
            "the detectors agree on too little of the beats",
            "the detectors agree on only {:.0f} % of the beats",
            (agreement_pct,),
        )
    elif irregular:
        reason = Reason("the intervals are too irregular for a sinus rhythm")
    below_good = (
        coverage_pct < COVERAGE_PCT.good
        or corrected_pct > CORRECTED_PCT.good
        or agreement_pct < _AGREEMENT_PCT.good
    )
    return {
        "n_intervals": len(nn_ms),
        "coverage_pct": float(coverage_pct),
        "corrected_pct": float(corrected_pct),
        **({"agreement_pct": agreement_pct} if window.settings.agreement else {}),
        "quality": UNUSABLE if reason else FAIR if below_good else GOOD,
        "reason": reason,
    }


def _agreement_pct(window: Window, first_s: Floats, second_s: Floats) -> float:
    """Return the beats that both detectors find, as a percentage of those that either finds."""
    second_s = second_s[slice(*np.searchsorted(second_s, [window.start_s, window.end_s]))]
    nearby = np.searchsorted(second_s, first_s + _SAME_BEAT_S) - np.searchsorted(
        second_s, first_s - _SAME_BEAT_S
    )
    n_shared = int(np.count_nonzero(nearby))
    return 100 * n_shared / max(len(first_s) + len(second_s) - n_shared, 1)
