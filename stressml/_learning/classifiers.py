"""The built-in classifiers: the LS-SVM and the soft-margin SVM.

Each takes a ``matrix`` that is either explicit features, for a linear kernel, or a kernel matrix. A
new classifier is a class with ``held_out_scores`` and ``fit``, and a line in ``CLASSIFIERS``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.splits import subject_folds
from stressml._learning.svm import smo
from stressml._learning.svm.least_squares import KernelDecomposition

MAX_EXACT_ROWS = 2000
"""The most training rows for which a kernel matrix is formed."""
INNER_FOLDS = 5
"""The number of subject folds on which the soft-margin SVM is tuned."""


@dataclass(frozen=True, eq=False)
class ClassificationTask:
    """Each training row's class, subject and weight: all that is fixed during tuning."""

    y: Ints
    subjects: Ints
    weights: Floats
    seed: int

    @cached_property
    def targets(self) -> Floats:
        """The classes as ±1, shape (rows, targets); see ``signed_targets``."""
        return signed_targets(self.y, int(self.y.max()) + 1)

    @cached_property
    def inner_folds(self) -> Ints:
        """Each row's fold for tuning."""
        return subject_folds(self.y, self.subjects, INNER_FOLDS, np.random.default_rng(self.seed))


def signed_targets(y: Ints, classes: int) -> Floats:
    """Code classes as ±1: one column for two classes, else each class against the rest."""
    first = 1 if classes == 2 else 0  # Of two classes, only the second needs a column.
    return np.where(y[:, None] == np.arange(first, classes), 1.0, -1.0)


class SvmSolution(NamedTuple):
    """A fitted SVM, whose scores are ``matrix @ coefficients + bias``."""

    coefficients: Floats
    """Shape (columns of the matrix, targets)."""
    bias: Floats


@dataclass(frozen=True, eq=False)
class LeastSquaresSvm:
    """The LS-SVM. Its inner validation leaves out each subject in turn."""

    matrix: Floats
    is_kernel: bool
    task: ClassificationTask

    @cached_property
    def _decomposition(self) -> KernelDecomposition:
        decompose = (
            KernelDecomposition.from_kernel if self.is_kernel else KernelDecomposition.from_features
        )
        return decompose(self.matrix, self.task.weights)

    def held_out_scores(self, costs: Floats) -> Floats:
        """Return scores of shape (costs, rows, targets), each fitted without the row's subject."""
        return self._decomposition.held_out_scores(self.task.targets, self.task.subjects, costs)

    def fit(self, cost: float) -> SvmSolution:
        """Fit to all rows, with C = ``cost``."""
        dual, fitted = self._decomposition.dual(self.task.targets, cost)
        coefficients = dual if self.is_kernel else self.matrix.T @ dual
        return SvmSolution(coefficients, fitted[0] - self.matrix[0] @ coefficients)


@dataclass(frozen=True, eq=False)
class SoftMarginSvm:
    """The soft-margin SVM. Its inner validation uses ``INNER_FOLDS`` folds of whole subjects."""

    matrix: Floats
    is_kernel: bool
    task: ClassificationTask

    @cached_property
    def _kernel(self) -> Floats:
        return np.ascontiguousarray(self.matrix if self.is_kernel else self.matrix @ self.matrix.T)

    def held_out_scores(self, costs: Floats) -> Floats:
        """Return scores of shape (costs, rows, targets), each fitted without the row's fold."""
        task = self.task
        if len(self.matrix) <= MAX_EXACT_ROWS:
            by_target = [
                smo.held_out_scores(
                    self._kernel, target.copy(), task.weights, task.inner_folds, costs
                )
                for target in task.targets.T
            ]
            return np.stack(by_target, axis=2)
        scores = np.empty((len(costs), *task.targets.shape))
        for fold in np.unique(task.inner_folds):
            test = task.inner_folds == fold
            for index, cost in enumerate(costs):
                coefficients, bias = self._fit_primal(cost, ~test)
                scores[index, test] = self.matrix[test] @ coefficients + bias
        return scores

    def fit(self, cost: float) -> SvmSolution:
        """Fit to all rows, with C = ``cost``."""
        if len(self.matrix) > MAX_EXACT_ROWS:
            return self._fit_primal(cost, np.ones(len(self.matrix), bool))
        targets = self.task.targets.T
        bound = cost * self.task.weights
        dual = np.zeros(targets.shape)
        bias = [
            smo.solve(self._kernel, t.copy(), bound, d) for t, d in zip(targets, dual, strict=True)
        ]
        return SvmSolution(dual.T if self.is_kernel else self.matrix.T @ dual.T, np.array(bias))

    def _fit_primal(self, cost: float, rows: np.ndarray) -> SvmSolution:
        """Fit a large cohort with the squared hinge loss, by Newton's method on the active rows."""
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
                previous = active
                active = target * (design @ solution) < 1
                if np.count_nonzero(active != previous) <= len(active) // 1000 or not active.any():
                    break
            solutions.append(solution)
        stacked = np.column_stack(solutions)
        return SvmSolution(coefficients=stacked[:-1], bias=stacked[-1])


CLASSIFIERS: dict[str, type[LeastSquaresSvm] | type[SoftMarginSvm]] = {
    "lssvm": LeastSquaresSvm,
    "svm": SoftMarginSvm,
}
