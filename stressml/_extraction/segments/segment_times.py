"""A stretch in seconds, from the markers or clock times of its row."""

from collections.abc import Sequence
from typing import NamedTuple

from stressml._core import clock_times
from stressml._core.errors import InputError
from stressml._core.recording import Recording
from stressml._core.study import WARNING, Schedule
from stressml._extraction.segments.by_clock_time import WallClock
from stressml._extraction.segments.by_event import find_marker
from stressml._extraction.segments.windowing import CLIPPED_SHARE, Remark, Span
from stressml._io.files import naming

MISPLACED = "misplaced"
"""The level of a remark on a row that cannot be placed. The table is wrong, so the run stops."""


class Placed(NamedTuple):
    spans: list[Span | None]
    """In seconds; None for one that cannot be placed."""
    remarks: list[Remark]


def place(spans: Sequence[Span], recording: Recording, timezone: str | None) -> Placed:
    placed = Placed([], [])
    said = set()
    for index, span in enumerate(spans):
        clock = WallClock(recording, timezone)
        try:
            placed.spans.append(_in_seconds(span, span.schedule, clock) if span.schedule else span)
        except InputError as error:
            placed.spans.append(None)
            placed.remarks.append(Remark(index, MISPLACED, str(error)))
            continue
        fresh = [note for note in dict.fromkeys(clock.notes) if note not in said]
        placed.remarks.extend(Remark(index, WARNING, note) for note in fresh)
        said.update(fresh)
    return placed


def _in_seconds(span: Span, schedule: Schedule, clock: WallClock) -> Span:
    recording = clock.recording
    start_s = span.start_s
    end_s = span.end_s
    if schedule.start_event:
        with naming("column start_event"):
            marked = find_marker(schedule.start_event, recording.events)
        start_s = marked.time_s
        if end_s is None and (length_s := recording.event_lengths_s.get(marked.event)):
            end_s = marked.event.time_s + length_s
    elif schedule.start_time:
        with naming("column start_time"):
            start_s = clock.start_s(schedule.start_time)
    elif schedule.start:
        _note_if_by_clock(schedule.start, start_s, clock)
    if schedule.end_event:
        with naming("column end_event"):
            end_s = find_marker(schedule.end_event, recording.events).time_s
    elif schedule.end_time:
        with naming("column end_time"):
            end_s = clock.end_s(schedule.end_time, start_s)
    elif schedule.duration:
        end_s = start_s + schedule.duration
    if end_s is not None and end_s <= start_s:
        raise InputError(
            f"it ends at {end_s:g} s, not after its start at {start_s:g} s. Correct it."
        )
    if start_s < 0:
        early = f"it starts {-start_s:g} s before the recording"
        is_rounding = schedule.start_time and start_s > -60
        length_s = (recording.duration_s if end_s is None else end_s) - start_s
        if length_s <= -start_s or (-start_s > CLIPPED_SHARE * length_s and not is_rounding):
            raise InputError(f"{early}. Correct its start.")
        clock.notes.append(f"{early}, so it was cut there")
    return Span(max(round(start_s, 6), 0.0), end_s and round(end_s, 6), span.baseline_s)


def _note_if_by_clock(cell: str, start_s: float, clock: WallClock) -> None:
    start = clock.recording.start_time
    if start and (start.hour or start.minute) and clock.holds(cell):
        clock.notes.append(
            f"its start {cell} was read as {start_s:g} s into the file, which began at "
            f"{clock_times.shown(start)}; for a time by the clock, name the column start_time"
        )
