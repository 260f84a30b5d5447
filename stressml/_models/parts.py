"""What a trained model consists of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.errors import InputError
from stressml._learning.steps import Chain, is_data
from stressml._reference.base import Reference
from stressml._reference.registry import reference_of
from stressml._settings.declaration import REFERENCE_SETTINGS, Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Computation:
    """The way from a model's inputs to probabilities."""

    front: Chain
    """Logarithms, and the change from a personal baseline or from rest."""
    measures: tuple[str, ...]
    """The names of the columns that ``front`` gives: one per feature or biomarker measure."""
    used: Mask
    typical: Floats
    """The training mean and SD of each measure, as two rows."""
    back: Chain

    @property
    def chain(self) -> Chain:
        return (*self.front, *self.back)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The way from recordings or markers to a model's inputs."""

    settings: Mapping[str, Any]
    features: tuple[str, ...]
    """What is measured in recordings."""
    marker_units: Mapping[str, str] | None = None
    """Present only in a model of biomarkers."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ModelParts:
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
        """The inputs that the classifier uses, with their baseline's or rest's columns."""
        used = np.resize(self.computation.used, len(self.inputs))
        return [name for name, own in zip(self.inputs, used, strict=True) if own]

    @property
    def is_relative(self) -> bool:
        """Whether features are taken relative to the person's own visit."""
        return bool(self.measurement.settings.get("relative"))

    @property
    def shortest_reference_s(self) -> float:
        return float(self.about.get("shortest_reference_s", 0))

    @property
    def is_data(self) -> bool:
        """False if a user's own classifier is in it as code."""
        return is_data(self.computation.back)

    def require_data(self) -> None:
        if not self.is_data:
            raise InputError(
                f"{self.about['classifier']} cannot become a data-only file. Use a linear "
                "classifier or one of stressml's, or keep this model with pickle or MLflow."
            )


def reference_of_model(model: ModelParts) -> Reference:
    """Return the personal reference that a model was trained with."""
    stored = model.measurement.settings
    names = (*REFERENCE_SETTINGS, "baseline_per")
    settings = Settings(**{name: stored[name] for name in names})
    return reference_of(settings, model.shortest_reference_s)
