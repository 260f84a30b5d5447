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


def wrap(angles: Floats) -> Floats:
    """Return the same angles between −π and π."""
    return angles - _TURN * np.round(angles / _TURN)


def difference(first: Floats, second: Floats) -> Floats:
    """Return the turn from ``first`` to ``second``, the shorter way round."""
    return np.round(wrap(second - first), _DECIMALS)


def mean(angles: Floats) -> Floats:
    """Return the circular mean along the first axis: the direction of the summed unit vectors."""
    direction = np.angle(np.nansum(np.exp(1j * angles), axis=0))
    return np.where(np.isfinite(angles).any(axis=0), direction, np.nan)


def wrap_around(angles: Floats, centre: Floats) -> Floats:
    """Return the same angles within half a turn of ``centre``."""
    return centre + wrap(angles - centre)


def quantiles(angles: Floats, shares: Sequence[float]) -> Floats:
    """Return a row of quantiles per share, on the circle cut opposite the mean of the first axis.

    The median lies between −π and π. The others keep their distance from it, so may lie beyond.
    """
    values = np.nanquantile(wrap_around(angles, mean(angles)), [0.5, *shares], axis=0)
    return wrap(values[0]) + values[1:] - values[0]


def cut_at_widest_gap(angles: Floats) -> Floats:
    """Return positions on a line, by cutting the circle at the widest gap between the angles.

    The cut knows no labels, so a rank test on the positions keeps its level. Unlike a cut opposite
    the mean, it splits neither of two groups that lie opposite each other.
    """
    finite = np.sort(angles[np.isfinite(angles)] % _TURN)
    if not len(finite):
        return angles
    gaps = np.diff(finite, append=finite[0] + _TURN)
    cut = finite[gaps.argmax()] + gaps.max() / 2
    return np.round((angles - cut) % _TURN, _DECIMALS)
