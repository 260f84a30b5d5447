"""Time courses from each stretch's onset, and where two stages' courses differ."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from stressml import signals
from stressml._cohort.measure import Job
from stressml._cohort.windows import plan_jobs
from stressml._cohort.workers import spread
from stressml._features.compute import open_window
from stressml._features.cross import cross_courses
from stressml._features.declare import Unavailable, mean_of_known
from stressml._features.guided import band_courses
from stressml._features.prepared import prepare
from stressml._features.quality import UNUSABLE, judge
from stressml._features.window import Window
from stressml._learning import statistics
from stressml._readers.recording import read_recording
from stressml._types.arrays import Floats, runs
from stressml._types.errors import InputError
from stressml._types.settings import Settings
from stressml._types.study import Study

TIME_S = np.arange(0.0, 300.0, 2.0)
_REFERENCE_S = 10.0
_SHORTEST_S = 50.0
_PHASE = "cross_phase_rad"
_AS_MEASURED = ("cross_coherence", _PHASE)
_COURSE_COLUMNS = ["measure", "stage", "time_s", "n_subjects", "median", "q1", "q3"]
_STRETCH_COLUMNS = ["measure", "first", "second", "start_s", "end_s", "smallest_p_corrected"]


def _raw_courses(piece: Window) -> dict[str, tuple[Floats, Floats]]:
    modulation = signals.modulating_signal(piece.beats)
    powers = signals.band_powers(modulation)
    found = {"heart_rate_bpm": (modulation.time_s, modulation.mean_rate_bpm)}
    bands = band_courses(powers, "classic")
    found |= {name: (powers.time_s, bands[name]) for name in ("classic_lf", "classic_hf")}
    with suppress(Unavailable):
        time_s, cross = cross_courses(piece) if piece.resp_source else (np.empty(0), {})
        found |= {name: (time_s, course) for name, course in cross.items()}
    return found


def _of_window(window: Window) -> dict[str, Floats]:
    """The courses up to the first gap, on the common grid, referred to the onset."""
    piece = window.pieces[0] if window.pieces and window.recording.beat_to_beat else None
    if (
        not piece
        or piece.start_s > window.start_s
        or piece.duration_s < _SHORTEST_S
        or judge(piece)["quality"] == UNUSABLE
    ):
        return {}
    courses = {}
    for name, (time_s, values) in _raw_courses(piece).items():
        nearest = np.round(
            np.interp(window.start_s + TIME_S, time_s, np.arange(len(time_s)))
        ).astype(int)
        course = np.where(piece.duration_s > TIME_S, values[nearest], np.nan)
        courses[name] = course - (
            0 if name in _AS_MEASURED else mean_of_known(course[TIME_S <= _REFERENCE_S])
        )
    return courses


def _of_recording(settings: Settings, job: Job) -> list[dict[str, Floats]]:
    try:
        recording = prepare(read_recording(job.source), settings)
    except InputError:  # Measuring its features has named it already.
        return [{} for _ in job.spans]
    ends_s = [
        min(s.end_s or np.inf, recording.duration_s, s.start_s + TIME_S[-1] + 2) for s in job.spans
    ]
    return [
        _of_window(open_window(recording, s.start_s, end_s, settings))
        for s, end_s in zip(job.spans, ends_s, strict=True)
    ]


def time_courses(
    study: Study, target: str, stages: Sequence[str], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The courses' median and quartiles over subjects, and their significant stretches."""
    jobs = plan_jobs(study)
    found = spread(
        partial(_of_recording, settings), [job for job, _ in jobs], settings, "Time courses"
    )
    stretches: dict[str, dict[tuple[str, str], Floats]] = defaultdict(dict)
    lists: dict[tuple[str, str, str], list[Floats]] = defaultdict(list)
    for (_, positions), each in zip(jobs, found, strict=True):
        for position, courses in zip(positions, each, strict=True):
            stretch = study.stretches[position]
            for name, course in courses.items():
                lists[name, stretch.label(target), stretch.subject].append(course)
    for (name, stage, subject), own in lists.items():
        stretches[name][stage, subject] = _mean(np.array(own), name == _PHASE)
    summaries, significant = [], []
    subjects, blank = study.subjects, np.full(len(TIME_S), np.nan)
    for name, courses_of in stretches.items():
        by_stage = {
            st: np.array([courses_of.get((st, s), blank) for s in subjects]) for st in stages
        }
        summaries += [_summary(name, stage, values) for stage, values in by_stage.items()]
        for first, second in combinations(stages, 2):
            significant += [
                (name, first, second, *run)
                for run in _differing(name, by_stage[first], by_stage[second])
            ]
    summaries = [part for part in summaries if len(part)]
    table = (
        pd.concat(summaries, ignore_index=True)
        if summaries
        else pd.DataFrame(columns=_COURSE_COLUMNS)
    )
    return table, pd.DataFrame(significant, columns=_STRETCH_COLUMNS)


def _mean(courses: Floats, circular: bool) -> Floats:
    count = np.isfinite(courses).sum(axis=0)
    if circular:
        return np.where(count > 0, np.angle(np.nansum(np.exp(1j * courses), axis=0)), np.nan)
    return np.nansum(courses, axis=0) / np.where(count > 0, count, np.nan)


def _covered(values: Floats) -> np.ndarray:
    """The instants that at least half of the subjects reach."""
    count = np.isfinite(values).sum(axis=0)
    return count >= max(count.max() / 2, statistics.FEWEST_PAIRS)


def _summary(name: str, stage: str, values: Floats) -> pd.DataFrame:
    kept = _covered(values)
    quartiles = (
        pd.DataFrame(values[:, kept]).quantile([0.5, 0.25, 0.75]).to_numpy()
        if kept.any()
        else [[]] * 3
    )
    columns = (name, stage, TIME_S[kept], np.isfinite(values[:, kept]).sum(axis=0), *quartiles)
    return pd.DataFrame(dict(zip(_COURSE_COLUMNS, columns, strict=True)))


def _differing(name: str, first: Floats, second: Floats) -> list[tuple[float, float, float]]:
    differences = np.angle(np.exp(1j * (second - first))) if name == _PHASE else second - first
    kept = _covered(differences)
    if np.isfinite(differences).any():
        p_values = [
            statistics.wilcoxon_p(column) if own else np.nan
            for column, own in zip(differences.T, kept, strict=True)
        ]
    else:
        p_values = [statistics.mann_whitney_p(a, b) for a, b in zip(first.T, second.T, strict=True)]
    tested = np.where((TIME_S > _REFERENCE_S) | (name in _AS_MEASURED), p_values, np.nan)
    # Neighbouring instants are far from independent, which Holm's method would punish.
    adjusted = statistics.corrected(tested, "fdr")
    return [(TIME_S[a], TIME_S[b - 1], adjusted[a:b].min()) for a, b in runs(adjusted < 0.05)]
