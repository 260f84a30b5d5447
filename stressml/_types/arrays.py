"""Array aliases, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs cannot follow a float's width through arithmetic, so the names carry the meaning.
Floats = NDArray[Any]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Labels = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba, and keep the machine code on disk where there is a place for it."""
    import numba

    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only installation with no writable home folder.
        return numba.njit(**options)(function)


def runs(mask: Mask) -> Ints:
    """The (start, stop) indices of each unbroken run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
