"""Grading each of a window's signals, and the window itself: it is usable if any signal is."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from stressml._core.messages.reasons import Reason, join_reasons, low_coverage
from stressml._core.quality import COVERAGE_COLUMNS, FAIR, GOOD, MOVEMENT_COLUMN, UNUSABLE
from stressml._core.signal_kinds import AUXILIARY_KINDS, MOVEMENT, PULSE_WAVE, QualityLimits
from stressml._features import declaration
from stressml._features.catalogue import CHECKED_FAMILIES
from stressml._features.declaration import Coverage, mean_of_known
from stressml._features.quality.beat_quality import judge
from stressml._features.window import Window
from stressml.signals._movement import MOVING_G

PULSE_RATE_PCT = QualityLimits(good=90, usable=50)
"""The least share of a window in which a pulse wave's rate can be followed."""
_RESTLESS_SHARE = 0.5
"""The share of a window's seconds with movement, above which other signals are at best fair."""


class WindowQuality(NamedTuple):
    """A window's grades, and the features that they rule out."""

    columns: dict[str, Any]
    """The window's quality columns. Those of reasons hold a Reason, or None."""
    obstacles: dict[str, Reason]
    """Why features cannot be measured, by the ``signal`` that they need."""


class _Grade(NamedTuple):
    quality: str
    reason: Reason | None = None


def grade_window(window: Window, wanted: Collection[str]) -> WindowQuality:
    """Grade the beats, the pulse rate, and the auxiliary signals of the ``wanted`` kinds.

    Where beats are all there is, their grade is the window's, and its features are kept.
    """
    columns = judge(window)
    recording = window.recording
    if MOVEMENT in recording.auxiliary:
        columns[MOVEMENT_COLUMN] = mean_of_known(window.movement_g)
    grades = {"beat": _Grade(columns["quality"], columns["reason"])}
    if recording.refusal:
        grades["beat"] = _Grade(UNUSABLE, Reason("there are no beats"))
    for key, (coverage, limits) in _coverages(window, wanted).items():
        grades[key] = _grade(coverage, limits, restless=key != MOVEMENT and _is_restless(window))
        if key in COVERAGE_COLUMNS:
            columns[COVERAGE_COLUMNS[key]] = coverage.valid_pct
    if len(grades) == 1:
        return WindowQuality(columns, {})
    for key, grade in grades.items():
        columns |= {f"{key}_quality": grade.quality, f"{key}_reason": grade.reason}
    return WindowQuality(columns | _overall_grade(grades)._asdict(), _obstacles(grades, window))


def _coverages(
    window: Window, wanted: Collection[str]
) -> dict[str, tuple[Coverage, QualityLimits]]:
    """Check the pulse rate and each wanted auxiliary signal. Each result comes with its limits."""
    coverages = {}
    if window.recording.signal == PULSE_WAVE:
        clear_pct = 100 * window.pulse_rate.known_share if window.pulse_rate else 0.0
        reason = low_coverage("the pulse rate is clear in", clear_pct)
        coverages["rate"] = Coverage(clear_pct, reason), PULSE_RATE_PCT
    for key, family in CHECKED_FAMILIES.items():
        limits = AUXILIARY_KINDS[key].coverage_pct
        if key in wanted and key in window.recording.auxiliary:
            assert family.quality_check and limits
            coverages[key] = family.quality_check(window), limits
    return coverages


def _is_restless(window: Window) -> bool:
    return bool(np.sum(window.movement_g > MOVING_G) > _RESTLESS_SHARE * window.duration_s)


def _grade(coverage: Coverage, limits: QualityLimits, *, restless: bool) -> _Grade:
    if coverage.valid_pct < limits.usable:
        return _Grade(UNUSABLE, coverage.reason)
    return _Grade(FAIR if restless or coverage.valid_pct < limits.good else GOOD)


def _obstacles(grades: dict[str, _Grade], window: Window) -> dict[str, Reason]:
    """Say which features an unusable signal rules out, without the window's own figures."""
    beats = ("beat", "the beats are unusable")
    rate = ("rate", "the pulse rate cannot be followed")
    depends_on = {
        declaration.HEART_RATE: rate if "rate" in grades else beats,
        declaration.PULSE: rate,
        declaration.BEATS: beats,
        declaration.BEATS_AND_RESPIRATION: beats,
    }
    if window.resp_source != "belt":
        depends_on[declaration.RESPIRATION] = beats
    for key, family in CHECKED_FAMILIES.items():
        title = AUXILIARY_KINDS[key].title
        depends_on[title] = key, family.why_unusable or f"{title} is unusable"
    return {
        signal: Reason(text)
        for signal, (key, text) in depends_on.items()
        if key in grades and grades[key].reason
    }


def _overall_grade(grades: dict[str, _Grade]) -> _Grade:
    """Grade a window: good if all its signals are, unusable if all are, and otherwise fair."""
    qualities = {grade.quality for grade in grades.values()}
    if qualities != {UNUSABLE}:
        return _Grade(GOOD if qualities == {GOOD} else FAIR)
    # Without a rate, it goes without saying that there are no beats.
    reasons = [
        grade.reason
        for key, grade in grades.items()
        if grade.reason and (key != "beat" or "rate" not in grades)
    ]
    return _Grade(UNUSABLE, join_reasons(reasons, ", and "))
