"""Whether intervals are irregular without any pattern, as in atrial fibrillation."""

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml.signals._statistics import row_medians

_BLOCK_BEATS = 64
_MIN_INTERVALS = 30
"""With fewer intervals than this, no rhythm counts as patternless."""
_LAGS = range(1, 9)
"""The lags at which a pattern is sought, in beats. Breathing and bigeminy repeat within them."""
_IRREGULAR_SHARE = 0.1
"""The limit on the median difference at the best lag, as a share of the median interval."""


def is_patternless(rr_ms: Floats) -> Mask:
    """Mark each beat whose block of 64 intervals is irregular at every lag."""
    known = np.flatnonzero(np.isfinite(rr_ms))
    size = min(_BLOCK_BEATS, len(known))
    if size < _MIN_INTERVALS:
        return np.zeros(len(rr_ms), bool)
    starts = np.minimum(np.arange(0, len(known), size), len(known) - size)
    blocks = rr_ms[known[starts[:, None] + np.arange(size)]]
    changes = [row_medians(np.abs(blocks[:, lag:] - blocks[:, :-lag])) for lag in _LAGS]
    irregular = np.min(changes, axis=0) > _IRREGULAR_SHARE * row_medians(blocks)
    return irregular[
        np.minimum(np.searchsorted(known, np.arange(len(rr_ms))), len(known) - 1) // size
    ]
