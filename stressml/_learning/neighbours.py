"""Cross-validated 3-nearest-neighbours for many feature subsets, the selection's usual judge."""

import numpy as np

from stressml._types.arrays import Floats, Ints, Mask, compiled


def predict_held_out(z: Floats, y: Ints, folds: Ints, masks: Mask) -> Ints:
    """For each subset and row, the vote of the three nearest rows of the other folds.

    The rows must be in order of fold. A three-way tie goes to the nearest.
    """
    ends = np.searchsorted(folds, folds, side="right")
    return _votes(np.ascontiguousarray(z.T), y, ends, masks)


@compiled
def _votes(columns: Floats, y: Ints, fold_ends: Ints, masks: Mask) -> Ints:
    features, n = columns.shape
    votes, chosen = np.empty((len(masks), n), np.int64), np.empty(features, np.int64)
    distance, nearest, label = np.empty(n), np.empty((3, n)), np.zeros((3, n), np.int64)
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
            later, third = distance[start:], nearest[2, start:]
            _squared_distances(columns, chosen, count, i, start, later)
            own = nearest[2, i]
            for j in range(n - start):
                if later[j] < max(own, third[j]):
                    if later[j] < own:
                        _admit(nearest, label, i, later[j], y[start + j])
                        own = nearest[2, i]
                    if later[j] < third[j]:
                        _admit(nearest, label, start + j, later[j], y[i])
            outvoted = label[1, i] == label[2, i] and nearest[2, i] < np.inf
            votes[m, i] = label[1, i] if outvoted else label[0, i]
    return votes


@compiled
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
        a, p = columns[chosen[k], start:], columns[chosen[k], row]
        for j in range(len(out)):
            out[j] += (a[j] - p) ** 2


@compiled
def _admit(nearest: Floats, label: Ints, row: int, distance: float, new: int) -> None:
    place = 2
    while place and distance < nearest[place - 1, row]:
        nearest[place, row], label[place, row] = nearest[place - 1, row], label[place - 1, row]
        place -= 1
    nearest[place, row], label[place, row] = distance, new
