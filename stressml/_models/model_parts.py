"""The parts of a trained model: its computation, and how its inputs are measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stressml._compat import first_release
from stressml._core.array_types import Floats, Mask
from stressml._core.errors import InputError, listing
from stressml._learning.steps import Chain, holds_only_arrays
from stressml._reference.base import Reference
from stressml._reference.registry import reference_of
from stressml._reference.running import HEART_RATE_KEY, AsTrained
from stressml._settings.declaration import FIELDS, REFERENCE_SETTINGS, Settings
from stressml._settings.schema import SCHEMA, newer_release_error, upgrade
from stressml._validation.sensor_scale import AMPLITUDE_FEATURE

_OF_REFERENCE = (*REFERENCE_SETTINGS, "baseline_per", "clip_reference")


@dataclass(frozen=True, eq=False, kw_only=True)
class Computation:
    """The steps from a model's inputs to probabilities."""

    preprocessing: Chain
    """Logarithms, and the change from a personal reference or from rest."""
    measures: tuple[str, ...]
    """The names of the columns that ``preprocessing`` gives: features or biomarker measures."""
    used: Mask
    """Whether the classifier uses each measure."""
    typical: Floats
    """The training mean and SD of each measure, as two rows."""
    classifier: Chain

    @property
    def chain(self) -> Chain:
        return (*self.preprocessing, *self.classifier)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """How a model's inputs are measured in recordings, or made from a biomarker table."""

    settings: Mapping[str, Any]
    """Every setting that bears on the inputs, so that no later default can change them."""
    features: tuple[str, ...]
    """The features that are measured in recordings. Empty if the model needs none from them."""
    marker_units: Mapping[str, str] | None = None
    """The unit of each biomarker measure; None unless it is a model of biomarkers."""

    @classmethod
    def from_stored(cls, fields: dict[str, Any], version: object) -> Self:
        """Rebuild a measurement from a file or a pickle, adding the settings that it predates."""
        stored = fields["settings"]
        names = model_setting_names(of_biomarkers=fields["marker_units"] is not None)
        settings = upgrade(stored, first_release.schema_of(stored, version), names)
        if unknown := [name for name in settings if name not in FIELDS]:
            raise newer_release_error(f"the setting {listing(unknown)}")
        return cls(
            settings=settings, features=fields["features"], marker_units=fields["marker_units"]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "schema": SCHEMA}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("schema", 1)
        vars(self).update(vars(self.from_stored(state, version)))


def model_setting_names(*, of_biomarkers: bool) -> list[str]:
    """Name the settings that a model stores."""
    names = [*Settings().measurement(), *_OF_REFERENCE]
    return [*names, "rest_sd", "curve", "log_skewed", "log_cortisol"] if of_biomarkers else names


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ModelParts:
    """The fields of a ``Model``, which is all that a model file holds."""

    target: str
    classes: tuple[str, ...]
    inputs: tuple[str, ...]
    """The columns of the feature table, in the order that an ONNX export takes them."""
    about: Mapping[str, Any]
    """A description for people: the classifier, the cohort's size, the validated accuracy."""
    computation: Computation
    measurement: Measurement

    @property
    def needed_inputs(self) -> list[str]:
        """The inputs that the classifier uses, with the columns of their reference or rest."""
        used = np.resize(self.computation.used, len(self.inputs))
        return [name for name, is_used in zip(self.inputs, used, strict=True) if is_used]

    @property
    def is_relative(self) -> bool:
        """Whether features are taken relative to the person's own visit."""
        return bool(self.measurement.settings.get("relative"))

    @property
    def shortest_reference_s(self) -> float:
        """The seconds that a new visit must cover to have a reference; 0 if there is no limit."""
        return float(self.about.get("shortest_reference_s", 0))

    @property
    def amplitude_range(self) -> tuple[int, tuple[float, float]] | None:
        """The pulse amplitude's place among the measures, and the range in which it is trusted."""
        if "amplitude_range" not in self.about:
            return None
        low, high = self.about["amplitude_range"]
        return self.computation.measures.index(AMPLITUDE_FEATURE), (float(low), float(high))

    @property
    def is_data(self) -> bool:
        """Whether the model is only arrays, and holds no user's classifier as code."""
        return holds_only_arrays(self.computation.classifier)

    def require_data(self) -> None:
        """Raise an InputError if the model holds code."""
        if not self.is_data:
            raise InputError(
                f"{self.about['classifier']} cannot become a data-only file. Use a linear "
                "classifier or one of stressml's, or keep this model with pickle or MLflow."
            )


def reference_of_model(model: ModelParts) -> Reference:
    """Return the personal reference that a model was trained with."""
    stored = model.measurement.settings
    settings = Settings(**{name: stored[name] for name in _OF_REFERENCE})
    trained = None
    if HEART_RATE_KEY in model.about:
        trained = AsTrained(
            heart_rate=model.about[HEART_RATE_KEY],
            features=model.computation.measures,
            preprocessing=model.computation.preprocessing,
            classifier=model.computation.classifier,
        )
    return reference_of(settings, model.shortest_reference_s, trained)
