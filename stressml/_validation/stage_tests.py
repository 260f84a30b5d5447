"""Describing and testing each feature between stages, with subjects as the unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels, Mask
from stressml._core.class_labels import order_classes
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.results.scores import Estimate
from stressml._core.results.time_courses import Course
from stressml._learning.stats import circular, confidence_intervals, hypothesis_tests, metrics
from stressml._settings.declaration import Settings
from stressml._validation import time_courses
from stressml._validation.dataset import note_unequal_lengths
from stressml._validation.protocol_checks import Flaws, flaws_of

_MOST_STAGES = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Stages:
    table: FeatureTable
    target: str
    names: tuple[str, ...]
    n_subjects: int
    n_tested: int
    """The subjects in at least one test between two stages."""
    set_aside: tuple[str, ...]
    """The subjects whom at least one such test could not use."""
    incomplete: tuple[str, ...]
    """The subjects whom at least one of Friedman's tests could not use."""
    n_windows: int
    flaws: Flaws
    tables: dict[str, pd.DataFrame]

    def metrics(self) -> dict[str, Any]:
        return {
            "n_subjects": self.n_subjects,
            "n_windows": self.n_windows,
            **self.table.losses().as_dict(),
            "features": list(self.table.features),
            "target": self.target,
            "stages": list(self.names),
            "n_tested": self.n_tested,
            "set_aside": list(self.set_aside),
            **self.flaws.metrics(),
        }


class _Feature(NamedTuple):
    name: str
    values: Floats
    """A row per subject and a column per stage."""
    angles: bool

    @property
    def incomplete(self) -> Mask:
        known = np.isfinite(self.values)
        return np.asarray(known.any(axis=1) & ~known.all(axis=1))


def staged_rows(table: FeatureTable, target: str, notes: Notes) -> Mask:
    """The usable rows that have a stage."""
    labels = table.labels(target)
    if unlabelled := int(np.count_nonzero(labels == "")):
        notes.add(f"not used: {counted(unlabelled, 'window')} with no {target}")
    kept = table.usable & (labels != "")
    stages = order_classes(labels[kept])
    if not 2 <= len(stages) <= _MOST_STAGES:
        raise InputError(
            f"{table.origin.name}: 2 to {_MOST_STAGES} stages are needed, and {target} has "
            f"{listing(stages) or 'none'}. Check --target."
        )
    note_unequal_lengths(table.rows(kept), labels[kept], notes)
    return kept


def compare_stages(
    table: FeatureTable, kept: Mask, target: str, measured: Sequence[Course], settings: Settings
) -> Stages:
    features = list(table.features)
    if "stage" in features:
        raise InputError("a feature is called stage, as the result's stages are. Rename it.")
    rows = table.frame.loc[kept, ["subject", *features]].assign(stage=table.labels(target)[kept])
    stages = order_classes(rows["stage"])
    people = _subject_means(rows, features, table.angles)
    pivoted = people.pivot(index="subject", columns="stage")
    subjects = pivoted.index.to_numpy(object)
    wide = [
        _Feature(name, pivoted[name][list(stages)].to_numpy(float), name in table.angles)
        for name in features
    ]
    pairs = {
        (feature.name, stages[a], stages[b]): hypothesis_tests.StageComparison(
            feature.values[:, [a, b]], angles=feature.angles
        )
        for feature in wide
        for a, b in combinations(range(len(stages)), 2)
    }
    tables = {
        "stages": _describe(wide, stages),
        "tests": _test_pairs(pairs, subjects, settings),
        "subjects": people,
    }
    incomplete: tuple[str, ...] = ()
    if len(stages) > 2:
        tables["friedman"] = _friedman(wide, subjects, settings)
        incomplete = tuple(subjects[np.any([feature.incomplete for feature in wide], axis=0)])
    staged = table.rows(table.labels(target) != "")
    by_measure = time_courses.by_measure(measured, stages)
    tables["time_courses"] = time_courses.summary_table(by_measure)
    tables["significant"] = time_courses.significant_table(by_measure)
    tables["references"] = time_courses.reference_table(by_measure)
    return Stages(
        table=table,
        target=target,
        names=stages,
        n_subjects=len(subjects),
        n_tested=int(np.any([pair.used for pair in pairs.values()], axis=0).sum()),
        set_aside=tuple(subjects[np.any([pair.set_aside for pair in pairs.values()], axis=0)]),
        incomplete=incomplete,
        n_windows=len(rows),
        flaws=flaws_of(staged, target),
        tables=tables,
    )


def _subject_means(rows: pd.DataFrame, features: list[str], angles: frozenset[str]) -> pd.DataFrame:
    groups = rows.groupby(["subject", "stage"])
    means = groups[features].mean()
    for name in angles.intersection(features):
        means[name] = groups[name].agg(lambda own: float(circular.mean(own.to_numpy(float))))
    return means.reset_index()


def _describe(wide: Sequence[_Feature], stages: Sequence[str]) -> pd.DataFrame:
    rows = [
        (
            name,
            stage,
            np.isfinite(column).sum(),
            *hypothesis_tests.median_and_mad(column, angles=angles),
        )
        for name, values, angles in wide
        for stage, column in zip(stages, values.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=["feature", "stage", "n_subjects", "median", "mad"])


def _test_pairs(
    pairs: dict[tuple[str, str, str], hypothesis_tests.StageComparison],
    subjects: Labels,
    settings: Settings,
) -> pd.DataFrame:
    """``pairs`` is by feature, first stage and second stage."""
    draws_of = cache(partial(metrics.resample_subjects, seed=settings.seed))
    tests = []
    details = []
    for (feature, first, second), pair in pairs.items():
        area = _area(pair.ordered, draws_of)
        outcome = pair.test()
        tests.append(
            {
                "feature": feature,
                "first": first,
                "second": second,
                "test": pair.name,
                "n_subjects": int(pair.used.sum()),
                "median_difference": pair.median_difference(),
                "auc": area.value,
                "auc_low": area.low,
                "auc_high": area.high,
                "p_value": outcome.p_value,
            }
        )
        details.append(
            {"z": outcome.z, "n_paired": int(pair.paired.sum())} | _named(subjects[pair.set_aside])
        )
    return _corrected(pd.DataFrame(tests), settings).join(pd.DataFrame(details))


def _area(values: Floats, draws_of: Callable[[int], Floats]) -> Estimate:
    """``values`` has a row per subject, and a column for each of the two stages."""
    if not len(values):
        return Estimate(np.nan, np.nan, np.nan)
    known = np.isfinite(values)
    subjects, side = np.nonzero(known)
    areas = metrics.auc(side == 1, values[known], subjects, draws_of(len(values)))
    return confidence_intervals.proportion_interval(areas, len(values), learned=False)


def _friedman(wide: Sequence[_Feature], subjects: Labels, settings: Settings) -> pd.DataFrame:
    rows = [
        (name, *hypothesis_tests.friedman_test(values, angles=angles))
        for name, values, angles in wide
    ]
    tests = pd.DataFrame(rows, columns=["feature", "n_subjects", "statistic", "p_value"])
    details = pd.DataFrame([_named(subjects[feature.incomplete]) for feature in wide])
    return _corrected(tests, settings).join(details)


def _named(set_aside: Labels) -> dict[str, object]:
    return {"n_set_aside": len(set_aside), "set_aside": "; ".join(set_aside)}


def _corrected(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    p_values = table["p_value"].to_numpy(float)
    return table.assign(p_corrected=hypothesis_tests.adjust_p_values(p_values, settings.correction))
