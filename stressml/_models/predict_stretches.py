"""Summarising a model's predictions for windows as one decision per stretch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Ints
from stressml._core.class_labels import probability_columns
from stressml._core.feature_table import Origin
from stressml._core.study import Stretch
from stressml._models.labelled_windows import Answered
from stressml._models.model_measuring import why_unmeasured
from stressml._models.model_parts import ModelParts
from stressml._models.predict_windows import ACTIVITY, class_probabilities
from stressml._validation.checks.protocol_checks import stretch_numbers

_KEYS = ("subject", "condition", "file")
_COUNTS = ("n_windows", "n_scored")


def stretch_table(
    answered: Answered, model: ModelParts, stretches: Mapping[int, Stretch]
) -> pd.DataFrame:
    """Return a row per stretch, decided by the mean probabilities of its scored windows.

    ``stretches`` are the study's rows by position, so that one without windows keeps its place.
    There are none for a feature table.
    """
    table, windows = answered.table, answered.predictions
    numbers = _number_stretches(answered)
    means = pd.DataFrame(class_probabilities(windows, model.classes)).groupby(numbers).mean()
    keys = [name for name in _KEYS if name in windows]
    carried = list(table.carried.values())
    groups = windows.groupby(numbers)
    bounds = {"start_s": "min", "end_s": "max"}
    decisions = pd.DataFrame(probability_columns(model.classes, means.to_numpy()), means.index)
    summary = decisions.assign(
        n_windows=groups.size(), n_scored=groups["probability"].count(), reason=""
    )
    for number in summary.index[summary["n_scored"] == 0]:
        unscored = groups.get_group(number)
        summary.loc[number, "reason"] = unscored["reason"].mode()[0]
        if (unscored["predicted"] == ACTIVITY).mean() > 0.5:
            summary.loc[number, "predicted"] = ACTIVITY
    # A feature table's other columns may vary within a stretch, and are then left empty.
    constant = groups[carried].first().where(groups[carried].nunique() <= 1, "")
    renamed = {name: f"study_{name}" for name in _COUNTS}
    times = [groups[name].agg(how) for name, how in bounds.items() if name in windows]
    rows = pd.concat(
        [groups[keys].first(), *times, summary, constant.rename(columns=renamed)], axis=1
    )
    names = {name: renamed.get(column, column) for name, column in table.carried.items()}
    absent = {
        position: _unmeasured_row(stretch, table.origin, names)
        for position, stretch in stretches.items()
        if position not in rows.index
    }
    if absent:
        rows = pd.concat([rows, pd.DataFrame.from_dict(absent, orient="index")]).sort_index()
    return rows.reset_index(drop=True)


def _number_stretches(answered: Answered) -> Ints:
    """Number each window's stretch as the metric ``by_stretch`` does, in the order of the table."""
    table = answered.table
    if not table.origin.from_table:
        return table.stretch
    if "subject" not in table.frame:
        table = replace(table, frame=table.frame.assign(subject=""))
    labels = np.full(len(table.frame), "") if answered.labels is None else answered.labels
    return pd.factorize(stretch_numbers(table.with_labels("_class", labels), "_class"))[0]


def _unmeasured_row(stretch: Stretch, origin: Origin, names: Mapping[str, str]) -> dict[str, Any]:
    return {
        **{name: getattr(stretch, name) for name in _KEYS},
        **dict.fromkeys(_COUNTS, 0),
        "reason": why_unmeasured(stretch, origin),
        **{column: stretch.extra.get(name, "") for name, column in names.items()},
    }
