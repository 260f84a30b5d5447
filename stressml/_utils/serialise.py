"""Converting values to the types that JSON and TOML can hold."""

import math
from pathlib import Path
from typing import Any

import numpy as np


def serialisable(value: Any) -> Any:
    """Convert a value to types that JSON can hold. NaN and infinity become None."""
    if isinstance(value, dict):
        return {key: serialisable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [serialisable(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return serialisable(value.tolist())
    if isinstance(value, Path):
        return value.as_posix()
    return None if isinstance(value, float) and not math.isfinite(value) else value
