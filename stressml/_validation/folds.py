"""The outer folds of a validation: by subject, or by a column such as the site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.array_types import Ints, Labels
from stressml._core.errors import InputError, listing
from stressml._core.messages.notes import Notes
from stressml._learning import splits
from stressml._learning.classifiers import MAX_EXACT_ROWS
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False)
class Folds:
    of_row: Ints
    names: list[str]
    """What each fold holds out."""
    scheme: str


def by_subject(y: Ints, subjects: Ints, names: Labels, settings: Settings, notes: Notes) -> Folds:
    total = len(names)
    large = total > splits.MAX_LEAVE_ONE_OUT_SUBJECTS or len(y) > MAX_EXACT_ROWS
    count = min(settings.folds or (splits.GROUPED_FOLDS if large else total), total)
    if count < total and not settings.folds:
        notes.add(
            f"with over {splits.MAX_LEAVE_ONE_OUT_SUBJECTS} subjects or {MAX_EXACT_ROWS} windows, validation "
            f"uses {count} grouped folds of subjects, not leave-one-subject-out"
        )
    folds = splits.subject_folds(y, subjects, count, np.random.default_rng(settings.seed))
    _check_folds(y, subjects, folds, "Use more --folds.")
    held_out = [listing(names[np.unique(subjects[folds == k])], 5) for k in range(count)]
    scheme = "leave-one-subject-out" if count == total else f"{count}-fold subject-wise"
    return Folds(folds, held_out, scheme)


def by_column(values: Labels, y: Ints, subjects: Ints, column: str) -> Folds:
    names, folds = np.unique(values, return_inverse=True)
    if pd.Series(folds).groupby(subjects).nunique().max() > 1:
        raise InputError(
            f"a subject has two values of {column}, so it cannot be held out. Choose another "
            "column or, for equal names in several tables, add --distinct-subjects."
        )
    _check_folds(y, subjects, folds, f"Hold out another column than {column}.")
    return Folds(folds, list(names), f"leave-one-{column}-out")


def trains_on_every_class(y: Ints, folds: Ints) -> bool:
    """Whether each class is in two folds or more."""
    present = np.zeros((y.max() + 1, folds.max() + 1), bool)
    present[y, folds] = True
    return bool(present.sum(axis=1).min() >= 2)


def _check_folds(y: Ints, subjects: Ints, folds: Ints, remedy: str) -> None:
    fewest = min(len(np.unique(subjects[folds != fold])) for fold in range(folds.max() + 1))
    if fewest < 2 or not trains_on_every_class(y, folds):
        raise InputError(f"a fold leaves too few subjects or classes to train on. {remedy}")
