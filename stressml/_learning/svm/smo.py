"""The soft-margin SVM, by sequential minimal optimisation (Fan, Chen and Lin, JMLR 6, 2005).

This is LIBSVM's algorithm. It is here because a permutation test makes millions of tiny fits,
and scikit-learn's SVC spends far longer checking each one than solving it.
"""

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._utils.compiling import compiled

_TOLERANCE = 1e-4
"""The solver stops when no pair of rows violates the optimality conditions by this much."""


@compiled
def solve(kernel: Floats, target: Floats, bound: Floats, dual: Floats) -> float:
    """Improve the signed coefficients ``dual`` in place, and return the bias.

    ``target`` is ±1, and ``bound`` is each row's C. A row whose bound is 0 is left out.
    """
    n = len(target)
    slack = target.copy()
    low = np.zeros(n)
    high = np.zeros(n)
    for i in range(n):
        low[i] = min(0.0, target[i] * bound[i])
        high[i] = max(0.0, target[i] * bound[i])
        if dual[i]:
            for k in range(n):
                slack[k] -= dual[i] * kernel[i, k]
    top, bottom = -np.inf, np.inf
    for _ in range(100_000 + 100 * n):
        i = -1
        top = -np.inf
        for k in range(n):
            if dual[k] < high[k] and slack[k] > top:
                i = k
                top = slack[k]
        j = -1
        bottom = np.inf
        best_gain = 0.0
        step = 0.0
        for k in range(n):
            if dual[k] > low[k]:
                bottom = min(bottom, slack[k])
                if i >= 0 and slack[k] < top:
                    curvature = max(kernel[i, i] + kernel[k, k] - 2 * kernel[i, k], 1e-12)
                    if (top - slack[k]) ** 2 > best_gain * curvature:
                        j = k
                        best_gain = (top - slack[k]) ** 2 / curvature
                        step = (top - slack[k]) / curvature
        if j < 0 or top - bottom < _TOLERANCE:
            break
        room_up, room_down = high[i] - dual[i], dual[j] - low[j]
        step = min(step, room_up, room_down)
        dual[i] = high[i] if step == room_up else dual[i] + step
        dual[j] = low[j] if step == room_down else dual[j] - step
        for k in range(n):
            slack[k] -= step * (kernel[i, k] - kernel[j, k])
    if top == -np.inf or bottom == np.inf:  # Only one class is present.
        return bottom if top == -np.inf else top
    return (top + bottom) / 2


@compiled
def held_out_scores(
    kernel: Floats, target: Floats, weights: Floats, folds: Ints, costs: Floats
) -> Floats:
    """Return scores, shape (costs, rows), each fitted without the row's fold. Costs must ascend."""
    n = len(target)
    scores = np.zeros((len(costs), n))
    bound = np.zeros(n)
    for fold in range(folds.max() + 1):
        dual = np.zeros(n)  # Each solution is a feasible start for the next, larger cost.
        for c in range(len(costs)):
            for i in range(n):
                bound[i] = 0.0 if folds[i] == fold else costs[c] * weights[i]
            bias = solve(kernel, target, bound, dual)
            for i in range(n):
                if folds[i] == fold:
                    scores[c, i] = bias
                    for k in range(n):
                        scores[c, i] += dual[k] * kernel[i, k]
    return scores
