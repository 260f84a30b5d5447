"""The linear LS-SVM's whole recipe for many label permutations of one fold at once.

It gives the classes that ``recipe.fit`` would. A fit needs only the weighted products of the
columns, so leaving out a subject is a subtraction, and every C shares them.
"""

import math

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.calibration import calibrate_each
from stressml._learning.preprocessing import fit_scale, varying_columns
from stressml._learning.threshold_anchoring import threshold_freedom
from stressml._learning.tuning import BuiltInClassifier
from stressml._utils.compiling import compiled, compiled_part

MAX_COLUMNS = 20
"""The most columns to batch. With more, one decomposition beats a small solve per subject."""


def predict_permutations(
    x: Floats, labellings: Ints, subjects: Ints, test: Mask, anchor: Floats | None = None
) -> Ints:
    """Predict the test rows' classes, shape (draws, test rows), from fits to the other rows.

    ``x`` has shape (draws, rows, columns) and ``labellings`` (draws, rows); either may have one
    draw for all. In each labelling, the same rows of a subject share a class. ``anchor``, of shape
    (1, columns), is a point at which the decision threshold is anchored.
    """
    train = ~test
    if anchor is None:
        design, widths = _standardise(x, train)
    else:
        extended = np.concatenate([x, np.tile(anchor, (len(x), 1, 1))], axis=1)
        design, widths = _standardise(extended, np.append(train, False))
        design, anchor_row = design[:, :-1], design[:, -1]
    training = np.ascontiguousarray(design[:, train])
    labellings = np.ascontiguousarray(labellings[:, train])
    subjects = subjects[train]
    in_class = labellings[:, :, None] == np.arange(labellings.max() + 1)
    shares = _balanced_shares(in_class, subjects)
    classes = in_class.shape[2]
    targets = np.where(in_class[:, :, 1:] if classes == 2 else in_class, 1.0, -1.0)

    draws = max(len(x), len(labellings))
    ridges = widths[:, None] / np.array(BuiltInClassifier.costs)
    scores = np.zeros((draws, ridges.shape[1], *targets.shape[1:]))
    solutions = np.empty((draws, ridges.shape[1], targets.shape[2], design.shape[2]))
    # The products with the columns and the targets, by subject. One more subject has no rows.
    shape = (design.shape[2] + targets.shape[2], design.shape[2], subjects.max() + 2)
    for draw in range(draws):
        rows, labels = draw % len(x), draw % len(labellings)
        problem = training[rows], targets[labels], shares[labels], subjects, ridges[rows]
        _fit_leaving_out_subjects(
            *problem, np.zeros(shape), np.empty(shape), scores[draw], solutions[draw]
        )

    labellings, shares, targets = (
        np.repeat(values, draws // len(values), axis=0) for values in (labellings, shares, targets)
    )
    best, weights = calibrated_weights(scores, solutions, labellings, shares)
    if anchor is not None:
        for draw in range(draws):
            anchoring = 1 - threshold_freedom(
                scores[draw, best[draw]], targets[draw], shares[draw], subjects
            )
            weights[draw, :, -1] -= anchoring * (weights[draw] @ anchor_row[draw % len(x)])
    return (design[:, test] @ weights.transpose(0, 2, 1)).argmax(axis=2)


def calibrated_weights(
    scores: Floats, solutions: Floats, y: Ints, shares: Floats
) -> tuple[Ints, Floats]:
    """Calibrate each draw's candidates, and fold the best calibration into that one's solution.

    Return its index, and weights for the logits of shape (draws, classes, columns + 1), bias last.
    """
    losses, calibrations = calibrate_each(scores, y, shares)
    best = losses.argmin(axis=1)
    calibration, solution = (
        values[np.arange(len(best)), best] for values in (calibrations, solutions)
    )
    weights = np.zeros((*calibration.shape, solution.shape[2]))
    weights[:, -solution.shape[1] :] = calibration[:, :1, None] * solution
    weights[:, 1:, -1] += calibration[:, 1:]
    return best, weights


def _standardise(x: Floats, train: Mask) -> tuple[Floats, Ints]:
    """Return each draw's varying columns, standardised, with a column of ones; and their number."""
    draws, rows, width = x.shape
    side_by_side = x.transpose(1, 0, 2).reshape(rows, -1)
    scale = fit_scale(side_by_side[train])
    z = (
        (scale(side_by_side) * varying_columns(scale))
        .reshape(rows, draws, width)
        .transpose(1, 0, 2)
    )
    varies = varying_columns(scale).reshape(draws, width)
    widths = np.maximum(varies.sum(axis=1), 1)
    return np.concatenate([z[:, :, varies.any(axis=0)], np.ones((draws, rows, 1))], axis=2), widths


def _balanced_shares(in_class: Mask, subjects: Ints) -> Floats:
    """Weigh the rows of each labelling as ``splits.balanced_weights`` does, but summing to 1."""
    cells = subjects * in_class.shape[2] + in_class[0].argmax(axis=1)
    share_of_cell = 1 / np.bincount(cells)[cells]
    subjects_per_class = share_of_cell @ in_class
    return (
        share_of_cell
        * (in_class @ (1 / subjects_per_class)[:, :, None])[:, :, 0]
        / in_class.shape[2]
    )


@compiled
def _fit_leaving_out_subjects(
    design: Floats,
    targets: Floats,
    weights: Floats,
    subjects: Ints,
    ridges: Floats,
    products: Floats,
    work: Floats,
    scores: Floats,
    solutions: Floats,
) -> None:
    """For each ridge, fill in every row's ``scores`` without its subject, and the full fit.

    The latter goes into ``solutions``. ``products``, which must be zero, and ``work`` are scratch.
    """
    rows, size = design.shape
    outputs = targets.shape[1]
    n_subjects = products.shape[2]
    for row in range(rows):
        for i in range(size + outputs):
            factor = weights[row] * (design[row, i] if i < size else targets[row, i - size])
            for j in range(min(i + 1, size)):
                products[i, j, subjects[row]] += factor * design[row, j]
    for i in range(size + outputs):
        for j in range(min(i + 1, size)):
            total = 0.0
            for subject in range(n_subjects):
                total += products[i, j, subject]
            for subject in range(n_subjects):
                products[i, j, subject] = total - products[i, j, subject]
    for r in range(len(ridges)):
        _cholesky_solve(products, ridges[r], work)
        for k in range(outputs):
            for j in range(size):
                solutions[r, k, j] = work[size + k, j, n_subjects - 1]
                for row in range(rows):
                    scores[r, row, k] += design[row, j] * work[size + k, j, subjects[row]]


@compiled_part
def _cholesky_solve(products: Floats, ridge: float, work: Floats) -> None:
    """Solve all subjects' systems at once, into the rows of ``work`` below the square."""
    height, size, n_subjects = products.shape
    for j in range(size):
        shrinkage = ridge if j < size - 1 else 0.0  # The bias, which is last, is not shrunk.
        for i in range(j, height):
            for p in range(n_subjects):
                work[i, j, p] = products[i, j, p]
            for m in range(j):
                for p in range(n_subjects):
                    work[i, j, p] -= work[i, m, p] * work[j, m, p]
            for p in range(n_subjects):
                if i == j:  # The diagonal keeps its inverse.
                    work[j, j, p] = 1 / math.sqrt(work[j, j, p] + shrinkage)
                else:
                    work[i, j, p] *= work[j, j, p]
    for i in range(size, height):
        for j in range(size - 1, -1, -1):
            for p in range(n_subjects):
                for m in range(j + 1, size):
                    work[i, j, p] -= work[m, j, p] * work[i, m, p]
                work[i, j, p] *= work[j, j, p]
