"""Learning the steps that come before a classifier, from training rows alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.stats import circular
from stressml._learning.steps import Change, Scale, Sine

_LIMIT = 3.0
"""Standardised values are clipped here, so that one wild window cannot steer a model."""
_UNLIMITED = 1e30
"""Stands for infinity, which a model file cannot hold."""


class Moments(NamedTuple):
    mean: Floats
    spread: Floats


def known_moments(x: Floats) -> Moments:
    """Each column's mean and sample SD over its known values; 0 where there are too few."""
    known = ~np.isnan(x)
    count = known.sum(axis=0)
    mean = np.where(known, x, 0.0).sum(axis=0) / np.maximum(count, 1)
    squares = (np.where(known, x - mean, 0.0) ** 2).sum(axis=0)
    spread = np.sqrt(squares / np.maximum(count - 1, 1))
    return Moments(mean, np.where(spread > 1e-12 * np.abs(mean), spread, 0.0))


def fit_scale(x: Floats) -> Scale:
    """Standardise every column. A missing value, like a constant column, becomes 0."""
    mean, spread = known_moments(x)
    # What never varied in training must count for nothing when it varies later.
    return Scale(
        columns=np.arange(x.shape[1]),
        fill=mean,
        centre=mean,
        spread=np.where(spread > 0, spread, _UNLIMITED),
        limit=_LIMIT,
    )


def varying(scale: Scale) -> Mask:
    return scale.spread < _UNLIMITED


def filling(scale: Scale) -> Scale:
    """The same step without the centring and scaling, which would change a modulus."""
    spread = np.where(varying(scale), 1.0, _UNLIMITED)
    return replace(scale, centre=np.zeros(len(spread)), spread=spread, limit=_UNLIMITED)


def fit_reactivity(x: Floats, unscaled: Mask | None = None) -> Change:
    """Reactivity in units of the resting SD across rows. The first half of ``x`` is rest.

    A measure that does not vary at rest is scaled by the SD of its change instead. Columns
    marked ``unscaled`` are already in units of each subject's own SD.
    """
    half = x.shape[1] // 2
    scale = known_moments(x[:, :half]).spread
    if not scale.all():
        scale = np.where(scale > 0, scale, known_moments(x[:, half:] - x[:, :half]).spread)
    return Change(np.where(scale > 0 if unscaled is None else (scale > 0) & ~unscaled, scale, 1.0))


def fit_window_reactivity(x: Floats, resting: Mask, centre: Floats | None) -> Scale:
    """Reactivity where the rows are windows: the change from rest, in resting SDs.

    Rest is ``centre`` if ``x`` holds changes from personal baselines, and else the mean of the
    ``resting`` rows. A measure that does not vary at rest is scaled by its SD in all rows.
    """
    scale = fit_scale(x)
    mean, spread = known_moments(x[resting])
    return replace(
        scale,
        centre=np.where(spread > 0, mean, scale.centre) if centre is None else centre,
        spread=np.where(spread > 0, spread, scale.spread),
        limit=_UNLIMITED,
    )


def unrolling(width: int, angles: Sequence[int]) -> Sine:
    """Each angle becomes its sine, and its cosine is appended, since −π and π are the same."""
    columns = np.concatenate([np.arange(width), angles]).astype(int)
    shift = np.where(np.arange(len(columns)) < width, 0.0, np.pi / 2)
    return Sine(columns, np.isin(columns, angles).astype(float), shift)


def resting_centre(changes: Floats, y: Ints, angles: Sequence[int] = ()) -> Floats:
    """The median change of the class that lies nearest to the personal baselines."""
    is_angle = np.isin(np.arange(changes.shape[1]), angles)
    changes = np.where(is_angle, circular.wrapped(changes), changes)
    sizes = np.abs(changes) / fit_scale(changes).spread
    distances = [known_moments(sizes[y == k]).mean.sum() for k in range(y.max() + 1)]
    nearest = np.ma.masked_invalid(changes[y == np.argmin(distances)])
    return np.ma.median(nearest, axis=0).filled(0.0)
