"""Folds and weights. Both go by whole subjects, never single windows."""

import numpy as np

from stressml._core.array_types import Floats, Ints, Labels

LEAVE_ONE_OUT_UP_TO = 60
"""Subjects. Larger cohorts get grouped folds."""
GROUPED_FOLDS = 10


def encode(labels: Labels) -> Ints:
    """Labels as 0, 1, 2 and so on."""
    _, codes = np.unique(labels, return_inverse=True)
    return codes.ravel()


def subject_folds(y: Ints, subjects: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Each row's fold. Subjects with the same classes are dealt out evenly."""
    subjects = encode(subjects)
    total = int(subjects.max()) + 1
    if count >= total:
        return subjects
    has = np.zeros((int(y.max()) + 1, total), bool)
    has[y, subjects] = True
    fold = np.empty(total, int)
    fold[np.lexsort((rng.random(total), *has))] = np.arange(total) % count
    return fold[subjects]


def balanced_weights(y: Ints, subjects: Ints) -> Floats:
    """Every class weighs the same, and within a class every subject. The mean weight is 1."""
    classes = int(y.max()) + 1
    cell = subjects * classes + y
    windows = np.bincount(cell, minlength=(int(subjects.max()) + 1) * classes)
    people = np.count_nonzero(windows.reshape(-1, classes), axis=0)
    weights = 1 / (windows[cell] * people[y])
    return weights / weights.mean()


def permutation_p(observed: float, null: Floats) -> float:
    """The share of shuffles at least as good, counting the real labels as one of them."""
    return float(1 + np.count_nonzero(null >= observed - 1e-12)) / (1 + len(null))
