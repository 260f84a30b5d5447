"""Averaging windows into one value per subject and stage, overall and in each condition."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stressml._core.class_labels import order_classes
from stressml._learning.stats import circular

_KEYS = ["subject", "stage"]


def mean_by(
    rows: pd.DataFrame, keys: Sequence[str], features: list[str], angles: frozenset[str]
) -> pd.DataFrame:
    """Average the features over the rows that share ``keys``, which become the index."""
    groups = rows.groupby(list(keys))
    means = groups[features].mean()
    for name in angles.intersection(features):
        means[name] = groups[name].agg(lambda values: float(circular.mean(values.to_numpy(float))))
    return means


def mean_over_conditions(
    rows: pd.DataFrame, features: list[str], angles: frozenset[str]
) -> pd.DataFrame:
    """Return each subject's mean in each stage, with equal weight for every condition.

    Otherwise a group with more stress windows would seem to differ. So would one whose subjects
    more often lack a condition, so each condition's level over all stages is taken out first.
    """
    means = mean_by(rows, [*_KEYS, "condition"], features, angles).reset_index()
    levels = mean_by(means, ["condition"], features, angles)
    overall = mean_by(levels.assign(everyone=0), ["everyone"], features, angles)
    means[features] += overall.to_numpy() - levels.loc[means["condition"]].to_numpy()
    return mean_by(means, _KEYS, features, angles)


def levels_and_responses(
    rows: pd.DataFrame, features: list[str], angles: frozenset[str]
) -> dict[str, pd.DataFrame]:
    """Return the subjects' means in each condition, and their changes from the first condition.

    The keys are names such as ``rest`` and ``stress − rest``.
    """
    levels = {
        name: mean_by(rows[rows["condition"] == name], _KEYS, features, angles)
        for name in order_classes(filter(None, rows["condition"]))
    }
    first, *others = levels
    responses = {f"{name} − {first}": levels[name] - levels[first] for name in others}
    is_angle = np.isin(features, list(angles))
    for change in responses.values():
        change.loc[:, is_angle] = circular.wrap(change.loc[:, is_angle].to_numpy())
    return levels | responses
