"""The reference of ``relative``: the mean of the person's whole visit, whatever its labels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.errors import InputError
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.messages.reasons import Reason
from stressml._reference.base import (
    Reference,
    average_features,
    subjects_with_reason,
    with_reference_columns,
    with_stored_references,
)
from stressml._reference.visit_averaging import (
    LONGEST_VISIT_S,
    MOVING_REFERENCE_S,
    WILD_SHARE,
    WILD_WIDTHS,
    covered_s,
    plan_visit_averaging,
    timeline,
)
from stressml._reference.visits import (
    REQUEST_COLUMNS,
    activity_requirement,
    request_visits,
    require_varied_visits,
    usable_in_request,
)
from stressml._settings.declaration import REFERENCE_PREFIX

NO_REFERENCE = Reason("the visit is too short to have a reference")
_MIN_VISIT_S = 200.0
"""How long a model asks a new visit to be, unless it learned from shorter ones."""
_MIN_VISIT_SHARE = 0.8
"""A new visit may be as short as this share of the median visit in training."""


@dataclass(frozen=True, kw_only=True)
class VisitMean(Reference):
    """The mean of all usable windows of a visit."""

    shortest_s: float = 0
    """How much time a visit's windows must cover for it to have a reference."""
    clips: bool = True
    """Whether wild windows are clipped before the mean is taken."""

    prefix = REFERENCE_PREFIX
    uses_unlabelled_rows = True
    anchors_threshold = True
    why_no_baseline_file = "this model takes its reference from the recording itself"
    phrase = "relative to each person's own visit"
    centre = "visit's mean"
    kernel_centre = "the visit's mean"
    title_suffix = ", relative to their own visit"
    caveat = (
        "A relative score ranks a person's own minutes, and depends on the visit's mix of "
        "conditions, so it cannot be compared with other scores."
    )

    def choose_measured_windows(self, table: FeatureTable) -> FeatureTable:
        return replace(table, reference_windows=table.frame[table.usable])

    def choose_stored_windows(self, table: FeatureTable) -> FeatureTable:
        return with_stored_references(table, self.prefix) or self.choose_measured_windows(table)

    def add_columns(self, table: FeatureTable) -> FeatureTable:
        if table.reference_windows is None:  # The table was stored with its reference columns.
            return table
        rows, windows = (
            timeline(frame, table.visit_keys(frame, self.per))
            for frame in (table.frame, table.reference_windows)
        )
        by_visit = plan_visit_averaging(rows, windows, self.shortest_s, clip=self.clips)
        return with_reference_columns(table, self.prefix, by_visit, NO_REFERENCE)

    def note_missing(self, table: FeatureTable, notes: Notes) -> None:
        if lacking := subjects_with_reason(table, NO_REFERENCE):
            notes.add(
                f"{data_of_subjects(lacking)} have a visit with too few windows, which is not "
                "scored"
            )

    def check_design(self, table: FeatureTable, target: str, notes: Notes) -> None:
        require_varied_visits(table, target, self.per, option("relative", True), notes)

    def mirrors_changes(self, table: FeatureTable, target: str) -> bool:
        return True

    def prepare_confound(self, x: Floats, table: FeatureTable) -> Floats:
        visits, _ = table.visit_keys(table.frame, self.per).factorize()
        centred = x - pd.DataFrame(x).groupby(visits[table.usable]).transform("mean").to_numpy()
        return np.round(centred, 9)  # What never varied within a visit must not vary by rounding.

    def metrics(self) -> dict[str, Any]:
        return super().metrics() | {"relative": True}

    @property
    def request_columns(self) -> tuple[str, ...]:
        return REQUEST_COLUMNS

    def model_requirements(self, table: FeatureTable) -> dict[str, Any]:
        windows = table.frame[table.usable].reset_index(drop=True)
        visits = table.visit_keys(windows, self.per)
        median_s = covered_s(timeline(windows, visits)).fillna(0).median()
        return {
            "shortest_reference_s": float(min(_MIN_VISIT_S, _MIN_VISIT_SHARE * median_s)),
            **activity_requirement(table),
        }

    def compute_for_request(
        self, rows: pd.DataFrame, values: Floats, floors: Floats, is_angle: Mask
    ) -> Floats:
        """Compute each row's visit mean. Without subject or session, all rows are one visit."""
        windows = timeline(rows, request_visits(rows, self.per))
        usable = usable_in_request(rows)
        by_visit = plan_visit_averaging(windows, windows[usable], self.shortest_s, clip=self.clips)
        if not by_visit.enough.any():
            raise InputError(
                "these rows are too few for a relative model. Give all the windows of a person's "
                f"visit at once, or a column {self.prefix}<feature> for each feature."
            )
        finite = np.where(np.isfinite(values), values, np.nan)
        return average_features(finite[usable], floors, is_angle, by_visit)

    def follow_visit(self) -> Callable[[FeatureTable], FeatureTable]:
        raise InputError(
            "this model compares each window with the whole visit, so it needs later windows and "
            "cannot score a signal as it arrives. Use the model live-stress, or train one with "
            f"{option('running', True)}."
        )

    def check_prediction(self, table: FeatureTable, last_class: str, notes: Notes) -> None:
        if NO_REFERENCE in table.reasons and not table.usable.any():
            covering = f", covering {self.shortest_s:.0f} s" if self.shortest_s else ""
            raise InputError(
                f"{table.origin.name}: it is too short to have a reference. This model compares "
                "each window with the rest of the person's visit, and needs two usable windows or "
                f"more{covering}. Give a whole visit, with its calm and its demanding parts; list "
                "several files of one visit in a study table."
            )
        self.note_missing(table, notes)
        if len(np.unique(table.stretch)) <= table.visits.max() + 1:
            notes.add(
                "this model ranks a recording's windows against each other, so it calls some of "
                f"them {last_class} even if all were alike"
            )

    @property
    def method(self) -> str:
        clipping = (
            f" Values were first clipped to the central {100 * (1 - 2 * WILD_SHARE):g} % of the "
            f"{self.per}'s, if they lay outside it by over {WILD_WIDTHS} times its width (more in "
            "a short one)."
        )
        return (
            f"From each window, the mean of all usable windows of its {self.per} was subtracted, "
            f"without regard to their labels. In a recording of over {LONGEST_VISIT_S / 3600:g} "
            f"hours, the mean was that of the {MOVING_REFERENCE_S / 60:g} minutes around the "
            "window. Windows with much movement did not count towards the mean."
            f"{clipping if self.clips else ''}"
        )

    @property
    def model_facts(self) -> dict[str, str]:
        return {"Reference": "the mean of each person's own visit"}
