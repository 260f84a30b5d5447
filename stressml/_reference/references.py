"""What is done to features before anything is learned: logarithms, and a personal reference."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.errors import listing
from stressml._core.feature_table import MADE_WITH, FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.reasons import Reason
from stressml._learning.steps import Chain, Change, Log
from stressml._reference import visit_mean
from stressml._settings.declaration import BASELINE_PREFIX, Settings

NO_BASELINE = Reason("the visit has no usable personal baseline")


def _floors(table: FeatureTable, names: Sequence[str]) -> Floats:
    return np.array([table.log_floors.get(name, 0.0) for name in names], float)


def front_steps(table: FeatureTable, names: Sequence[str], prefix: str) -> Chain:
    """``prefix`` is that of the references' columns, and empty if there are none."""
    floors = _floors(table, names)
    return (Log(np.tile(floors, 2)), Change(np.ones(len(names)))) if prefix else (Log(floors),)


def input_columns(names: Sequence[str], prefix: str) -> list[str]:
    """The columns that the front steps take."""
    return [*(prefix + name for name in names if prefix), *names]


def averaged(
    values: Floats, floors: Floats, angle: Mask, means: Callable[[Floats], Floats]
) -> Floats:
    """Geometric means for skewed features, circular ones for angles, and else plain ones."""
    logged = Log(floors)(values)
    found = means(logged)
    found[:, floors > 0] = np.exp(found[:, floors > 0])
    found[:, angle] = np.arctan2(means(np.sin(logged[:, angle])), means(np.cos(logged[:, angle])))
    return found


def with_references(table: FeatureTable, settings: Settings, shortest_s: float = 0) -> FeatureTable:
    """Add a column per feature with each row's reference: its baseline's mean, or its visit's."""
    if table.baselines is None:  # It needs none, or came with their columns.
        return table
    visits = table.visit_keys(table.frame, settings.baseline_per)
    owners = table.visit_keys(table.baselines, settings.baseline_per)

    def baseline_means(values: Floats) -> Floats:
        own = pd.DataFrame(values, owners).groupby(level=[0, 1]).mean()
        return own.reindex(visits).to_numpy(copy=True)

    how = visit_mean.Averaging(baseline_means, visits.isin(owners))
    if settings.relative:
        rows = visit_mean.timeline(table.frame, visits)
        how = visit_mean.averaging(rows, visit_mean.timeline(table.baselines, owners), shortest_s)
    names = list(dict.fromkeys(filter(None, [*table.features, table.heart_rate])))
    angle = np.array([name in table.angles for name in names])
    windows = table.baselines[names].to_numpy(float)
    values = averaged(windows, _floors(table, names), angle, how.means)
    added = pd.DataFrame(values, columns=[settings.reference_prefix + name for name in names])
    parts = [table.frame.drop(columns=MADE_WITH), added, table.frame[MADE_WITH]]
    table = replace(table, frame=pd.concat(parts, axis=1))
    reason = visit_mean.NO_REFERENCE if settings.relative else NO_BASELINE
    return table.marked_unusable(~how.enough, reason)


def note_lacking(table: FeatureTable, settings: Settings, notes: Notes) -> None:
    """Whose reference is missing, in whole or in part."""
    reasons = {NO_BASELINE: "no usable baseline", visit_mean.NO_REFERENCE: "too few windows"}
    for reason, words in reasons.items():
        if lacking := list(dict.fromkeys(table.subjects[table.reasons == reason])):
            notes.add(f"{data_of_subjects(lacking)} have a visit with {words}, which is not scored")
    if settings.calibrate_s and "beat_quality" in table.frame:
        _note_partial_baselines(table, notes)


def _note_partial_baselines(table: FeatureTable, notes: Notes) -> None:
    """A signal that is unusable in a baseline is lost for its whole visit."""
    rows = table.frame[table.usable]
    features_of: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in table.features:
        lost = rows[name].notna() & rows[BASELINE_PREFIX + name].isna()
        if lost.any():
            features_of[tuple(rows.loc[lost, "subject"].unique())].append(name)
    for subjects, names in features_of.items():
        notes.add(
            f"{data_of_subjects(subjects)} have a baseline without {listing(names, 4)}, so those count as "
            "empty in that visit; a longer --calibrate may help"
        )
