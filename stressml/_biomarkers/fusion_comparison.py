"""Validating every way to fuse biomarkers: whether fusing helps, and which way to use."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressml._biomarkers.subject_rows import subject_rows
from stressml._biomarkers.table_types import FusionData
from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.biomarkers import HRV
from stressml._core.class_labels import probability_columns
from stressml._core.messages.notes import Notes
from stressml._core.results.scores import NAMES, Scores
from stressml._core.results.verdict import Verdict
from stressml._io.tables.cells import column_key
from stressml._learning import fusion_combinations, splits
from stressml._learning.batched.fusion import score_runs
from stressml._learning.fusion_combinations import (
    CrossValidatedCombinations,
    CrossValidationRun,
    FusionCohort,
)
from stressml._learning.fusion_strategies import SINGLE, Combination
from stressml._learning.preprocessing import fit_reactivity
from stressml._learning.recipe import Recipe
from stressml._learning.stats import confidence_intervals, metrics
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.stats.paired_scores import smooth_score
from stressml._learning.steps import Log
from stressml._learning.tuning import BuiltInClassifier
from stressml._learning.user_classifier import UserClassifier
from stressml._reference.base import Reference
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.checks.controls import Controls, run_controls
from stressml._validation.cross_validation import HeldOut, note_probabilities
from stressml._validation.dataset import Dataset, encode_dataset
from stressml._validation.fusion_verdict import (
    FusionVerdict,
    Row,
    best_of,
    judge_fusion,
    ties_with_best,
)
from stressml._validation.result_tables import selection_table
from stressml._validation.score_breakdown import break_down
from stressml._validation.signal_fusion import NO_OWN_KERNELS

_BATCH_CELLS = 300_000
"""About how many input values a batch of cross-validations holds, over all its folds."""
_OPTIONAL_COLUMNS = ["p_value", "p_corrected", "best_single", "gain", "gain_low", "gain_high"]


@dataclass(frozen=True, kw_only=True)
class Choice:
    """A combination of biomarkers and fusion strategy that was picked from the table."""

    row: Combination
    balanced_accuracy: float
    p_value: float
    p_corrected: float
    """The p-value corrected for the choice among combinations; NaN without permutations."""

    @property
    def biomarkers(self) -> str:
        return "+".join(self.row.biomarkers)

    def as_dict(self) -> dict[str, Any]:
        numbers = {name: value for name, value in vars(self).items() if name != "row"}
        return {"biomarkers": self.biomarkers, "strategy": self.row.strategy, **numbers}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fusion:
    """The result of comparing every combination of biomarkers and fusion strategy."""

    data: FusionData
    cohort: FusionCohort
    dataset: Dataset
    """The subjects as the controls see them."""
    winner: Choice
    """The combination that scored best."""
    recommended: Choice
    """The simplest combination that the data support."""
    nested: HeldOut
    """The result of picking the best combination anew in each training fold."""
    nested_recommended: Scores
    """The same among only the single biomarkers, or only the fusions if one is recommended."""
    verdict: Verdict
    null_mean: float | None
    """The winning combination's mean score over the permutations."""
    fusing: FusionVerdict
    controls: Controls
    convergence: list[list[float]]
    """For each fold, the feature search's best fitness after each generation."""
    tables: dict[str, pd.DataFrame]

    def metrics(self, settings: Settings) -> dict[str, Any]:
        """Return the content of metrics.json."""
        return self.nested.scores.as_dict() | {
            "estimate": "nested",
            "above_chance": self.verdict.above_chance,
            "p_value": self.winner.p_corrected,
            "winner": self.winner.as_dict(),
            **self.fusing.metrics(),
            "recommended": self.recommended.as_dict(),
            "n_subjects": len(self.data.y),
            "n_permutations": settings.permutations,
            "chance_in_shuffles": self.null_mean,
            **self.data.losses.as_dict(),
            "logged_measures": self.data.logged,
            "curve_measures": self.data.curve_measures,
            "target": settings.target,
            "classes": list(self.data.classes),
            "covariates": self.data.covariates.names,
            "cut": self.data.cut,
            **self.controls.metrics(),
        }


def validate_fusion(data: FusionData, settings: Settings, notes: Notes) -> Fusion:
    """Cross-validate every combination, test each against chance, and judge the fusing."""
    cohort = _build_cohort(data, settings, notes)
    y = data.y
    dataset = _as_dataset(data, settings)
    observed_run = CrossValidationRun(
        y=y, among=np.arange(len(y)), repeats=settings.repeats, seed=settings.seed
    )
    without = _without_each(cohort)
    validated = list(dict.fromkeys([*cohort.rows, *without.values()]))
    (held_out,) = parallel_map(
        partial(fusion_combinations.cross_validate_combinations, replace(cohort, rows=validated)),
        [observed_run],
        settings,
        "Folds",
    )
    score = partial(_score_repeats, y=y, draws=metrics.resample_subjects(len(y), settings.seed))
    results = dict(zip(validated, map(score, held_out.probabilities), strict=True))
    rows = [
        Row(
            *row, results[row].scores.balanced_accuracy, smooth_score(repeats, y, np.arange(len(y)))
        )
        for row, repeats in zip(cohort.rows, held_out.probabilities, strict=False)
    ]
    null_scores = _null_scores(cohort, observed_run, dataset, settings)
    table = _comparison_table({row: results[row] for row in cohort.rows}, null_scores)

    choose = partial(_nested_probabilities, held_out, _inner_scores(cohort, y, held_out, settings))
    is_fused = np.array([row.fuses for row in rows])
    nested, single = score(choose(np.ones(len(rows), bool))), score(choose(~is_fused))
    fused = score(choose(is_fused)) if is_fused.any() else None
    everything = results.get(Combination(cohort.rows[-1].biomarkers, "serial"))
    reactivity = fit_reactivity(cohort.x, cohort.unscaled)(cohort.x)
    fusing = judge_fusion(
        rows,
        dataset.added_information({name: reactivity[:, k] for name, k in cohort.blocks.items()}),
        fused.gain_over(single) if fused else None,
        {name: everything.gain_over(results[row]) for name, row in without.items() if everything},
    )
    best = best_of(rows, range(len(rows)))
    winner, recommended = (
        Choice(
            row=cohort.rows[index],
            balanced_accuracy=float(table["balanced_accuracy"][index]),
            p_value=float(table["p_value"][index]),
            p_corrected=float(table["p_corrected"][index]),
        )
        for index in (best, fusing.recommended)
    )
    verdict = Verdict(
        p_value=winner.p_corrected,
        shuffles=settings.permutations or 0,
        smallest_p=LabelPermuter(y, dataset.subjects, dataset.strata).smallest_p,
        margin=nested.scores.balanced_accuracy.value - dataset.chance_level,
    )

    tables = {
        "fusion": table.assign(tied_with_best=ties_with_best(rows, verdict)),
        "blocks": fusing.blocks,
        **_subject_tables(data, nested.probabilities),
        **break_down(dataset, nested, settings.seed).tables,
    }
    if any(held_out.convergence):
        hrv = cohort.blocks[HRV]
        selected = [np.searchsorted(hrv, columns) for columns in held_out.selected]
        tables["selection"] = selection_table([data.measures[k] for k in hrv], selected)
    return Fusion(
        data=data,
        cohort=cohort,
        dataset=dataset,
        winner=winner,
        recommended=recommended,
        nested=nested,
        nested_recommended=(fused if fused and rows[fusing.recommended].fuses else single).scores,
        verdict=verdict,
        null_mean=float(null_scores[:, best].mean()) if len(null_scores) else None,
        fusing=fusing,
        controls=run_controls(dataset, nested, settings),
        convergence=held_out.convergence,
        tables=tables,
    )


def _as_dataset(data: FusionData, settings: Settings) -> Dataset:
    """Return the subjects as a dataset in which each one's number is that of its row."""
    target = column_key(settings.target or "group")
    table = subject_rows(data.inputs, simulated=data.simulated)
    table = table.with_labels(target, np.array(data.classes, object)[data.y])
    return encode_dataset(table, Reference(), data.covariates, classes=data.classes, target=target)


def _without_each(cohort: FusionCohort) -> dict[str, Combination]:
    """Return, for each biomarker, the serial fusion of all the others."""
    everything = cohort.rows[-1].biomarkers
    others = {name: tuple(k for k in everything if k != name) for name in everything}
    return {
        name: Combination(names, "serial" if len(names) > 1 else SINGLE)
        for name, names in others.items()
        if names
    }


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
    cohort: FusionCohort, observed_run: CrossValidationRun, dataset: Dataset, settings: Settings
) -> Floats:
    """Refit everything with the groups permuted. The shape is (permutations, combinations)."""
    runs = []
    for draw in range(settings.permutations or 0):
        seed = (settings.seed << 32) + 1 + draw
        rng = np.random.default_rng([seed, 1])
        y = observed_run.y.copy()
        for stratum in np.unique(dataset.strata):
            y[dataset.strata == stratum] = rng.permutation(y[dataset.strata == stratum])
        runs.append(observed_run._replace(y=y, seed=seed))
    return _score_in_batches(cohort, runs, settings, "Permutation test, in batches")


def _inner_scores(
    cohort: FusionCohort, y: Ints, held_out: CrossValidatedCombinations, settings: Settings
) -> Floats:
    """Cross-validate every combination within each fold's training subjects.

    The shape is (repeats, folds, combinations).
    """
    runs = [
        CrossValidationRun(y=y, among=np.flatnonzero(folds != fold), repeats=1, seed=settings.seed)
        for folds in held_out.folds
        for fold in range(folds.max() + 1)
    ]
    scores = _score_in_batches(cohort, runs, settings, "Nested estimate")
    return scores.reshape(len(held_out.folds), -1, len(cohort.rows))


def _nested_probabilities(
    held_out: CrossValidatedCombinations, inner_scores: Floats, allowed: Mask
) -> Floats:
    """Return the probabilities of the ``allowed`` combination that each fold's training picks.

    The shape is (repeats, subjects, classes). A tie goes to the earlier, simpler combination.
    """
    picks = np.where(allowed, inner_scores.round(12), -1).argmax(axis=2)
    repeats, subjects = np.indices(held_out.folds.shape)
    return held_out.probabilities[picks[repeats, held_out.folds], repeats, subjects]


def _score_repeats(probabilities: Floats, y: Ints, draws: Floats) -> HeldOut:
    """Score held-out probabilities, shape (repeats, subjects, classes), averaging the repeats."""
    subjects = np.arange(len(y))
    by_repeat = [metrics.weighted_metrics(y, repeat, subjects, draws) for repeat in probabilities]
    resampled = {name: np.mean([scores[name] for scores in by_repeat], axis=0) for name in NAMES}
    factor = confidence_intervals.REFITTING_VARIANCE_FACTOR
    return HeldOut(
        probabilities=probabilities.mean(axis=0),
        scores=metrics.scores_with_intervals(resampled, len(y), probabilities.shape[2], factor),
        resampled=resampled["balanced_accuracy"],
        n_subjects=len(y),
        variance_factor=factor,
    )


def _comparison_table(results: dict[Combination, HeldOut], null_scores: Floats) -> pd.DataFrame:
    """Tabulate each combination: its scores, p-values, and gain over its best single biomarker."""
    observed = {row: result.scores.balanced_accuracy.value for row, result in results.items()}
    records = []
    for index, (row, result) in enumerate(results.items()):
        record: dict[str, Any] = {"biomarkers": "+".join(row.biomarkers), "strategy": row.strategy}
        record |= result.scores.as_row()
        if len(null_scores):
            record["p_value"] = splits.permutation_p(observed[row], null_scores[:, index])
            record["p_corrected"] = splits.permutation_p(observed[row], null_scores.max(axis=1))
        if row.strategy != SINGLE:
            singles = [Combination((name,), SINGLE) for name in row.biomarkers]
            single = max(singles, key=lambda candidate: round(observed[candidate], 12))
            gain = result.gain_over(results[single])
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


def _subject_tables(data: FusionData, probabilities: Floats) -> dict[str, pd.DataFrame]:
    keys = pd.DataFrame({"subject": data.inputs.index, "group": np.array(data.classes)[data.y]})
    tables = {
        "predictions": keys.assign(**probability_columns(data.classes, probabilities)),
        "features": pd.concat([keys, data.inputs.reset_index(drop=True)], axis=1),
    }
    if len(data.table.curves):
        tables["cortisol_curves"] = data.table.curves
    return tables
