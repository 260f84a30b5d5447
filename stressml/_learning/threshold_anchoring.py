"""Keeping a threshold at the visit's mean until held-out subjects show an effect.

Relative to that mean, the class with the longer stretch is bunched near 0. A threshold a little
to one side then gets all of it right and half of the other class, with no effect at all. A
threshold at 0 cannot, but it wastes a real effect. So the evidence decides how far it may move.
"""

from dataclasses import replace

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.classifiers import Task
from stressml._learning.steps import Softmax

_FIXED_BELOW, _FREE_ABOVE = 1.5, 2.5
"""Student's t of the subjects' held-out differences between their classes."""


def freedom(scores: Floats, targets: Floats, weights: Floats, subjects: Ints) -> float:
    """From 0, for a threshold at the mean, to 1. ``targets`` are ±1 for each score."""
    signed = targets if targets.shape[1] == 1 else targets - targets.mean(axis=1, keepdims=True)
    each = np.bincount(subjects, weights * np.sum(scores * signed, axis=1))
    each = each[np.bincount(subjects) > 0]
    t = each.mean() * np.sqrt(len(each) - 1) / max(each.std(), 1e-300)
    return float(np.clip((t - _FIXED_BELOW) / (_FREE_ABOVE - _FIXED_BELOW), 0, 1))


def anchored(softmax: Softmax, at_mean: Floats, scores: Floats, task: Task) -> Softmax:
    """``at_mean`` is the score of a window that lies at the mean, and ``scores`` are held out."""
    logits = softmax.offsets.copy()
    logits[-len(at_mean) :] += softmax.slope * at_mean
    held = 1 - freedom(scores, task.targets, task.weights, task.subjects)
    return replace(softmax, offsets=softmax.offsets - held * logits)
