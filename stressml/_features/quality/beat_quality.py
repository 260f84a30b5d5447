"""Each window's verdict."""

from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.messages.reasons import Reason, low_coverage
from stressml._core.quality import FAIR, GOOD, UNUSABLE
from stressml._core.signal_kinds import QualityLimits
from stressml._features.window import Window

_FEWEST_INTERVALS = 5


COVERAGE_PCT = QualityLimits(good=90, usable=60)
CORRECTED_PCT = QualityLimits(good=5, usable=25)
_AGREEMENT_PCT = QualityLimits(good=95, usable=80)
_MOST_IRREGULAR = 0.3
"""The SD of successive differences over the mean interval. Even deep breathing stays below."""
_SAME_BEAT_S = 0.1


def judge(window: Window) -> dict[str, Any]:
    """The quality columns of a window."""
    raw = window.raw
    nn_ms = window.nn.rr_ms
    before = int(np.isfinite(raw.rr_ms).sum())
    kept = np.count_nonzero(
        window.beats.rr_ms[np.searchsorted(window.beats.time_s, raw.time_s)] == raw.rr_ms
    )
    corrected = 100 * (1 - kept / before) if before else 0.0
    # A window's edges cut two intervals, which is no fault of the recording.
    covered_s = (nn_ms.sum() + np.median(nn_ms)) / 1000 if len(nn_ms) else 0.0
    coverage = min(100 * covered_s / window.duration_s, 100.0)
    second = window.recording.second_opinion_s
    agreed = np.nan if second is None else _agreement_pct(window, raw.time_s, second)
    first_ms, next_ms = window.pairs_ms
    irregular = len(first_ms) and np.std(next_ms - first_ms) > _MOST_IRREGULAR * nn_ms.mean()
    reason = None
    if len(nn_ms) < _FEWEST_INTERVALS:
        reason = Reason("too few intervals", "only {} intervals", (len(nn_ms),))
    elif corrected > CORRECTED_PCT.usable:
        reason = Reason(
            "too many of the intervals were faulty",
            "{:.0f} % of the intervals were faulty",
            (float(corrected),),
        )
    elif coverage < COVERAGE_PCT.usable:
        reason = low_coverage("beats cover", round(coverage))
    elif agreed < _AGREEMENT_PCT.usable:
        reason = Reason(
            "the detectors agree on too little of the beats",
            "the detectors agree on only {:.0f} % of the beats",
            (agreed,),
        )
    elif irregular:
        reason = Reason("the intervals are too irregular for a sinus rhythm")
    doubtful = (
        coverage < COVERAGE_PCT.good
        or corrected > CORRECTED_PCT.good
        or agreed < _AGREEMENT_PCT.good
    )
    return {
        "n_intervals": len(nn_ms),
        "coverage_pct": float(coverage),
        "corrected_pct": float(corrected),
        **({"agreement_pct": agreed} if window.settings.agreement else {}),
        "quality": UNUSABLE if reason else FAIR if doubtful else GOOD,
        "reason": reason,
    }


def _agreement_pct(window: Window, first_s: Floats, second_s: Floats) -> float:
    """Beats found by both detectors, as a share of those found by either."""
    second_s = second_s[slice(*np.searchsorted(second_s, [window.start_s, window.end_s]))]
    nearby = np.searchsorted(second_s, first_s + _SAME_BEAT_S) - np.searchsorted(
        second_s, first_s - _SAME_BEAT_S
    )
    both = int(np.count_nonzero(nearby))
    return 100 * both / max(len(first_s) + len(second_s) - both, 1)
