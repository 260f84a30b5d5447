"""Angles in radians, for which −π and π are the same. NaN is a missing angle.

Nothing here depends on where zero lies: turning every angle by a constant turns means and
quantiles by as much, and keeps every order.
"""

from collections.abc import Sequence

import numpy as np

from stressml._core.array_types import Floats

_TURN = 2 * np.pi
_DECIMALS = 12
"""Angles that differ by less differ by rounding errors, and are tied."""


def wrapped(angles: Floats) -> Floats:
    """The same angles between −π and π."""
    return angles - _TURN * np.round(angles / _TURN)


def difference(first: Floats, second: Floats) -> Floats:
    """From ``first`` to ``second``, the shorter way round."""
    return np.round(wrapped(second - first), _DECIMALS)


def mean(angles: Floats) -> Floats:
    """The direction of the sum of unit vectors, along the first axis."""
    direction = np.angle(np.nansum(np.exp(1j * angles), axis=0))
    return np.where(np.isfinite(angles).any(axis=0), direction, np.nan)


def near(angles: Floats, centre: Floats) -> Floats:
    """The same angles within half a turn of ``centre``."""
    return centre + wrapped(angles - centre)


def quantiles(angles: Floats, shares: Sequence[float]) -> Floats:
    """A row per share: quantiles along the first axis, on the circle cut opposite the mean.

    The median lies between −π and π. The others keep their distance from it, so may lie beyond.
    """
    found = np.nanquantile(near(angles, mean(angles)), [0.5, *shares], axis=0)
    return wrapped(found[0]) + found[1:] - found[0]


def unrolled(angles: Floats) -> Floats:
    """Positions on a line, from cutting the circle at the widest gap between any of the angles.

    The cut knows no labels, so a rank test on the positions keeps its level. Unlike a cut opposite
    the mean, it splits neither of two groups that lie opposite each other.
    """
    known = np.sort(angles[np.isfinite(angles)] % _TURN)
    if not len(known):
        return angles
    gaps = np.diff(known, append=known[0] + _TURN)
    cut = known[gaps.argmax()] + gaps.max() / 2
    return np.round((angles - cut) % _TURN, _DECIMALS)
