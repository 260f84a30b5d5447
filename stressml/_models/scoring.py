"""From the rows of a feature table to a model's probabilities."""

from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.class_labels import probability_columns
from stressml._core.errors import InputError, counted, listing, warn
from stressml._core.quality import UNUSABLE
from stressml._core.study import SESSION
from stressml._features.catalogue import angles
from stressml._io.tables.cells import column_key, tidy
from stressml._io.tables.dataframes import header_text
from stressml._learning.steps import Log, apply_chain
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._validation.sensor_scale import AMPLITUDE_FEATURE, MAX_CHANGE, is_off_scale

_SPELLINGS = {"subject": tidy, SESSION: lambda cell: tidy(cell).casefold(), "quality": column_key}


def preprocess(model: ModelParts, table: pd.DataFrame | Floats) -> Floats:
    """Return a feature table after the model's preprocessing, with shape (rows, measures).

    A pulse amplitude that seems to be another sensor's is emptied, with a warning.
    """
    x, off_scale = guarded_measures(model, table)
    if off_scale.any():
        warn(off_scale_warning(model, off_scale, "row"))
    return x


def guarded_measures(model: ModelParts, table: pd.DataFrame | Floats) -> tuple[Floats, Mask]:
    """Return what ``preprocess`` does, and whether each row's amplitude was emptied."""
    x = _measures(model, table)
    if model.amplitude_range is None:
        return x, np.zeros(len(x), bool)
    column, limits = model.amplitude_range
    off_scale = is_off_scale(x[:, column], limits)
    x[off_scale, column] = np.nan
    return x, off_scale


def off_scale_warning(model: ModelParts, off_scale: Mask, unit: str) -> str:
    """Say that some rows' amplitudes were not used. ``unit`` is what a row is called."""
    rows = f"{off_scale.sum()} of {counted(len(off_scale), unit)}"
    if reference_of_model(model).prefix:
        return (
            f"in {rows}, {AMPLITUDE_FEATURE} is over {MAX_CHANGE:g} times above or below its "
            "reference, so it was not used; keep to one sensor and gain within a visit"
        )
    return (
        f"in {rows}, {AMPLITUDE_FEATURE} is off the scale of the training data, so it was not "
        "used. If this is another sensor or gain, trust the others less too, and train without "
        "that feature or with a personal reference"
    )


def _measures(model: ModelParts, table: pd.DataFrame | Floats) -> Floats:
    if isinstance(table, pd.DataFrame):
        table = _with_reference(model, _with_usual_spelling(model, table))
        table = table[[name for name in model.inputs if name in table]]
        if absent := [name for name in model.needed_inputs if name not in table]:
            raise InputError(f"the feature table lacks {listing(absent)}. Add them, if only empty.")
        table = to_numbers(table.reindex(columns=list(model.inputs)))
    if np.ndim(table) != 2 or np.shape(table)[1] != len(model.inputs):
        raise InputError(
            f"this takes a feature table with the columns {listing(model.inputs)}. "
            "For a recording, use stressml.predict(model, file)."
        )
    x = np.asarray(table, dtype=float)
    return apply_chain(model.computation.preprocessing, np.where(np.isfinite(x), x, np.nan))


def _with_usual_spelling(model: ModelParts, table: pd.DataFrame) -> pd.DataFrame:
    """Spell the headers, and the cells that name a visit or a quality, as a file's reader does."""
    headers = [header_text(name) for name in table.columns]
    keys = {"quality", *reference_of_model(model).request_columns} - {*headers}
    headers = [
        column_key(name) if column_key(name) in keys and name not in model.inputs else name
        for name in headers
    ]
    table = table.set_axis(headers, axis=1)
    for name, spelling in _SPELLINGS.items():
        if headers.count(name) == 1 and name not in model.inputs:
            table[name] = [spelling(c) if isinstance(c, str) else c for c in table[name]]
    return table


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
        to_numbers(table.reindex(columns=measures)),
        floors=logarithm.floor[: len(measures)],
        is_angle=np.isin(measures, list(angles(measures))),
    )
    return table.assign(**dict(zip(columns, values.T, strict=True)))


def to_numbers(table: pd.DataFrame) -> Floats:
    """Return a table's cells as numbers, or raise an InputError that names one that is none."""
    if all(dtype == np.float64 for dtype in table.dtypes):
        return table.to_numpy(copy=True)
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
    if isinstance(table, pd.DataFrame):
        table = _with_usual_spelling(model, table)
    return classify(model, table, preprocess(model, table))


def classify(model: ModelParts, table: pd.DataFrame | Floats, x: Floats) -> dict[str, Any]:
    """Return ``prediction_columns`` for a table that was preprocessed to ``x`` already."""
    unusable = np.isnan(x[:, model.computation.used]).all(axis=1)
    if isinstance(table, pd.DataFrame) and "quality" in table:
        unusable |= (table["quality"] == UNUSABLE).to_numpy()
    probabilities = apply_chain(model.computation.classifier, x)
    probabilities[unusable] = np.nan
    return probability_columns(model.classes, probabilities)
