"""Time courses over subjects, and where two stages' courses differ."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._learning import statistics
from stressml._types.arrays import Floats, runs
from stressml._types.courses import AS_MEASURED, PHASE, REFERENCE_S, TIME_S, Course

_COURSE_COLUMNS = ["measure", "stage", "time_s", "n_subjects", "median", "q1", "q3"]
_STRETCH_COLUMNS = ["measure", "first", "second", "start_s", "end_s", "smallest_p_corrected"]

ByStage = dict[str, Floats]
"""For each stage, a row per subject and a column per instant."""


def by_measure(courses: Sequence[Course], stages: Sequence[str]) -> dict[str, ByStage]:
    """Each subject's mean course per stage."""
    lists = defaultdict(list)
    for course in courses:
        lists[course.measure, course.stage, course.subject].append(course.values)
    subjects = dict.fromkeys(course.subject for course in courses)

    def mean(measure: str, stage: str, subject: str) -> Floats:
        own = lists.get((measure, stage, subject), [np.full(len(TIME_S), np.nan)])
        return _mean(np.array(own), measure == PHASE)

    return {
        measure: {stage: np.array([mean(measure, stage, s) for s in subjects]) for stage in stages}
        for measure in dict.fromkeys(course.measure for course in courses)
    }


def summary_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """The courses' median and quartiles over subjects."""
    parts = [
        _summary(measure, stage, values)
        for measure, by_stage in measures.items()
        for stage, values in by_stage.items()
        if _covered(values).any()
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COURSE_COLUMNS)


def significant_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """The periods in which two stages differ."""
    rows = [
        (measure, first, second, *period)
        for measure, by_stage in measures.items()
        for first, second in combinations(by_stage, 2)
        for period in _differing(measure, by_stage[first], by_stage[second])
    ]
    return pd.DataFrame(rows, columns=_STRETCH_COLUMNS)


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
    quartiles = pd.DataFrame(values[:, kept]).quantile([0.5, 0.25, 0.75]).to_numpy()
    columns = (name, stage, TIME_S[kept], np.isfinite(values[:, kept]).sum(axis=0), *quartiles)
    return pd.DataFrame(dict(zip(_COURSE_COLUMNS, columns, strict=True)))


class _Period(NamedTuple):
    start_s: float
    end_s: float
    smallest_p: float


def _differing(name: str, first: Floats, second: Floats) -> list[_Period]:
    differences = np.angle(np.exp(1j * (second - first))) if name == PHASE else second - first
    kept = _covered(differences)
    if np.isfinite(differences).any():
        p_values = [
            statistics.wilcoxon_p(column) if own else np.nan
            for column, own in zip(differences.T, kept, strict=True)
        ]
    else:
        p_values = [statistics.mann_whitney_p(a, b) for a, b in zip(first.T, second.T, strict=True)]
    tested = np.where((TIME_S > REFERENCE_S) | (name in AS_MEASURED), p_values, np.nan)
    # Neighbouring instants are far from independent, which Holm's method would punish.
    adjusted = statistics.corrected(tested, "fdr")
    return [
        _Period(TIME_S[a], TIME_S[b - 1], adjusted[a:b].min()) for a, b in runs(adjusted < 0.05)
    ]
