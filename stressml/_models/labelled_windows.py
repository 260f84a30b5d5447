"""A model's predictions for a table, with their score where the windows have labels."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stressml._core.array_types import Labels
from stressml._core.covariates import Covariates
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._extraction.covariate_columns import class_column, table_covariates
from stressml._extraction.numeric_target import cut_labels
from stressml._io.tables.cells import Labelled, column_key, is_number
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._models.predict_windows import class_probabilities, predict_table
from stressml._settings.declaration import Settings
from stressml._validation.external_cohort import ExternalScore, score_cohort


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
    table, predictions = predict_table(model, table, notes)
    labels = target_labels(model, table)
    score = None
    if labels is not None and "subject" in table.frame:
        covariates = table_covariates(table, replace(settings, target=model.target), notes)
        score = score_model(model, table, labels, predictions, covariates, settings)
    return Answered(table=table, predictions=predictions, labels=labels, score=score)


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
        class_probabilities(predictions, model.classes),
        classes=model.classes,
        target=class_column(target) if "cut" in model.about else target,
        reference=reference_of_model(model),
        covariates=covariates,
        settings=settings,
    )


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
