"""A trained model, as users meet it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressml._learning.steps import apply
from stressml._models import model_file
from stressml._models.parts import ModelParts
from stressml._types.arrays import Floats, Labels
from stressml._types.classes import probability_columns
from stressml._types.errors import InputError, listing
from stressml._types.quality import UNUSABLE


class Model(ModelParts):
    """What ``load_model`` returns. ``stressml.predict`` applies it to recordings or markers."""

    def predict_proba(self, table: pd.DataFrame | Floats) -> Floats:
        """Class probabilities for a feature table. Empty values count as the training mean."""
        return apply(self.computation.back, measures_of(self, table))

    def predict(self, table: pd.DataFrame | Floats) -> Labels:
        """The likeliest class for each row of a feature table; None for an unusable row."""
        return answers(self, table)["predicted"]


def read_model(path: Path) -> Model:
    return Model(**vars(model_file.read_parts(path)))


def measures_of(model: Model, table: pd.DataFrame | Floats) -> Floats:
    """A feature table after the model's front steps."""
    if isinstance(table, pd.DataFrame):
        if absent := [name for name in model.needed_inputs if name not in table]:
            raise InputError(f"the feature table lacks {listing(absent)}. Add them.")
        table = table.reindex(columns=list(model.inputs)).to_numpy(float)
    if np.ndim(table) != 2 or np.shape(table)[1] != len(model.inputs):
        raise InputError(
            f"this takes a feature table with the columns {listing(model.inputs)}. "
            "For a recording, use stressml.predict(model, file)."
        )
    x = np.asarray(table, dtype=float)
    return apply(model.computation.front, np.where(np.isfinite(x), x, np.nan))


def answers(model: Model, table: pd.DataFrame | Floats) -> dict[str, Any]:
    """The prediction columns, empty where a row is marked unusable or has no input at all."""
    measured = measures_of(model, table)
    unusable = np.isnan(measured[:, model.computation.used]).all(axis=1)
    if isinstance(table, pd.DataFrame) and "quality" in table:
        unusable |= (table["quality"] == UNUSABLE).to_numpy()
    probabilities = apply(model.computation.back, measured)
    probabilities[unusable] = np.nan
    return probability_columns(model.classes, probabilities)
