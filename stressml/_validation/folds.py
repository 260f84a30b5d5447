"""The outer folds of a validation: by subject, or by a column such as the site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.array_types import Ints, Labels
from stressml._core.errors import InputError, listing
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._learning import splits
from stressml._learning.classifiers import MAX_EXACT_ROWS
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False)
class Folds:
    """An assignment of the usable rows to outer folds."""

    of_row: Ints
    """Each row's fold number."""
    names: list[str]
    """What each fold holds out."""
    scheme: str
    """The name of the scheme in reports, such as "leave-one-subject-out"."""
    holds_out_sites: bool = False


def folds_by_subject(
    y: Ints, subjects: Ints, names: Labels, settings: Settings, notes: Notes
) -> Folds:
    """Leave one subject out per fold, or group subjects if the study is large or settings ask.

    ``names`` holds the name of each subject code in ``subjects``.
    """
    n_subjects = len(names)
    is_large = n_subjects > splits.MAX_LEAVE_ONE_OUT_SUBJECTS or len(y) > MAX_EXACT_ROWS
    n_folds = min(settings.folds or (splits.GROUPED_FOLDS if is_large else n_subjects), n_subjects)
    if n_folds < n_subjects and not settings.folds:
        notes.add_fact(
            f"with over {splits.MAX_LEAVE_ONE_OUT_SUBJECTS} subjects or {MAX_EXACT_ROWS} "
            f"windows, validation uses {n_folds} grouped folds of subjects, not "
            "leave-one-subject-out"
        )
    folds = splits.subject_folds(y, subjects, n_folds, np.random.default_rng(settings.seed))
    _check_folds(y, subjects, folds, f"Use more {option('folds')}.")
    held_out = [listing(names[np.unique(subjects[folds == k])], 5) for k in range(n_folds)]
    scheme = "leave-one-subject-out" if n_folds == n_subjects else f"{n_folds}-fold subject-wise"
    return Folds(folds, held_out, scheme)


def grouped_folds(y: Ints, subjects: Ints) -> Folds:
    """Deal the subjects into a few folds, for controls beside a model that was fitted elsewhere."""
    folds = splits.subject_folds(y, subjects, splits.GROUPED_FOLDS, np.random.default_rng(0))
    n_folds = int(folds.max()) + 1
    return Folds(folds, [f"fold {k}" for k in range(n_folds)], f"{n_folds}-fold subject-wise")


def folds_by_column(values: Labels, y: Ints, subjects: Ints, column: str) -> Folds:
    """Make one fold for each value of a column. A subject must have only one value."""
    names, folds = np.unique(values, return_inverse=True)
    if pd.Series(folds).groupby(subjects).nunique().max() > 1:
        raise InputError(
            f"a subject has two values of {column}, so it cannot be held out. Choose another "
            "column or, for equal names in several tables, add "
            f"{option('distinct_subjects', True)}."
        )
    _check_folds(y, subjects, folds, f"Hold out another column than {column}.")
    return Folds(folds, list(names), f"leave-one-{column}-out", holds_out_sites=True)


def trains_on_every_class(y: Ints, folds: Ints) -> bool:
    """Return whether each class is in two folds or more, and so in every training set."""
    present = np.zeros((y.max() + 1, folds.max() + 1), bool)
    present[y, folds] = True
    return bool(present.sum(axis=1).min() >= 2)


def _check_folds(y: Ints, subjects: Ints, folds: Ints, remedy: str) -> None:
    fewest = min(len(np.unique(subjects[folds != fold])) for fold in range(folds.max() + 1))
    if fewest < 2 or not trains_on_every_class(y, folds):
        raise InputError(f"a fold leaves too few subjects or classes to train on. {remedy}")
