"""Platt scaling of held-out scores, for two or more classes."""

from typing import NamedTuple

import numpy as np

from stressml._learning.steps import Softmax
from stressml._types.arrays import Floats, Ints, compiled

_LEAST_SLOPE = 0.05
"""Per SD of the scores. Noise may flatten the probabilities, but never turns them round."""


class Calibration(NamedTuple):
    candidate: int
    log_loss: float
    step: Softmax


def best_calibration(scores: Floats, y: Ints, weights: Floats) -> Calibration:
    """Calibrate each candidate's scores, and return the one with the least log loss."""
    losses, parameters = calibrate_each(scores, y, weights / weights.sum())
    best = int(np.argmin(losses))
    slope = float(parameters[best, 0])
    offsets = np.append(0.0, parameters[best, 1:])
    return Calibration(best, float(losses[best]), Softmax(slope, offsets))


def calibrate_each(scores: Floats, y: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """Each candidate's log loss, and its slope and offsets. The rows' ``shares`` sum to 1."""
    classes = max(scores.shape[2], 2)
    logits = np.zeros((*scores.shape[:2], classes))
    logits[:, :, -scores.shape[2] :] = scores
    # Platt's softened targets keep a perfect split from giving certainty.
    doubt = 1 / (np.bincount(y, minlength=classes) + 2.0)
    return _fit_each(logits, y, shares, doubt)


@compiled
def _fit_each(logits: Floats, y: Ints, weights: Floats, doubt: Floats) -> tuple[Floats, Floats]:
    """Newton's method on (slope, offsets of the classes after the first)."""
    candidates, n, classes = logits.shape
    losses = np.empty(candidates)
    found = np.zeros((candidates, classes))
    system = np.empty((classes, classes + 1))
    trial = np.empty(classes)
    for c in range(candidates):
        mean = square = 0.0
        for i in range(n):
            mean += logits[c, i, -1] / n
            square += logits[c, i, -1] ** 2 / n
        least = _LEAST_SLOPE / np.sqrt(max(square - mean**2, 1e-12))
        theta = found[c]
        theta[0] = least
        theta[-1] = -least * mean if classes == 2 else 0.0
        loss = _evaluate(logits[c], y, weights, doubt, theta, system)
        for _ in range(50):
            step = _newton_step(system, False)
            if theta[0] <= least and step[0] > 0:
                step = _newton_step(system, True)
            size = 1.0
            improved = loss
            while size > 1e-4:
                for k in range(classes):
                    trial[k] = theta[k] - size * step[k]
                trial[0] = max(trial[0], least)
                improved = _evaluate(logits[c], y, weights, doubt, trial, system)
                if improved <= loss:
                    for k in range(classes):
                        theta[k] = trial[k]
                    break
                size /= 2
            gain = loss - improved
            loss = min(loss, improved)
            if gain < 1e-9:
                break
        losses[c] = loss
    return losses, found


@compiled
def _evaluate(
    logits: Floats, y: Ints, weights: Floats, doubt: Floats, theta: Floats, system: Floats
) -> float:
    """The log loss. Fills ``system`` with its Hessian and, in the last column, its gradient."""
    classes = len(theta)
    if classes == 2:
        return _evaluate_two(logits, y, weights, doubt, theta, system)
    z = np.empty(classes)
    p = np.empty(classes)
    loss = 0.0
    system[:] = 0.0
    for i in range(len(y)):
        top = -np.inf
        total = 0.0
        expected = 0.0
        for k in range(classes):
            z[k] = theta[0] * logits[i, k] + (theta[k] if k else 0.0)
            top = max(top, z[k])
        for k in range(classes):
            p[k] = 1.0 if z[k] == top else np.exp(z[k] - top)
            total += p[k]
        for k in range(classes):
            p[k] /= total
            expected += p[k] * logits[i, k]
        w = weights[i]
        loss += w * (top + np.log(total))
        for k in range(classes):
            target = 1 - doubt[y[i]] if k == y[i] else doubt[y[i]] / (classes - 1)
            loss -= w * target * z[k]
            system[0, classes] += w * (p[k] - target) * logits[i, k]
            system[0, 0] += w * p[k] * (logits[i, k] - expected) ** 2
            if k:
                system[k, classes] += w * (p[k] - target)
                system[0, k] += w * p[k] * (logits[i, k] - expected)
                system[k, 0] = system[0, k]
                for m in range(1, classes):
                    system[k, m] += w * p[k] * ((k == m) - p[m])
    return loss


@compiled
def _evaluate_two(
    logits: Floats, y: Ints, weights: Floats, doubt: Floats, theta: Floats, system: Floats
) -> float:
    """The same for two classes, with the sums in registers. Shuffles spend their time here."""
    slope = theta[0]
    offset = theta[1]
    loss = pull = scaled_pull = curve = scaled_curve = squared_curve = 0.0
    for i in range(len(y)):
        score = logits[i, 1]
        z = slope * score + offset
        odds = np.exp(-abs(z))
        likelier = 1 / (1 + odds)
        target = 1 - doubt[1] if y[i] else doubt[0]
        loss += weights[i] * (max(z, 0.0) - np.log(likelier) - target * z)
        error = weights[i] * ((likelier if z > 0 else 1 - likelier) - target)
        pull += error
        scaled_pull += error * score
        variance = weights[i] * odds * likelier**2
        curve += variance
        scaled_curve += variance * score
        squared_curve += variance * score**2
    system[0, 0] = squared_curve
    system[0, 1] = system[1, 0] = scaled_curve
    system[1, 1] = curve
    system[0, 2] = scaled_pull
    system[1, 2] = pull
    return loss


@compiled
def _newton_step(system: Floats, fixed_slope: bool) -> Floats:
    """Gauss-Jordan elimination; the Hessian is positive, so it needs no pivoting."""
    work = system.copy()
    size = len(system)
    first = 1 if fixed_slope else 0
    for k in range(first, size):
        work[k, k] += 1e-14
        for row in range(first, size):
            factor = 0.0 if row == k else work[row, k] / work[k, k]
            for column in range(k, size + 1):
                work[row, column] -= factor * work[k, column]
    step = np.zeros(size)
    for k in range(first, size):
        step[k] = work[k, size] / work[k, k]
    return step
