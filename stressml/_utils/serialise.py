"""Values as JSON and TOML can hold them."""

import math
from pathlib import Path
from typing import Any

import numpy as np


def serialisable(value: Any) -> Any:
    """Only what JSON can hold: NaN becomes null."""
    if isinstance(value, dict):
        return {key: serialisable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [serialisable(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return serialisable(value.tolist())
    if isinstance(value, Path):
        return value.as_posix()
    return None if isinstance(value, float) and not math.isfinite(value) else value
