"""What a fused model says of each subject in a marker table."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._biomarkers.cortisol_curves import spans_min
from stressml._biomarkers.fusion_input import open_hrv
from stressml._biomarkers.subject_table import tabulate
from stressml._biomarkers.table_types import Learned
from stressml._compat import first_release
from stressml._core.biomarkers import CORTISOL, Biomarkers, Reading, input_names
from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes, data_of_subjects
from stressml._core.user_inputs import DataSource
from stressml._io.tables.biomarker_table import read_biomarkers
from stressml._models.input_warnings import answers_with_doubts
from stressml._models.model import Model
from stressml._settings.declaration import Settings
from stressml._utils import atomic_write

_OTHER_SPAN = 0.1
"""An area over a span that differs by more than this share is another quantity."""


def predict_markers(
    model: Model, place: DataSource, outputs: list[Path], settings: Settings, notes: Notes
) -> pd.DataFrame:
    if settings.plot or settings.baseline:
        raise InputError("a fused model takes a marker table, and neither --plot nor --baseline.")
    markers = read_biomarkers(place, settings, None)
    notes.add(*markers.notes)
    for measure, unit in (model.measurement.marker_units or {}).items():
        if unit and markers.units.get(measure, unit) not in (unit, ""):
            raise InputError(
                f"{place}: {measure} is in {markers.units[measure]}, and the model learned "
                f"{unit}. Convert it."
            )
    windows = None
    if model.measurement.features:
        study = open_hrv(settings, model.measurement.features)
        if not study:
            raise InputError(
                "this model needs HRV from recordings. Give their study table with --study."
            )
        for path in outputs:
            atomic_write.check_file(path, study.files)
        windows = study.table(notes, to_learn=False)
    settings = replace(settings, curve=_needs_curve(model))
    if settings.curve:
        _check_curves(model, markers, place, notes)
    learned = Learned(
        own_units=model.about.get("own_sd_measures", []),
        log_floors=model.about.get("log_floors", {}),
    )
    table = tabulate(markers, windows, settings, notes, learned).values
    answers = answers_with_doubts(model, table, np.full(len(table), "", object), notes, "subject")
    scored = pd.DataFrame(answers, table.index)
    if doubtful := list(scored.index[scored["note"] != ""]):
        notes.add(
            f"{data_of_subjects(doubtful)} have missing or unusual values; see the column note"
        )
    return scored.reset_index()


def _needs_curve(model: Model) -> bool:
    if not model.measurement.settings.get("curve"):
        return False
    inputs = input_names(model.about.get("curve_measures", first_release.CURVE_MEASURES))
    return not set(inputs).isdisjoint(model.needed_inputs)


def _check_curves(model: Model, markers: Biomarkers, place: DataSource, notes: Notes) -> None:
    readings = pd.DataFrame(list(markers.readings), columns=list(Reading._fields))
    spans = spans_min(readings[readings["biomarker"] == CORTISOL])
    if spans.empty:
        raise InputError(
            f"{place}: this model uses the cortisol curve, which needs a resting sample and "
            "minutes. Add them, or make a model with --no-curve."
        )
    usual = model.about.get("curve_span_min")
    if usual and (other := list(spans.index[(spans / usual - 1).abs() > _OTHER_SPAN])):
        notes.add(
            f"{data_of_subjects(other)} have a cortisol curve of another length than the {usual:g} minutes "
            "that the model learned; trust those predictions less"
        )
