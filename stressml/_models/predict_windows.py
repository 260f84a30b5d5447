"""A model applied to the windows of a feature table, and its score where they have labels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._io.tables.cells import column_key
from stressml._models.input_warnings import answers_with_doubts, note_other_sensor
from stressml._models.model import Model
from stressml._models.model_parts import reference_of_model
from stressml._reference.visit_averaging import is_active
from stressml._settings.declaration import Settings
from stressml._validation.external_cohort import ExternalScore, score_answers

ACTIVITY = "activity"


@dataclass(frozen=True, eq=False, kw_only=True)
class Answered:
    table: FeatureTable
    predictions: pd.DataFrame
    labels: Labels | None
    """Each window's value of the model's target, if the table has that."""
    score: ExternalScore | None


def answer_windows(model: Model, table: FeatureTable, settings: Settings, notes: Notes) -> Answered:
    """``settings`` are the model's."""
    if table.frame.empty:
        raise InputError(
            f"{table.origin.name}: no window of the model fits outside the baseline. Record for "
            "longer."
        )
    reference = reference_of_model(model)
    table = reference.add_columns(table)
    reference.check_prediction(table, model.classes[-1], notes)
    trained_on = set(model.about.get("respiration", []))
    if trained_on and table.resp_sources - trained_on:
        notes.add(
            f"the model learned respiration from {listing(trained_on)}, and here it comes from "
            f"{listing(table.resp_sources)}"
        )
    note_other_sensor(model, table.origin.signals, notes)
    answers = pd.DataFrame(
        answers_with_doubts(model, table.frame, table.reason_texts, notes, "window")
    )
    if model.about.get("marks_activity"):
        _mark_activity(answers, table, notes)
    predictions = pd.concat([table.keys, answers, table.others], axis=1)
    labels = _labels(table, model.target)
    score = None
    if labels is not None and "subject" in table.frame:
        probabilities = _probabilities(answers, model.classes)
        score = score_answers(labels, table.subjects, probabilities, model.classes, settings.seed)
    return Answered(table=table, predictions=predictions, labels=labels, score=score)


def _mark_activity(answers: pd.DataFrame, table: FeatureTable, notes: Notes) -> None:
    """Exercise speeds up the heart more than any stress that the model has seen."""
    active = is_active(table.frame)
    if active.any():
        answers.loc[active, answers.filter(like="probability").columns] = np.nan
        answers.loc[active, ["predicted", "reason", "note"]] = [ACTIVITY, "much movement", ""]
        notes.add(f"{active.sum()} of {counted(len(active), 'window')} are marked as activity")


def _labels(table: FeatureTable, target: str) -> Labels | None:
    column = column_key(target)
    known = column in table.carried or (column == "condition" and column in table.frame)
    return table.labels(column) if known else None


def _probabilities(answers: pd.DataFrame, classes: tuple[str, ...]) -> Floats:
    if len(classes) == 2:
        return np.column_stack([1 - answers["probability"], answers["probability"]])
    return answers[[f"probability_{name}" for name in classes]].to_numpy(float)
