"""Cutting a recording's stretches into windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._core.recording import Recording
from stressml._core.study import ERROR, WARNING, Schedule
from stressml._settings.declaration import Settings

_LAST_BEAT_S = 3.0
"""A file of beats ends at its last beat, up to this long before the recording did."""
MAX_CLIPPED_SHARE = 0.1
"""A stretch is cut to fit if at most this share of it lies outside its recording."""
_MAX_WINDOWS = 2_000_000
"""The most windows that one stretch may give."""


class Span(NamedTuple):
    """The part of a recording that a stretch covers. An ``end_s`` of None means to the end."""

    start_s: float
    end_s: float | None
    baseline_s: float | None = None
    """How many of its first seconds are a personal baseline, if any."""
    schedule: Schedule | None = None
    """Its event markers or clock times, until they are converted to seconds."""


class SpanRemark(NamedTuple):
    """An error or a warning about the span of this index, or with None about no particular one."""

    span: int | None
    level: str
    message: str


class WindowBounds(NamedTuple):
    """A window's start and end, the index of its span, and whether it is part of a baseline."""

    span: int
    baseline: bool
    start_s: float
    end_s: float


@dataclass
class WindowPlan:
    """The windows of a recording's spans, and the remarks on cutting them."""

    windows: list[WindowBounds] = field(default_factory=list)
    ends_s: list[float | None] = field(default_factory=list)
    """Where each span really ends; None if it is left out."""
    remarks: list[SpanRemark] = field(default_factory=list)


def plan_windows(
    recording: Recording, spans: Sequence[Span | None], settings: Settings
) -> WindowPlan:
    """Cut each span into windows: those of its baseline, then those that overlap no baseline."""
    plan = WindowPlan()
    plan.ends_s = [
        span and _end_within_recording(k, span, recording, plan.remarks)
        for k, span in enumerate(spans)
    ]
    baselines = [(s.start_s, s.start_s + s.baseline_s) for s in spans if s and s.baseline_s]
    for index, (span, end_s) in enumerate(zip(spans, plan.ends_s, strict=True)):
        if span and end_s is not None:
            windows = _span_windows(index, span, end_s, settings, plan.remarks)
            plan.windows += [w for w in windows if w.baseline or _overlaps_none(w, baselines)]
    return plan


def _overlaps_none(window: WindowBounds, periods: list[tuple[float, float]]) -> bool:
    return all(
        window.end_s <= start + 1e-6 or window.start_s >= end - 1e-6 for start, end in periods
    )


def _end_within_recording(
    index: int, span: Span, recording: Recording, remarks: list[SpanRemark]
) -> float | None:
    """Return a span's end, cut to the recording if it is a little late, or None if far too late."""
    duration_s = recording.duration_s
    end_s = duration_s if span.end_s is None else span.end_s
    slack_s = _LAST_BEAT_S if recording.signal in ("rr", "peaks") else 0.5
    if (span.start_s < duration_s and end_s <= duration_s + slack_s) or (
        recording.open_ended and span.start_s < end_s
    ):
        return end_s
    text = (
        f"the stretch from {span.start_s:g} to {end_s:g} s runs past the file's end at "
        f"{duration_s:.1f} s"
    )
    if span.start_s < duration_s and end_s - duration_s <= MAX_CLIPPED_SHARE * (
        end_s - span.start_s
    ):
        remarks.append(SpanRemark(index, WARNING, f"{text}, so it was cut there"))
        return duration_s
    remedy = "Correct its start and end, or the rate; times by the clock go in start_time."
    remarks.append(SpanRemark(index, ERROR, f"{text}. {remedy}"))
    return None


def _sliding_windows(start_s: float, end_s: float, settings: Settings) -> list[tuple[float, float]]:
    """Return the start and end of each window that fits. Without ``window_s`` there is one."""
    if not settings.window_s or not settings.step_s:
        return [(start_s, end_s)]
    count = int((end_s - start_s - settings.window_s) / settings.step_s + 1 + 1e-9)
    if count > _MAX_WINDOWS:
        raise InputError(
            f"it would give {count} windows; the limit is {_MAX_WINDOWS}. Use a longer "
            f"{option('step_s')}."
        )
    return [window_at(index, start_s, settings) for index in range(count)]


def window_at(index: int, first_s: float, settings: Settings) -> tuple[float, float]:
    """Return the start and end of a sliding window, where the first starts at ``first_s``."""
    assert settings.window_s and settings.step_s
    start_s = first_s + index * settings.step_s
    return round(start_s, 6), round(start_s + settings.window_s, 6)


def baseline_windows(start_s: float, end_s: float, settings: Settings) -> list[tuple[float, float]]:
    """Return the windows of a baseline. One that is shorter than a window is its own only one."""
    return _sliding_windows(start_s, end_s, settings) or [(start_s, end_s)]


def _span_windows(
    index: int, span: Span, end_s: float, settings: Settings, remarks: list[SpanRemark]
) -> list[WindowBounds]:
    """Cut one span into its baseline's windows, if it has a baseline, and its ordinary ones."""
    length_s = end_s - span.start_s
    start_s = span.start_s
    windows = []
    if span.baseline_s:
        if length_s + _LAST_BEAT_S < span.baseline_s:
            text = (
                f"it lasts {length_s:.0f} s, too short for a baseline of {span.baseline_s:g} s. "
                f"Record more rest, or train with a shorter {option('calibrate_s')}."
            )
            remarks.append(SpanRemark(index, ERROR, text))
            return []
        baseline_end_s = min(start_s + span.baseline_s, end_s)
        windows += [
            WindowBounds(index, True, *bounds_s)
            for bounds_s in baseline_windows(start_s, baseline_end_s, settings)
        ]
        start_s = start_s if settings.window_s else baseline_end_s
    if start_s < end_s:
        windows += [
            WindowBounds(index, False, *bounds_s)
            for bounds_s in _sliding_windows(start_s, end_s, settings)
        ]
    if not windows:
        text = f"the stretch lasts {length_s:.1f} s, so no window of {settings.window_s:g} s fits"
        remarks.append(SpanRemark(index, WARNING, text))
    return windows
