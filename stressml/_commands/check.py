"""The command ``check``."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import studies
from stressml._cohort.measure import Job, Measured, explain, failed, measure_spans
from stressml._cohort.studies import PathLike
from stressml._cohort.windows import gather_problems, plan_jobs
from stressml._cohort.workers import spread
from stressml._features.compute import open_window
from stressml._features.prepared import Prepared, prepare
from stressml._features.quality import UNUSABLE
from stressml._readers.files import as_path
from stressml._readers.recording import read_recording
from stressml._readers.tables.study import inspect_study
from stressml._reports.signal_figures import Trace
from stressml._store import publish
from stressml._store.result import Result
from stressml._types.beats import NORMAL
from stressml._types.errors import InputError, listing
from stressml._types.recording import Recording, Signal
from stressml._types.settings import Settings, resolve
from stressml._types.study import REST, STRESS, Problem, Study
from stressml._validation.dataset import labelled_rows

_EXCERPT_S = 8.0
_MOST_DRAWN = 300
_NAMES = ("mean_hr_bpm",)
_QUALITY = ["n_intervals", "coverage_pct", "corrected_pct", "agreement_pct", "quality"]


def check_study(
    study: PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find every problem of a study at once, and judge each row's signal.

    The tables are ``problems`` and ``quality``; ``metrics["n_errors"]`` counts what must be
    mended. With ``out``, a page shows each recording's beats and corrections.
    """
    settings = replace(resolve("check", settings, options), agreement=True, track=False)
    loaded = inspect_study(as_path(study), settings.rest, settings.stress)
    publish.reserve(out, settings, studies.input_files(loaded))
    jobs = plan_jobs(loaded)
    tasks = [(job, out is not None and index < _MOST_DRAWN) for index, (job, _) in enumerate(jobs)]
    seen = spread(partial(_inspect, settings), tasks, settings, "Recordings")
    done = [(found, own) for (found, _), (_, own) in zip(seen, jobs, strict=True)]

    quality = _quality(loaded, done)
    single, clashes = gather_problems(loaded, done, "condition")
    poor = [
        Problem.of(
            loaded.stretches[own[window["span"]]],
            f"as a whole it is unusable: {window['reason']}",
            "warning",
        )
        for found, own in done
        for window in found.windows
        if window["quality"] == UNUSABLE
    ]
    problems = sorted(
        [*loaded.problems, *single, *clashes, *poor, *_design(loaded, settings)],
        key=lambda p: p.row,
    )
    listed = pd.DataFrame(
        [(p.row or None, p.level, p.subject, p.file, p.message) for p in problems],
        columns=["row", "level", "subject", "file", "problem"],
        dtype=object,
    )
    errors = sum(problem.level == "error" for problem in problems)
    counts = {
        "n_rows": len(loaded),
        "n_subjects": len(loaded.subjects),
        "n_errors": errors,
        "n_warnings": len(problems) - errors,
    }
    verdicts = listing(
        f"{count} {name}" for name, count in quality["quality"].value_counts().items()
    )
    finding = (
        f"{errors} error(s) and {len(problems) - errors} warning(s). Rows by signal quality: "
        f"{verdicts or 'none'}."
    )
    if out is not None and len(jobs) > _MOST_DRAWN:
        finding += f" The first {_MOST_DRAWN} recordings are drawn."
    traces = [
        (
            f"{loaded.stretches[own[0]].subject}: {loaded.stretches[own[0]].file}",
            found.description or found.problems[0][2],
            trace,
        )
        for (found, trace), (_, own) in zip(seen, jobs, strict=True)
        if trace
    ]
    result = Result(
        "check",
        settings,
        loaded.paths,
        finding,
        counts,
        {"problems": listed, "quality": quality},
        simulated=loaded.simulated,
        _drawn={"traces": traces},
    )
    return publish.publish(result, out)


def _inspect(settings: Settings, task: tuple[Job, bool]) -> tuple[Measured, Trace | None]:
    job, drawn = task
    recording = prepared = None
    try:
        recording = read_recording(job.source)
        prepared = prepare(recording, settings, with_belt=False)
        found = measure_spans(recording, prepared, job.spans, settings, _NAMES)
    except Exception as error:
        found = failed(job, explain(error))
    try:
        return found, _trace(recording, prepared, settings) if drawn and recording else None
    except InputError:
        return found, None


def _trace(recording: Recording, prepared: Prepared | None, settings: Settings) -> Trace | None:
    """A refused ECG is drawn too, so that a person can see why."""
    window = open_window(prepared, 0, prepared.duration_s, settings) if prepared else None
    excerpt = None
    if recording.signal == "ecg" and isinstance(recording.cardiac, Signal):
        # The first correction is what most needs a look; without any, the middle.
        odd_s = window.beats.time_s[window.beats.code != NORMAL] if window else []
        start_s = max((odd_s[0] if len(odd_s) else recording.duration_s / 2) - _EXCERPT_S / 2, 0)
        first_s, samples = recording.cardiac.between(start_s, start_s + _EXCERPT_S)
        excerpt = (
            (first_s + np.arange(len(samples)) / recording.cardiac.rate_hz, samples)
            if len(samples)
            else None
        )
    if window:
        return Trace(window.raw, window.beats, excerpt)
    return Trace(None, None, excerpt) if excerpt else None


def _quality(study: Study, done: list[tuple[Measured, list[int]]]) -> pd.DataFrame:
    measured = {
        own[window["span"]]: {
            "duration_s": window["end_s"] - window["start_s"],
            "mean_hr_bpm": values[0],
            **{name: window[name] for name in _QUALITY},
            "read_as": found.description,
        }
        for found, own in done
        for window, values in zip(found.windows, found.values, strict=True)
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
    columns = ["row", "subject", "condition", "file", "duration_s", *_NAMES, *_QUALITY, "read_as"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(n_intervals=table["n_intervals"].fillna(0).astype(int))


def _design(study: Study, settings: Settings) -> list[Problem]:
    """What would trouble ``train``. They are warnings, since other commands may not mind."""
    conditions = defaultdict(set)
    for stretch in study.stretches:
        conditions[stretch.subject].add(stretch.condition)
    first = {stretch.subject: stretch for stretch in reversed(study.stretches)}
    problems = [
        Problem.of(first[subject], f"subject {subject} has only one class, {own.pop()}", "warning")
        for subject, own in ((s, c & {REST, STRESS}) for s, c in conditions.items())
        if len(own) == 1
    ]
    try:
        problems += [replace(p, level="warning") for p in labelled_rows(study, settings)[1]]
    except InputError as error:
        problems.append(Problem(str(error).removeprefix(f"{study.name}: "), level="warning"))
    return problems
