"""Anchoring the decision threshold at 0 until held-out subjects show an effect.

When features are centred on their mean over both classes, the class with more rows is bunched near
0. A threshold a little to one side then gets all of it right and half of the other class, with no
effect at all. A threshold at 0 cannot, but it wastes a real effect. So the evidence decides how far
it may move.
"""

from dataclasses import replace

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.classifiers import ClassificationTask
from stressml._learning.steps import Softmax

_FIXED_BELOW_T, _FREE_ABOVE_T = 1.5, 2.5
"""Limits on Student's t of the subjects' held-out differences between their classes."""


def threshold_freedom(scores: Floats, targets: Floats, weights: Floats, subjects: Ints) -> float:
    """Return how far the threshold may leave its anchor, from 0 (not at all) to 1 (freely).

    The held-out ``scores`` and the ±1 ``targets`` have shape (rows, targets).
    """
    signed = targets if targets.shape[1] == 1 else targets - targets.mean(axis=1, keepdims=True)
    by_subject = np.bincount(subjects, weights * np.sum(scores * signed, axis=1))
    by_subject = by_subject[np.bincount(subjects) > 0]
    t = by_subject.mean() * np.sqrt(len(by_subject) - 1) / max(by_subject.std(), 1e-300)
    return float(np.clip((t - _FIXED_BELOW_T) / (_FREE_ABOVE_T - _FIXED_BELOW_T), 0, 1))


def anchor_threshold(
    softmax: Softmax, anchor_scores: Floats, scores: Floats, task: ClassificationTask
) -> Softmax:
    """Shift the offsets so that the threshold lies at the anchor, unless the evidence frees it.

    ``anchor_scores`` are the scores of a row at the anchor, and ``scores`` are the held-out ones.
    """
    logits = softmax.offsets.copy()
    logits[-len(anchor_scores) :] += softmax.slope * anchor_scores
    anchoring = 1 - threshold_freedom(scores, task.targets, task.weights, task.subjects)
    return replace(softmax, offsets=softmax.offsets - anchoring * logits)
