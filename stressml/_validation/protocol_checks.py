"""Checks of a study's protocol: the timing of windows, the order of classes, and unequal losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.class_labels import order_classes
from stressml._core.feature_table import FeatureTable
from stressml._core.study import SESSION

_UNEQUAL_LOSS = 0.1
"""Classes lose unequally if the shares of windows that they keep differ by this much."""


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """The properties of a study's design that could pass for a difference between the classes."""

    always_first: str | None
    """The class that comes first for everyone, if there is one."""
    always_last: str | None
    order_is_timed: bool
    """Whether the order comes from the windows' times, and not from the order of the rows."""
    usable_by_class: dict[str, float]
    """The share of each class's windows that are usable."""
    measured_by_class: dict[str, float]
    """The share of each class's stretches that gave any window."""

    @property
    def loses_unequally(self) -> bool:
        """Whether the classes keep clearly different shares of their data."""
        retained = [
            share * self.measured_by_class[name] for name, share in self.usable_by_class.items()
        ]
        return max(retained) - min(retained) >= min(_UNEQUAL_LOSS, max(retained) / 2) - 1e-9

    def metrics(self) -> dict[str, Any]:
        """Return the entries of metrics.json on order and losses."""
        names = ("always_first", "always_last", "usable_by_class", "measured_by_class")
        return {name: getattr(self, name) for name in names}


def find_design_flaws(table: FeatureTable, target: str) -> Flaws:
    """Find a fixed order of the classes, and the share of its data that each class keeps."""
    labels = table.labels(target)
    unmeasured = [stretch.label(target) for stretch in table.origin.unmeasured]
    usable = {}
    measured = {}
    for name in order_classes(filter(None, [*labels, *unmeasured])):
        in_class = labels == name
        n_stretches = len(np.unique(table.stretch[in_class]))
        usable[name] = float(table.usable[in_class].mean()) if n_stretches else 0.0
        measured[name] = n_stretches / (n_stretches + unmeasured.count(name))
    rows = _timeline(table, target)
    units = rows.groupby("unit")["label"]
    varied = units.nunique() > 1
    first, last = (_common_label(ends[varied]) for ends in (units.first(), units.last()))
    return Flaws(
        always_first=first,
        always_last=last,
        order_is_timed=bool(rows["timed"].all() and rows["clock"].nunique() == units.ngroups),
        usable_by_class=usable,
        measured_by_class=measured,
    )


def _common_label(labels: pd.Series) -> str | None:
    """Return the label that two or more units all share, or None."""
    return str(labels.iloc[0]) if len(labels) > 1 and labels.nunique() == 1 else None


def elapsed_s(table: FeatureTable, target: str) -> Floats | None:
    """Return each window's start in seconds since its visit's first; None if most have no time."""
    rows = _timeline(table, target).sort_index()
    return rows["elapsed_s"].where(rows["timed"]).to_numpy() if rows["timed"].mean() > 0.5 else None


def _timeline(table: FeatureTable, target: str) -> pd.DataFrame:
    """Return the rows in order of time within each ``unit``, with their ``elapsed_s``.

    A unit is a visit or, if no visit has several classes, a subject. Numbered sessions go by their
    number. Other sessions, separate files and rows without times go by the table's order.
    """
    frame = table.frame
    start_s = frame.get("start_s", pd.Series(np.nan, frame.index))
    rows = pd.DataFrame(
        {
            "visit": table.visits,
            "file": frame.get("file", ""),
            "label": table.labels(target),
            "start_s": start_s,
            "end_s": frame.get("end_s", start_s + 1),
        }
    )
    within_visits = rows.groupby("visit")["label"].nunique().max() > 1
    rows["unit"] = rows["visit"] if within_visits else pd.factorize(table.subjects)[0]
    rows["timed"] = rows["start_s"].notna().groupby(rows["unit"]).transform("all")
    rows["start_s"] = rows["start_s"].where(rows["timed"], np.arange(len(rows)))
    rows["end_s"] = rows["end_s"].where(rows["timed"]).fillna(rows["start_s"] + 1)
    rows["clock"] = _clock_ids(rows, table.stretch)
    if SESSION in table.carried:
        numbers = pd.Series(table.labels(SESSION)).str.extract(r"^\D*(\d+)\D*$")[0].astype(float)
        rows = rows.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    clocks = rows.groupby("clock", sort=False).agg(
        unit=("unit", "first"), start_s=("start_s", "min"), end_s=("end_s", "max")
    )
    duration_s = clocks["end_s"] - clocks["start_s"]
    offset_s = duration_s.groupby(clocks["unit"]).cumsum() - duration_s - clocks["start_s"]
    rows = rows.assign(elapsed_s=rows["start_s"] + rows["clock"].map(offset_s))
    return rows.sort_values(["unit", "elapsed_s"], kind="stable")


def _clock_ids(rows: pd.DataFrame, stretch: Ints) -> Ints:
    """Number the rows so that those whose times count from the same zero share a number.

    That is usually a file. In a user's table, though, time may start anew for each class.
    """
    clock = rows.groupby(["visit", "file"], sort=False).ngroup()
    starts = rows.assign(clock=clock).drop_duplicates(["clock", "start_s", "label"])
    restarting = clock.isin(starts["clock"][starts.duplicated(["clock", "start_s"])])
    return np.where(restarting, -1 - stretch, clock)
