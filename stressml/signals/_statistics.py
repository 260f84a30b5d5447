"""The median and SD of a short series without gaps.

They equal NumPy's and SciPy's, whose handling of axes and types takes most of a window's time.
"""

import math

import numpy as np

from stressml._core.array_types import Floats


def median(x: Floats) -> float:
    """Return the median of at least one value."""
    ordered = np.sort(x)
    return float(ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2


def row_medians(x: Floats) -> Floats:
    """Return the median of each row."""
    ordered = np.sort(x)
    return (ordered[:, (x.shape[1] - 1) // 2] + ordered[:, x.shape[1] // 2]) / 2


def standard_deviation(x: Floats, ddof: int = 0) -> float:
    """Return the SD, with ``ddof`` taken off the divisor; NaN if there are too few values."""
    if len(x) <= ddof:
        return math.nan
    deviations = x - x.sum() / len(x)
    return math.sqrt((deviations * deviations).sum() / (len(x) - ddof))
