"""Checking a study or a lone recording: listing its problems, and grading each row's signal."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import pandas as pd

from stressml._core.errors import InputError
from stressml._core.quality import COVERAGE_COLUMNS, MOVEMENT_COLUMN, SIGNAL_NAMES, UNUSABLE
from stressml._core.recording import Event, Recording
from stressml._core.results.inspection import Inspection, Period, Trace
from stressml._core.results.unusable_signal import UnusableSignal
from stressml._core.signal_kinds import AUXILIARY_KINDS, SKIN
from stressml._core.study import REST, STRESS, WARNING, Problem, Stretch, Study
from stressml._extraction.edit_matching import edit_rows, stray_edits
from stressml._extraction.labelled_rows import label_column, labelled_rows
from stressml._extraction.measure_recording import (
    MeasuredRecording,
    RecordingJob,
    explain_failure,
    failed_result,
    measure_spans,
)
from stressml._extraction.measure_study import (
    MeasuredJob,
    overlap_problems,
    plan_jobs,
    row_problems,
)
from stressml._extraction.plot_data.signal_traces import build_trace
from stressml._extraction.segments.by_event import references
from stressml._extraction.segments.windowing import SpanRemark
from stressml._extraction.study_input import open_study
from stressml._extraction.study_loading import is_lone
from stressml._features.prepared_recording import prepare
from stressml._io.files import naming
from stressml._io.recording_reader import read_source
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map

_MAX_DRAWN = 300
"""How many recordings the check page draws."""
_HEART_RATE = "mean_hr_bpm"
_QUALITY_COLUMNS = ["n_intervals", "coverage_pct", "corrected_pct", "agreement_pct", "quality"]
_FEATURES = (_HEART_RATE, "eda_level_us")
_OPTIONAL_COLUMNS = [
    *COVERAGE_COLUMNS.values(),
    MOVEMENT_COLUMN,
    *(f"{signal}_quality" for signal in SIGNAL_NAMES),
]
"""The quality columns that are shown only if some recording has them."""


def inspect_recordings(study: Study, settings: Settings) -> Inspection:
    """Measure each row as one window, and collect the study's problems, quality and traces."""
    target = label_column(study, settings.target) if settings.target else "condition"
    edits = edit_rows(settings)
    planned = plan_jobs(study, edits)
    if is_lone(study):
        inspected = [_inspect_lone(settings, next(iter(planned)))]
    else:
        tasks = [(job, index < _MAX_DRAWN) for index, job in enumerate(planned)]
        work = partial(_inspect_recording, settings)
        inspected = parallel_map(work, tasks, settings, "Recordings", lambda task: task[0].files())
    results = []
    traces = []
    for (measured, trace), positions in zip(inspected, planned.values(), strict=True):
        results.append(MeasuredJob(measured, positions))
        if trace:
            traces.append(_labelled(trace, measured, [study.stretches[k] for k in positions]))
    problems = [
        *study.problems,
        *stray_edits(study, edits),
        *row_problems(study, results),
        *overlap_problems(study, results, target),
        *_signal_warnings(study, results),
        *([] if is_lone(study) else _design_warnings(study, settings)),
    ]
    return Inspection(
        problems=tuple(sorted(problems, key=lambda problem: problem.row)),
        quality=_quality_table(study, results),
        n_subjects=len(study.subjects),
        traces=tuple(traces),
        drawn_up_to=_MAX_DRAWN if len(planned) > _MAX_DRAWN else None,
    )


def _inspect_recording(
    settings: Settings, task: tuple[RecordingJob, bool]
) -> tuple[MeasuredRecording, Trace | None]:
    """Measure a recording, and make its trace if the task asks for one."""
    job, draw = task
    try:
        recording = read_source(job.source)
    except Exception as error:
        return failed_result(job, explain_failure(error)), None
    return _measure_and_trace(recording, job, settings, [SKIN], draw=draw)


def _inspect_lone(settings: Settings, job: RecordingJob) -> tuple[MeasuredRecording, Trace | None]:
    """Measure and trace all signals of a lone recording. It is an error if it cannot be read."""
    with naming(job.source.file):
        recording = read_source(job.source, AUXILIARY_KINDS)
    measured, trace = _measure_and_trace(recording, job, settings, AUXILIARY_KINDS, draw=True)
    stages = tuple(
        Period(event.name, event.time_s, event.time_s + length_s)
        for event in recording.events
        if (length_s := recording.event_lengths_s.get(event))
    )
    events = tuple(
        Event(name, event.time_s)
        for name, event in zip(references(recording.events), recording.events, strict=True)
    )
    if not measured.description:  # How it was read may be why its signal was refused.
        remarks = [*measured.remarks, *(SpanRemark(0, WARNING, note) for note in recording.notes)]
        measured = replace(measured, description=recording.description, remarks=remarks)
    return measured, replace(trace or Trace(), stages=stages, events=events)


def _measure_and_trace(
    recording: Recording,
    job: RecordingJob,
    settings: Settings,
    kinds: Collection[str],
    *,
    draw: bool,
) -> tuple[MeasuredRecording, Trace | None]:
    prepared = None
    try:
        prepared = prepare(recording, settings, kinds, job.edits)
        measured = measure_spans(recording, prepared, job, settings, _FEATURES)
    except Exception as error:
        measured = failed_result(job, explain_failure(error))
    try:
        return measured, build_trace(recording, prepared, settings) if draw else None
    except InputError:
        return measured, None


def _labelled(trace: Trace, measured: MeasuredRecording, stretches: list[Stretch]) -> Trace:
    """Give a trace its title and text, and the stages of the study's rows."""
    stages = tuple(
        Period(stretch.condition, start_s, end_s)
        for stretch, start_s, end_s in zip(
            stretches, measured.starts_s, measured.ends_s, strict=True
        )
        if stretch.condition and end_s
    )
    return replace(
        trace,
        title=": ".join(filter(None, [stretches[0].subject, stretches[0].file])),
        text=measured.description or measured.remarks[0].message,
        stages=stages or trace.stages,
    )


def _signal_warnings(study: Study, results: list[MeasuredJob]) -> list[Problem]:
    problems: list[Problem] = []
    for measured, positions in results:
        for window, quality in zip(measured.windows, measured.quality, strict=True):
            for signal, fault in _faults(quality).items():
                stretch = study.stretches[positions[window.span]]
                problem = Problem.of(stretch, f"taken as one window, {fault}", WARNING)
                problems.append(UnusableSignal(**vars(problem), signal=signal))
    return problems


def _faults(quality: dict[str, object]) -> dict[str, str]:
    """Say what is unusable in a window, by the signal's name, or by none for the whole window.

    A wristband often has a usable rate without usable beats, so that gives no warning.
    """
    if quality["quality"] == UNUSABLE:
        return {"": f"it is unusable: {quality['reason']}"}
    heart = "rate" if "rate_reason" in quality else "beat"
    return {
        SIGNAL_NAMES[signal]: f"it has no usable {SIGNAL_NAMES[signal]}: {reason}"
        for signal in (heart, SKIN)
        if (reason := quality.get(f"{signal}_reason"))
    }


def _quality_table(study: Study, results: list[MeasuredJob]) -> pd.DataFrame:
    """Tabulate the duration, heart rate and quality of each of the study's rows."""
    by_position = {
        positions[window.span]: {
            "duration_s": window.end_s - window.start_s,
            _HEART_RATE: heart_rate,
            **{
                name: quality[name]
                for name in (*_QUALITY_COLUMNS, *_OPTIONAL_COLUMNS)
                if name in quality
            },
            "read_as": measured.description,
        }
        for measured, positions in results
        for window, quality, (heart_rate, _) in zip(
            measured.windows, measured.quality, measured.values, strict=True
        )
    }
    rows = [
        {
            "row": s.row,
            "subject": s.subject,
            "condition": s.condition,
            "file": s.file,
            **by_position.get(k, {"quality": UNUSABLE if is_lone(study) else "left out"}),
        }
        for k, s in enumerate(study.stretches)
    ]
    keys = ["row", "subject", "condition", "file"]
    optional = [name for name in _OPTIONAL_COLUMNS if any(name in row for row in rows)]
    columns = [*keys, "duration_s", _HEART_RATE, *_QUALITY_COLUMNS, *optional, "read_as"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(n_intervals=table["n_intervals"].fillna(0).astype(int))


def _design_warnings(study: Study, settings: Settings) -> list[Problem]:
    """List what would trouble ``train``, as warnings, since other commands may not mind."""
    conditions: dict[str, set[str]] = defaultdict(set)
    for stretch in study.stretches:
        conditions[stretch.subject] |= {stretch.condition} & {REST, STRESS}
    first = {stretch.subject: stretch for stretch in reversed(study.stretches)}
    problems = [
        Problem.of(first[name], f"subject {name} has only one class, {classes.pop()}", WARNING)
        for name, classes in conditions.items()
        if len(classes) == 1
    ]
    try:
        target = "condition"
        if settings.target or settings.cut is not None or settings.covariates:
            inputs = open_study(study, replace(settings, target=settings.target or target), None)
            inputs = inputs.with_classes()
            study, target = inputs.study, inputs.target
        _, unlabelled = labelled_rows(study, target, settings)
        problems += [replace(problem, level=WARNING) for problem in unlabelled]
    except InputError as error:
        problems.append(Problem(error.cause, level=WARNING))
    return problems
