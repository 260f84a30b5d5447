"""The feature table of ``fusion``: a row per subject, each measure at rest and under stress."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.feature_table import FeatureTable, Losses


@dataclass(frozen=True, kw_only=True)
class Learned:
    """How a trained model's table was made, to be repeated whatever new markers look like."""

    own_units: list[str]
    log_floors: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class SubjectTable:
    values: pd.DataFrame
    """Indexed by subject, with the columns ``<biomarker>.<measure>.rest`` and ``….stress``."""
    biomarkers: dict[str, str]
    """Each measure's biomarker, in the order of fusion."""
    own_units: list[str]
    """The measures that are already in units of each subject's own resting SD."""
    log_floors: dict[str, float]
    """The measures whose readings were averaged as logarithms, each with its least value."""
    geometric: list[str]
    """Those of them that are back in their own unit, so that a model takes the logarithm."""
    cortisol: pd.DataFrame
    """Its readings, in nmol/l."""
    curves: pd.DataFrame
    curve_measures: list[str]
    """The curve's features among ``values``."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FusionData:
    """The subjects and measures that a fusion can use."""

    table: SubjectTable
    measures: list[str]
    inputs: pd.DataFrame
    units: dict[str, str]
    classes: tuple[str, ...]
    y: Ints
    windows: FeatureTable | None
    """What was measured in recordings."""
    losses: Losses
    simulated: bool

    @property
    def logged(self) -> list[str]:
        return [name for name in self.measures if name in self.table.log_floors]

    @property
    def curve_measures(self) -> list[str]:
        return [name for name in self.measures if name in self.table.curve_measures]

    @property
    def input_floors(self) -> Floats:
        """For each input, the floor of the logarithm that is still to be taken, or else 0."""
        floors = {name: self.table.log_floors[name] for name in self.table.geometric}
        return np.tile([floors.get(name, 0.0) for name in self.measures], 2)
