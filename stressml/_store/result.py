"""What a workflow returns, and all that a result folder is written from."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._models.model import Model
from stressml._types.settings import Settings

LEFT_OUT = "left out: "
"""How a note on an excluded row starts."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    command: str
    settings: Settings
    inputs: tuple[Path, ...]
    finding: str
    """The result in a sentence, with its uncertainty."""
    metrics: dict[str, Any]
    """The content of metrics.json."""
    tables: dict[str, pd.DataFrame]
    """Each is written as ``<name>.csv``."""
    model: Model | None = None
    notes: tuple[str, ...] = ()
    """Every warning of the run."""
    simulated: bool = False
    fingerprint: str = ""
    mlflow: dict[str, str] = field(default_factory=dict)
    """``run_id``, ``model_uri`` and ``tracking_uri``, once tracked."""
    _drawn: dict[str, Any] = field(default_factory=dict)
    """What only the report's figures need."""

    def __repr__(self) -> str:
        return f"<{self.command} result: {self.finding} Tables: {', '.join(self.tables)}.>"


def title_of(metric: str) -> str:
    return metric.upper() if metric in ("auc", "f1") else metric.replace("_", " ").capitalize()


def with_interval(estimate: dict[str, float], sign: str = "") -> str:
    """An estimate as people read it."""
    return "{value:{0}.2f} ({low:{0}.2f} to {high:{0}.2f})".format(sign, **estimate)


def cell(value: Any) -> str:
    """A value with as many digits as a reader needs."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "–"
    if 0 < abs(value) < 0.1:
        return f"{value:#.2g}"
    return f"{value:.{0 if abs(value) >= 100 else 2}f}"
