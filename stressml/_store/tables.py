"""CSV and JSON that other programs read safely."""

import json
import math
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._store import atomic

STANDARD_OUTPUT = "-"
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?$)[=+\-@\t\r]")


def as_text(cell: Any) -> Any:
    """A leading quote keeps a spreadsheet from running a user's text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whole or not at all. The path ``-`` is standard output."""
    safe = table.rename(columns=as_text)
    for name in safe.columns:
        if safe[name].dtype.kind not in "fiub":
            safe[name] = safe[name].map(as_text)
    if str(path) == STANDARD_OUTPUT:
        safe.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with atomic.new_file(path) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n", compression=None)


def plain(value: Any) -> Any:
    """Only what JSON can hold: NaN becomes null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Path):
        return value.as_posix()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(content: Any, path: Path) -> None:
    with atomic.new_file(path) as partial:
        partial.write_text(json.dumps(plain(content), indent=2) + "\n", encoding="utf-8")
