"""Cutting a recording's stretches into windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stressml._core.errors import InputError
from stressml._core.recording import Recording
from stressml._core.study import ERROR, WARNING, Schedule
from stressml._settings.declaration import Settings

_LAST_BEAT_S = 3.0
"""A file of beats ends at its last beat, up to this long before the recording did."""
CLIPPED_SHARE = 0.1
"""A stretch that reaches outside its recording by no more than this is cut to fit."""
_MOST_WINDOWS = 2_000_000


class Span(NamedTuple):
    start_s: float
    end_s: float | None
    baseline_s: float | None = None
    """If its first seconds are a personal baseline, how many."""
    schedule: Schedule | None = None
    """If it is yet to be placed by markers or by the clock."""


class Remark(NamedTuple):
    """Something wrong with one span, or with none in particular."""

    span: int | None
    level: str
    message: str


class WindowBounds(NamedTuple):
    """Where a window lies."""

    span: int
    baseline: bool
    start_s: float
    end_s: float


@dataclass
class Plan:
    cuts: list[WindowBounds] = field(default_factory=list)
    ends_s: list[float | None] = field(default_factory=list)
    """Where each span really ends; None if it is left out."""
    remarks: list[Remark] = field(default_factory=list)


def plan_windows(recording: Recording, spans: Sequence[Span | None], settings: Settings) -> Plan:
    """Each span's windows: its baseline's, then those that overlap no baseline."""
    plan = Plan()
    plan.ends_s = [
        span and _real_end(k, span, recording, plan.remarks) for k, span in enumerate(spans)
    ]
    baselines = [(s.start_s, s.start_s + s.baseline_s) for s in spans if s and s.baseline_s]
    for index, (span, end_s) in enumerate(zip(spans, plan.ends_s, strict=True)):
        if span and end_s is not None:
            cuts = _cuts(index, span, end_s, settings, plan.remarks)
            plan.cuts += [cut for cut in cuts if cut.baseline or _apart(cut, baselines)]
    return plan


def _apart(cut: WindowBounds, periods: list[tuple[float, float]]) -> bool:
    return all(cut.end_s <= start + 1e-6 or cut.start_s >= end - 1e-6 for start, end in periods)


def _real_end(index: int, span: Span, recording: Recording, remarks: list[Remark]) -> float | None:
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
    if span.start_s < duration_s and end_s - duration_s <= CLIPPED_SHARE * (end_s - span.start_s):
        remarks.append(Remark(index, WARNING, f"{text}, so it was cut there"))
        return duration_s
    remedy = "Correct its start and end, or the rate; times by the clock go in start_time."
    remarks.append(Remark(index, ERROR, f"{text}. {remedy}"))
    return None


def _windows(start_s: float, end_s: float, settings: Settings) -> list[tuple[float, float]]:
    if not settings.window_s or not settings.step_s:
        return [(start_s, end_s)]
    count = int((end_s - start_s - settings.window_s) / settings.step_s + 1 + 1e-9)
    if count > _MOST_WINDOWS:
        raise InputError(
            f"it would give {count} windows; the limit is {_MOST_WINDOWS}. Use a longer --step."
        )
    starts_s = (start_s + k * settings.step_s for k in range(count))
    return [(round(at, 6), round(at + settings.window_s, 6)) for at in starts_s]


def _cuts(
    index: int, span: Span, end_s: float, settings: Settings, remarks: list[Remark]
) -> list[WindowBounds]:
    length_s = end_s - span.start_s
    start_s = span.start_s
    cuts = []
    if span.baseline_s:
        if length_s + _LAST_BEAT_S < span.baseline_s:
            text = (
                f"it lasts {length_s:.0f} s, too short for a baseline of {span.baseline_s:g} s. "
                "Record more rest, or use a shorter --calibrate."
            )
            remarks.append(Remark(index, ERROR, text))
            return []
        baseline_end_s = min(start_s + span.baseline_s, end_s)
        windows = _windows(start_s, baseline_end_s, settings) or [(start_s, baseline_end_s)]
        cuts += [WindowBounds(index, True, *window) for window in windows]
        start_s = start_s if settings.window_s else baseline_end_s
    if start_s < end_s:
        cuts += [
            WindowBounds(index, False, *window) for window in _windows(start_s, end_s, settings)
        ]
    if not cuts:
        text = f"the stretch lasts {length_s:.1f} s, so no window of {settings.window_s:g} s fits"
        remarks.append(Remark(index, WARNING, text))
    return cuts
