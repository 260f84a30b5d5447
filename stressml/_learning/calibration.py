"""Platt scaling of held-out scores, for two or more classes."""

import math
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.steps import Softmax
from stressml._utils.compiling import compiled, compiled_part

_MIN_SLOPE = 0.05
"""The least slope, per SD of the scores. Noise may flatten probabilities, never reverse them."""
_MAX_ITERATIONS = 200
_MIN_STEP_SIZE = 1e-4
_MIN_GAIN = 1e-9
"""Newton's method stops when the log loss falls by less than this."""
_JITTER = 1e-14
"""Added to the Hessian's diagonal, to keep it positive definite."""


class PlattCalibration(NamedTuple):
    """The index of the best candidate, its log loss, and its step from scores to probabilities."""

    candidate: int
    log_loss: float
    step: Softmax


def best_calibration(scores: Floats, y: Ints, weights: Floats) -> PlattCalibration:
    """Calibrate each candidate's scores, and return the one with the least log loss.

    ``scores`` has shape (candidates, rows, targets). A candidate is, for instance, one value of C.
    """
    (losses,), (parameters,) = calibrate_each(scores[None], y[None], weights[None] / weights.sum())
    best = int(np.argmin(losses))
    slope = float(parameters[best, 0])
    offsets = np.append(0.0, parameters[best, 1:])
    return PlattCalibration(best, float(losses[best]), Softmax(slope, offsets))


def calibrate_each(scores: Floats, y: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """Calibrate every candidate in every draw, such as a label permutation or a fold.

    ``scores`` has shape (draws, candidates, rows, targets). ``y`` and the row weights ``shares``
    have shape (draws, rows), and each draw's shares sum to 1.

    Return the log losses, shape (draws, candidates), and the parameters, shape (draws, candidates,
    classes): the slope, then the offset of each class but the first.
    """
    classes = max(scores.shape[3], 2)
    # Platt's softened targets keep a perfect split from giving certainty.
    smoothing = 1 / (np.sum(y[:, :, None] == np.arange(classes), axis=1) + 2.0)
    last_scores = np.ascontiguousarray(scores[..., -1])
    losses = np.empty(scores.shape[:2])
    parameters = np.zeros((*losses.shape, classes))
    parameters[..., 0] = _MIN_SLOPE / np.sqrt(np.maximum(last_scores.var(axis=2), 1e-12))
    shares = np.ascontiguousarray(shares)
    if classes == 2:
        parameters[..., 1] = -parameters[..., 0] * last_scores.mean(axis=2)
        _fit_binary(
            last_scores,
            np.where(y == 1, 1 - smoothing[:, 1:], smoothing[:, :1]),
            shares,
            parameters,
            losses,
        )
    else:
        scores, y = np.ascontiguousarray(scores), np.ascontiguousarray(y)
        for draw, candidate in np.ndindex(losses.shape):
            problem = scores[draw, candidate], y[draw], shares[draw], smoothing[draw]
            losses[draw, candidate] = _fit_multiclass(*problem, parameters[draw, candidate])
    return losses, parameters


@compiled
def _fit_binary(
    scores: Floats, targets: Floats, shares: Floats, parameters: Floats, losses: Floats
) -> None:
    """Fill in ``parameters`` and ``losses`` for two classes, by the method of ``_fit_multiclass``.

    All sums stay in registers, since a permutation test spends its time here.
    """
    for d in range(scores.shape[0]):
        for c in range(scores.shape[1]):
            min_slope = parameters[d, c, 0]
            best_loss = np.inf
            slope_step = offset_step = 0.0
            step_size = 1.0
            for _ in range(_MAX_ITERATIONS):
                slope = max(parameters[d, c, 0] - step_size * slope_step, min_slope)
                offset = parameters[d, c, 1] - step_size * offset_step
                loss = offset_gradient = slope_gradient = mixed_hessian = 0.0
                offset_hessian = slope_hessian = _JITTER
                for i in range(scores.shape[2]):
                    score = scores[d, c, i]
                    z = slope * score + offset
                    odds = math.exp(-abs(z))
                    likelier = 1 / (1 + odds)
                    loss += shares[d, i] * (max(z, 0.0) - math.log(likelier) - targets[d, i] * z)
                    error = shares[d, i] * ((likelier if z > 0 else 1 - likelier) - targets[d, i])
                    offset_gradient += error
                    slope_gradient += error * score
                    variance = shares[d, i] * odds * likelier * likelier
                    offset_hessian += variance
                    mixed_hessian += variance * score
                    slope_hessian += variance * score * score
                if not loss <= best_loss:
                    step_size /= 2
                    if step_size < _MIN_STEP_SIZE:
                        break
                    continue
                gain = best_loss - loss
                best_loss = loss
                parameters[d, c, 0] = slope
                parameters[d, c, 1] = offset
                if gain < _MIN_GAIN:
                    break
                ratio = mixed_hessian / offset_hessian
                slope_step = (slope_gradient - ratio * offset_gradient) / (
                    slope_hessian - ratio * mixed_hessian
                )
                if slope <= min_slope and slope_step > 0:
                    slope_step = 0.0
                offset_step = (offset_gradient - mixed_hessian * slope_step) / offset_hessian
                step_size = 1.0
            losses[d, c] = best_loss


@compiled
def _fit_multiclass(
    logits: Floats, y: Ints, shares: Floats, smoothing: Floats, theta: Floats
) -> float:
    """Fit ``theta`` in place by Newton's method, from the least slope. Return the log loss."""
    classes = len(theta)
    min_slope = theta[0]
    system = np.empty((classes, classes + 1))
    trial = np.empty(classes)
    step = np.zeros(classes)
    best_loss = np.inf
    step_size = 1.0
    for _ in range(_MAX_ITERATIONS):
        for k in range(classes):
            trial[k] = theta[k] - step_size * step[k]
        trial[0] = max(trial[0], min_slope)
        loss = _loss_and_derivatives(logits, y, shares, smoothing, trial, system)
        if not loss <= best_loss:
            step_size /= 2
            if step_size < _MIN_STEP_SIZE:
                break
            continue
        gain = best_loss - loss
        best_loss = loss
        for k in range(classes):
            theta[k] = trial[k]
        if gain < _MIN_GAIN:
            break
        for fixed in range(2):  # Again without the slope, if that would fall below its least.
            step = _newton_step(system, fixed)
            if theta[0] > min_slope or step[0] <= 0:
                break
        step_size = 1.0
    return best_loss


@compiled_part
def _loss_and_derivatives(
    logits: Floats, y: Ints, weights: Floats, smoothing: Floats, theta: Floats, system: Floats
) -> float:
    """Return the log loss. Fill ``system`` with its Hessian, and a last column of gradient."""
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
            target = 1 - smoothing[y[i]] if k == y[i] else smoothing[y[i]] / (classes - 1)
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
    """Solve for the Newton step of the parameters from index ``first`` on.

    This is Gauss-Jordan elimination. The Hessian is positive definite, so it needs no pivoting.
    """
    work = system.copy()
    size = len(system)
    for k in range(first, size):
        work[k, k] += _JITTER
        for row in range(first, size):
            factor = 0.0 if row == k else work[row, k] / work[k, k]
            for column in range(k, size + 1):
                work[row, column] -= factor * work[k, column]
    step = np.zeros(size)
    for k in range(first, size):
        step[k] = work[k, size] / work[k, k]
    return step
