"""Building a model from one combination of biomarkers, fitted to all subjects."""

import re

import numpy as np

from stressml._biomarkers.cortisol_curves import spans_min
from stressml._biomarkers.fusion_comparison import Fusion
from stressml._core.biomarkers import input_names
from stressml._features.catalogue import biomarker_of
from stressml._learning.fusion_combinations import FusionTrainer
from stressml._learning.preprocessing import nan_moments
from stressml._learning.steps import Log
from stressml._learning.user_classifier import convert_to_arrays
from stressml._models.model import Model
from stressml._models.model_parts import Computation, Measurement, model_setting_names
from stressml._settings.declaration import REFERENCE_SETTINGS, Settings
from stressml._settings.schema import SCHEMA, upgrade
from stressml._utils.serialise import serialisable


def fused_model(fusion: Fusion, settings: Settings) -> Model:
    """Fit the recommended combination, or the best one, to all subjects, and return the model."""
    data = fusion.data
    choice, scores = fusion.recommended, fusion.nested_recommended
    if settings.model_row == "best":
        choice, scores = fusion.winner, fusion.nested.scores
    combination = choice.row
    trainer = FusionTrainer(fusion.cohort, data.y, np.arange(len(data.y)))
    columns = np.concatenate([trainer.blocks[name] for name in combination.biomarkers])
    needed = {re.sub(r"_(sin|cos)$", "", data.measures[column]) for column in columns}
    window_features = data.windows.features if data.windows else ()
    about = {
        "classifier": fusion.cohort.recipe.classifier.name,
        "biomarkers": list(combination.biomarkers),
        "strategy": combination.strategy,
        "simulated": data.simulated,
        "own_sd_measures": data.table.scaled_by_resting_sd,
        "log_floors": data.table.log_floors,
        "n_subjects": len(data.y),
        "balanced_accuracy": scores.balanced_accuracy.as_dict(),
        "p_value": choice.p_corrected,
    }
    if data.cut is not None:
        about["cut"] = data.cut
    if data.curve_measures:
        about["curve_measures"] = data.curve_measures
        about["curve_span_min"] = float(spans_min(data.table.cortisol).median())
    logarithms = (Log(data.input_floors),) if data.input_floors.any() else ()
    stored = {name: getattr(settings, name) for name in model_setting_names(of_biomarkers=True)}
    stored |= upgrade({}, SCHEMA, REFERENCE_SETTINGS)  # Changes from rest need no reference.
    return Model(
        target=settings.target or "group",
        classes=data.classes,
        inputs=tuple(input_names(data.measures)),
        about=serialisable(about),
        computation=Computation(
            preprocessing=(*logarithms, trainer.change),
            measures=tuple(data.measures),
            used=np.isin(np.arange(len(data.measures)), columns),
            typical=np.array(nan_moments(trainer.change(fusion.cohort.x))),
            classifier=convert_to_arrays(trainer.chain(combination)),
        ),
        measurement=Measurement(
            settings=serialisable(stored),
            features=tuple(
                name for name in window_features if f"{biomarker_of(name)}.{name}" in needed
            ),
            marker_units=data.units,
        ),
    )
