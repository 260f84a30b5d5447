"""Entropies and fractal scaling of a series."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, Ints
from stressml._utils.compiling import compiled
from stressml.signals._beats.tachogram import detrend
from stressml.signals._inputs import as_series, is_constant


class Entropies(NamedTuple):
    """The approximate entropy and the sample entropy of a series, both in nats."""

    approximate: float
    sample: float


def entropies(x: ArrayLike, *, tolerance: float = 0.2, kubios: bool = False) -> Entropies:
    """Compute approximate and sample entropy in nats, for templates of two values, in one pass.

    Templates match when no value differs by more than ``tolerance`` standard deviations. Sample
    entropy is NaN when no templates of three match. Memory grows linearly with the length.

    Richman and Moorman's sample entropy leaves out the last template of two, which has no third
    value. With ``kubios`` it is kept and each count becomes a share, as in that program.

    Parameters
    ----------
    x
        At least 4 values, in any unit.
    tolerance
        The largest difference that matches, in standard deviations of ``x``.
    kubios
        Whether to count templates as Kubios does.

    Returns
    -------
    Entropies
        The named pair ``approximate`` and ``sample``, in nats.

    Examples
    --------
    In an alternating series, two values settle the third.

    >>> from stressml.signals import entropies
    >>> entropies([800, 900] * 50).sample
    0.0
    """
    series = as_series(x, "the series", 4)
    n = len(series)
    twos, threes = _count_matches(series, tolerance * float(series.std()))
    approximate = np.log((twos + 1) / (n - 1)).mean() - np.log((threes + 1) / (n - 2)).mean()
    long_matches = threes.sum()
    short_matches = twos.sum() * (n - 3) / (n - 1) if kubios else twos.sum() - 2 * twos[-1]
    sample = float(np.log(short_matches / long_matches)) if long_matches else np.nan
    return Entropies(float(approximate), sample)


@compiled
def _count_matches(x: Floats, radius: float) -> tuple[Ints, Ints]:
    """Count, for each template of two and of three values, the other templates that match it."""
    n = len(x)
    twos, threes = np.zeros(n - 1, np.int64), np.zeros(n - 1, np.int64)
    padded = np.full(n + 1, np.inf)
    for i in range(n):
        padded[i] = x[i]
    for i in range(n - 2):
        first, second, third = padded[i + 1 :], padded[i + 2 :], padded[i + 3 :]
        later_twos, later_threes = twos[i + 1 :], threes[i + 1 :]
        a, b, c = x[i], x[i + 1], x[i + 2]
        two_count = three_count = 0
        for j in range(n - 2 - i):
            two_match = (abs(first[j] - a) <= radius) & (abs(second[j] - b) <= radius)
            three_match = two_match & (abs(third[j] - c) <= radius)
            later_twos[j] += two_match
            later_threes[j] += three_match
            two_count += two_match
            three_count += three_match
        twos[i] += two_count
        threes[i] += three_count
    return twos, threes[: n - 2]


def dfa_exponent(x: ArrayLike, *, smallest: int = 4, largest: int = 16) -> float:
    """Compute the exponent of detrended fluctuation analysis, over non-overlapping boxes.

    White noise gives about 0.5 and a random walk 1.5. A constant series gives NaN.

    Parameters
    ----------
    x
        Values in any unit, enough to fill two of the largest boxes.
    smallest
        The size of the smallest box, in values (beats, for intervals).
    largest
        The size of the largest box, in values.

    Returns
    -------
    float
        The dimensionless exponent.

    Examples
    --------
    >>> import numpy as np
    >>> from stressml.signals import dfa_exponent
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> round(dfa_exponent(noise, smallest=16, largest=64), 1)
    0.5
    >>> round(dfa_exponent(np.cumsum(noise), smallest=16, largest=64), 1)
    1.5
    """
    series = as_series(x, "the series", 2 * largest)
    if is_constant(series):
        return np.nan
    walk = np.cumsum(series - series.mean())
    sizes = np.arange(smallest, largest + 1)
    squares = [np.mean(detrend(walk[: len(walk) // n * n].reshape(-1, n)) ** 2) for n in sizes]
    if not min(squares):
        return np.nan
    slope, _ = np.polyfit(np.log(sizes), np.log(squares) / 2, 1)
    return float(slope)
