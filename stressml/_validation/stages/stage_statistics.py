"""Describing and testing each feature between stages, with subjects as the unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels, Mask
from stressml._core.class_labels import order_classes
from stressml._core.covariates import Covariates
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.results.scores import Estimate
from stressml._core.results.time_courses import Course
from stressml._learning.stats import confidence_intervals, hypothesis_tests, metrics
from stressml._settings.declaration import Settings
from stressml._validation.checks.protocol_checks import (
    Flaws,
    find_design_flaws,
    varies_in_condition,
)
from stressml._validation.covariates import covariate_design, participant_table
from stressml._validation.dataset import note_unequal_lengths
from stressml._validation.stages import time_courses
from stressml._validation.stages.subject_means import (
    levels_and_responses,
    mean_by,
    mean_over_conditions,
)

_MAX_STAGES = 12
OVERALL = "overall"
"""The measure that is a subject's mean over all conditions."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Stages:
    """The statistics of each feature between the stages of a protocol."""

    table: FeatureTable
    target: str
    names: tuple[str, ...]
    """The stages, in order."""
    n_subjects: int
    n_tested: int
    """The number of subjects in at least one test between two stages."""
    set_aside: tuple[str, ...]
    """The subjects whom at least one such test could not use."""
    incomplete: tuple[str, ...]
    """The subjects whom at least one of Friedman's tests could not use."""
    n_windows: int
    covariates: Covariates
    flaws: Flaws
    tables: dict[str, pd.DataFrame]

    def metrics(self) -> dict[str, Any]:
        """Return the content of metrics.json."""
        return {
            "n_subjects": self.n_subjects,
            "n_windows": self.n_windows,
            **self.table.losses().as_dict(),
            "features": list(self.table.features),
            "target": self.target,
            "stages": list(self.names),
            "n_tested": self.n_tested,
            "set_aside": list(self.set_aside),
            "covariates": self.covariates.names,
            "cut": self.table.origin.cut,
            **self.flaws.metrics(),
        }


class _FeatureByStage(NamedTuple):
    name: str
    measure: str
    """OVERALL, a condition, or the response to one."""
    values: Floats
    """The subjects' means, with shape (subjects, stages)."""
    is_angle: bool

    @property
    def incomplete(self) -> Mask:
        """Whether each subject has a value in some stages, but not in all."""
        present = np.isfinite(self.values)
        return np.asarray(present.any(axis=1) & ~present.all(axis=1))


def staged_rows(table: FeatureTable, target: str, notes: Notes) -> Mask:
    """Return the mask of the usable rows that have a stage, and check the number of stages."""
    labels = table.labels(target)
    if unlabelled := int(np.count_nonzero(labels == "")):
        notes.add(f"not used: {counted(unlabelled, 'window')} with no {target}")
    selected = table.usable & (labels != "")
    stages = order_classes(labels[selected])
    if not 2 <= len(stages) <= _MAX_STAGES:
        raise InputError(
            f"{table.origin.name}: 2 to {_MAX_STAGES} stages are needed, and {target} has "
            f"{listing(stages) or 'none'}. Check {option('target')}; for a number, "
            f"add {option('cut')}."
        )
    note_unequal_lengths(table.rows(selected), labels[selected], notes)
    return selected


def compare_stages(
    table: FeatureTable,
    selected: Mask,
    target: str,
    covariates: Covariates,
    courses: Sequence[Course],
    settings: Settings,
) -> Stages:
    """Describe and test every feature and time course between the stages.

    ``selected`` masks the rows to use, and ``target`` is the column of the stages.
    """
    features = list(table.features)
    if "stage" in features:
        raise InputError("a feature is called stage, as the result's stages are. Rename it.")
    rows = table.frame.loc[selected].filter(["subject", "condition", *features])
    rows = rows.assign(stage=table.labels(target)[selected])
    stages = order_classes(rows["stage"])
    subjects = np.unique(table.subjects[selected])
    covariates = covariates.of_subjects(list(subjects))
    design = covariate_design(covariates.declared) if covariates.names else None
    if varies_in_condition(table.rows(selected), target):
        means = {OVERALL: mean_over_conditions(rows, features, table.angles)}
        if rows["condition"].nunique() <= _MAX_STAGES:
            means |= levels_and_responses(rows, features, table.angles)
    else:
        means = {OVERALL: mean_by(rows, ["subject", "stage"], features, table.angles)}
    grid = pd.MultiIndex.from_product([subjects, stages])
    by_stage = [
        _FeatureByStage(name, measure, values.reshape(len(subjects), -1), name in table.angles)
        for measure, frame in means.items()
        for name, values in zip(features, frame.reindex(grid).to_numpy(float).T, strict=True)
    ]
    overall = by_stage[: len(features)]
    pairs = {
        (feature.name, feature.measure, stages[a], stages[b]): hypothesis_tests.StageComparison(
            feature.values[:, [a, b]], feature.is_angle, design
        )
        for feature in by_stage
        for a, b in combinations(range(len(stages)), 2)
    }
    tests = _pairwise_table(pairs, subjects, settings)  # They are corrected as one family.
    is_overall = tests["measure"] == OVERALL
    tables = {
        "stages": _descriptive_table(overall, stages).drop(columns="measure"),
        "tests": tests[is_overall].drop(columns="measure"),
        "subjects": means[OVERALL].reset_index(),
    }
    if len(means) > 1:
        tables["condition_tests"] = tests[~is_overall].reset_index(drop=True)
        tables["conditions"] = _descriptive_table(by_stage[len(features) :], stages)
    incomplete: tuple[str, ...] = ()
    if len(stages) > 2:
        tables["friedman"] = _friedman_table(overall, subjects, settings)
        kruskal_wallis = _kruskal_wallis_table(by_stage, design, settings)
        if kruskal_wallis["p_value"].notna().any():
            tables["kruskal_wallis"] = kruskal_wallis
        if tables["friedman"]["n_subjects"].any() or "kruskal_wallis" not in tables:
            incomplete = tuple(subjects[np.any([f.incomplete for f in overall], axis=0)])
    if covariates.names:
        people = (table.subjects[selected], rows["stage"].to_numpy(object))
        tables["participants"] = participant_table(covariates.declared, *people, stages)
    overall_pairs = [pair for key, pair in pairs.items() if key[1] == OVERALL]
    staged = table.rows(table.labels(target) != "")
    by_measure = time_courses.by_measure(courses, stages)
    tables["time_courses"] = time_courses.summary_table(by_measure)
    tables["significant"] = time_courses.significant_table(by_measure)
    tables["references"] = time_courses.reference_table(by_measure)
    return Stages(
        table=table,
        target=target,
        names=stages,
        n_subjects=len(subjects),
        n_tested=int(np.any([pair.used for pair in overall_pairs], axis=0).sum()),
        set_aside=tuple(subjects[np.any([pair.set_aside for pair in overall_pairs], axis=0)]),
        incomplete=incomplete,
        n_windows=len(rows),
        covariates=covariates,
        # The tests allow for unequal shares of conditions.
        flaws=replace(find_design_flaws(staged, target, covariates), unequal_conditions=None),
        tables=tables,
    )


def _descriptive_table(features: Sequence[_FeatureByStage], stages: Sequence[str]) -> pd.DataFrame:
    rows = [
        (
            name,
            measure,
            stage,
            np.isfinite(column).sum(),
            *hypothesis_tests.median_and_mad(column, angles=is_angle),
        )
        for name, measure, values, is_angle in features
        for stage, column in zip(stages, values.T, strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["feature", "measure", "stage", "n_subjects", "median", "mad"]
    )


def _pairwise_table(
    pairs: dict[tuple[str, str, str, str], hypothesis_tests.StageComparison],
    subjects: Labels,
    settings: Settings,
) -> pd.DataFrame:
    """Tabulate the test and effects of each pair, keyed by feature, measure and the two stages."""
    draws_of = cache(partial(metrics.resample_subjects, seed=settings.seed))
    tests = []
    details = []
    for (feature, measure, first, second), pair in pairs.items():
        auc = _auc_with_interval(pair.ordered, draws_of)
        outcome = pair.test()
        effect = pair.paired_effect()
        tests.append(
            {
                "feature": feature,
                "measure": measure,
                "first": first,
                "second": second,
                "test": pair.name,
                "n_subjects": int(pair.used.sum()),
                "median_difference": pair.median_difference(),
                "auc": auc.value,
                "auc_low": auc.low,
                "auc_high": auc.high,
                "p_value": outcome.p_value,
            }
        )
        details.append(
            {"z": outcome.z, "n_paired": int(pair.paired.sum())}
            | _set_aside_columns(subjects[pair.set_aside])
            | {
                "paired_effect": effect.value,
                "paired_effect_low": effect.low,
                "paired_effect_high": effect.high,
            }
        )
    return _with_corrected_p(pd.DataFrame(tests), settings).join(pd.DataFrame(details))


def _auc_with_interval(values: Floats, draws_of: Callable[[int], Floats]) -> Estimate:
    """Return how well a feature separates two stages. ``values`` has shape (subjects, 2)."""
    if not len(values):
        return Estimate(np.nan, np.nan, np.nan)
    present = np.isfinite(values)
    subjects, stage = np.nonzero(present)
    resampled = metrics.auc(stage == 1, values[present], subjects, draws_of(len(values)))
    return confidence_intervals.proportion_interval(resampled, len(values))


def _friedman_table(
    features: Sequence[_FeatureByStage], subjects: Labels, settings: Settings
) -> pd.DataFrame:
    rows = [
        (name, *hypothesis_tests.friedman_test(values, angles=is_angle))
        for name, _, values, is_angle in features
    ]
    tests = pd.DataFrame(rows, columns=["feature", "n_subjects", "statistic", "p_value"])
    details = pd.DataFrame(
        [_set_aside_columns(subjects[feature.incomplete]) for feature in features]
    )
    return _with_corrected_p(tests, settings).join(details)


def _kruskal_wallis_table(
    features: Sequence[_FeatureByStage], covariates: Floats | None, settings: Settings
) -> pd.DataFrame:
    rows = [
        (name, measure, *hypothesis_tests.kruskal_wallis_test(values, covariates, angles=is_angle))
        for name, measure, values, is_angle in features
    ]
    columns = ["feature", "measure", "n_subjects", "statistic", "p_value"]
    return _with_corrected_p(pd.DataFrame(rows, columns=columns), settings)


def _set_aside_columns(set_aside: Labels) -> dict[str, object]:
    return {"n_set_aside": len(set_aside), "set_aside": "; ".join(set_aside)}


def _with_corrected_p(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    p_values = table["p_value"].to_numpy(float)
    return table.assign(p_corrected=hypothesis_tests.adjust_p_values(p_values, settings.correction))
