"""The command ``events``."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._cohort import studies
from stressml._cohort.by_marker import references
from stressml._readers import files
from stressml._readers.recording import Timeline, read_timeline
from stressml._store.tables import write_csv
from stressml._types import clocks, writing
from stressml._types.accepted import RecordingLike
from stressml._types.errors import counted
from stressml._types.given import PathLike
from stressml._types.notes import Notes
from stressml._types.recording import Restart
from stressml._types.resolving import resolve
from stressml._types.settings import Settings


def list_events(
    file: RecordingLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Each marker, with its time and the way that a study table names it."""
    settings = resolve("events", settings, options)
    if out:
        writing.check_file(Path(out), studies.input_files(studies.lone_study(file, settings)))
    source = studies.source_of(file, settings)
    with files.naming(source.file):
        timeline = read_timeline(source)
    Notes().add(*(f"{source.file}: {note}" for note in timeline.notes))
    events = timeline.events
    table = pd.DataFrame(
        {
            "name": [event.name for event in events],
            "time_s": [event.time_s for event in events],
            "duration_s": [timeline.event_lengths_s.get(event) for event in events],
            "clock_time": [_by_clock(timeline, event.time_s) for event in events],
            "start_event": references(events),
        }
    )
    start = timeline.start_time
    begins = f"starts at {clocks.shown(start)}" if start else "does not say when it started"
    table.attrs["finding"] = f"The recording {begins}, and has {counted(len(events), 'marker')}."
    if out:
        write_csv(table, Path(out))
    return table


def _by_clock(timeline: Timeline, time_s: float) -> str:
    parts = [
        Restart(0.0, timeline.start_time),
        *(r for r in timeline.restarts if r.time_s <= time_s),
    ]
    since_s, start = parts[-1]
    return clocks.shown(start + timedelta(seconds=time_s - since_s)) if start else ""
