"""Measuring new recordings as a model's training data were measured."""

from dataclasses import replace

from stressml._core.feature_table import FeatureTable, Origin
from stressml._core.messages.notes import Notes
from stressml._core.study import Stretch, Study
from stressml._extraction.measure_study import measure_study
from stressml._features.catalogue import HEART_RATE_FEATURE
from stressml._models.model_parts import ModelParts
from stressml._settings.declaration import Settings
from stressml._settings.resolving import validated


def with_model_settings(settings: Settings, model: ModelParts) -> Settings:
    """Return the settings with those that the model measured its features with laid over them."""
    stored = model.measurement.settings
    checked = validated(stored)
    return replace(settings, **{name: getattr(checked, name) for name in stored})


def measured_features(model: ModelParts) -> tuple[str, ...]:
    """Name a model's features and the heart rate, which timelines and running references need."""
    return tuple(dict.fromkeys([*model.measurement.features, HEART_RATE_FEATURE]))


def measure_for_model(
    model: ModelParts, study: Study, settings: Settings, notes: Notes
) -> FeatureTable:
    """Measure a study for a model. ``settings`` come from ``with_model_settings``."""
    return measure_study(study, settings, measured_features(model), notes)


def why_unmeasured(stretch: Stretch, origin: Origin) -> str:
    """Say why a stretch has no window to be scored."""
    for problem in origin.excluded:
        if (problem.row, problem.file) == (stretch.row, stretch.file):
            return problem.message
    if any(stretch is other for other in origin.unmeasured):
        return "no window of the model fits in it"
    return "it is the baseline, and no window of the model fits after that"
