"""Validating every way to fuse biomarkers, and allowing for the choice of the best."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressml._biomarkers.table_types import FusionData
from stressml._core.array_types import Floats, Ints
from stressml._core.biomarkers import HRV
from stressml._core.class_labels import probability_columns
from stressml._core.messages.notes import Notes
from stressml._core.results.scores import NAMES, Scores
from stressml._core.results.verdict import Verdict
from stressml._learning import fusion_combinations, splits
from stressml._learning.batched.fusion import score_runs
from stressml._learning.fusion_combinations import (
    CrossValidatedCombinations,
    CrossValidationRun,
    FusionCohort,
)
from stressml._learning.fusion_strategies import SINGLE, Combination
from stressml._learning.recipe import Recipe
from stressml._learning.stats import confidence_intervals, metrics
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.steps import Log
from stressml._learning.tuning import BuiltInClassifier
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.cross_validation import note_probabilities
from stressml._validation.result_tables import selection_table
from stressml._validation.signal_fusion import NO_OWN_KERNELS

_BATCH_CELLS = 100_000
"""About how many input values a batch of cross-validations holds, over all its folds."""
_OPTIONAL_COLUMNS = ["p_value", "p_corrected", "best_single", "gain", "gain_low", "gain_high"]


@dataclass(frozen=True, kw_only=True)
class Winner:
    """The combination of biomarkers and fusion strategy that scored best."""

    row: Combination
    balanced_accuracy: float
    p_value: float
    p_corrected: float
    """The p-value corrected for the choice among combinations; NaN without permutations."""

    @property
    def biomarkers(self) -> str:
        return "+".join(self.row.biomarkers)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fusion:
    """The result of comparing every combination of biomarkers and fusion strategy."""

    data: FusionData
    cohort: FusionCohort
    winner: Winner
    nested: Scores
    """The scores of picking the best combination anew in each training fold."""
    verdict: Verdict
    convergence: list[list[float]]
    """For each fold, the feature search's best fitness after each generation."""
    tables: dict[str, pd.DataFrame]

    def metrics(self, settings: Settings) -> dict[str, Any]:
        """Return the content of metrics.json."""
        winner = self.winner
        return self.nested.as_dict() | {
            "estimate": "nested",
            "above_chance": self.verdict.above_chance,
            "p_value": winner.p_corrected,
            "winner": {
                "biomarkers": winner.biomarkers,
                "strategy": winner.row.strategy,
                "balanced_accuracy": winner.balanced_accuracy,
                "p_value": winner.p_value,
                "p_corrected": winner.p_corrected,
            },
            "n_subjects": len(self.data.y),
            "n_permutations": settings.permutations,
            **self.data.losses.as_dict(),
            "logged_measures": self.data.logged,
            "curve_measures": self.data.curve_measures,
            "target": settings.target,
            "classes": list(self.data.classes),
        }


def validate_fusion(data: FusionData, settings: Settings, notes: Notes) -> Fusion:
    """Cross-validate every combination, test each against chance, and pick the best."""
    cohort = _build_cohort(data, settings, notes)
    y = data.y
    observed_run = CrossValidationRun(
        y=y, among=np.arange(len(y)), repeats=settings.repeats, seed=settings.seed
    )
    (held_out,) = parallel_map(
        partial(fusion_combinations.cross_validate_combinations, cohort),
        [observed_run],
        settings,
        "Folds",
    )
    nested = _nested_probabilities(cohort, y, held_out, settings)
    draws = metrics.resample_subjects(len(y), settings.seed)
    table = _comparison_table(
        cohort.rows, held_out, y, _null_scores(cohort, observed_run, settings), draws
    )

    tables = {"fusion": table, **_subject_tables(data, nested)}
    if any(held_out.convergence):
        hrv = cohort.blocks[HRV]
        selected = [np.searchsorted(hrv, columns) for columns in held_out.selected]
        tables["selection"] = selection_table([data.measures[k] for k in hrv], selected)
    best = fusion_combinations.best_combination(held_out.scores)
    winner = Winner(
        row=cohort.rows[best],
        balanced_accuracy=float(table["balanced_accuracy"][best]),
        p_value=float(table["p_value"][best]),
        p_corrected=float(table["p_corrected"][best]),
    )
    estimate = metrics.scores_with_intervals(
        _bootstrap_metrics(nested, y, draws), len(y), len(data.classes)
    )
    return Fusion(
        data=data,
        cohort=cohort,
        winner=winner,
        nested=estimate,
        verdict=Verdict(
            p_value=winner.p_corrected,
            shuffles=settings.permutations or 0,
            smallest_p=LabelPermuter(y, np.arange(len(y)), np.zeros_like(y)).smallest_p,
            margin=estimate.balanced_accuracy.value - 1 / len(data.classes),
        ),
        convergence=held_out.convergence,
        tables=tables,
    )


def _build_cohort(data: FusionData, settings: Settings, notes: Notes) -> FusionCohort:
    biomarkers = np.array([data.table.biomarkers[measure] for measure in data.measures])
    blocks = {str(name): np.flatnonzero(biomarkers == name) for name in dict.fromkeys(biomarkers)}
    recipe = Recipe.from_settings(settings).with_names(data.classes)
    rows = fusion_combinations.plan_combinations(list(blocks))
    if isinstance(recipe.classifier, UserClassifier):
        notes.add(f"{NO_OWN_KERNELS}, so its rows are left out")
        note_probabilities(recipe.classifier, notes)
        rows = [row for row in rows if row.strategy != "kernel"]
    return FusionCohort(
        x=Log(data.input_floors)(data.inputs.to_numpy(float)),
        blocks=blocks,
        unscaled=np.isin(data.measures, data.table.scaled_by_resting_sd),
        rows=rows,
        recipe=recipe,
        folds=settings.folds or 5,
    )


def _score_in_batches(
    cohort: FusionCohort, runs: list[CrossValidationRun], settings: Settings, label: str
) -> Floats:
    """Return balanced accuracies, shape (runs, combinations).

    Only the linear LS-SVM takes many runs at once.
    """
    folds = settings.repeats * min(cohort.folds, len(cohort.x))
    is_batched = cohort.recipe.classifier == BuiltInClassifier()
    size = max(_BATCH_CELLS // (folds * cohort.x.size), 1) if is_batched else 1
    batches = [runs[k : k + size] for k in range(0, len(runs), size)]
    scored = parallel_map(partial(score_runs, cohort), batches, settings, label)
    return np.vstack([np.empty((0, len(cohort.rows))), *scored])


def _null_scores(
    cohort: FusionCohort, observed_run: CrossValidationRun, settings: Settings
) -> Floats:
    """Refit everything with the groups permuted. The shape is (permutations, combinations)."""
    seeds = [(settings.seed << 32) + 1 + k for k in range(settings.permutations or 0)]
    runs = [
        observed_run._replace(
            y=np.random.default_rng([seed, 1]).permutation(observed_run.y), seed=seed
        )
        for seed in seeds
    ]
    return _score_in_batches(cohort, runs, settings, "Permutation test, in batches")


def _nested_probabilities(
    cohort: FusionCohort, y: Ints, held_out: CrossValidatedCombinations, settings: Settings
) -> Floats:
    """Return held-out probabilities of the combination that each fold's training subjects pick.

    The shape is (repeats, subjects, classes).
    """
    outer = [
        (repeat, folds == fold)
        for repeat, folds in enumerate(held_out.folds)
        for fold in range(folds.max() + 1)
    ]
    runs = [
        CrossValidationRun(y=y, among=np.flatnonzero(~test), repeats=1, seed=settings.seed)
        for _, test in outer
    ]
    winners = map(
        fusion_combinations.best_combination,
        _score_in_batches(cohort, runs, settings, "Nested estimate"),
    )
    nested = np.empty(held_out.probabilities.shape[1:])
    for (repeat, test), winner in zip(outer, winners, strict=True):
        nested[repeat, test] = held_out.probabilities[winner, repeat, test]
    return nested


def _bootstrap_metrics(probabilities: Floats, y: Ints, draws: Floats) -> dict[str, Floats]:
    """Return each metric for each resample of subjects, averaged over the repeats."""
    subjects = np.arange(len(y))
    by_repeat = [metrics.weighted_metrics(y, repeat, subjects, draws) for repeat in probabilities]
    return {name: np.mean([scores[name] for scores in by_repeat], axis=0) for name in NAMES}


def _comparison_table(
    rows: list[Combination],
    held_out: CrossValidatedCombinations,
    y: Ints,
    null_scores: Floats,
    draws: Floats,
) -> pd.DataFrame:
    """Tabulate each combination: its scores, p-values, and gain over its best single biomarker."""
    resampled = {
        row: _bootstrap_metrics(probabilities, y, draws)
        for row, probabilities in zip(rows, held_out.probabilities, strict=True)
    }
    accuracy = {row: scores["balanced_accuracy"] for row, scores in resampled.items()}
    observed = dict(zip(rows, held_out.scores, strict=True))
    records = []
    for index, row in enumerate(rows):
        record: dict[str, Any] = {"biomarkers": "+".join(row.biomarkers), "strategy": row.strategy}
        record |= metrics.scores_with_intervals(resampled[row], len(y), int(y.max()) + 1).as_row()
        if len(null_scores):
            record["p_value"] = splits.permutation_p(observed[row], null_scores[:, index])
            record["p_corrected"] = splits.permutation_p(observed[row], null_scores.max(axis=1))
        if row.strategy != SINGLE:
            singles = [Combination((name,), SINGLE) for name in row.biomarkers]
            single = max(singles, key=lambda candidate: round(observed[candidate], 12))
            gain = confidence_intervals.difference_interval(
                accuracy[row] - accuracy[single], len(y)
            )
            record |= {
                "best_single": single.biomarkers[0],
                "gain": gain.value,
                "gain_low": gain.low,
                "gain_high": gain.high,
            }
        records.append(record)
    table = pd.DataFrame(records).drop(columns="f1")
    leading = [name for name in table if name not in _OPTIONAL_COLUMNS]
    return table.reindex(columns=[*leading, *_OPTIONAL_COLUMNS])


def _subject_tables(data: FusionData, nested: Floats) -> dict[str, pd.DataFrame]:
    keys = pd.DataFrame({"subject": data.inputs.index, "group": np.array(data.classes)[data.y]})
    tables = {
        "predictions": keys.assign(**probability_columns(data.classes, nested.mean(axis=0))),
        "features": pd.concat([keys, data.inputs.reset_index(drop=True)], axis=1),
    }
    if len(data.table.curves):
        tables["cortisol_curves"] = data.table.curves
    return tables
