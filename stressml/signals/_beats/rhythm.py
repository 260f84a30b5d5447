"""Whether intervals are irregular without any pattern, as in atrial fibrillation."""

import numpy as np

from stressml._core.array_types import Floats, Mask

_BLOCK = 64
_FEWEST = 30
_LAGS = range(1, 9)
"""Breathing, bigeminy and the like repeat within so many beats."""
_IRREGULAR = 0.1
"""The median difference at the best lag, over the median interval."""


def is_patternless(rr_ms: Floats) -> Mask:
    """For each beat, from the block of beats that it lies in."""
    known = np.flatnonzero(np.isfinite(rr_ms))
    size = min(_BLOCK, len(known))
    if size < _FEWEST:
        return np.zeros(len(rr_ms), bool)
    starts = np.minimum(np.arange(0, len(known), size), len(known) - size)
    blocks = rr_ms[known[starts[:, None] + np.arange(size)]]
    changes = [np.median(np.abs(blocks[:, lag:] - blocks[:, :-lag]), axis=1) for lag in _LAGS]
    irregular = np.min(changes, axis=0) > _IRREGULAR * np.median(blocks, axis=1)
    return irregular[
        np.minimum(np.searchsorted(known, np.arange(len(rr_ms))), len(known) - 1) // size
    ]
