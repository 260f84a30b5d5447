"""The feature table of ``fusion``: a row per subject, each measure at rest and under stress."""

from dataclasses import dataclass

import pandas as pd

from stressml._types.arrays import Ints
from stressml._types.feature_table import FeatureTable, Losses


@dataclass(frozen=True, eq=False)
class MarkerTable:
    values: pd.DataFrame
    """Indexed by subject, with the columns ``<biomarker>.<measure>.rest`` and ``….stress``."""
    biomarkers: dict[str, str]
    """Each measure's biomarker, in the order of fusion."""
    own_units: list[str]
    """The measures that are already in units of each subject's own resting SD."""
    curves: pd.DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class FusionData:
    """The subjects and measures that a fusion can use."""

    table: MarkerTable
    measures: list[str]
    inputs: pd.DataFrame
    units: dict[str, str]
    classes: tuple[str, ...]
    y: Ints
    windows: FeatureTable | None
    """What was measured in recordings."""
    losses: Losses
    simulated: bool
