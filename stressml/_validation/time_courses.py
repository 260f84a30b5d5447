"""Time courses over subjects, and where two stages' courses differ."""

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
    """One measure in one stage. Each array has a row per subject and a column per instant."""

    measured: Floats
    change: Floats | None
    """From before the onset. None unless two thirds of the stretches have a level there."""
    n_stretches: int
    n_set_aside: int
    """The stretches that ``change`` leaves out."""

    @property
    def reference(self) -> str:
        return NO_REFERENCE if self.change is None else BEFORE_ONSET


ByStage = dict[str, StageCourses]


def by_measure(courses: Sequence[Course], stages: Sequence[str]) -> dict[str, ByStage]:
    """Each subject's mean course per measure and stage."""
    lists = defaultdict(list)
    for course in courses:
        lists[course.measure, course.stage].append(course)
    subjects = list(dict.fromkeys(course.subject for course in courses))
    return {
        measure: {
            stage: _of_stage(lists[measure, stage], subjects, angles=measure == PHASE)
            for stage in stages
            if (measure, stage) in lists
        }
        for measure in dict.fromkeys(course.measure for course in courses)
    }


def summary_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """The courses' median and quartiles over subjects."""
    parts = [
        part
        for measure, by_stage in measures.items()
        for stage, own in by_stage.items()
        if len(part := _summary(measure, stage, own))
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COURSE_COLUMNS)


def significant_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """The periods in which two stages differ."""
    rows = [
        {"measure": measure, "first": first, "second": second} | period
        for measure, by_stage in measures.items()
        for first, second in combinations(by_stage, 2)
        for period in _differing(by_stage[first], by_stage[second], angles=measure == PHASE)
    ]
    return pd.DataFrame(rows, columns=_PERIOD_COLUMNS)


def reference_table(measures: dict[str, ByStage]) -> pd.DataFrame:
    """What each course is referred to, and how many stretches it rests on."""
    rows = [
        (measure, stage, own.reference, own.n_stretches - own.n_set_aside, own.n_set_aside)
        for measure, by_stage in measures.items()
        for stage, own in by_stage.items()
    ]
    return pd.DataFrame(rows, columns=_REFERENCE_COLUMNS)


def _of_stage(courses: Sequence[Course], subjects: Sequence[str], *, angles: bool) -> StageCourses:
    owners = np.array([course.subject for course in courses], object)
    values = np.array([course.values for course in courses])
    before = np.array([course.before for course in courses])

    def means(rows: Floats) -> Floats:
        mean = circular.mean if angles else _mean
        return np.array([mean(rows[owners == subject]) for subject in subjects])

    lacking = int(np.isnan(before).sum())
    referred = 3 * lacking <= len(courses)
    return StageCourses(
        measured=means(values),
        change=means(values - before[:, None]) if referred else None,
        n_stretches=len(courses),
        n_set_aside=lacking if referred else 0,
    )


def _mean(courses: Floats) -> Floats:
    count = np.isfinite(courses).sum(axis=0)
    return np.nansum(courses, axis=0) / np.where(count > 0, count, np.nan)


def _covered(n_subjects: Ints) -> Mask:
    """The instants that at least half of the subjects reach."""
    return n_subjects >= max(n_subjects.max() / 2, hypothesis_tests.MIN_SUBJECTS_PER_TEST)


def _summary(measure: str, stage: str, own: StageCourses) -> pd.DataFrame:
    shown = own.measured if own.change is None else own.change
    n_subjects = np.isfinite(shown).sum(axis=0)
    kept = _covered(n_subjects)
    if not kept.any():
        return pd.DataFrame(columns=_COURSE_COLUMNS)

    def quartiles(values: Floats) -> Floats:
        shares = list(_QUANTILES.values())
        if measure == PHASE:
            return circular.quantiles(values[:, kept], shares)
        return np.nanquantile(values[:, kept], shares, axis=0)

    columns = (
        *(measure, stage, TIME_S[kept], n_subjects[kept], *quartiles(shown)),
        *(own.reference, *quartiles(own.measured)),
    )
    return pd.DataFrame(dict(zip(_COURSE_COLUMNS, columns, strict=True)))


def _differing(
    first: StageCourses, second: StageCourses, *, angles: bool
) -> list[dict[str, object]]:
    """Changes are compared only with changes; otherwise both stages are taken as measured."""
    if first.change is None or second.change is None:
        reference = NO_REFERENCE
        values = np.stack([first.measured.T, second.measured.T], axis=-1)
    else:
        reference = BEFORE_ONSET
        values = np.stack([first.change.T, second.change.T], axis=-1)
    instants = [hypothesis_tests.StageComparison(own, angles=angles) for own in values]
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
