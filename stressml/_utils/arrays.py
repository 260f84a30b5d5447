"""Helpers for boolean masks, and for filling the gaps that they mark."""

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask


def true_runs(mask: Mask) -> Ints:
    """Return a row of (start, stop) indices for each unbroken run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def keep_long_runs(mask: Mask, min_length: float) -> Mask:
    """Return the mask with only its runs of at least ``min_length`` true values."""
    bounds = true_runs(mask)
    edges = np.zeros(len(mask) + 1, np.int8)
    edges[bounds[bounds[:, 1] - bounds[:, 0] >= min_length]] = (1, -1)
    return np.cumsum(edges[:-1]) > 0


def last_true_index(mask: Mask) -> Ints:
    """Return, for each element, the index of the last true value up to it; 0 before the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), 0))


def interpolate_gaps(x: Floats, known: Mask) -> Floats:
    """Fill the samples that are not ``known`` linearly, and hold the nearest value at each end."""
    return np.interp(np.arange(len(x)), np.flatnonzero(known), x[known])
