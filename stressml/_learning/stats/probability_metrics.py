"""How well probabilities are calibrated. Every class has the same weight."""

import numpy as np

from stressml._core.array_types import Floats, Ints

_LEAST_PROBABILITY = 1e-9
_MAX_NEWTON_STEPS = 100
_LARGEST_SLOPE = 1e3


def log_probabilities(probabilities: Floats) -> Floats:
    """Return the logarithms, with a floor for classifiers that answer with certainty."""
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY))


def _class_weights(y: Ints) -> Floats:
    weights = 1 / np.bincount(y)[y]
    return weights / weights.sum()


def brier_score(y: Ints, probabilities: Floats) -> float:
    """Return half the mean squared distance from the truth: 0 is perfect, and 1 the worst.

    For two classes that is the usual mean of (p − y)², and guessing gives 0.25.
    """
    errors = probabilities - (y[:, None] == np.arange(probabilities.shape[1]))
    return float(_class_weights(y) @ np.sum(errors**2, axis=1) / 2)


def calibration_slope(y: Ints, probabilities: Floats) -> float:
    """Return the slope of a logistic regression of the class on the predicted log odds.

    It is 1 for calibrated probabilities, and below 1 for overconfident ones. Several classes share
    one slope. It is NaN if the probabilities never vary, or separate the classes completely.
    """
    n_classes = probabilities.shape[1]
    logs = log_probabilities(probabilities)
    log_odds = logs - logs[:, :1]
    if not np.ptp(log_odds, axis=0).any():
        return np.nan
    intercepts = np.broadcast_to(np.eye(n_classes)[:, 1:], (len(y), n_classes, n_classes - 1))
    design = np.concatenate([log_odds[:, :, None], intercepts], axis=2)
    truth = y[:, None] == np.arange(n_classes)
    weights = _class_weights(y)
    coefficients = np.zeros(n_classes)
    for _ in range(_MAX_NEWTON_STEPS):
        logits = design @ coefficients
        fitted = np.exp(logits - logits.max(axis=1, keepdims=True))
        fitted /= fitted.sum(axis=1, keepdims=True)
        centred = design - np.einsum("rc,rck->rk", fitted, design)[:, None]
        gradient = np.einsum("r,rc,rck->k", weights, truth, centred)
        information = np.einsum("rc,rck,rcl->kl", weights[:, None] * fitted, centred, centred)
        if np.linalg.det(information) < 1e-15 or abs(coefficients[0]) > _LARGEST_SLOPE:
            break
        step = np.linalg.solve(information, gradient)
        coefficients += step
        if np.abs(step).max() < 1e-8:
            return float(coefficients[0])
    return np.nan
