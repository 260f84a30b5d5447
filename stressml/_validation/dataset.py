"""From a feature table to what a classifier learns from: a matrix, labels and folds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.class_labels import check_classes, order_classes
from stressml._core.errors import InputError, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.study import REST, SESSION
from stressml._learning.recipe import Recipe
from stressml._learning.steps import apply
from stressml._reference import references
from stressml._settings.declaration import BASELINE_PREFIX, REFERENCE_PREFIX, Settings
from stressml._validation.folds import Folds, by_column, by_subject

_ALIKE = 0.15
"""Classes lie alike if their shares of windows from the baseline's own rest differ by no more."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """The arrays have an entry for each usable row of the table."""

    table: FeatureTable
    prefix: str
    """Of the columns of personal references; empty if there are none."""
    classes: tuple[str, ...]
    y: Ints
    subjects: Ints
    subject_names: list[str]
    folds: Folds
    target: str
    blocks: Ints
    """Each row's site or study. Shuffles stay within it."""
    directed: bool
    """Whether one class lies nearer to the personal references, whatever the subjects feel."""

    @property
    def calibrated(self) -> bool:
        return self.prefix == BASELINE_PREFIX

    @property
    def relative(self) -> bool:
        return self.prefix == REFERENCE_PREFIX

    @property
    def guessing(self) -> float:
        """The balanced accuracy of guessing."""
        return 1 / len(self.classes)

    def recipe(self, plain: Recipe, names: Sequence[str]) -> Recipe:
        """A recipe that knows what these columns are."""
        angles = tuple(k for k, name in enumerate(names) if name in self.table.angles)
        told = replace(plain, angles=angles, directed=self.directed, centred=self.relative)
        return told.naming(self.classes, names)

    def matrix(self, names: Sequence[str]) -> Floats:
        """Some features after the front steps."""
        columns = references.input_columns(names, self.prefix)
        raw = self.table.frame.loc[self.table.usable, columns].to_numpy(float)
        return apply(references.front_steps(self.table, names, self.prefix), raw)

    def checked_matrix(self, names: Sequence[str]) -> Floats:
        x = self.matrix(names)
        if np.isnan(x).all():
            reasons = self.table.frame.get("why_empty")
            why = "the columns are empty" if reasons is None else reasons.mode()[0]
            if self.table.frame.loc[self.table.usable, list(names)].notna().any(axis=None):
                raise InputError(
                    f"no baseline has a value of {listing(names, 4)}. Use a longer --calibrate, "
                    "or other features."
                )
            raise InputError(
                f"none of {listing(names, 4)} can be computed ({why}). Choose another --set."
            )
        return x

    def metrics(self) -> dict[str, Any]:
        return {
            "n_subjects": len(self.subject_names),
            "n_windows": len(self.y),
            **self.table.losses().as_dict(),
            "features": list(self.table.features),
            "classes": list(self.classes),
            "validation": self.folds.scheme,
            "calibrated": self.calibrated,
            "relative": self.relative,
        }


def build_dataset(
    table: FeatureTable, settings: Settings, notes: Notes, *, target: str, holdout: str | None
) -> Dataset:
    """``target`` and ``holdout`` are columns of the table."""
    if settings.relative:
        _check_varied(table, target, settings.baseline_per, notes)
    if settings.reference_prefix:
        table = references.with_references(table, settings)
        references.note_lacking(table, settings, notes)
    _note_sensors(table, notes)
    labels = table.labels(target)[table.usable]
    people = table.subjects[table.usable]
    outside = " outside the baseline" if settings.calibrate_s else ""
    check_classes(
        labels,
        people,
        place=table.origin.name,
        target=target,
        counting=f"subjects with a usable window{outside}",
        remedy=_remedy(table, table.labels(target), settings),
    )
    classes = order_classes(labels)
    if lost := sorted(set(table.labels(target)) - set(classes)):
        notes.add(f"no window of {listing(lost)} is usable, so it is not learned")
    y = pd.Categorical(labels, classes).codes.astype(np.int64)
    subject_names, subjects = np.unique(people, return_inverse=True)
    note_unequal_lengths(table.rows(table.usable), labels, notes)
    _note_absences(table, labels, people, notes)
    if holdout:
        folds = by_column(table.labels(holdout)[table.usable], y, subjects, holdout)
    else:
        folds = by_subject(y, subjects, subject_names, settings, notes)
    return Dataset(
        table=table,
        prefix=settings.reference_prefix,
        classes=classes,
        y=y,
        subjects=subjects,
        subject_names=list(subject_names),
        folds=folds,
        target=target,
        blocks=_blocks(table, holdout or "study"),
        directed=settings.relative
        or (bool(settings.calibrate_s) and _one_class_is_nearer(table, target)),
    )


def _blocks(table: FeatureTable, column: str) -> Ints:
    if column not in table.carried:
        return np.zeros(np.count_nonzero(table.usable), int)
    return pd.factorize(table.labels(column)[table.usable])[0]


def _one_class_is_nearer(table: FeatureTable, target: str) -> bool:
    """False only where each visit is of one class, and all classes lie alike to their baselines."""
    if "condition" not in table.frame or target == "condition":
        return True
    beside = table.frame["condition"] == REST
    if table.baselines is not None and "file" in table.frame:
        beside &= table.frame["file"].isin(table.baselines["file"])
    rows = pd.DataFrame({"visit": table.visits, "label": table.labels(target), "beside": beside})
    rows = rows[table.usable]
    shares = rows.groupby("label")["beside"].mean()
    return bool(rows.groupby("visit")["label"].nunique().max() > 1 or np.ptp(shares) > _ALIKE)


def _remedy(table: FeatureTable, labels: Labels, settings: Settings) -> str:
    """Subjects are usually lost to something that can be mended."""
    lost = [*table.reason_texts, *(problem.message for problem in table.origin.excluded)]
    cause = "".join(
        f"The commonest loss is: {why.rstrip('.')}. "
        for why, _ in Counter(filter(None, lost)).most_common(1)
    )
    if not table.usable.all():
        shares = pd.Series(table.usable).groupby(labels).mean().items()
        cause += f"Usable: {listing(f'{100 * share:.0f} % of {name}' for name, share in shares)}. "
    if SESSION in table.carried and references.NO_BASELINE in table.reasons:
        return f"{cause}Each session needs rest of its own, unless you add --baseline-per subject."
    if table.origin.read:
        return f"{cause}Add subjects."
    shorter = "--window or --calibrate" if settings.calibrate_s else "--window"
    return f"{cause}Run `stressml check`, or try a shorter {shorter}."


def note_unequal_lengths(table: FeatureTable, labels: Labels, notes: Notes) -> None:
    if "start_s" not in table.frame or "end_s" not in table.frame:
        return
    lengths_s = (table.frame["end_s"] - table.frame["start_s"]).groupby(labels).median()
    if lengths_s.max() > 1.25 * lengths_s.min():
        notes.add(
            f"the classes' stretches differ in length ({lengths_s.min():.0f} to "
            f"{lengths_s.max():.0f} s), and features such as SDNN grow with length, which can "
            "pass for an effect; use --window"
        )


def _check_varied(table: FeatureTable, target: str, per: str, notes: Notes) -> None:
    """The labels only judge the design here. They have no part in any reference."""
    visits = table.visit_keys(table.frame, per)
    varied = pd.Series(table.labels(target), visits).groupby(level=[0, 1]).nunique() > 1
    if not varied.any():
        remedy = "Leave it out"
        if SESSION in table.carried and per == "visit":
            remedy += ", or add --baseline-per subject to take a person's sessions together"
        raise InputError(
            f"{table.origin.name}: --relative needs visits with several classes of {target}, since "
            f"it removes what a visit's windows share, and there is none. {remedy}."
        )
    if plain := list(varied.index[~varied].get_level_values(0).unique()):
        notes.add(
            f"{data_of_subjects(plain)} have a visit of one class, which --relative cannot tell apart"
        )


def _note_sensors(table: FeatureTable, notes: Notes) -> None:
    if "rate_quality" in table.frame:
        pulses = int((table.frame["rate_quality"][table.usable] != "").sum())
        if 0 < pulses < table.usable.sum():
            notes.add(
                f"{pulses} of {table.usable.sum()} windows are from a pulse wave, whose "
                "variability is not the heart's; the sensor can pass for an effect"
            )


def _note_absences(table: FeatureTable, labels: Labels, people: Labels, notes: Notes) -> None:
    counts = pd.Series(labels).groupby(people).nunique()
    if counts.max() > 1 and counts.min() == 1:
        notes.add(f"{data_of_subjects(list(counts.index[counts == 1]))} have only one class")
    if absent := [name for name in table.origin.subjects if name not in counts.index]:
        notes.add(f"{data_of_subjects(absent)} have no usable window")
