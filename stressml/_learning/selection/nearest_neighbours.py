"""Cross-validated 3-nearest-neighbours for many feature subsets, the selection's usual judge."""

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._utils.compiling import compiled, compiled_part

_FIRST, _SECOND, _THIRD = range(3)
"""The neighbours, from the nearest on."""


def predict_held_out(z: Floats, y: Ints, folds: Ints, masks: Mask) -> Ints:
    """For each subset and row, the vote of the three nearest rows of the other folds.

    The rows must be in order of fold. A three-way tie goes to the nearest.
    """
    ends = np.searchsorted(folds, folds, side="right")
    return _votes(np.ascontiguousarray(z.T), y, ends, masks)


@compiled
def _votes(columns: Floats, y: Ints, fold_ends: Ints, masks: Mask) -> Ints:
    features, n = columns.shape
    votes = np.empty((len(masks), n), np.int64)
    chosen = np.empty(features, np.int64)
    distance = np.empty(n)
    nearest = np.empty((3, n))
    label = np.zeros((3, n), np.int64)
    for m in range(len(masks)):
        count = 0
        for f in range(features):
            if masks[m, f]:
                chosen[count] = f
                count += 1
        nearest[:] = np.inf
        for i in range(n):
            # Each pair is measured once, from its earlier row, and offered to both.
            start = fold_ends[i]
            later = distance[start:]
            third = nearest[_THIRD, start:]
            _squared_distances(columns, chosen, count, i, start, later)
            own = nearest[_THIRD, i]
            for j in range(n - start):
                if later[j] < max(own, third[j]):
                    if later[j] < own:
                        _admit(nearest, label, i, later[j], y[start + j])
                        own = nearest[_THIRD, i]
                    if later[j] < third[j]:
                        _admit(nearest, label, start + j, later[j], y[i])
            outvoted = label[_SECOND, i] == label[_THIRD, i] and nearest[_THIRD, i] < np.inf
            votes[m, i] = label[_SECOND, i] if outvoted else label[_FIRST, i]
    return votes


@compiled_part
def _squared_distances(
    columns: Floats, chosen: Ints, count: int, row: int, start: int, out: Floats
) -> None:
    out[:] = 0.0
    for k in range(0, count - 3, 4):  # Four features a pass quarters the traffic to memory.
        f, g, h, i = chosen[k], chosen[k + 1], chosen[k + 2], chosen[k + 3]
        a, b, c, d = columns[f, start:], columns[g, start:], columns[h, start:], columns[i, start:]
        p, q, r, s = columns[f, row], columns[g, row], columns[h, row], columns[i, row]
        for j in range(len(out)):
            out[j] += (a[j] - p) ** 2 + (b[j] - q) ** 2 + (c[j] - r) ** 2 + (d[j] - s) ** 2
    for k in range(count - count % 4, count):
        a = columns[chosen[k], start:]
        p = columns[chosen[k], row]
        for j in range(len(out)):
            out[j] += (a[j] - p) ** 2


@compiled_part
def _admit(nearest: Floats, label: Ints, row: int, distance: float, new: int) -> None:
    place = _THIRD
    while place and distance < nearest[place - 1, row]:
        nearest[place, row] = nearest[place - 1, row]
        label[place, row] = label[place - 1, row]
        place -= 1
    nearest[place, row] = distance
    label[place, row] = new
