"""The linear LS-SVM's whole recipe for many shuffles of one fold, for the permutation test.

It gives the classes that ``recipe.fit`` would. A fit needs only the weighted products of the
columns, so leaving out a subject is a subtraction, and every C shares them.
"""

import math

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.calibration import calibrate_each
from stressml._learning.preprocessing import fit_scale, varying
from stressml._learning.threshold_anchoring import freedom
from stressml._learning.tuning import Classifier
from stressml._utils.compiling import compiled, compiled_part

WIDEST = 20
"""Columns. With more, one decomposition is cheaper than a small solve per subject."""


def predict_each(
    x: Floats, labellings: Ints, subjects: Ints, test: Mask, anchor: Floats | None = None
) -> Ints:
    """The test rows' classes in each draw, from a fit to the other rows.

    ``x`` is by draw, row and column, and ``labellings`` by draw and row; either may have one draw
    for all. In each labelling, the same rows of a subject share a class. ``anchor`` is the row
    that stands for the visit's mean, if features are relative to that.
    """
    train = ~test
    if anchor is None:
        design, widths = _standardised(x, train)
    else:
        extended = np.concatenate([x, np.tile(anchor, (len(x), 1, 1))], axis=1)
        design, widths = _standardised(extended, np.append(train, False))
        design, at_mean = design[:, :-1], design[:, -1]
    training = np.ascontiguousarray(design[:, train])
    labellings = np.ascontiguousarray(labellings[:, train])
    subjects = subjects[train]
    members = labellings[:, :, None] == np.arange(labellings.max() + 1)
    shares = _shares(members, subjects)
    classes = members.shape[2]
    targets = np.where(members[:, :, 1:] if classes == 2 else members, 1.0, -1.0)

    draws = max(len(x), len(labellings))
    ridges = widths[:, None] / np.array(Classifier.costs)
    scores = np.zeros((draws, ridges.shape[1], *targets.shape[1:]))
    solutions = np.empty((draws, ridges.shape[1], targets.shape[2], design.shape[2]))
    # The products with the columns and the targets, by subject. One more subject has no rows.
    shape = (design.shape[2] + targets.shape[2], design.shape[2], subjects.max() + 2)
    for draw in range(draws):
        rows, labels = draw % len(x), draw % len(labellings)
        fitted = training[rows], targets[labels], shares[labels], subjects, ridges[rows]
        _fit(*fitted, np.zeros(shape), np.empty(shape), scores[draw], solutions[draw])

    labellings, shares, targets = (
        np.repeat(own, draws // len(own), axis=0) for own in (labellings, shares, targets)
    )
    best, weights = calibrated(scores, solutions, labellings, shares)
    if anchor is not None:
        for draw in range(draws):
            held = 1 - freedom(scores[draw, best[draw]], targets[draw], shares[draw], subjects)
            weights[draw, :, -1] -= held * (weights[draw] @ at_mean[draw % len(x)])
    return (design[:, test] @ weights.transpose(0, 2, 1)).argmax(axis=2)


def calibrated(scores: Floats, solutions: Floats, y: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """For each draw, the best candidate, and its weights for each class's logit, the bias last."""
    losses, calibrations = calibrate_each(scores, y, shares)
    best = losses.argmin(axis=1)
    calibration, solution = (own[np.arange(len(best)), best] for own in (calibrations, solutions))
    weights = np.zeros((*calibration.shape, solution.shape[2]))
    weights[:, -solution.shape[1] :] = calibration[:, :1, None] * solution
    weights[:, 1:, -1] += calibration[:, 1:]
    return best, weights


def _standardised(x: Floats, train: Mask) -> tuple[Floats, Ints]:
    """Each draw's columns and a column of ones, and how many of its columns vary."""
    draws, rows, width = x.shape
    side_by_side = x.transpose(1, 0, 2).reshape(rows, -1)
    scale = fit_scale(side_by_side[train])
    z = (scale(side_by_side) * varying(scale)).reshape(rows, draws, width).transpose(1, 0, 2)
    widths = np.maximum(varying(scale).reshape(draws, width).sum(axis=1), 1)
    return np.concatenate([z, np.ones((draws, rows, 1))], axis=2), widths


def _shares(members: Mask, subjects: Ints) -> Floats:
    """As ``splits.balanced_weights`` for each labelling, but summing to 1."""
    cells = subjects * members.shape[2] + members[0].argmax(axis=1)
    of_cell = 1 / np.bincount(cells)[cells]
    people = of_cell @ members
    return of_cell * (members @ (1 / people)[:, :, None])[:, :, 0] / members.shape[2]


@compiled
def _fit(
    design: Floats,
    targets: Floats,
    weights: Floats,
    subjects: Ints,
    ridges: Floats,
    products: Floats,
    without: Floats,
    scores: Floats,
    solutions: Floats,
) -> None:
    """For each ridge, fill in every row's scores without its subject, and the fit to all."""
    rows, size = design.shape
    outputs = targets.shape[1]
    people = products.shape[2]
    for row in range(rows):
        for i in range(size + outputs):
            factor = weights[row] * (design[row, i] if i < size else targets[row, i - size])
            for j in range(min(i + 1, size)):
                products[i, j, subjects[row]] += factor * design[row, j]
    for i in range(size + outputs):
        for j in range(min(i + 1, size)):
            total = 0.0
            for person in range(people):
                total += products[i, j, person]
            for person in range(people):
                products[i, j, person] = total - products[i, j, person]
    for r in range(len(ridges)):
        _solve(products, ridges[r], without)
        for k in range(outputs):
            for j in range(size):
                solutions[r, k, j] = without[size + k, j, people - 1]
                for row in range(rows):
                    scores[r, row, k] += design[row, j] * without[size + k, j, subjects[row]]


@compiled_part
def _solve(products: Floats, ridge: float, work: Floats) -> None:
    """Cholesky's method for all subjects at once. The rows below the square get the answers."""
    height, size, people = products.shape
    for j in range(size):
        shrinkage = ridge if j < size - 1 else 0.0  # The bias, which is last, is not shrunk.
        for i in range(j, height):
            for p in range(people):
                work[i, j, p] = products[i, j, p]
            for m in range(j):
                for p in range(people):
                    work[i, j, p] -= work[i, m, p] * work[j, m, p]
            for p in range(people):
                if i == j:  # The diagonal keeps its inverse.
                    work[j, j, p] = 1 / math.sqrt(work[j, j, p] + shrinkage)
                else:
                    work[i, j, p] *= work[j, j, p]
    for i in range(size, height):
        for j in range(size - 1, -1, -1):
            for p in range(people):
                for m in range(j + 1, size):
                    work[i, j, p] -= work[m, j, p] * work[i, m, p]
                work[i, j, p] *= work[j, j, p]
