"""Validating one classifier, and fitting it to every subject."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stressml._learning import metrics
from stressml._learning.recipe import Fitted, Recipe
from stressml._types.notes import Notes
from stressml._types.settings import Settings
from stressml._validation import breakdown, controls, fitting, shuffles
from stressml._validation.dataset import Dataset
from stressml._validation.fitting import HeldOut


@dataclass(frozen=True, eq=False, kw_only=True)
class Training:
    data: Dataset
    recipe: Recipe
    held_out: HeldOut
    controls: dict[str, HeldOut]
    p_value: float | None
    final: Fitted
    """The fit to every subject."""
    convergence: list[list[float]]
    """Each fold's genetic search."""
    tables: dict[str, pd.DataFrame]

    @property
    def chance(self) -> dict[str, float]:
        return metrics.chance(self.data.y)

    def metrics(self, target: str | None) -> dict[str, Any]:
        """The content of metrics.json."""
        content = self.held_out.scores.as_dict() | self.data.metrics()
        content |= {"target": target, "chance": self.chance}
        content["controls"] = {name: own.scores.as_dict() for name, own in self.controls.items()}
        if heart_rate := self.controls.get(controls.HEART_RATE):
            content["heart_rate_only"] = heart_rate.scores.as_dict()
            content["gain_over_heart_rate"] = self.held_out.gain_over(heart_rate).as_dict()
        if self.p_value is not None:
            content["p_value"] = self.p_value
        return content


def validate_training(data: Dataset, settings: Settings, notes: Notes) -> Training:
    x = data.checked_matrix(data.table.features)
    recipe = Recipe.of(settings).naming(data.classes, data.table.features)
    fitting.note_limits(data, recipe, notes)
    *fits, final = fitting.fit_folds(data, x, recipe, settings, "Folds", final=True)
    held_out = fitting.held_out(data, x, fits, settings.seed)
    rivals = controls.run_controls(data, settings)
    p_value = None
    if settings.permutations:
        observed = held_out.scores.balanced_accuracy.value
        p_value = shuffles.permutation_test(data, x, recipe, observed, settings)

    tables = {
        "predictions": breakdown.prediction_table(data, held_out.probabilities),
        "subjects": breakdown.subject_table(data, held_out.probabilities),
        "folds": breakdown.fold_table(data, fits, held_out.probabilities),
        "importance": breakdown.importance_table(data, x, fits, settings),
        "features": data.table.frame,
    }
    if recipe.search:
        chosen = [fitted.columns for fitted in fits]
        tables["selection"] = breakdown.selection_table(data.table.features, chosen)
    return Training(
        data=data,
        recipe=recipe,
        held_out=held_out,
        controls=rivals,
        p_value=p_value,
        final=final,
        convergence=[fitted.convergence for fitted in fits],
        tables=tables,
    )
