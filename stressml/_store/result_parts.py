"""The fields of a result, from which its folder is written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._models.model import Model
from stressml._reports.page import Report
from stressml._settings.declaration import Settings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultParts:
    """The fields of a ``Result``, for the code that writes and tracks one."""

    command: str
    settings: Settings
    inputs: tuple[Path, ...]
    copies: Mapping[str, pd.DataFrame | None] = field(default_factory=dict)
    """The inputs that were in memory, by experiment file key; None where no table can hold one."""
    protected: tuple[Path, ...] = ()
    """The files that were read, which writing must not replace."""
    metrics: dict[str, Any]
    """The content of metrics.json."""
    tables: dict[str, pd.DataFrame]
    """The tables, each of which is written as ``<name>.csv``."""
    report: Report
    model: Model | None = None
    notes: tuple[str, ...] = ()
    """Every warning of the run, and every fact that was noted without one."""
    simulated: bool = False
    fingerprint: str = ""
    """A checksum of the input data."""
    mlflow: dict[str, str] = field(default_factory=dict)
    """``run_id``, ``model_uri`` and ``tracking_uri``, once tracked."""

    @property
    def finding(self) -> str:
        """The answer in one sentence, and then each further fact or doubt on a line."""
        return self.report.finding
