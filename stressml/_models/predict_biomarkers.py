"""Applying a fused model to each subject in a biomarker table."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._biomarkers.cortisol_curves import spans_min
from stressml._biomarkers.fusion_input import open_hrv
from stressml._biomarkers.subject_rows import biomarker_covariates, subject_rows
from stressml._biomarkers.subject_table import tabulate
from stressml._biomarkers.table_types import TrainingTransforms
from stressml._compat import first_release
from stressml._core.biomarkers import CORTISOL, Biomarkers, Reading, input_names
from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.messages.option_names import option
from stressml._core.user_inputs import DataSource
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._io.tables.cells import column_key
from stressml._models.input_warnings import predict_with_warnings
from stressml._models.labelled_windows import score_model, target_labels
from stressml._models.model import Model
from stressml._settings.declaration import Settings
from stressml._utils import atomic_write
from stressml._validation.external_cohort import ExternalScore

_SPAN_TOLERANCE = 0.1
"""A cortisol curve whose length differs from training by a larger share has no comparable area."""


class SubjectPredictions(NamedTuple):
    """A fused model's prediction for each subject, and its score if their groups are known."""

    predictions: pd.DataFrame
    score: ExternalScore | None


def predict_markers(
    model: Model, source: DataSource, outputs: list[Path], settings: Settings, notes: Notes
) -> SubjectPredictions:
    """Predict each subject's group, and score that if the table or the study has the groups.

    ``outputs`` are the files that the caller will write, which must not be among the recordings.
    """
    if settings.plot or settings.baseline:
        raise InputError(
            f"a fused model takes a marker table, and neither {option('plot')} nor "
            f"{option('baseline')}."
        )
    biomarkers = read_biomarkers(source, settings, model.target, optional=True)
    notes.add(*biomarkers.notes)
    for measure, unit in (model.measurement.marker_units or {}).items():
        if unit and biomarkers.units.get(measure, unit) not in (unit, ""):
            raise InputError(
                f"{source}: {measure} is in {biomarkers.units[measure]}, and the model learned "
                f"{unit}. Convert it."
            )
    windows = None
    if model.measurement.features:
        study = open_hrv(settings, model.measurement.features)
        if not study:
            raise InputError(
                "this model needs HRV from recordings. Give their study table with "
                f"{option('study')}."
            )
        for path in outputs:
            atomic_write.check_file(path, study.files)
        windows = study.table(notes, to_learn=False)
    settings = replace(settings, curve=_needs_curve(model))
    if settings.curve:
        _check_curves(model, biomarkers, source, notes)
    learned = TrainingTransforms(
        scaled_by_resting_sd=model.about.get("own_sd_measures", []),
        log_floors=model.about.get("log_floors", {}),
    )
    table = tabulate(biomarkers, windows, settings, notes, learned).values
    columns = predict_with_warnings(model, table, np.full(len(table), "", object), notes, "subject")
    predictions = pd.DataFrame(columns, table.index)
    if flagged := list(predictions.index[predictions["note"] != ""]):
        notes.add(
            f"{data_of_subjects(flagged)} have missing or unusual values; see the column note"
        )
    groups = dict(biomarkers.groups)
    target = column_key(model.target)
    if windows and target in windows.carried:
        groups = dict(zip(windows.subjects, windows.labels(target), strict=True)) | groups
    rows = subject_rows(table.reindex(columns=model.needed_inputs), simulated=biomarkers.simulated)
    rows = rows.with_labels(
        target, np.array([groups.get(name, "") for name in table.index], object)
    )
    score = None
    if groups and (labels := target_labels(model, rows)) is not None:
        with_target = replace(settings, target=model.target)
        covariates = biomarker_covariates(biomarkers, windows, with_target, notes)
        score = score_model(model, rows, labels, predictions, covariates, settings)
    return SubjectPredictions(predictions.reset_index(), score)


def _needs_curve(model: Model) -> bool:
    if not model.measurement.settings.get("curve"):
        return False
    inputs = input_names(model.about.get("curve_measures", first_release.CURVE_MEASURES))
    return not set(inputs).isdisjoint(model.needed_inputs)


def _check_curves(model: Model, biomarkers: Biomarkers, source: DataSource, notes: Notes) -> None:
    """Require cortisol curves, and note those whose length differs from the training data's."""
    readings = pd.DataFrame(list(biomarkers.readings), columns=list(Reading._fields))
    spans = spans_min(readings[readings["biomarker"] == CORTISOL])
    if spans.empty:
        raise InputError(
            f"{source}: this model uses the cortisol curve, which needs a resting sample and "
            f"minutes. Add them, or make a model with {option('curve', False)}."
        )
    trained_min = model.about.get("curve_span_min")
    if trained_min and (
        differing := list(spans.index[(spans / trained_min - 1).abs() > _SPAN_TOLERANCE])
    ):
        notes.add(
            f"{data_of_subjects(differing)} have a cortisol curve of another length than the "
            f"{trained_min:g} minutes that the model learned; trust those predictions less"
        )
