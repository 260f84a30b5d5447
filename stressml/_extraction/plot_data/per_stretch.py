"""Running a function on each whole stretch, for the figures that need more than features."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from stressml._core.errors import InputError
from stressml._core.signal_kinds import RESPIRATION
from stressml._core.study import Stretch, Study
from stressml._extraction.edit_matching import edit_rows
from stressml._extraction.measure_recording import RecordingJob
from stressml._extraction.measure_study import plan_jobs
from stressml._extraction.segments.segment_times import place
from stressml._extraction.segments.windowing import Span
from stressml._features.prepared_recording import PreparedRecording, prepare
from stressml._io.recording_reader import read_source
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map

Outcome = TypeVar("Outcome")
Work = Callable[[PreparedRecording, Span, Settings], Outcome | None]


def for_each_stretch(
    work: Work[Outcome], study: Study, settings: Settings, label: str
) -> list[tuple[Stretch, Outcome]]:
    """Call ``work`` on each stretch, and pair the stretches with the results that are not None.

    Each file is read once. ``label`` titles the progress display.
    """
    planned = plan_jobs(study, edit_rows(settings))
    by_recording = parallel_map(
        partial(_run_on_recording, work, settings),
        list(planned),
        settings,
        label,
        RecordingJob.files,
    )
    return [
        (study.stretches[position], outcome)
        for positions, outcomes in zip(planned.values(), by_recording, strict=True)
        for position, outcome in zip(positions, outcomes, strict=True)
        if outcome is not None
    ]


def _run_on_recording(
    work: Work[Outcome], settings: Settings, job: RecordingJob
) -> list[Outcome | None]:
    try:
        recording = read_source(job.source)
        prepared = prepare(recording, settings, [RESPIRATION], job.edits)
    except InputError:  # It was reported when its features were measured.
        return [None] * len(job.spans)
    spans = place(job.spans, recording, job.source.timezone).spans
    return [work(prepared, span, settings) if span else None for span in spans]
