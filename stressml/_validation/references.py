"""What is done to features before anything is learned: logarithms, and a personal baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stressml._learning.steps import Chain, Change, Log
from stressml._types.arrays import Floats
from stressml._types.feature_table import BASELINE_PREFIX, MADE_WITH, FeatureTable

NO_BASELINE = "the subject has no usable personal baseline"


def _floors(table: FeatureTable, names: Sequence[str]) -> Floats:
    return np.array([table.log_floors.get(name, 0.0) for name in names], float)


def front_steps(table: FeatureTable, names: Sequence[str], calibrated: bool) -> Chain:
    floors = _floors(table, names)
    return (Log(np.tile(floors, 2)), Change(np.ones(len(names)))) if calibrated else (Log(floors),)


def input_columns(names: Sequence[str], calibrated: bool) -> list[str]:
    """The columns that the front steps take."""
    return [*(BASELINE_PREFIX + name for name in names if calibrated), *names]


def with_baselines(table: FeatureTable) -> FeatureTable:
    """Add each subject's baseline mean; geometric, for the features that models take the log of."""
    if table.baselines is None:  # The table came with its baselines' columns.
        return table
    names = list(dict.fromkeys(filter(None, [*table.features, table.heart_rate])))
    floors = _floors(table, names)
    logged = pd.DataFrame(Log(floors)(table.baselines[names].to_numpy(float)))
    means = logged.groupby(table.baselines["subject"].to_numpy()).mean()
    values = means.reindex(table.subjects).to_numpy(copy=True)
    values[:, floors > 0] = np.exp(values[:, floors > 0])
    added = pd.DataFrame(values, columns=[BASELINE_PREFIX + name for name in names])
    parts = [table.frame.drop(columns=MADE_WITH), added, table.frame[MADE_WITH]]
    table = replace(table, frame=pd.concat(parts, axis=1))
    return table.marked_unusable(~table.frame["subject"].isin(means.index).to_numpy(), NO_BASELINE)
