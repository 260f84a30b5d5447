"""Describing and testing each feature between stages, with subjects as the unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from stressml._learning import metrics, statistics
from stressml._types.arrays import Floats, Mask
from stressml._types.classes import order_classes
from stressml._types.courses import Course
from stressml._types.errors import InputError, counted, listing
from stressml._types.feature_table import FeatureTable
from stressml._types.notes import Notes
from stressml._types.settings import Settings
from stressml._validation import courses
from stressml._validation.dataset import note_unequal_lengths

_MOST_STAGES = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Stages:
    table: FeatureTable
    target: str
    names: tuple[str, ...]
    n_subjects: int
    n_windows: int
    tables: dict[str, pd.DataFrame]

    def metrics(self) -> dict[str, Any]:
        return {
            "n_subjects": self.n_subjects,
            "n_windows": self.n_windows,
            **self.table.losses().as_dict(),
            "features": list(self.table.features),
            "target": self.target,
            "stages": list(self.names),
        }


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
    people = rows.groupby(["subject", "stage"])[features].mean().reset_index()
    pivoted = people.pivot(index="subject", columns="stage")
    wide = {name: pivoted[name][list(stages)].to_numpy(float) for name in features}
    tables = {
        "stages": _describe(wide, stages),
        "tests": _corrected(_test_pairs(wide, stages, settings.seed), settings),
        "subjects": people,
    }
    if len(stages) > 2:
        tables["friedman"] = _corrected(_friedman(wide), settings)
    by_measure = courses.by_measure(measured, stages)
    tables["time_courses"] = courses.summary_table(by_measure)
    tables["significant"] = courses.significant_table(by_measure)
    return Stages(
        table=table,
        target=target,
        names=stages,
        n_subjects=len(pivoted),
        n_windows=len(rows),
        tables=tables,
    )


def _describe(wide: dict[str, Floats], stages: Sequence[str]) -> pd.DataFrame:
    rows = [
        (name, stage, np.isfinite(column).sum(), *statistics.median_and_mad(column))
        for name, values in wide.items()
        for stage, column in zip(stages, values.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=["feature", "stage", "n_subjects", "median", "mad"])


def _test_pairs(wide: dict[str, Floats], stages: Sequence[str], seed: int) -> pd.DataFrame:
    draws = metrics.resample_subjects(len(next(iter(wide.values()))), seed)
    rows = [
        {"feature": name, "first": stages[a], "second": stages[b]}
        | _test_pair(values[:, [a, b]], draws)
        for name, values in wide.items()
        for a, b in combinations(range(len(stages)), 2)
    ]
    return pd.DataFrame(rows)


def _test_pair(values: Floats, draws: Floats) -> dict[str, object]:
    """``values`` has a row per subject, and a column for each of the two stages."""
    first, second = values.T
    known = np.isfinite(values)
    paired = known.all(axis=1)
    subjects, side = np.nonzero(known)
    area = metrics.interval(metrics.auc(side == 1, values[known], subjects, draws))
    if paired.any():
        test = "Wilcoxon"
        p_value = statistics.wilcoxon_p(second - first)
    else:
        test = "Mann-Whitney" if known.any(axis=0).all() else ""
        p_value = statistics.mann_whitney_p(first, second)
    return {
        "test": test,
        "n_subjects": int(paired.sum() or known.sum()),
        "median_difference": statistics.median_and_mad(second - first)[0],
        "auc": area.value,
        "auc_low": area.low,
        "auc_high": area.high,
        "p_value": p_value,
    }


def _friedman(wide: dict[str, Floats]) -> pd.DataFrame:
    rows = [(name, *statistics.friedman(values)) for name, values in wide.items()]
    return pd.DataFrame(rows, columns=["feature", "n_subjects", "statistic", "p_value"])


def _corrected(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    p_values = table["p_value"].to_numpy(float)
    return table.assign(p_corrected=statistics.corrected(p_values, settings.correction))
