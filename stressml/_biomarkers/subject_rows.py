"""Biomarkers as a feature table with a row per subject, for the controls and the covariates."""

import numpy as np
import pandas as pd

from stressml._core.biomarkers import Biomarkers
from stressml._core.covariates import Covariates
from stressml._core.feature_table import FeatureTable, Origin
from stressml._core.messages.notes import Notes
from stressml._extraction.covariate_columns import describing_cells, read_covariates
from stressml._settings.declaration import Settings

PLACE = "the marker table"


def subject_rows(inputs: pd.DataFrame, *, simulated: bool) -> FeatureTable:
    """Wrap a model's inputs, which are indexed by subject."""
    return FeatureTable(
        frame=inputs.rename_axis("subject").reset_index(),
        features=tuple(inputs.columns),
        log_floors={},
        angles=frozenset(),
        carried={},
        stretch=np.arange(len(inputs)),
        reasons=np.full(len(inputs), None, object),
        origin=Origin(name=PLACE, subjects=tuple(inputs.index), simulated=simulated),
    )


def biomarker_covariates(
    biomarkers: Biomarkers, windows: FeatureTable | None, settings: Settings, notes: Notes
) -> Covariates:
    """Read the covariates from the biomarker table, and from the study that gives HRV."""
    tables = [pd.DataFrame(list(biomarkers.other_cells))]
    if windows:
        tables.append(describing_cells(windows))
    return read_covariates(pd.concat(tables, ignore_index=True), PLACE, settings, notes)
