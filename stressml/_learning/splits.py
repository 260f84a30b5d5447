"""Folds and row weights, both of which go by whole subjects and never by single windows."""

import numpy as np

from stressml._core.array_types import Floats, Ints, Labels

MAX_LEAVE_ONE_OUT_SUBJECTS = 60
"""The most subjects who are by default left out one at a time."""
GROUPED_FOLDS = 10
"""The default number of folds for a larger cohort."""


def encode_labels(labels: Labels) -> Ints:
    """Number the distinct labels 0, 1, 2 and so on, in sorted order."""
    _, codes = np.unique(labels, return_inverse=True)
    return codes.ravel()


def subject_folds(y: Ints, subjects: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Return each row's fold. Subjects with the same classes are spread evenly over the folds."""
    subjects = encode_labels(subjects)
    n_subjects = int(subjects.max()) + 1
    if count >= n_subjects:
        return subjects
    has_class = np.zeros((int(y.max()) + 1, n_subjects), bool)
    has_class[y, subjects] = True
    fold = np.empty(n_subjects, int)
    fold[np.lexsort((rng.random(n_subjects), *has_class))] = np.arange(n_subjects) % count
    return fold[subjects]


def balanced_weights(y: Ints, subjects: Ints) -> Floats:
    """Weigh rows so that classes count equally, as do subjects within a class. The mean is 1."""
    classes = int(y.max()) + 1
    cell = subjects * classes + y
    rows_per_cell = np.bincount(cell, minlength=(int(subjects.max()) + 1) * classes)
    subjects_per_class = np.count_nonzero(rows_per_cell.reshape(-1, classes), axis=0)
    weights = 1 / (rows_per_cell[cell] * subjects_per_class[y])
    return weights / weights.mean()


def permutation_p(observed: float, null: Floats) -> float:
    """Return the share of permutations that score at least as well, counting the real labels."""
    return float(1 + np.count_nonzero(null >= observed - 1e-12)) / (1 + len(null))
