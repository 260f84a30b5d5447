"""Summarising time courses over subjects, and finding the periods in which two stages differ."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.results.time_courses import BEFORE_ONSET, NO_REFERENCE, PHASE, TIME_S, Course
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.stats import circular, hypothesis_tests
from stressml._utils.arrays import true_runs

_QUANTILES = {"median": 0.5, "q1": 0.25, "q3": 0.75}
_COURSE_COLUMNS = [
    *("measure", "stage", "time_s", "n_subjects", *_QUANTILES, "reference"),
    *(f"measured_{name}" for name in _QUANTILES),
]
_PERIOD_COLUMNS = [
    *("measure", "first", "second", "start_s", "end_s", "smallest_p_corrected"),
    *("reference", "n_subjects", "n_set_aside"),
]
_REFERENCE_COLUMNS = ["measure", "stage", "reference", "n_stretches", "n_set_aside"]


@dataclass(frozen=True, eq=False, kw_only=True)
class StageCourses:
    """The time courses of one measure in one stage. Arrays have shape (subjects, instants)."""

    measured: Floats
    change: Floats | None
    """The change from before the onset; None if over a third of the stretches lack that level."""
    n_stretches: int
    n_set_aside: int
    """The number of stretches that ``change`` leaves out."""

    @property
    def reference(self) -> str:
        return NO_REFERENCE if self.change is None else BEFORE_ONSET


ByStage = dict[str, StageCourses]


def by_measure(courses: Sequence[Course], stages: Sequence[str]) -> dict[str, ByStage]:
    """Return each subject's mean time course, by measure and stage."""
    groups = defaultdict(list)
    for course in courses:
        groups[course.measure, course.stage].append(course)
    subjects = list(dict.fromkeys(course.subject for course in courses))
    return {
        measure: {
            stage: _average_by_subject(groups[measure, stage], subjects, angles=measure == PHASE)
            for stage in stages
            if (measure, stage) in groups
        }
        for measure in dict.fromkeys(course.measure for course in courses)
    }


def summary_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """Tabulate the median and quartiles over subjects, at each instant of each course."""
    parts = [
        part
        for measure, by_stage in measures.items()
        for stage, courses in by_stage.items()
        if len(part := _stage_summary(measure, stage, courses))
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COURSE_COLUMNS)


def significant_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """Tabulate the periods in which two stages differ significantly."""
    rows = [
        {"measure": measure, "first": first, "second": second} | period
        for measure, by_stage in measures.items()
        for first, second in combinations(by_stage, 2)
        for period in _significant_periods(
            by_stage[first], by_stage[second], angles=measure == PHASE
        )
    ]
    return pd.DataFrame(rows, columns=_PERIOD_COLUMNS)


def reference_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """Tabulate each course's reference, and the number of stretches that it rests on."""
    rows = [
        (
            measure,
            stage,
            courses.reference,
            courses.n_stretches - courses.n_set_aside,
            courses.n_set_aside,
        )
        for measure, by_stage in measures.items()
        for stage, courses in by_stage.items()
    ]
    return pd.DataFrame(rows, columns=_REFERENCE_COLUMNS)


def _average_by_subject(
    courses: Sequence[Course], subjects: Sequence[str], *, angles: bool
) -> StageCourses:
    subject_of_course = np.array([course.subject for course in courses], object)
    values = np.array([course.values for course in courses])
    before = np.array([course.before for course in courses])

    def means(rows: Floats) -> Floats:
        mean = circular.mean if angles else _nan_mean
        return np.array([mean(rows[subject_of_course == subject]) for subject in subjects])

    n_lacking = int(np.isnan(before).sum())
    has_reference = 3 * n_lacking <= len(courses)
    return StageCourses(
        measured=means(values),
        change=means(values - before[:, None]) if has_reference else None,
        n_stretches=len(courses),
        n_set_aside=n_lacking if has_reference else 0,
    )


def _nan_mean(courses: Floats) -> Floats:
    count = np.isfinite(courses).sum(axis=0)
    return np.nansum(courses, axis=0) / np.where(count > 0, count, np.nan)


def _covered(n_subjects: Ints) -> Mask:
    """Return the mask of the instants that half of the subjects reach, and enough for a test."""
    return n_subjects >= max(n_subjects.max() / 2, hypothesis_tests.MIN_SUBJECTS_PER_TEST)


def _stage_summary(measure: str, stage: str, courses: StageCourses) -> pd.DataFrame:
    reported = courses.measured if courses.change is None else courses.change
    n_subjects = np.isfinite(reported).sum(axis=0)
    covered = _covered(n_subjects)
    if not covered.any():
        return pd.DataFrame(columns=_COURSE_COLUMNS)

    def quartiles(values: Floats) -> Floats:
        shares = list(_QUANTILES.values())
        if measure == PHASE:
            return circular.quantiles(values[:, covered], shares)
        return np.nanquantile(values[:, covered], shares, axis=0)

    columns = (
        *(measure, stage, TIME_S[covered], n_subjects[covered], *quartiles(reported)),
        *(courses.reference, *quartiles(courses.measured)),
    )
    return pd.DataFrame(dict(zip(_COURSE_COLUMNS, columns, strict=True)))


def _significant_periods(
    first: StageCourses, second: StageCourses, *, angles: bool
) -> list[dict[str, object]]:
    """Test two stages at every instant, and return the runs of significant instants.

    Changes are compared only with changes; otherwise both stages are taken as measured.
    """
    if first.change is None or second.change is None:
        reference = NO_REFERENCE
        values = np.stack([first.measured.T, second.measured.T], axis=-1)
    else:
        reference = BEFORE_ONSET
        values = np.stack([first.change.T, second.change.T], axis=-1)
    instants = [hypothesis_tests.StageComparison(pair, angles=angles) for pair in values]
    n_subjects = np.array([instant.used.sum() for instant in instants])
    p_values = [
        instant.test().p_value if covered else np.nan
        for instant, covered in zip(instants, _covered(n_subjects), strict=True)
    ]
    # Neighbouring instants are far from independent, which Holm's method would punish.
    adjusted = hypothesis_tests.adjust_p_values(np.array(p_values), "fdr")
    return [
        {
            "start_s": TIME_S[a],
            "end_s": TIME_S[b - 1],
            "smallest_p_corrected": adjusted[a:b].min(),
            "reference": reference,
            "n_subjects": n_subjects[a:b].min(),
            "n_set_aside": max(instant.set_aside.sum() for instant in instants[a:b]),
        }
        for a, b in true_runs(adjusted < SIGNIFICANCE_LEVEL)
    ]
