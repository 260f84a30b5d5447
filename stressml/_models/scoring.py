"""From the rows of a feature table to a model's probabilities."""

from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.class_labels import probability_columns
from stressml._core.errors import InputError, listing
from stressml._core.quality import UNUSABLE
from stressml._features.catalogue import angles
from stressml._io.tables.dataframes import header_text
from stressml._learning.steps import Log, apply_chain
from stressml._models.model_parts import ModelParts, reference_of_model


def preprocess(model: ModelParts, table: pd.DataFrame | Floats) -> Floats:
    """Return a feature table after the model's preprocessing, with shape (rows, measures)."""
    if isinstance(table, pd.DataFrame):
        table = table.set_axis([header_text(name) for name in table.columns], axis=1)
        table = _with_reference(model, table)
        table = table[[name for name in model.inputs if name in table]]
        if absent := [name for name in model.needed_inputs if name not in table]:
            raise InputError(f"the feature table lacks {listing(absent)}. Add them, if only empty.")
        table = _to_numbers(table.reindex(columns=list(model.inputs)))
    if np.ndim(table) != 2 or np.shape(table)[1] != len(model.inputs):
        raise InputError(
            f"this takes a feature table with the columns {listing(model.inputs)}. "
            "For a recording, use stressml.predict(model, file)."
        )
    x = np.asarray(table, dtype=float)
    return apply_chain(model.computation.preprocessing, np.where(np.isfinite(x), x, np.nan))


def _with_reference(model: ModelParts, table: pd.DataFrame) -> pd.DataFrame:
    """Add the reference's columns, if the table lacks them and the model can compute them."""
    reference = reference_of_model(model)
    measures = list(model.computation.measures)
    columns = model.inputs[: len(measures)]
    if not reference.request_columns or any(name in table for name in columns):
        return table
    logarithm = model.computation.preprocessing[0]
    assert isinstance(logarithm, Log)
    values = reference.compute_for_request(
        table,
        _to_numbers(table.reindex(columns=measures)),
        floors=logarithm.floor[: len(measures)],
        is_angle=np.isin(measures, list(angles(measures))),
    )
    return table.assign(**dict(zip(columns, values.T, strict=True)))


def _to_numbers(table: pd.DataFrame) -> Floats:
    numbers = table.apply(pd.to_numeric, errors="coerce")
    rows, columns = np.nonzero((numbers.isna() & table.notna() & (table != "")).to_numpy(bool))
    if len(rows):
        raise InputError(
            f"row {table.index[rows[0]]}, column {table.columns[columns[0]]!r}: "
            f"{table.iloc[rows[0], columns[0]]!r} is not a number. Correct it."
        )
    return numbers.to_numpy(float, na_value=np.nan)


def prediction_columns(model: ModelParts, table: pd.DataFrame | Floats) -> dict[str, Any]:
    """Return the prediction columns, empty where a row is unusable or has no input at all."""
    x = preprocess(model, table)
    unusable = np.isnan(x[:, model.computation.used]).all(axis=1)
    if isinstance(table, pd.DataFrame) and "quality" in table:
        unusable |= (table["quality"] == UNUSABLE).to_numpy()
    probabilities = apply_chain(model.computation.classifier, x)
    probabilities[unusable] = np.nan
    return probability_columns(model.classes, probabilities)
