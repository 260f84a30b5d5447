"""Learning the steps that come before a classifier, from training rows alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.stats import circular
from stressml._learning.steps import Change, Scale, Sine

CLIP_SD = 3.0
"""Standardised values are clipped at this many SDs, so that no outlier can steer a model."""
_UNLIMITED = 1e30
"""Stands for infinity, which a model file cannot hold."""


class Moments(NamedTuple):
    """Each column's mean and sample SD."""

    mean: Floats
    spread: Floats


def nan_moments(x: Floats) -> Moments:
    """Return each column's mean and sample SD, ignoring NaN; 0 where there are too few values."""
    present = ~np.isnan(x)
    count = present.sum(axis=0)
    mean = np.where(present, x, 0.0).sum(axis=0) / np.maximum(count, 1)
    squares = (np.where(present, x - mean, 0.0) ** 2).sum(axis=0)
    spread = np.sqrt(squares / np.maximum(count - 1, 1))
    return Moments(mean, np.where(spread > 1e-12 * np.abs(mean), spread, 0.0))


def fit_scale(x: Floats) -> Scale:
    """Learn to standardise every column. A missing value, like a constant column, becomes 0."""
    mean, spread = nan_moments(x)
    # What never varied in training must count for nothing when it varies later.
    return Scale(
        columns=np.arange(x.shape[1]),
        fill=mean,
        centre=mean,
        spread=np.where(spread > 0, spread, _UNLIMITED),
        limit=CLIP_SD,
    )


def varying_columns(scale: Scale) -> Mask:
    """Return which columns varied in the rows that ``scale`` was fitted to."""
    return scale.spread < _UNLIMITED


def imputation_only(scale: Scale) -> Scale:
    """Return the step without its centring, scaling and clipping, which would change a modulus."""
    spread = np.where(varying_columns(scale), 1.0, _UNLIMITED)
    return replace(scale, centre=np.zeros(len(spread)), spread=spread, limit=_UNLIMITED)


def fit_reactivity(x: Floats, unscaled: Mask | None = None) -> Change:
    """Learn reactivity in units of the resting SD across rows. The first half of ``x`` is rest.

    A measure that does not vary at rest is scaled by the SD of its change instead. Columns
    marked ``unscaled`` are already in units of each subject's resting SD.
    """
    half = x.shape[1] // 2
    scale = nan_moments(x[:, :half]).spread
    if not scale.all():
        scale = np.where(scale > 0, scale, nan_moments(x[:, half:] - x[:, :half]).spread)
    return Change(np.where(scale > 0 if unscaled is None else (scale > 0) & ~unscaled, scale, 1.0))


def fit_window_reactivity(x: Floats, resting: Mask, origin: Floats | None) -> Scale:
    """Learn reactivity for rows that are windows: the change from rest, in resting SDs.

    Rest is ``origin`` if there is one, and else the mean of the ``resting`` rows. A measure that
    does not vary at rest is scaled by its SD in all rows.
    """
    scale = fit_scale(x)
    mean, spread = nan_moments(x[resting])
    return replace(
        scale,
        centre=np.where(spread > 0, mean, scale.centre) if origin is None else origin,
        spread=np.where(spread > 0, spread, scale.spread),
        limit=_UNLIMITED,
    )


def angle_encoding(width: int, angles: Sequence[int]) -> Sine:
    """Return the step that replaces each angle by its sine, and appends its cosine.

    A classifier then sees that −π and π are the same. ``width`` is the number of input columns.
    """
    columns = np.concatenate([np.arange(width), angles]).astype(int)
    shift = np.where(np.arange(len(columns)) < width, 0.0, np.pi / 2)
    return Sine(columns, np.isin(columns, angles).astype(float), shift)


def resting_centre(changes: Floats, y: Ints, angles: Sequence[int] = ()) -> Floats:
    """Return each column's median in the class whose changes lie nearest to 0, taken to be rest."""
    is_angle = np.isin(np.arange(changes.shape[1]), angles)
    changes = np.where(is_angle, circular.wrap(changes), changes)
    sizes = np.abs(changes) / fit_scale(changes).spread
    distances = [nan_moments(sizes[y == k]).mean.sum() for k in range(y.max() + 1)]
    nearest = np.ma.masked_invalid(changes[y == np.argmin(distances)])
    return np.ma.median(nearest, axis=0).filled(0.0)
