"""Checks on the arrays that users pass to the signal methods."""

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, as_vector
from stressml._core.beats import Beats
from stressml._core.errors import InputError


def as_series(values: ArrayLike, name: str, min_length: int) -> Floats:
    """Return one channel as floats. Refuse it if it has gaps or under ``min_length`` samples."""
    series = np.ascontiguousarray(as_vector(values, name), dtype=float)
    if len(series) < min_length:
        raise InputError(f"{name} has {len(series)} samples, and at least {min_length} are needed.")
    if not np.isfinite(series).all():
        raise InputError(f"{name} has missing or infinite samples. Pass each unbroken part alone.")
    return series


def is_constant(x: Floats) -> bool:
    """Return whether a series varies by no more than rounding error."""
    return bool(np.ptp(x) <= 1e-9 * np.abs(x).max())


def without_mean(x: Floats) -> Floats:
    """Subtract the mean. A constant series gives exact zeros, so rounding never counts as power."""
    return np.zeros(len(x)) if is_constant(x) else x - x.mean()


def check_beats(beats: object) -> None:
    """Refuse anything that is not a ``Beats``."""
    if not isinstance(beats, Beats):
        raise InputError("this takes Beats. Make them with Beats.from_intervals or from_times.")


def as_pair(tachogram: ArrayLike, respiration: ArrayLike, min_length: int) -> tuple[Floats, Floats]:
    """Return a tachogram and a respiration signal as gap-free series of the same length."""
    x = as_series(tachogram, "the tachogram", min_length)
    y = as_series(respiration, "respiration", 1)
    if len(x) != len(y):
        raise InputError(
            f"the tachogram has {len(x)} samples and respiration has {len(y)}. "
            "Resample both to the same instants."
        )
    return x, y
