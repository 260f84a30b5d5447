"""Validating one classifier, and fitting it to every subject."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from stressml._core.errors import InputError
from stressml._core.messages.notes import Notes
from stressml._core.results.verdict import Verdict
from stressml._learning.recipe import FittedRecipe, Recipe
from stressml._learning.stats import metrics
from stressml._settings.declaration import Settings
from stressml._validation import cross_validation, result_tables
from stressml._validation.checks import controls
from stressml._validation.checks.controls import Controls
from stressml._validation.class_prior import with_prior
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset
from stressml._validation.permutation_test import Candidate, PermutationResult, permutation_test
from stressml._validation.score_breakdown import Breakdown, break_down
from stressml._validation.signal_fusion import (
    NO_OWN_KERNELS,
    SetFeatures,
    build_fusion_spec,
    can_fuse,
    note_empty_sets,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Training:
    """A cross-validated classifier, with its controls, permutation test and final fit."""

    data: Dataset
    recipe: Recipe
    held_out: HeldOut
    breakdown: Breakdown
    controls: Controls
    shuffled: PermutationResult
    final: FittedRecipe
    """The fit to every subject."""
    convergence: list[list[float]]
    """The best fitness in each generation of each fold's genetic search."""
    tables: dict[str, pd.DataFrame]

    @property
    def chance(self) -> dict[str, float]:
        """The value of each metric under guessing."""
        return metrics.chance_metrics(self.data.y)

    @property
    def verdict(self) -> Verdict:
        margin = self.held_out.scores.balanced_accuracy.value - self.data.chance_level
        return self.shuffled.verdict(0, margin)

    def metrics(self, target: str | None) -> dict[str, Any]:
        """Return the content of metrics.json."""
        content: dict[str, Any] = self.held_out.scores.as_dict() | self.breakdown.metrics()
        content |= self.verdict.as_dict()
        content |= self.shuffled.metrics() | self.data.metrics() | self.controls.metrics()
        content |= {"target": target, "chance": self.chance}
        content["chance_in_shuffles"] = self.shuffled.null_mean(0)
        if heart_rate := self.controls.scored.get(controls.HEART_RATE):
            content["heart_rate_only"] = heart_rate.scores.as_dict()
            content["gain_over_heart_rate"] = self.held_out.gain_over(heart_rate).as_dict()
        return content


def validate_training(
    data: Dataset, blocks: SetFeatures, settings: Settings, notes: Notes
) -> Training:
    """Cross-validate the classifier, test it against chance, and fit it to all subjects.

    ``blocks`` are the feature sets to fuse, if the settings have a strategy.
    """
    x = data.checked_matrix(data.table.features)
    recipe = data.recipe(Recipe.from_settings(settings), data.table.features)
    if settings.strategy:
        if not can_fuse(settings.strategy, recipe.classifier):
            raise InputError(f"{NO_OWN_KERNELS}. Choose another strategy.")
        note_empty_sets(data, blocks, notes)
        recipe = replace(recipe, fusing=build_fusion_spec(data, blocks, settings.strategy, notes))
    cross_validation.note_limits(data, recipe, notes)
    *fits, final = (
        with_prior(fitted, len(data.classes), settings.prior)
        for fitted in cross_validation.fit_folds(
            data, x, recipe, settings, "Models fitted", final=True
        )
    )
    held_out = cross_validation.score_folds(data, x, fits, settings.seed)
    breakdown = break_down(data, held_out, settings.seed)
    control_results = controls.run_controls(data, held_out, settings)
    candidate = Candidate(x, recipe, data.mirrored_matrix(data.table.features))
    permutations = permutation_test(data, [candidate], settings)

    tables = {
        "predictions": result_tables.prediction_table(data, held_out.probabilities),
        "subjects": result_tables.subject_table(data, held_out.probabilities),
        "folds": result_tables.fold_table(data, fits, held_out.probabilities),
        "importance": result_tables.importance_table(data, x, fits, settings),
        "features": data.table.frame,
        **breakdown.tables,
    }
    if recipe.search:
        chosen = [fitted.columns for fitted in fits]
        tables["selection"] = result_tables.selection_table(data.table.features, chosen)
    return Training(
        data=data,
        recipe=recipe,
        held_out=held_out,
        breakdown=breakdown,
        controls=control_results,
        shuffled=permutations,
        final=final,
        convergence=[fitted.convergence for fitted in fits],
        tables=tables,
    )
