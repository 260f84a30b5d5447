"""How long a lost beat is taken to last, where later intervals are not known yet."""

import math
from collections import deque
from statistics import median

import numpy as np

from stressml._core.array_types import Floats

_RECENT_INTERVALS = 300


class IntervalDurations:
    """Gives each lost interval the median of the recent ones. A file gives it that of all."""

    def __init__(self) -> None:
        self._recent_ms: deque[float] = deque(maxlen=_RECENT_INTERVALS)

    def next_ms(self, rr_ms: Floats) -> Floats:
        """Return how long each of the next intervals lasts; NaN until the first that is known."""
        lasting_ms = np.array(rr_ms)
        for k, interval_ms in enumerate(rr_ms.tolist()):
            if not math.isnan(interval_ms):
                self._recent_ms.append(interval_ms)
            elif self._recent_ms:
                lasting_ms[k] = median(self._recent_ms)
        return lasting_ms
