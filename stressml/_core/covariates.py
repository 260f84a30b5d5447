"""Covariates: what describes a person or their site, such as sex or age. Never features."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

UNKNOWN = "unknown"
"""The level of a subject whose cell is empty."""


@dataclass(frozen=True, eq=False)
class Covariates:
    """Tables with a row per subject, indexed by name.

    A column holds numbers, with NaN for a missing one, or else the names of levels.
    """

    declared: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The covariates that the user named, which the verdict must allow for."""
    undeclared: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The other columns that have one value per subject, and so could be covariates."""

    @property
    def names(self) -> list[str]:
        return list(self.declared.columns)

    def of_subjects(self, subjects: Sequence[str]) -> "Covariates":
        """Return the rows of these subjects, in this order."""
        tables = (table.reindex(subjects) for table in (self.declared, self.undeclared))
        return Covariates(
            *(table.fillna(dict.fromkeys(levels_in(table), UNKNOWN)) for table in tables)
        )


def numbers_in(table: pd.DataFrame) -> list[str]:
    """Name the covariates that are numbers."""
    return [name for name in table if table[name].dtype.kind == "f"]


def levels_in(table: pd.DataFrame) -> list[str]:
    """Name the covariates that have levels."""
    return [name for name in table if table[name].dtype.kind != "f"]
