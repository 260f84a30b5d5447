"""Converting a stretch's event markers or clock times to seconds into its recording."""

from collections.abc import Sequence
from typing import NamedTuple

from stressml._core import clock_times
from stressml._core.errors import InputError
from stressml._core.recording import Recording
from stressml._core.study import WARNING, Schedule
from stressml._extraction.segments.by_clock_time import WallClock
from stressml._extraction.segments.by_event import find_marker
from stressml._extraction.segments.windowing import MAX_CLIPPED_SHARE, Span, SpanRemark
from stressml._io.files import naming

MISPLACED = "misplaced"
"""The level of a remark on a row that cannot be located. The table is wrong, so the run stops."""


class LocatedSpans(NamedTuple):
    """Spans in seconds, and the remarks on locating them."""

    spans: list[Span | None]
    """None stands for a span that cannot be located."""
    remarks: list[SpanRemark]


def place(spans: Sequence[Span], recording: Recording, timezone: str | None) -> LocatedSpans:
    """Convert each span to seconds. What had to be assumed is remarked on once per recording."""
    located = LocatedSpans([], [])
    noted = set()
    for index, span in enumerate(spans):
        clock = WallClock(recording, timezone)
        try:
            located.spans.append(_in_seconds(span, span.schedule, clock) if span.schedule else span)
        except InputError as error:
            located.spans.append(None)
            located.remarks.append(SpanRemark(index, MISPLACED, str(error)))
            continue
        new_notes = [note for note in dict.fromkeys(clock.notes) if note not in noted]
        located.remarks.extend(SpanRemark(index, WARNING, note) for note in new_notes)
        noted.update(new_notes)
    return located


def _in_seconds(span: Span, schedule: Schedule, clock: WallClock) -> Span:
    """Resolve a span's schedule. A start shortly before the recording's is moved to 0 s."""
    recording = clock.recording
    start_s = span.start_s
    end_s = span.end_s
    if schedule.start_event:
        with naming("column start_event"):
            start = find_marker(schedule.start_event, recording.events)
        start_s = start.time_s
        if end_s is None and (length_s := recording.event_lengths_s.get(start.event)):
            end_s = start.event.time_s + length_s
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
        message = f"it starts {-start_s:g} s before the recording"
        is_rounding = schedule.start_time and start_s > -60
        length_s = (recording.duration_s if end_s is None else end_s) - start_s
        if length_s <= -start_s or (-start_s > MAX_CLIPPED_SHARE * length_s and not is_rounding):
            raise InputError(f"{message}. Correct its start.")
        clock.notes.append(f"{message}, so it was cut there")
    return Span(max(round(start_s, 6), 0.0), end_s and round(end_s, 6), span.baseline_s)


def _note_if_by_clock(cell: str, start_s: float, clock: WallClock) -> None:
    """Add a note if a start in seconds, such as ``12:05``, may be meant as a time of day."""
    start = clock.recording.start_time
    if start and (start.hour or start.minute) and clock.contains(cell):
        clock.notes.append(
            f"its start {cell} was read as {start_s:g} s into the file, which began at "
            f"{clock_times.shown(start)}; for a time by the clock, name the column start_time"
        )
