"""The LS-SVM in closed form, for every C and every held-out subject from one decomposition.

With weights w, the LS-SVM minimises ½‖f‖² + ½ C Σ w (t − f(x) − b)². Its fitted values are
H t, with H = U diag(λ / (λ + 1/C)) Uᵀ from the eigenpairs of the weighted, centred kernel. The
residuals of a group left out of the fit are (I − H_gg)⁻¹ times its residuals in the full fit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints

_BATCH_CELLS = 2**22
"""About how many array elements one batch of held-out groups may take."""


class DualSolution(NamedTuple):
    """The LS-SVM's fit to all rows. Both arrays have shape (rows, targets)."""

    coefficients: Floats
    fitted: Floats
    """The training rows' scores, bias included."""


class _Residuals(NamedTuple):
    shrinkage: Floats
    """λ / (λ + 1/C), shape (costs, eigenvectors)."""
    weighted: Floats
    """The residuals times the root of their weights, shape (costs, rows, targets)."""


@dataclass(frozen=True, eq=False)
class KernelDecomposition:
    """The eigenvectors and inverse eigenvalues of a weighted, centred kernel matrix."""

    root_weights: Floats
    vectors: Floats
    """Orthonormal columns. The first stands for the bias, which is not regularised."""
    inverse_values: Floats

    @classmethod
    def from_kernel(cls, kernel: Floats, weights: Floats) -> "KernelDecomposition":
        """Decompose a kernel matrix of shape (rows, rows)."""
        root = np.sqrt(weights)
        share = weights / weights.sum()
        means = kernel @ share
        centred = kernel - means - (means - share @ means)[:, None]
        values, vectors = np.linalg.eigh(centred * root * root[:, None])
        nonzero = values > 1e-13 * max(
            values[-1], weights.sum() * 1e-3 * np.abs(means).max(), 1e-200
        )
        return cls._with_bias(root, vectors[:, nonzero], values[nonzero])

    @classmethod
    def from_features(cls, x: Floats, weights: Floats) -> "KernelDecomposition":
        """Decompose the linear kernel of ``x``, in a time that is linear in the rows."""
        if x.shape[1] >= len(x):
            return cls.from_kernel(x @ x.T, weights)
        root = np.sqrt(weights)
        centred = (x - weights @ x / weights.sum()) * root[:, None]
        values, directions = np.linalg.eigh(centred.T @ centred)
        nonzero = values > max(1e-11 * values[-1], 1e-20)
        return cls._with_bias(
            root, centred @ (directions[:, nonzero] / np.sqrt(values[nonzero])), values[nonzero]
        )

    @classmethod
    def _with_bias(cls, root: Floats, vectors: Floats, values: Floats) -> "KernelDecomposition":
        constant = root / np.sqrt(root @ root)
        return cls(
            root,
            np.concatenate([constant[:, None], vectors], 1),
            np.concatenate([[0.0], 1 / values]),
        )

    def _residuals(self, targets: Floats, costs: Floats) -> _Residuals:
        shrinkage = 1 / (1 + self.inverse_values / costs[:, None])
        weighted = targets * self.root_weights[:, None]
        projected = shrinkage[:, :, None] * (self.vectors.T @ weighted)
        fitted = np.tensordot(projected, self.vectors, (1, 1)).transpose(0, 2, 1)
        return _Residuals(shrinkage, weighted - fitted)

    def dual(self, targets: Floats, cost: float) -> DualSolution:
        """Fit to all rows, with C = ``cost``."""
        residuals = self._residuals(targets, np.array([cost])).weighted[0]
        root = self.root_weights[:, None]
        return DualSolution(cost * root * residuals, targets - residuals / root)

    def held_out_scores(self, targets: Floats, groups: Ints, costs: Floats) -> Floats:
        """Return scores of shape (costs, rows, targets), each fitted without the row's group."""
        shrinkage, residuals = self._residuals(targets, costs)
        sizes = np.bincount(groups)[groups]
        if sizes.max() == 1:
            residuals /= (1 - shrinkage @ (self.vectors**2).T)[:, :, None]
            return targets - residuals / self.root_weights[:, None]
        order = np.argsort(groups, kind="stable")
        rank = self.vectors.shape[1]
        for size in np.unique(sizes):
            same_size_groups = order[sizes[order] == size].reshape(-1, size)
            batches = min(
                math.ceil(same_size_groups.size * rank * len(costs) / _BATCH_CELLS),
                len(same_size_groups),
            )
            for rows in np.array_split(same_size_groups, batches):
                residuals[:, rows] = _held_out_residuals(
                    self.vectors[rows], shrinkage, residuals[:, rows]
                )
        return targets - residuals / self.root_weights[:, None]


def _held_out_residuals(vectors: Floats, shrinkage: Floats, residuals: Floats) -> Floats:
    """Solve (I − U D Uᵀ)⁻¹ r for each cost and group, through whichever system is smaller."""
    size, rank = vectors.shape[1:]
    transposed = vectors.transpose(0, 2, 1)
    if size <= rank:
        hat = (vectors * shrinkage[:, None, None, :]) @ transposed
        return np.linalg.solve(np.eye(size) - hat, residuals)
    inner = np.eye(rank) / shrinkage[:, None, None, :] - transposed @ vectors
    return residuals + vectors @ np.linalg.solve(inner, transposed @ residuals)
