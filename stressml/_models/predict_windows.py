"""Applying a model to the windows of a feature table.

Exported models import this. So it imports nothing that trains, which they lack the packages for.
"""

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._models.input_warnings import note_other_sensor, predict_with_warnings
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._reference.visit_averaging import is_active

ACTIVITY = "activity"
"""The prediction for a window with too much movement to be classified."""


def predict_table(
    model: ModelParts, table: FeatureTable, notes: Notes
) -> tuple[FeatureTable, pd.DataFrame]:
    """Return a table with its reference's columns added, and the rows that ``predict`` gives."""
    if table.frame.empty:
        raise InputError(
            f"{table.origin.name}: no window of the model fits outside the baseline. Record for "
            "longer."
        )
    reference = reference_of_model(model)
    table = reference.add_columns(table)
    reference.check_prediction(table, model.classes[-1], notes)
    note_other_signals(model, table, notes)
    columns = window_predictions(model, table, notes)
    return table, pd.concat([table.keys, columns, table.others], axis=1)


def note_simulated(model: ModelParts, notes: Notes) -> None:
    """Note if a model learned from simulated data."""
    if model.about.get("simulated"):
        notes.add("this model was trained on simulated data, and says nothing about real people")


def note_other_signals(model: ModelParts, table: FeatureTable, notes: Notes) -> None:
    """Note if a table's beats or breathing come from other signals than in training."""
    trained_on = set(model.about.get("respiration", []))
    if trained_on and table.resp_sources - trained_on:
        notes.add(
            f"the model learned respiration from {listing(trained_on)}, and here it comes from "
            f"{listing(table.resp_sources)}"
        )
    note_other_sensor(model, table.origin.signals, notes)


def window_predictions(model: ModelParts, table: FeatureTable, notes: Notes) -> pd.DataFrame:
    """Return the prediction columns for a table that has its reference's columns."""
    columns = pd.DataFrame(
        predict_with_warnings(model, table.frame, table.reason_texts, notes, "window")
    )
    if (active := mark_activity(model, columns, table.frame)).any():
        columns.loc[active, ["reason", "note"]] = ["much movement", ""]
        marked = f"{active.sum()} of {counted(len(active), 'window')} are marked as activity"
        notes.add_fact(marked)
    return columns


def mark_activity(model: ModelParts, predictions: pd.DataFrame, windows: pd.DataFrame) -> Mask:
    """Predict "activity" for windows with more movement than the model knows, and return which.

    Exercise speeds up the heart more than any stress that the model has seen.
    """
    active = is_active(windows) & bool(model.about.get("marks_activity"))
    if active.any():
        predictions.loc[active, predictions.filter(like="probability").columns] = np.nan
        predictions.loc[active, "predicted"] = ACTIVITY
    return active


def class_probabilities(predictions: pd.DataFrame, classes: tuple[str, ...]) -> Floats:
    """Return the probability columns as an array of shape (windows, classes)."""
    if len(classes) == 2:
        return np.column_stack([1 - predictions["probability"], predictions["probability"]])
    return predictions[[f"probability_{name}" for name in classes]].to_numpy(float)
