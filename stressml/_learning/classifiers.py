"""The table of classifiers. A new one is a class with these two methods, and one line here.

A machine is given either explicit features, for which its kernel is linear, or a kernel matrix.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.splits import subject_folds
from stressml._learning.svm import smo
from stressml._learning.svm.least_squares import Decomposition

EXACT_UP_TO = 2000
"""Training windows. Past this, no kernel matrix is formed."""
INNER_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Task:
    """What stays the same while a classifier is tuned."""

    y: Ints
    subjects: Ints
    weights: Floats
    seed: int

    @cached_property
    def targets(self) -> Floats:
        """±1: one column for two classes, else each class against the rest."""
        return signed_targets(self.y, int(self.y.max()) + 1)

    @cached_property
    def inner_folds(self) -> Ints:
        return subject_folds(self.y, self.subjects, INNER_FOLDS, np.random.default_rng(self.seed))


def signed_targets(y: Ints, classes: int) -> Floats:
    first = 1 if classes == 2 else 0  # Of two classes, only the second needs a column.
    return np.where(y[:, None] == np.arange(first, classes), 1.0, -1.0)


class Solution(NamedTuple):
    coefficients: Floats
    """A row per column of the machine's matrix, and a column per target."""
    bias: Floats


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The LS-SVM. Its inner validation leaves out each subject in turn."""

    matrix: Floats
    is_kernel: bool
    task: Task

    @cached_property
    def _decomposition(self) -> Decomposition:
        decompose = Decomposition.of_kernel if self.is_kernel else Decomposition.of_features
        return decompose(self.matrix, self.task.weights)

    def held_out(self, costs: Floats) -> Floats:
        """Scores by cost, row and target, each from a fit that never saw the row's subject."""
        return self._decomposition.held_out(self.task.targets, self.task.subjects, costs)

    def fit(self, cost: float) -> Solution:
        """Coefficients for the matrix's columns, and the bias."""
        dual, fitted = self._decomposition.dual(self.task.targets, cost)
        coefficients = dual if self.is_kernel else self.matrix.T @ dual
        return Solution(coefficients, fitted[0] - self.matrix[0] @ coefficients)


@dataclass(frozen=True, eq=False)
class SupportVectors:
    """The soft-margin SVM. Its inner validation uses five folds of whole subjects."""

    matrix: Floats
    is_kernel: bool
    task: Task

    @cached_property
    def _kernel(self) -> Floats:
        return np.ascontiguousarray(self.matrix if self.is_kernel else self.matrix @ self.matrix.T)

    def held_out(self, costs: Floats) -> Floats:
        task = self.task
        if len(self.matrix) <= EXACT_UP_TO:
            found = [
                smo.held_out(self._kernel, target.copy(), task.weights, task.inner_folds, costs)
                for target in task.targets.T
            ]
            return np.stack(found, axis=2)
        scores = np.empty((len(costs), *task.targets.shape))
        for fold in np.unique(task.inner_folds):
            test = task.inner_folds == fold
            for index, cost in enumerate(costs):
                coefficients, bias = self._primal(cost, ~test)
                scores[index, test] = self.matrix[test] @ coefficients + bias
        return scores

    def fit(self, cost: float) -> Solution:
        if len(self.matrix) > EXACT_UP_TO:
            return self._primal(cost, np.ones(len(self.matrix), bool))
        targets = self.task.targets.T
        bound = cost * self.task.weights
        dual = np.zeros(targets.shape)
        bias = [
            smo.solve(self._kernel, t.copy(), bound, d) for t, d in zip(targets, dual, strict=True)
        ]
        return Solution(dual.T if self.is_kernel else self.matrix.T @ dual.T, np.array(bias))

    def _primal(self, cost: float, rows: np.ndarray) -> Solution:
        """For large cohorts: the squared hinge loss, by Newton's method on the active rows."""
        design = np.column_stack([self.matrix[rows], np.ones(rows.sum())])
        weights = self.task.weights[rows]
        penalty = np.diag(np.append(np.full(design.shape[1] - 1, 0.5 / cost), 1e-10))
        solutions = []
        for target in self.task.targets[rows].T:
            solution = np.zeros(design.shape[1])
            active = np.ones(len(design), bool)
            for _ in range(20):
                scaled = design[active] * np.sqrt(weights[active, None])
                moment = design.T @ (weights * target * active)
                solution = np.linalg.solve(scaled.T @ scaled + penalty, moment)
                before = active
                active = target * (design @ solution) < 1
                if np.count_nonzero(active != before) <= len(active) // 1000 or not active.any():
                    break
            solutions.append(solution)
        stacked = np.column_stack(solutions)
        return Solution(coefficients=stacked[:-1], bias=stacked[-1])


CLASSIFIERS: dict[str, type[LeastSquares] | type[SupportVectors]] = {
    "lssvm": LeastSquares,
    "svm": SupportVectors,
}
