"""The reference of ``calibrate_s``: the mean of the first seconds of a person's first rest."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.messages.reasons import Reason
from stressml._core.study import REST, SESSION
from stressml._reference.base import (
    Averaging,
    Reference,
    subjects_with_reason,
    with_reference_columns,
    with_stored_references,
)
from stressml._settings.declaration import BASELINE_PREFIX

NO_BASELINE = Reason("the visit has no usable personal baseline")
_TOLERANCE_S = 1e-6
_MAX_SHARE_DIFFERENCE = 0.15
"""How far the classes may differ in their share of windows from the rest that gave the baseline."""


@dataclass(frozen=True, kw_only=True)
class Baseline(Reference):
    """A resting baseline. No window that overlaps it is trained on or scored."""

    baseline_s: float

    prefix = BASELINE_PREFIX
    why_no_baseline_file = "in a study, each subject's first rest row is the baseline"
    phrase = "with a personal baseline"
    kernel_centre = "the median of the baseline's class"

    def choose_measured_windows(self, table: FeatureTable) -> FeatureTable:
        return table  # The baseline's windows were measured separately.

    def choose_stored_windows(self, table: FeatureTable) -> FeatureTable:
        complete = with_stored_references(table, self.prefix)
        return complete or _split_off_baselines(table, self.baseline_s, self.per)

    def add_columns(self, table: FeatureTable) -> FeatureTable:
        if table.reference_windows is None:  # The table was stored with its reference columns.
            return table
        visits = table.visit_keys(table.frame, self.per)
        baseline_visits = table.visit_keys(table.reference_windows, self.per)

        def means(values: Floats) -> Floats:
            by_visit = pd.DataFrame(values, baseline_visits).groupby(level=[0, 1]).mean()
            return by_visit.reindex(visits).to_numpy(copy=True)

        averaging = Averaging(means, visits.isin(baseline_visits))
        return with_reference_columns(table, self.prefix, averaging, NO_BASELINE)

    def note_missing(self, table: FeatureTable, notes: Notes) -> None:
        if lacking := subjects_with_reason(table, NO_BASELINE):
            notes.add(
                f"{data_of_subjects(lacking)} have a visit with no usable baseline, which is not "
                "scored"
            )
        if "beat_quality" in table.frame:
            _note_partial_baselines(table, notes)

    def mirrors_changes(self, table: FeatureTable, target: str) -> bool:
        """Return False only if each visit has one class, and no class is nearer its baseline."""
        if "condition" not in table.frame or target == "condition":
            return True
        same_rest = table.frame["condition"] == REST
        if table.reference_windows is not None and "file" in table.frame:
            same_rest &= table.frame["file"].isin(table.reference_windows["file"])
        rows = pd.DataFrame(
            {"visit": table.visits, "label": table.labels(target), "same_rest": same_rest}
        )[table.usable]
        shares = rows.groupby("label")["same_rest"].mean()
        return bool(
            rows.groupby("visit")["label"].nunique().max() > 1
            or np.ptp(shares) > _MAX_SHARE_DIFFERENCE
        )

    def remedy_for_few_windows(self, table: FeatureTable) -> str:
        if SESSION in table.carried and NO_BASELINE in table.reasons:
            per_subject = option("baseline_per", "subject")
            return f"Each session needs rest of its own, unless you train with {per_subject}."
        return ""

    def metrics(self) -> dict[str, Any]:
        return super().metrics() | {"calibrated": True}

    @property
    def method(self) -> str:
        return (
            f"The first {self.baseline_s:g} s of each {self.per}'s first rest were a personal "
            "baseline, whose mean was subtracted; no window overlapping it was trained on or "
            "scored."
        )

    @property
    def model_facts(self) -> dict[str, str]:
        return {"Baseline": f"{self.baseline_s:g} s of each person at rest"}


def _split_off_baselines(table: FeatureTable, baseline_s: float, per: str) -> FeatureTable:
    """Make each visit's first seconds of rest its baseline, and drop the rows that overlap them."""
    frame = table.frame
    if not {"subject", "condition", "start_s", "end_s"} <= set(frame):
        raise InputError(
            f"{table.origin.name}: a personal baseline needs the columns subject, condition, "
            "start_s and end_s, or a column baseline_<feature> for each feature. Add them."
        )
    start_s = frame["start_s"].to_numpy()
    end_s = frame["end_s"].to_numpy()
    at_rest = (frame["condition"] == REST).to_numpy()
    recording = frame.get("file", frame["subject"]).to_numpy(object)
    overlapping = np.zeros(len(frame), bool)
    in_baseline = np.zeros(len(frame), bool)
    visits, _ = table.visit_keys(frame, per).factorize()
    for rows in frame.groupby(visits, sort=False).indices.values():
        if not at_rest[rows].any():
            continue
        first = rows[at_rest[rows]][0]
        stretch = rows[table.stretch[rows] == table.stretch[first]]
        baseline_end_s = start_s[first] + baseline_s
        step_s = np.diff(start_s[stretch]).min(initial=end_s[first] - start_s[first])
        rest_is_long_enough = end_s[stretch].max() + step_s > baseline_end_s + _TOLERANCE_S
        if rest_is_long_enough:
            in_baseline[stretch] = end_s[stretch] <= baseline_end_s + _TOLERANCE_S
        same_file = rows[recording[rows] == recording[first]]
        overlapping[same_file] = (start_s[same_file] < baseline_end_s - _TOLERANCE_S) & (
            end_s[same_file] > start_s[first]
        )
    if not in_baseline.any():
        raise InputError(
            f"{table.origin.name}: none of its windows of rest fits in a baseline of "
            f"{baseline_s:g} s. Give the recordings, or train with a {option('calibrate_s')} "
            "between the length of a window and that of the rest."
        )
    return replace(table.rows(~overlapping), reference_windows=frame[in_baseline & table.usable])


def _note_partial_baselines(table: FeatureTable, notes: Notes) -> None:
    """Note the features that a baseline lacks, since they are lost for its whole visit."""
    rows = table.frame[table.usable]
    features_of: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in table.features:
        lost = rows[name].notna() & rows[BASELINE_PREFIX + name].isna()
        if lost.any():
            features_of[tuple(rows.loc[lost, "subject"].unique())].append(name)
    for subjects, names in features_of.items():
        notes.add(
            f"{data_of_subjects(subjects)} have a baseline without {listing(names, 4)}, so "
            f"those count as empty in that visit; training with a longer {option('calibrate_s')} "
            "may help"
        )
