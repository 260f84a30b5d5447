"""Least squares, and the F test between two nested linear models."""

import numpy as np
from scipy import special

from stressml._core.array_types import Floats

_MIN_DEGREES_OF_FREEDOM = 3


def _basis(design: Floats) -> Floats:
    """Return an orthonormal basis of the columns, which may repeat each other or be zero."""
    sizes = np.linalg.norm(design, axis=0)
    vectors, roots, _ = np.linalg.svd(design[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return vectors[:, roots > 1e-8]


def residuals(values: Floats, design: Floats) -> Floats:
    """Return what is left of ``values`` after least squares on the columns of ``design``."""
    basis = _basis(design)
    return values - basis @ (basis.T @ values)


def nested_f_test(target: Floats, design: Floats, added: Floats) -> float:
    """Return the p-value for the claim that ``added`` explains the target beyond ``design``.

    It is NaN if too few rows remain to estimate the noise, or the design explains everything.
    """
    full = np.hstack([design, added])
    n_before, n_after = _basis(design).shape[1], _basis(full).shape[1]
    before, after = (float(np.sum(residuals(target, columns) ** 2)) for columns in (design, full))
    remaining = len(target) - n_after
    if remaining < _MIN_DEGREES_OF_FREEDOM or before <= 1e-12 * np.sum(target**2):
        return np.nan
    if n_after == n_before:
        return 1.0
    f = max(before - after, 0.0) / (n_after - n_before) / max(after / remaining, 1e-300)
    return float(special.fdtrc(n_after - n_before, remaining, f))


def mean_ranks(values: Floats) -> Floats:
    """Rank values from 1. Ties share their mean rank."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") + 1) / 2


def normal_scores(values: Floats) -> Floats:
    """Replace each value by the normal quantile of its rank (van der Waerden)."""
    return special.ndtri(mean_ranks(values) / (len(values) + 1))
