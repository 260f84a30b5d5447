"""The command ``events``."""

from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core import clock_times
from stressml._core.errors import counted
from stressml._core.messages.notes import Notes
from stressml._core.recording import Restart
from stressml._core.user_inputs import PathLike
from stressml._extraction import study_loading
from stressml._extraction.segments.by_event import references
from stressml._io import files
from stressml._io.recording_reader import Timeline, read_timeline
from stressml._settings.argument_types import RecordingLike
from stressml._settings.resolving import resolve
from stressml._store.csv_json import write_table
from stressml._utils import atomic_write


def list_events(
    file: RecordingLike, *, out: PathLike | None = None, **options: Any
) -> pd.DataFrame:
    """List each event marker, with its time and the way that a study table names it."""
    settings = resolve("events", None, options)
    if out:
        atomic_write.check_file(
            Path(out), study_loading.input_files(study_loading.lone_study(file, settings))
        )
    source = study_loading.source_of(file, settings)
    with files.naming(source.file):
        timeline = read_timeline(source)
    Notes().add(*(f"{source.file}: {note}" for note in timeline.notes))
    events = timeline.events
    table = pd.DataFrame(
        {
            "name": [event.name for event in events],
            "time_s": [event.time_s for event in events],
            "duration_s": [timeline.event_lengths_s.get(event) for event in events],
            "clock_time": [_clock_time(timeline, event.time_s) for event in events],
            "start_event": references(events),
        }
    )
    start = timeline.start_time
    start_text = (
        f"starts at {clock_times.shown(start)}" if start else "does not say when it started"
    )
    table.attrs["finding"] = (
        f"The recording {start_text}, and has {counted(len(events), 'marker')}."
    )
    if out:
        write_table(table, Path(out))
    return table


def _clock_time(timeline: Timeline, time_s: float) -> str:
    """Format a time in the recording as clock time, allowing for the device's pauses."""
    clock = [Restart(0.0, timeline.start_time), *timeline.restarts]
    return clock_times.shown_at(clock, time_s, within_s=time_s)
