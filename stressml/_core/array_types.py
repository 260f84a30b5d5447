"""The names of array types, and the check that a user's array is one channel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stressml._core.errors import InputError

# NumPy's stubs cannot follow a float's width through arithmetic, so the names carry the meaning.
Floats = NDArray[Any]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Labels = NDArray[Any]


def as_vector(values: ArrayLike, name: str) -> Floats:
    """Return one channel as a flat array, from shape (n,), (n, 1) or (1, n)."""
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind not in "fiu":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if sum(size > 1 for size in array.shape) > 1:
        raise InputError(f"{name} must be one channel, but its shape is {array.shape}.")
    return array.reshape(-1)
