"""Testing which of several classifiers, cross-validated on the same folds, are tied with the best.

Balanced accuracy counts a window as right or wrong, and so wastes most of what tells two
classifiers apart. The test uses a smooth score, which gives part of the credit near the threshold.
Unlike the Brier score, it does not depend on how well the probabilities are calibrated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.results.verdict import SIGNIFICANCE_LEVEL
from stressml._learning.splits import balanced_weights
from stressml._learning.stats.confidence_intervals import REFITTING_VARIANCE_FACTOR
from stressml._learning.stats.probability_metrics import log_probabilities

SMOOTHING = 0.8
"""The width of the smooth step from wrong to right, as a share of the margins' root mean square."""
_MIN_FOLDS = 3


@dataclass(frozen=True, eq=False)
class SmoothScore:
    """A classifier's smooth score, with equal weight per class and subject, and its variation."""

    value: float
    influence: Floats
    """Each subject's part in the score's deviation from its expected value."""
    fold_effects: Floats | None = None
    """How leaving one fold (the row) out of training changes the score on another (the column)."""

    def p_value_against(self, other: "SmoothScore") -> float:
        """Return the two-sided p-value of Student's test that two classifiers score alike."""
        influence = self.influence - other.influence
        n_subjects = len(influence)
        variance = influence @ influence * n_subjects / (n_subjects - 1)
        if self.fold_effects is None or other.fold_effects is None:
            variance *= REFITTING_VARIANCE_FACTOR
        else:
            # Fold A helps to train B's classifier and B to train A's, so their scores covary.
            effects = self.fold_effects - other.fold_effects
            centring = (len(effects) - 1) / (len(effects) - 2)
            variance += max(np.sum(effects * effects.T), 0.0) * centring**2
        t = abs(self.value - other.value) / np.sqrt(variance + 1e-12)
        return float(2 * special.stdtr(n_subjects - 1, -t))


def _margins(probabilities: Floats, y: Ints) -> Floats:
    """Return the log odds of each row's true class against the likeliest other one."""
    logs = log_probabilities(probabilities)
    is_true = y[:, None] == np.arange(probabilities.shape[-1])
    return np.sum(logs * is_true, axis=-1) - np.where(is_true, -np.inf, logs).max(axis=-1)


def _step_width(margins: Floats, weights: Floats) -> float:
    return SMOOTHING * max(float(np.sqrt(weights @ margins**2)), 1e-9)


def smooth_score(probabilities: Floats, y: Ints, subjects: Ints) -> SmoothScore:
    """Score held-out probabilities of shape (repeats, rows, classes), averaging the repeats."""
    weights = balanced_weights(y, subjects) / len(y)
    scores = []
    for margins in _margins(probabilities, y):
        z = margins / _step_width(margins, weights)
        # The step's width comes from the data too. This is its part in each row's influence.
        slope = weights @ (z * np.exp(-(z**2) / 2)) / np.sqrt(2 * np.pi)
        scores.append(special.ndtr(z) - slope * ((SMOOTHING * z) ** 2 - 1) / 2)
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
    margins = _margins(by_fit, y)
    credit = special.ndtr(margins / _step_width(margins[folds, rows], weights))
    by_fold = np.array([np.bincount(folds, weights * of_fit) for of_fit in credit])
    trained = 1 - np.eye(len(by_fit))
    effects = trained * (by_fold - (trained * by_fold).sum(axis=0) / (len(by_fit) - 1))
    return SmoothScore(score.value, score.influence, effects)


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
