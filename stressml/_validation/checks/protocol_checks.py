"""Checks of a study's protocol: the classes' order, losses, conditions and people."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.class_labels import order_classes
from stressml._core.covariates import Covariates
from stressml._core.feature_table import FeatureTable
from stressml._core.study import SESSION
from stressml._validation.covariates import differing_columns

_UNEQUAL_LOSS = 0.1
"""Classes lose unequally if the shares of windows that they keep differ by this much."""
_UNEQUAL_CONDITIONS = 0.1
"""Groups differ in their conditions if a condition's share of the windows differs by this much."""
_TELLING_ORDER = 0.75
"""The order is a confound if it alone explains this share of the windows."""


class Order(NamedTuple):
    """The pair of classes that order tells apart best."""

    earlier: str
    later: str
    explained: float
    """The share of windows that are right if a visit's first ones are called ``earlier``."""


class ConditionShares(NamedTuple):
    """A condition, and its mean share of a subject's windows in each class."""

    condition: str
    shares: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """The properties of a study's design that could pass for a difference between the classes."""

    always_first: str | None
    """The class that comes first for everyone, if there is one."""
    always_last: str | None
    order: Order | None
    """None unless some class tends to come before another, enough to pass for an effect."""
    order_is_timed: bool
    """Whether the order comes from the windows' times, and not from the order of the rows."""
    usable_by_class: dict[str, float]
    """The share of each class's windows that are usable."""
    measured_by_class: dict[str, float]
    """The share of each class's stretches that gave any window."""
    unequal_conditions: ConditionShares | None
    """None unless the classes are groups with clearly different shares of some condition."""
    differing_columns: list[str]
    """The columns such as sex that differ between the classes, and were not named as covariates."""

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
        return {name: getattr(self, name) for name in names} | {
            "telling_order": self.order and self.order._asdict(),
            "unequal_conditions": self.unequal_conditions and self.unequal_conditions._asdict(),
            "differing_columns": self.differing_columns,
        }


def find_design_flaws(
    table: FeatureTable, target: str, covariates: Covariates, is_warm_up: Mask | None = None
) -> Flaws:
    """Find what differs between the classes by the study's design, and not by its signals.

    The rows of a reference's warm-up do not count as lost.
    """
    is_sound = table.usable if is_warm_up is None else table.usable | is_warm_up
    labels = table.labels(target)
    unmeasured = [stretch.label(target) for stretch in table.origin.unmeasured]
    usable = {}
    measured = {}
    for name in order_classes(filter(None, [*labels, *unmeasured])):
        in_class = labels == name
        n_stretches = len(np.unique(table.stretch[in_class]))
        usable[name] = float(is_sound[in_class].mean()) if n_stretches else 0.0
        measured[name] = n_stretches / (n_stretches + unmeasured.count(name))
    rows = _timeline(table, target)
    units = rows.groupby("unit")["label"]
    varied = units.nunique() > 1
    first, last = (_common_label(ends[varied]) for ends in (units.first(), units.last()))
    return Flaws(
        always_first=first,
        always_last=last,
        order=_telling_order(rows),
        order_is_timed=bool(rows["timed"].all() and rows["clock"].nunique() == units.ngroups),
        usable_by_class=usable,
        measured_by_class=measured,
        unequal_conditions=_unequal_conditions(table.rows(table.usable), target),
        differing_columns=differing_columns(
            covariates.undeclared, table.subjects[table.usable], labels[table.usable]
        ),
    )


def _telling_order(rows: pd.DataFrame) -> Order | None:
    """Find the pair of classes whose windows a ``_timeline``'s order explains best."""
    orders = []
    for earlier, later in permutations(sorted(set(rows["label"])), 2):
        pair = rows[rows["label"].isin([earlier, later])]
        is_earlier = pair["label"] == earlier
        by_unit = is_earlier.groupby(pair["unit"])
        is_right = (by_unit.cumcount() < by_unit.transform("sum")) == is_earlier
        recalls = is_right.groupby([pair["unit"], is_earlier]).mean().unstack().dropna()
        if recalls.shape[1] == 2 and len(recalls) > 1:
            orders.append(Order(earlier, later, float(recalls.mean(axis=None))))
    best = max(orders, key=lambda order: order.explained, default=None)
    return best if best and best.explained >= _TELLING_ORDER else None


def _unequal_conditions(table: FeatureTable, target: str) -> ConditionShares | None:
    """Find the condition whose share differs most between groups that each have several."""
    if not varies_in_condition(table, target):
        return None
    keys = [table.labels(target), table.subjects]
    shares = pd.get_dummies(table.frame["condition"]).groupby(keys).mean().groupby(level=0).mean()
    spread = (shares.max() - shares.min()).round(9)
    condition = spread[::-1].idxmax()  # Of two conditions this is stress, and not rest.
    if spread[condition] < _UNEQUAL_CONDITIONS:
        return None
    return ConditionShares(str(condition), shares[condition].to_dict())


def varies_in_condition(table: FeatureTable, target: str) -> bool:
    """Return whether the target is a group or the like, whose levels each have the same conditions.

    It is not if the conditions make up the classes, as several tasks may make up stress.
    """
    if target == "condition" or "condition" not in table.frame:
        return False
    rows = table.keys.assign(label=table.labels(target))
    are_shared = rows.groupby("condition")["label"].nunique() == rows["label"].nunique()
    has_several = rows.groupby(["subject", "label"])["condition"].nunique() > 1
    repeated = rows[rows.groupby("subject")["label"].transform("nunique") > 1]
    is_nested = repeated.groupby(["subject", "condition"])["label"].nunique() == 1
    return bool(are_shared.sum() > 1 and has_several.mean() >= 0.25 and not is_nested.mean() > 0.5)


def stretch_numbers(table: FeatureTable, target: str) -> Ints:
    """Number each row's stretch, within which the class never changes.

    A user's table may be in any order. There a stretch is a run in time, and without times it is
    all of a visit's rows of one class.
    """
    if not table.origin.from_table:
        return table.stretch
    rows = _timeline(table, target).assign(condition=table.frame.get("condition", ""))
    keys = rows[["visit", "file", "condition", "label"]]
    run = (keys != keys.shift()).any(axis=1).cumsum().where(rows["timed"], 0)
    return keys.assign(run=run).groupby([*keys, "run"]).ngroup().sort_index().to_numpy()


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
