"""Helpers for boolean masks."""

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask


def runs(mask: Mask) -> Ints:
    """The (start, stop) indices of each unbroken run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def long_runs(mask: Mask, shortest: float) -> Mask:
    """The mask without its runs that are shorter than this."""
    found = runs(mask)
    edges = np.zeros(len(mask) + 1, np.int8)
    edges[found[found[:, 1] - found[:, 0] >= shortest]] = (1, -1)
    return np.cumsum(edges[:-1]) > 0


def last_true(mask: Mask) -> Ints:
    """For each place, the index of the last true value up to it; 0 before the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), 0))


def bridged(x: Floats, known: Mask) -> Floats:
    """With straight lines across what is not known, and the nearest known value at the ends."""
    return np.interp(np.arange(len(x)), np.flatnonzero(known), x[known])
