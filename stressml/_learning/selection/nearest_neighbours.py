"""Cross-validated nearest neighbours for many feature subsets: the default scorer of selection."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.compiling import compiled, compiled_part

NEIGHBOURS = 3
"""The number of neighbours that vote. The count of the votes is written for exactly three."""
_FIRST, _SECOND, _THIRD = range(NEIGHBOURS)
"""The neighbours, from the nearest on."""
_MAX_STORED_SQUARES = 250_000
"""The most squared differences, over all features and pairs of rows, that are worth storing."""
_ROW_BITS = 511
"""The bits that can number as many rows as that allows."""
_FURTHEST = int(np.float64(np.inf).view(np.int64))


def held_out_predictor(z: Floats, y: Ints, folds: Ints) -> Callable[[Mask], Ints]:
    """Return ``predict_held_out`` for these rows, as a function of the masks.

    For a few dozen rows, it is several times as fast to store each feature's squared differences.
    """
    if z.size * len(z) > _MAX_STORED_SQUARES:
        return partial(predict_held_out, z, y, folds)
    columns = np.ascontiguousarray(z.T)
    squares = (columns[:, :, None] - columns[:, None]) ** 2
    barred = np.where(folds[:, None] == folds, np.inf, 0.0)
    return partial(_votes_from_squares, squares.reshape(len(columns), -1), barred.ravel(), y)


def predict_held_out(z: Floats, y: Ints, folds: Ints, masks: Mask) -> Ints:
    """Predict each row by the vote of its nearest rows in other folds, shape (subsets, rows).

    ``masks`` has shape (subsets, features). The rows must be in order of fold. A three-way tie goes
    to the nearest.
    """
    ends = np.searchsorted(folds, folds, side="right")
    return _votes(np.ascontiguousarray(z.T), y, ends, masks)


@compiled
def _votes_from_squares(squares: Floats, barred: Floats, y: Ints, masks: Mask) -> Ints:
    """Vote from each feature's squared differences, shape (features, rows × rows).

    ``barred`` is infinite for the pairs within a fold, and otherwise 0.
    """
    n = len(y)
    votes = np.empty((len(masks), n), np.int64)
    distances = np.empty(n * n)
    bits = distances.view(np.int64)
    for m in range(len(masks)):
        for pair in range(n * n):
            distances[pair] = barred[pair]
        for f in range(len(squares)):
            if masks[m, f]:
                for pair in range(n * n):
                    distances[pair] += squares[f, pair]
        for i in range(n):
            # Distances sort as their bits do. With the row in the last bits, the nearest three
            # are found without branches, which the processor could not predict.
            first = second = third = _FURTHEST
            for j in range(n):
                key = bits[np.uint64(i * n + j)] & ~_ROW_BITS | j
                third = min(third, max(second, key))
                second = min(second, max(first, key))
                first = min(first, key)
            outvoted = y[second & _ROW_BITS] == y[third & _ROW_BITS] and third < _FURTHEST
            votes[m, i] = y[(second if outvoted else first) & _ROW_BITS]
    return votes


@compiled
def _votes(columns: Floats, y: Ints, fold_ends: Ints, masks: Mask) -> Ints:
    features, n = columns.shape
    votes = np.empty((len(masks), n), np.int64)
    selected = np.empty(features, np.int64)
    distance = np.empty(n)
    nearest = np.empty((NEIGHBOURS, n))
    label = np.zeros((NEIGHBOURS, n), np.int64)
    for m in range(len(masks)):
        count = 0
        for f in range(features):
            if masks[m, f]:
                selected[count] = f
                count += 1
        nearest[:] = np.inf
        for i in range(n):
            # Each pair is measured once, from its earlier row, and offered to both.
            start = fold_ends[i]
            later = distance[start:]
            later_third = nearest[_THIRD, start:]
            _squared_distances(columns, selected, count, i, start, later)
            row_third = nearest[_THIRD, i]
            for j in range(n - start):
                if later[j] < max(row_third, later_third[j]):
                    if later[j] < row_third:
                        _insert_neighbour(nearest, label, i, later[j], y[start + j])
                        row_third = nearest[_THIRD, i]
                    if later[j] < later_third[j]:
                        _insert_neighbour(nearest, label, start + j, later[j], y[i])
            outvoted = label[_SECOND, i] == label[_THIRD, i] and nearest[_THIRD, i] < np.inf
            votes[m, i] = label[_SECOND, i] if outvoted else label[_FIRST, i]
    return votes


@compiled_part
def _squared_distances(
    columns: Floats, selected: Ints, count: int, row: int, start: int, out: Floats
) -> None:
    """Fill ``out`` with the squared distances from ``row`` to the rows from ``start`` on."""
    out[:] = 0.0
    for k in range(0, count - 3, 4):  # Four features a pass quarters the traffic to memory.
        f, g, h, i = selected[k], selected[k + 1], selected[k + 2], selected[k + 3]
        a, b, c, d = columns[f, start:], columns[g, start:], columns[h, start:], columns[i, start:]
        p, q, r, s = columns[f, row], columns[g, row], columns[h, row], columns[i, row]
        for j in range(len(out)):
            out[j] += (a[j] - p) ** 2 + (b[j] - q) ** 2 + (c[j] - r) ** 2 + (d[j] - s) ** 2
    for k in range(count - count % 4, count):
        a = columns[selected[k], start:]
        p = columns[selected[k], row]
        for j in range(len(out)):
            out[j] += (a[j] - p) ** 2


@compiled_part
def _insert_neighbour(
    nearest: Floats, label: Ints, row: int, distance: float, new_label: int
) -> None:
    """Insert a neighbour into a row's sorted nearest ones, dropping the furthest."""
    rank = _THIRD
    while rank and distance < nearest[rank - 1, row]:
        nearest[rank, row] = nearest[rank - 1, row]
        label[rank, row] = label[rank - 1, row]
        rank -= 1
    nearest[rank, row] = distance
    label[rank, row] = new_label
