"""The feature table of ``fusion``: a row per subject, each measure at rest and under stress."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.covariates import Covariates
from stressml._core.feature_table import FeatureTable, Losses


@dataclass(frozen=True, kw_only=True)
class TrainingTransforms:
    """The transforms of a trained model's table, which ``predict`` repeats on new readings."""

    scaled_by_resting_sd: list[str]
    log_floors: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class SubjectTable:
    """Each subject's mean of each measure at rest and under stress, and how they were derived."""

    values: pd.DataFrame
    """Indexed by subject, with the columns ``<biomarker>.<measure>.rest`` and ``….stress``."""
    biomarkers: dict[str, str]
    """Each measure's biomarker, in the order of fusion."""
    scaled_by_resting_sd: list[str]
    """The measures that are already in units of each subject's own resting SD."""
    log_floors: dict[str, float]
    """The measures whose readings were averaged as logarithms, each with its least value."""
    geometric: list[str]
    """The logged measures that are stored as geometric means, so a model takes the logarithm."""
    cortisol: pd.DataFrame
    """The cortisol readings, in nmol/l."""
    curves: pd.DataFrame
    """The features of each subject's cortisol curve."""
    curve_measures: list[str]
    """The curve's features among ``values``."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FusionData:
    """The subjects and measures that a fusion can use."""

    table: SubjectTable
    measures: list[str]
    inputs: pd.DataFrame
    """A row per subject: each measure at rest, then each under stress."""
    units: dict[str, str]
    classes: tuple[str, ...]
    y: Ints
    """Each subject's group, as an index into ``classes``."""
    windows: FeatureTable | None
    """The features measured in recordings, if a study was given."""
    covariates: Covariates
    cut: float | None
    """The value above which a numeric target became the group high."""
    losses: Losses
    simulated: bool

    @property
    def logged(self) -> list[str]:
        """The measures in use whose logarithm is taken."""
        return [name for name in self.measures if name in self.table.log_floors]

    @property
    def curve_measures(self) -> list[str]:
        """The measures in use that are features of the cortisol curve."""
        return [name for name in self.measures if name in self.table.curve_measures]

    @property
    def input_floors(self) -> Floats:
        """For each input, the floor of the logarithm that is still to be taken, or else 0."""
        floors = {name: self.table.log_floors[name] for name in self.table.geometric}
        return np.tile([floors.get(name, 0.0) for name in self.measures], 2)
