"""Applying a model to the windows of a feature table, and scoring it where they have labels."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.covariates import Covariates
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._extraction.covariate_columns import class_column, table_covariates
from stressml._extraction.numeric_target import cut_labels
from stressml._io.tables.cells import Labelled, column_key, is_number
from stressml._models.input_warnings import note_other_sensor, predict_with_warnings
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._reference.visit_averaging import is_active
from stressml._settings.declaration import Settings
from stressml._validation.external_cohort import ExternalScore, score_cohort

ACTIVITY = "activity"
"""The prediction for a window with too much movement to be classified."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Answered:
    """A model's predictions for the windows of a table, and its score if they have labels."""

    table: FeatureTable
    predictions: pd.DataFrame
    labels: Labels | None
    """Each window's value of the model's target, if the table has that."""
    score: ExternalScore | None


def answer_windows(
    model: ModelParts, table: FeatureTable, settings: Settings, notes: Notes
) -> Answered:
    """Predict every window of a table, with the ``settings`` that the model was trained with."""
    if table.frame.empty:
        raise InputError(
            f"{table.origin.name}: no window of the model fits outside the baseline. Record for "
            "longer."
        )
    reference = reference_of_model(model)
    table = reference.add_columns(table)
    reference.check_prediction(table, model.classes[-1], notes)
    columns = window_predictions(model, table, notes)
    predictions = pd.concat([table.keys, columns, table.others], axis=1)
    labels = target_labels(model, table)
    score = None
    if labels is not None and "subject" in table.frame:
        covariates = table_covariates(table, replace(settings, target=model.target), notes)
        score = score_model(model, table, labels, columns, covariates, settings)
    return Answered(table=table, predictions=predictions, labels=labels, score=score)


def window_predictions(model: ModelParts, table: FeatureTable, notes: Notes) -> pd.DataFrame:
    """Return the prediction columns for a table that has its reference's columns."""
    trained_on = set(model.about.get("respiration", []))
    if trained_on and table.resp_sources - trained_on:
        notes.add(
            f"the model learned respiration from {listing(trained_on)}, and here it comes from "
            f"{listing(table.resp_sources)}"
        )
    note_other_sensor(model, table.origin.signals, notes)
    columns = pd.DataFrame(
        predict_with_warnings(model, table.frame, table.reason_texts, notes, "window")
    )
    if model.about.get("marks_activity"):
        _mark_activity(columns, table, notes)
    return columns


def score_model(
    model: ModelParts,
    table: FeatureTable,
    labels: Labels,
    predictions: pd.DataFrame,
    covariates: Covariates,
    settings: Settings,
) -> ExternalScore | None:
    """Score a model's predictions for the rows of a table; None unless every class is there."""
    target = column_key(model.target)
    used = set(model.needed_inputs)
    return score_cohort(
        replace(table, features=tuple(name for name in table.features if name in used)),
        labels,
        _probabilities(predictions, model.classes),
        classes=model.classes,
        target=class_column(target) if "cut" in model.about else target,
        reference=reference_of_model(model),
        covariates=covariates,
        settings=settings,
    )


def _mark_activity(predictions: pd.DataFrame, table: FeatureTable, notes: Notes) -> None:
    """Replace the predictions of windows with much movement by "activity".

    Exercise speeds up the heart more than any stress that the model has seen.
    """
    active = is_active(table.frame)
    if active.any():
        predictions.loc[active, predictions.filter(like="probability").columns] = np.nan
        predictions.loc[active, ["predicted", "reason", "note"]] = [ACTIVITY, "much movement", ""]
        notes.add(f"{active.sum()} of {counted(len(active), 'window')} are marked as activity")


def target_labels(model: ModelParts, table: FeatureTable) -> Labels | None:
    """Return each row's class, if the table has the target. Numbers are cut as in training."""
    column = column_key(model.target)
    if column not in table.carried and not (column == "condition" and column in table.frame):
        return None
    labels = table.labels(column)
    if "cut" not in model.about:
        return labels
    numbers = [label if _is_quantity(label, model) else "" for label in labels]
    if any(numbers):
        return np.array(cut_labels(numbers, model.about["cut"]), object)
    return labels


def _is_quantity(cell: str, model: ModelParts) -> bool:
    """Tell whether a cell is a number, or a rating's value label that stands for one."""
    return is_number(cell) or (isinstance(cell, Labelled) and cell not in model.classes)


def _probabilities(predictions: pd.DataFrame, classes: tuple[str, ...]) -> Floats:
    """Return the probability columns as an array of shape (windows, classes)."""
    if len(classes) == 2:
        return np.column_stack([1 - predictions["probability"], predictions["probability"]])
    return predictions[[f"probability_{name}" for name in classes]].to_numpy(float)
