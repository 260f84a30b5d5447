"""Platt scaling of held-out scores, for two or more classes."""

import math
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.steps import Softmax
from stressml._utils.compiling import compiled, compiled_part

_LEAST_SLOPE = 0.05
"""Per SD of the scores. Noise may flatten the probabilities, but never turns them round."""
_MOST_TRIALS = 200
_SMALLEST_STEP = 1e-4
_LEAST_GAIN = 1e-9
_NUDGE = 1e-14
"""Keeps the Hessian positive."""


class Calibration(NamedTuple):
    candidate: int
    log_loss: float
    step: Softmax


def best_calibration(scores: Floats, y: Ints, weights: Floats) -> Calibration:
    """Calibrate each candidate's scores, and return the one with the least log loss."""
    (losses,), (parameters,) = calibrate_each(scores[None], y[None], weights[None] / weights.sum())
    best = int(np.argmin(losses))
    slope = float(parameters[best, 0])
    offsets = np.append(0.0, parameters[best, 1:])
    return Calibration(best, float(losses[best]), Softmax(slope, offsets))


def calibrate_each(scores: Floats, y: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """By draw and candidate: the log loss, and the slope followed by the offsets.

    ``scores`` is by draw, candidate, row and target. ``y`` and ``shares`` are by draw and row, and
    each draw's shares sum to 1.
    """
    classes = max(scores.shape[3], 2)
    # Platt's softened targets keep a perfect split from giving certainty.
    doubt = 1 / (np.sum(y[:, :, None] == np.arange(classes), axis=1) + 2.0)
    last = np.ascontiguousarray(scores[..., -1])
    losses = np.empty(scores.shape[:2])
    found = np.zeros((*losses.shape, classes))
    found[..., 0] = _LEAST_SLOPE / np.sqrt(np.maximum(last.var(axis=2), 1e-12))
    shares = np.ascontiguousarray(shares)
    if classes == 2:
        found[..., 1] = -found[..., 0] * last.mean(axis=2)
        _fit_two(last, np.where(y == 1, 1 - doubt[:, 1:], doubt[:, :1]), shares, found, losses)
    else:
        scores, y = np.ascontiguousarray(scores), np.ascontiguousarray(y)
        for draw, candidate in np.ndindex(losses.shape):
            own = scores[draw, candidate], y[draw], shares[draw], doubt[draw]
            losses[draw, candidate] = _fit_many(*own, found[draw, candidate])
    return losses, found


@compiled
def _fit_two(
    scores: Floats, targets: Floats, shares: Floats, found: Floats, losses: Floats
) -> None:
    """``_fit_many`` for two classes, with all sums in registers. Shuffles spend their time here."""
    for d in range(scores.shape[0]):
        for c in range(scores.shape[1]):
            least = found[d, c, 0]
            best = np.inf
            slope_step = offset_step = 0.0
            size = 1.0
            for _ in range(_MOST_TRIALS):
                slope = max(found[d, c, 0] - size * slope_step, least)
                offset = found[d, c, 1] - size * offset_step
                loss = pull = scaled_pull = scaled_curve = 0.0
                curve = squared_curve = _NUDGE
                for i in range(scores.shape[2]):
                    score = scores[d, c, i]
                    z = slope * score + offset
                    odds = math.exp(-abs(z))
                    likelier = 1 / (1 + odds)
                    loss += shares[d, i] * (max(z, 0.0) - math.log(likelier) - targets[d, i] * z)
                    error = shares[d, i] * ((likelier if z > 0 else 1 - likelier) - targets[d, i])
                    pull += error
                    scaled_pull += error * score
                    variance = shares[d, i] * odds * likelier * likelier
                    curve += variance
                    scaled_curve += variance * score
                    squared_curve += variance * score * score
                if not loss <= best:
                    size /= 2
                    if size < _SMALLEST_STEP:
                        break
                    continue
                gain = best - loss
                best = loss
                found[d, c, 0] = slope
                found[d, c, 1] = offset
                if gain < _LEAST_GAIN:
                    break
                ratio = scaled_curve / curve
                slope_step = (scaled_pull - ratio * pull) / (squared_curve - ratio * scaled_curve)
                if slope <= least and slope_step > 0:
                    slope_step = 0.0
                offset_step = (pull - scaled_curve * slope_step) / curve
                size = 1.0
            losses[d, c] = best


@compiled
def _fit_many(logits: Floats, y: Ints, shares: Floats, doubt: Floats, theta: Floats) -> float:
    """Newton's method on ``theta``, which starts at the least slope. Returns the log loss."""
    classes = len(theta)
    least = theta[0]
    system = np.empty((classes, classes + 1))
    trial = np.empty(classes)
    step = np.zeros(classes)
    best = np.inf
    size = 1.0
    for _ in range(_MOST_TRIALS):
        for k in range(classes):
            trial[k] = theta[k] - size * step[k]
        trial[0] = max(trial[0], least)
        loss = _evaluate(logits, y, shares, doubt, trial, system)
        if not loss <= best:
            size /= 2
            if size < _SMALLEST_STEP:
                break
            continue
        gain = best - loss
        best = loss
        for k in range(classes):
            theta[k] = trial[k]
        if gain < _LEAST_GAIN:
            break
        for fixed in range(2):  # Again without the slope, if that would fall below its least.
            step = _newton_step(system, fixed)
            if theta[0] > least or step[0] <= 0:
                break
        size = 1.0
    return best


@compiled_part
def _evaluate(
    logits: Floats, y: Ints, weights: Floats, doubt: Floats, theta: Floats, system: Floats
) -> float:
    """The log loss. Fills ``system`` with its Hessian and, in the last column, its gradient."""
    classes = len(theta)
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


@compiled_part
def _newton_step(system: Floats, first: int) -> Floats:
    """Gauss-Jordan elimination; the Hessian is positive, so it needs no pivoting."""
    work = system.copy()
    size = len(system)
    for k in range(first, size):
        work[k, k] += _NUDGE
        for row in range(first, size):
            factor = 0.0 if row == k else work[row, k] / work[k, k]
            for column in range(k, size + 1):
                work[row, column] -= factor * work[k, column]
    step = np.zeros(size)
    for k in range(first, size):
        step[k] = work[k, size] / work[k, k]
    return step
