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
from stressml._core.messages.option_names import command, option
from stressml._learning.recipe import Recipe
from stressml._learning.steps import apply_chain
from stressml._reference.base import Reference
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings
from stressml._validation.folds import Folds, by_column, by_subject


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """The arrays have an entry for each usable row of the table."""

    table: FeatureTable
    reference: Reference
    classes: tuple[str, ...]
    y: Ints
    subjects: Ints
    subject_names: list[str]
    folds: Folds
    target: str
    blocks: Ints
    """Each row's site or study. Shuffles stay within it."""
    mirrors_changes: bool
    """Whether one class lies nearer to the personal references even without an effect, so that
    shuffles mirror each subject's changes, and a classifier may learn only their direction."""

    @property
    def has_threshold_noise(self) -> bool:
        """Whether intervals must allow for a threshold that varies between resamples."""
        return self.mirrors_changes and not self.reference.anchors_threshold

    @property
    def guessing(self) -> float:
        """The balanced accuracy of guessing."""
        return 1 / len(self.classes)

    def recipe(self, plain: Recipe, names: Sequence[str]) -> Recipe:
        """A recipe that knows what these columns are."""
        angles = tuple(k for k, name in enumerate(names) if name in self.table.angles)
        told = replace(
            plain,
            angles=angles,
            antisymmetric=self.mirrors_changes,
            anchored_at_zero=self.reference.anchors_threshold,
        )
        return told.with_names(self.classes, names)

    def matrix(self, names: Sequence[str]) -> Floats:
        """Some features after the front steps."""
        columns = self.reference.input_columns(names)
        raw = self.table.frame.loc[self.table.usable, columns].to_numpy(float)
        return apply_chain(self.reference.preprocessing(self.table, names), raw)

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
            **self.reference.metrics(),
        }


def build_dataset(
    table: FeatureTable, settings: Settings, notes: Notes, *, target: str, holdout: str | None
) -> Dataset:
    """``target`` and ``holdout`` are columns of the table."""
    reference = reference_of(settings)
    reference.check_design(table, target, notes)
    table = reference.add_columns(table)
    reference.note_missing(table, notes)
    _note_sensors(table, notes)
    labels = table.labels(target)[table.usable]
    people = table.subjects[table.usable]
    outside = " outside the baseline" if reference.baseline_s else ""
    check_classes(
        labels,
        people,
        place=table.origin.name,
        target=target,
        counting=f"subjects with a usable window{outside}",
        remedy=_remedy(table, table.labels(target), reference),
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
        reference=reference,
        classes=classes,
        y=y,
        subjects=subjects,
        subject_names=list(subject_names),
        folds=folds,
        target=target,
        blocks=_blocks(table, holdout or "study"),
        mirrors_changes=reference.mirrors_changes(table, target),
    )


def _blocks(table: FeatureTable, column: str) -> Ints:
    if column not in table.carried:
        return np.zeros(np.count_nonzero(table.usable), int)
    return pd.factorize(table.labels(column)[table.usable])[0]


def _remedy(table: FeatureTable, labels: Labels, reference: Reference) -> str:
    """Subjects are usually lost to something that can be mended."""
    lost = [*table.reason_texts, *(problem.message for problem in table.origin.excluded)]
    cause = "".join(
        f"The commonest loss is: {why.rstrip('.')}. "
        for why, _ in Counter(filter(None, lost)).most_common(1)
    )
    if not table.usable.all():
        shares = pd.Series(table.usable).groupby(labels).mean().items()
        cause += f"Usable: {listing(f'{100 * share:.0f} % of {name}' for name, share in shares)}. "
    if remedy := reference.remedy_for_few_windows(table):
        return cause + remedy
    if table.origin.read:
        return f"{cause}Add subjects."
    lengths = ["window_s", "calibrate_s"] if reference.baseline_s else ["window_s"]
    return f"{cause}Run {command('check')}, or try a shorter {' or '.join(map(option, lengths))}."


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
