"""A trained model: how to measure its inputs, and the chain from those to probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._features.quality import UNUSABLE
from stressml._learning.steps import Chain, apply
from stressml._types.arrays import Floats, Labels, Mask
from stressml._types.errors import InputError, listing

BASELINE_PREFIX = "baseline_"
FAR_SDS = 4.0


@dataclass(frozen=True, eq=False)
class Model:
    """What ``load_model`` returns. ``stressml.predict`` applies it to recordings or markers."""

    target: str
    classes: tuple[str, ...]
    inputs: tuple[str, ...]
    """The columns of the feature table, in the order that an ONNX export takes them."""
    about: Mapping[str, Any]
    """A description for people: the classifier, the cohort's size, the validated accuracy."""
    _measures: tuple[str, ...]
    """The names of the columns that ``_front`` gives: one per feature or biomarker measure."""
    _used: Mask
    _front: Chain
    """Logarithms, and the change from a personal baseline or from rest."""
    _back: Chain
    _typical: Floats
    """The training mean and SD of each measure, as two rows."""
    _settings: Mapping[str, Any]
    """The settings that decide the inputs' values."""
    _features: tuple[str, ...]
    """What is measured in recordings."""
    _marker_units: Mapping[str, str] | None = None
    """Present only in a fused model."""

    def predict_proba(self, table: pd.DataFrame | Floats) -> Floats:
        """Class probabilities for a feature table. Empty values count as the training mean."""
        return apply(self._back, self._measured(table))

    def predict(self, table: pd.DataFrame | Floats) -> Labels:
        """The likeliest class for each row of a feature table; None for an unusable row."""
        return self._answers(table)["predicted"]

    def _answers(self, table: pd.DataFrame | Floats) -> dict[str, Any]:
        """The prediction columns, empty where a row is marked unusable or has no input at all."""
        measured = self._measured(table)
        unusable = np.isnan(measured[:, self._used]).all(axis=1)
        if isinstance(table, pd.DataFrame) and "quality" in table:
            unusable |= (table["quality"] == UNUSABLE).to_numpy()
        probabilities = np.where(np.reshape(unusable, (-1, 1)), np.nan, apply(self._back, measured))
        return probability_columns(self.classes, probabilities)

    def _measured(self, table: pd.DataFrame | Floats) -> Floats:
        if isinstance(table, pd.DataFrame):
            needed = np.array(self.inputs)[np.resize(self._used, len(self.inputs))]
            if absent := [name for name in needed if name not in table]:
                raise InputError(f"the feature table lacks {listing(absent)}. Add them.")
            table = table.reindex(columns=list(self.inputs)).to_numpy(float)
        if np.ndim(table) != 2 or np.shape(table)[1] != len(self.inputs):
            raise InputError(
                f"this takes a feature table with the columns {listing(self.inputs)}. "
                "For a recording, use stressml.predict(model, file)."
            )
        x = np.asarray(table, dtype=float)
        return apply(self._front, np.where(np.isfinite(x), x, np.nan))

    def _doubts(self, table: pd.DataFrame) -> tuple[Mask, Mask]:
        """By row and used measure: which are empty, and which lie far from the training data."""
        x, (mean, spread) = self._measured(table)[:, self._used], self._typical[:, self._used]
        return np.isnan(x), np.abs(x - mean) > FAR_SDS * spread


def probability_columns(classes: tuple[str, ...], probabilities: Floats) -> dict[str, Any]:
    """``probability`` is the second class's if there are two, else the predicted class's."""
    known = ~np.isnan(probabilities[:, 0])
    predicted = np.where(
        known, np.array(classes, object)[np.nan_to_num(probabilities).argmax(1)], None
    )
    if len(classes) == 2:
        return {"predicted": predicted, "probability": probabilities[:, 1]}
    each = {f"probability_{name}": probabilities[:, k] for k, name in enumerate(classes)}
    return {"predicted": predicted, "probability": probabilities.max(axis=1), **each}
