"""Every problem of a study, and the quality of each row's signal."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import pandas as pd

from stressml._core.errors import InputError
from stressml._core.quality import COVERAGE_COLUMNS, MOVEMENT_COLUMN, SIGNAL_NAMES, UNUSABLE
from stressml._core.results.inspection import Inspection, Trace
from stressml._core.signal_kinds import SKIN
from stressml._core.study import REST, STRESS, WARNING, Problem, Study
from stressml._extraction.edit_matching import edit_rows, stray_edits
from stressml._extraction.labelled_rows import labelled_rows
from stressml._extraction.measure_recording import (
    MeasuredRecording,
    RecordingJob,
    explain,
    failed,
    measure_spans,
)
from stressml._extraction.measure_study import Done, plan_jobs, row_clashes, row_problems
from stressml._extraction.plot_data.signal_traces import trace_of
from stressml._features.prepared_recording import prepare
from stressml._io.recording_reader import read_source
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map

MOST_DRAWN = 300
_HEART_RATE = "mean_hr_bpm"
_QUALITY = ["n_intervals", "coverage_pct", "corrected_pct", "agreement_pct", "quality"]
_MEASURED = (_HEART_RATE, "eda_level_us")
_WHERE_RECORDED = [
    *COVERAGE_COLUMNS.values(),
    MOVEMENT_COLUMN,
    *(f"{signal}_quality" for signal in SIGNAL_NAMES),
]


def inspect_recordings(study: Study, settings: Settings) -> Inspection:
    edits = edit_rows(settings)
    planned = plan_jobs(study, edits)
    tasks = [(job, index < MOST_DRAWN) for index, job in enumerate(planned)]
    work = partial(_inspect, settings)
    seen = parallel_map(work, tasks, settings, "Recordings", lambda task: task[0].files())
    done = []
    traces = []
    for (found, trace), positions in zip(seen, planned.values(), strict=True):
        done.append(Done(found, positions))
        if trace:
            first = study.stretches[positions[0]]
            text = found.description or found.remarks[0].message
            traces.append(replace(trace, title=f"{first.subject}: {first.file}", text=text))
    problems = [
        *study.problems,
        *stray_edits(study, edits),
        *row_problems(study, done),
        *row_clashes(study, done, "condition"),
        *_poor_signals(study, done),
        *_design(study, settings),
    ]
    return Inspection(
        problems=tuple(sorted(problems, key=lambda problem: problem.row)),
        quality=_quality(study, done),
        n_subjects=len(study.subjects),
        traces=tuple(traces),
        drawn_up_to=MOST_DRAWN if len(planned) > MOST_DRAWN else None,
    )


def _inspect(
    settings: Settings, task: tuple[RecordingJob, bool]
) -> tuple[MeasuredRecording, Trace | None]:
    job, drawn = task
    recording = prepared = None
    try:
        recording = read_source(job.source)
        prepared = prepare(recording, settings, [SKIN], job.edits)
        found = measure_spans(recording, prepared, job, settings, _MEASURED)
    except Exception as error:
        found = failed(job, explain(error))
    try:
        return found, trace_of(recording, prepared, settings) if drawn and recording else None
    except InputError:
        return found, None


def _poor_signals(study: Study, done: list[Done]) -> list[Problem]:
    return [
        Problem.of(study.stretches[positions[cut.span]], f"taken as one window, {fault}", WARNING)
        for found, positions in done
        for cut, quality in zip(found.cuts, found.quality, strict=True)
        for fault in _faults(quality)
    ]


def _faults(quality: dict[str, object]) -> list[str]:
    """A wristband often has a usable rate without usable beats, so that gives no warning."""
    if quality["quality"] == UNUSABLE:
        return [f"it is unusable: {quality['reason']}"]
    heart = "rate" if "rate_reason" in quality else "beat"
    return [
        f"it has no usable {SIGNAL_NAMES[signal]}: {reason}"
        for signal in (heart, "eda")
        if (reason := quality.get(f"{signal}_reason"))
    ]


def _quality(study: Study, done: list[Done]) -> pd.DataFrame:
    measured = {
        positions[cut.span]: {
            "duration_s": cut.end_s - cut.start_s,
            _HEART_RATE: heart_rate,
            **{name: quality[name] for name in (*_QUALITY, *_WHERE_RECORDED) if name in quality},
            "read_as": found.description,
        }
        for found, positions in done
        for cut, quality, (heart_rate, _) in zip(
            found.cuts, found.quality, found.values, strict=True
        )
    }
    rows = [
        {
            "row": s.row,
            "subject": s.subject,
            "condition": s.condition,
            "file": s.file,
            **measured.get(k, {"quality": "left out"}),
        }
        for k, s in enumerate(study.stretches)
    ]
    keys = ["row", "subject", "condition", "file"]
    more = [name for name in _WHERE_RECORDED if any(name in row for row in rows)]
    columns = [*keys, "duration_s", _HEART_RATE, *_QUALITY, *more, "read_as"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(n_intervals=table["n_intervals"].fillna(0).astype(int))


def _design(study: Study, settings: Settings) -> list[Problem]:
    """What would trouble ``train``. They are warnings, since other commands may not mind."""
    conditions = defaultdict(set)
    for stretch in study.stretches:
        conditions[stretch.subject].add(stretch.condition)
    first = {stretch.subject: stretch for stretch in reversed(study.stretches)}
    problems = [
        Problem.of(first[subject], f"subject {subject} has only one class, {own.pop()}", WARNING)
        for subject, own in ((s, c & {REST, STRESS}) for s, c in conditions.items())
        if len(own) == 1
    ]
    try:
        _, unlabelled = labelled_rows(study, settings)
        problems += [replace(problem, level=WARNING) for problem in unlabelled]
    except InputError as error:
        problems.append(Problem(error.cause, level=WARNING))
    return problems
