"""Building a model from a validation's final fit to all subjects."""

from typing import Any

import numpy as np

from stressml._core.messages.notes import Notes
from stressml._core.signal_kinds import HEART_SIGNALS, PULSE_WAVE
from stressml._learning.preprocessing import nan_moments
from stressml._learning.user_classifier import convert_to_arrays
from stressml._models.model import Model
from stressml._models.model_parts import Computation, Measurement, model_setting_names
from stressml._settings.declaration import Settings
from stressml._utils.serialise import serialisable
from stressml._validation.sensor_scale import AMPLITUDE_FEATURE, has_amplitude, trusted_range
from stressml._validation.training import Training

_OFTEN_EMPTY_SHARE = 0.25
"""An input that was empty in a larger share of the training windows may be so without a warning."""


def trained_model(training: Training, settings: Settings) -> Model:
    """Return a validation's final fit as a model, with its settings and description."""
    data = training.data
    names = data.table.features
    about: dict[str, Any] = {
        "classifier": training.recipe.classifier.name,
        "parameters": training.final.parameters,
        "simulated": data.table.origin.simulated,
        "respiration": sorted(data.table.resp_sources),
        "n_subjects": len(data.subject_names),
        "n_windows": len(data.y),
        "validation": data.folds.scheme,
        "balanced_accuracy": training.held_out.scores.balanced_accuracy.as_dict(),
    }
    if recorded := data.table.origin.signals & set(HEART_SIGNALS):
        about["cardiac_signals"] = sorted(recorded)
    elif "rate_quality" in data.table.frame:  # A saved table shows only this much.
        about["cardiac_signals"] = [PULSE_WAVE]
    if fusion := training.recipe.fusing:
        members = ([names[column] for column in block] for block in fusion.blocks)
        about["strategy"] = fusion.strategy
        about["blocks"] = dict(zip(settings.sets, members, strict=True))
    if settings.prior:
        about["prior"] = settings.prior
    if data.table.origin.cut is not None:
        about["cut"] = data.table.origin.cut
    measured = data.table.origin.measurable
    stored = {name: getattr(settings, name) for name in model_setting_names(of_biomarkers=False)}
    stored["feature_set"] = names
    x = data.matrix(names)
    if often_empty := np.array(names)[np.isnan(x).mean(axis=0) > _OFTEN_EMPTY_SHARE].tolist():
        about["often_empty"] = often_empty
    used = np.isin(np.arange(len(names)), training.final.columns)
    if has_amplitude(data.table) and used[column := names.index(AMPLITUDE_FEATURE)]:
        limits = trusted_range(x[:, column], has_reference=bool(data.reference.prefix))
        about["amplitude_range"] = list(limits)
    about |= data.reference.model_requirements(data.table)
    return Model(
        target=settings.target or "condition",
        classes=data.classes,
        inputs=tuple(data.reference.input_columns(names)),
        about=about,
        computation=Computation(
            preprocessing=data.reference.preprocessing(data.table, names),
            measures=names,
            used=used,
            typical=np.array(nan_moments(x)),
            classifier=convert_to_arrays(training.final.chain),
        ),
        measurement=Measurement(settings=serialisable(stored), features=names if measured else ()),
    )


def note_if_code(model: Model, notes: Notes) -> None:
    """Note if a model holds a user's classifier as code, and so cannot be written as a file."""
    if not model.is_data:
        notes.add(
            f"{model.about['classifier']} cannot become a data-only model file, so there is no "
            "model.stressml and no ONNX export. The rest of the result is whole, and result.model "
            "predicts in Python"
        )
