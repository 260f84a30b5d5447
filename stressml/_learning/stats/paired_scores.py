"""Testing which of several classifiers, cross-validated on the same folds, are tied with the best.

Balanced accuracy counts a window as right or wrong, and so wastes most of what tells two
classifiers apart. The test uses a smooth score, which gives part of the credit near the threshold.
Unlike the Brier score, it does not depend on how well the probabilities are calibrated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.splits import balanced_weights
from stressml._learning.stats.confidence_intervals import REFITTING_VARIANCE_FACTOR
from stressml._learning.stats.probability_metrics import log_probabilities

SMOOTHING = 0.6
"""The width of the smooth step from wrong to right, as a share of the margins' mean size."""
_VARIANCE_MARGIN = 1.05
"""The variance is itself uncertain. In simulated studies this keeps false winners at 5 %."""
_MIN_FOLDS = 3


class FoldEffects(NamedTuple):
    """How the folds of a cross-validation bear on its score."""

    own: Floats
    """Each fold's influence through its own score."""
    on_others: Floats
    """How training on one fold (the row) changes the score of another (the column)."""


@dataclass(frozen=True, eq=False)
class SmoothScore:
    """A classifier's smooth score, with equal weight per class and subject, and its variation."""

    value: float
    influence: Floats
    """Each subject's part in the score's deviation from its expected value."""
    folds: FoldEffects | None = None

    def p_value_against(self, other: "SmoothScore") -> float:
        """Return the two-sided p-value of Student's test that two classifiers score alike."""
        influence = self.influence - other.influence
        n_subjects = len(influence)
        variance = influence @ influence * n_subjects / (n_subjects - 1)
        if self.folds is None or other.folds is None:
            variance *= REFITTING_VARIANCE_FACTOR
        else:
            own, on_others = map(np.subtract, self.folds, other.folds)
            variance = _VARIANCE_MARGIN * (variance + _training_variance(own, on_others))
        t = abs(self.value - other.value) / np.sqrt(variance + 1e-12)
        return float(2 * special.stdtr(n_subjects - 1, -t))


def _training_variance(own: Floats, on_others: Floats) -> float:
    """Return the variance that a score gets because each fold also trains the others' classifiers.

    It is the jackknife's, less the bias from counting each pair of folds twice (Efron and Stein,
    1981). That estimate is noisy, so it is at least the covariance within those pairs.
    """
    training = on_others.sum(axis=1)
    within_pairs = np.sum(on_others * on_others.T)
    jackknife = (2 * own + training) @ training - np.sum(on_others**2) - within_pairs
    centring = (len(own) - 1) / (len(own) - 2)  # Each column has had its own mean taken out.
    return float(max(jackknife, within_pairs, 0.0)) * centring**2


def _margins(probabilities: Floats, y: Ints) -> Floats:
    """Return the log odds of each row's true class against the likeliest other one."""
    logs = log_probabilities(probabilities)
    is_true = y[:, None] == np.arange(probabilities.shape[-1])
    return np.sum(logs * is_true, axis=-1) - np.where(is_true, -np.inf, logs).max(axis=-1)


def _in_step_widths(margins: Floats, weights: Floats) -> Floats:
    """Divide each row of margins by the width of its smooth step."""
    return margins / np.maximum(SMOOTHING * np.abs(margins) @ weights, 1e-9)[:, None]


def smooth_score(probabilities: Floats, y: Ints, subjects: Ints) -> SmoothScore:
    """Score held-out probabilities of shape (repeats, rows, classes), averaging the repeats."""
    weights = balanced_weights(y, subjects) / len(y)
    scores = []
    for z in _in_step_widths(_margins(probabilities, y), weights):
        # The step's width comes from the data too. This is its part in each row's influence.
        slope = weights @ (z * np.exp(-(z**2) / 2)) / np.sqrt(2 * np.pi)
        scores.append(special.ndtr(z) - slope * (SMOOTHING * np.abs(z) - 1))
    credit = np.mean(scores, axis=0)
    class_means = np.bincount(y, weights * credit) / np.bincount(y, weights)
    return SmoothScore(
        float(weights @ credit), np.bincount(subjects, weights * (credit - class_means[y]))
    )


def smooth_score_of_folds(by_fit: Floats, y: Ints, subjects: Ints, folds: Ints) -> SmoothScore:
    """Score a cross-validation from each fold's probabilities for every row.

    ``by_fit`` has shape (folds, rows, classes). Only held-out rows count towards the score. The
    others show how much the folds depend on each other, so that its variance need not be doubled.
    """
    rows = np.arange(len(y))
    score = smooth_score(by_fit[folds, rows][None], y, subjects)
    if len(by_fit) < _MIN_FOLDS:
        return score
    weights = balanced_weights(y, subjects) / len(y)
    credit = special.ndtr(_in_step_widths(_margins(by_fit, y), weights))
    by_fold = np.array([np.bincount(folds, weights * of_fit) for of_fit in credit])
    is_other = 1 - np.eye(len(by_fit))
    on_others = is_other * ((is_other * by_fold).sum(axis=0) / (len(by_fit) - 1) - by_fold)
    fold_of_subject = folds[np.unique(subjects, return_index=True)[1]]
    own = np.bincount(fold_of_subject, score.influence)
    return SmoothScore(score.value, score.influence, FoldEffects(own, on_others))


def tied_with(best: int, scores: Sequence[SmoothScore], n_contenders: int) -> Mask:
    """Return whether each score cannot be told from that of the classifier ``best``.

    ``n_contenders`` counts the independent classifiers. With many, one is best by luck, so the
    test gets stricter: the truly best is lost in at most one study of twenty.
    """
    level = SIGNIFICANCE_LEVEL * min(1.0, 2 / max(n_contenders - 1, 1))
    leader = scores[best]
    return np.array(
        [score.value >= leader.value or leader.p_value_against(score) > level for score in scores]
    )
