"""A relative model's reference, for a plain table that does not bring its columns."""

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.quality import MOVEMENT_COLUMN, UNUSABLE
from stressml._core.study import SESSION
from stressml._features.catalogue import angles
from stressml._learning.steps import Log
from stressml._models.parts import ModelParts
from stressml._reference import references, visit_mean
from stressml._settings.declaration import REFERENCE_PREFIX

KEYS = ("subject", SESSION, "file", "start_s", "end_s", "quality", MOVEMENT_COLUMN)
"""The columns that bear on a reference. Without them, all rows are one visit's."""


def lacks_reference(model: ModelParts, table: pd.DataFrame) -> bool:
    given = any(name in table for name in model.inputs if name.startswith(REFERENCE_PREFIX))
    return model.is_relative and not given


def reference_of(model: ModelParts, keys: pd.DataFrame, values: Floats) -> Floats:
    """``values`` has a column per measure, and ``keys`` any of KEYS for the same rows."""
    by_session = model.measurement.settings.get("baseline_per") != "subject"
    columns = ["subject", SESSION] if by_session else ["subject"]
    named = keys.reindex(columns=columns).astype(str).fillna("")
    rows = visit_mean.timeline(keys, pd.MultiIndex.from_frame(named))
    usable = (keys.get("quality", pd.Series("", keys.index)) != UNUSABLE).to_numpy(bool)
    how = visit_mean.averaging(rows, rows[usable], model.shortest_reference_s)
    if not how.enough.any():
        raise InputError(
            "these rows are too few for a relative model. Give all the windows of a person's "
            f"visit at once, or a column {REFERENCE_PREFIX}<feature> for each feature."
        )
    logarithm = model.computation.front[0]
    assert isinstance(logarithm, Log)
    measures = model.computation.measures
    angle = np.isin(measures, list(angles(measures)))
    known = np.where(np.isfinite(values), values, np.nan)[usable]
    return references.averaged(known, logarithm.floor[: len(measures)], angle, how.means)
