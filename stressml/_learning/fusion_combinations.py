"""Fusing blocks of biomarkers, and cross-validating every combination on the same folds."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.biomarkers import CORTISOL, HRV
from stressml._learning.classifiers import ClassificationTask
from stressml._learning.fusion_strategies import SINGLE, STRATEGIES, BlockFusion, Combination
from stressml._learning.preprocessing import fit_reactivity, fit_scale, imputation_only
from stressml._learning.recipe import Recipe, choose_columns, fit_classifier
from stressml._learning.splits import subject_folds
from stressml._learning.stats.metrics import balanced_accuracy
from stressml._learning.steps import Chain, Change, Scale, apply_chain
from stressml._learning.tuning import make_task

_BIOMARKER_ORDER = ("hrv", "bp", "pulse")


def plan_combinations(biomarkers: Sequence[str]) -> list[Combination]:
    """List the combinations to compare, the simplest first.

    These are each biomarker alone; then each with cortisol, or every pair if there is no cortisol;
    then all together.
    """
    others = sorted(
        set(biomarkers) - {CORTISOL}, key=lambda b: ((*_BIOMARKER_ORDER, b).index(b), b)
    )
    everything = (*others, CORTISOL) if CORTISOL in biomarkers else tuple(others)
    pairs = (
        [(b, CORTISOL) for b in others]
        if CORTISOL in biomarkers
        else itertools.combinations(others, 2)
    )
    groups = [*pairs, everything] if len(everything) > 2 else list(pairs)
    singles = [Combination((biomarker,), SINGLE) for biomarker in everything]
    return singles + [Combination(group, strategy) for group in groups for strategy in STRATEGIES]


@dataclass(frozen=True, eq=False)
class FusionCohort:
    """The data and the plan of a comparison of fusions."""

    x: Floats
    """A row per subject: every measure at rest, then every measure under stress."""
    blocks: Mapping[str, Ints]
    """The measures of each biomarker, as indices into either half of ``x``."""
    unscaled: Mask
    """Which measures are already in units of each subject's resting SD."""
    rows: list[Combination]
    """The combinations to compare."""
    recipe: Recipe
    folds: int


class FusionTrainer:
    """Fits combinations of biomarkers to one set of training subjects.

    They share the reactivity step ``change``, the scaling, and the selected columns ``blocks``.
    """

    def __init__(self, cohort: FusionCohort, y: Ints, train: Ints) -> None:
        self.recipe = cohort.recipe
        self._y = y[train]
        self.change: Change = fit_reactivity(cohort.x[train], cohort.unscaled)
        self._reactivity = self.change(cohort.x[train])
        self._scale: Scale = fit_scale(self._reactivity)
        self.blocks = dict(cohort.blocks)
        self.convergence: list[float] = []
        for name, columns in cohort.blocks.items():
            recipe = self.recipe if name == HRV else Recipe(self.recipe.classifier)
            selection = choose_columns(self._reactivity, self._scale, columns, self._task, recipe)
            self.blocks[name] = selection.columns
            self.convergence = selection.convergence or self.convergence
        self._fusion = BlockFusion(
            x=self._reactivity,
            columns=self.blocks,
            scale=self._scale,
            reactivity=imputation_only(self._scale),
            fit_classifier=self._fit_classifier,
        )

    @cached_property
    def _task(self) -> ClassificationTask:
        return make_task(self._y, np.arange(len(self._y)), self.recipe.seed)

    def chain(self, combination: Combination) -> Chain:
        """Return the fitted steps from reactivity to class probabilities."""
        return self._fusion.chain(combination)

    def _fit_classifier(self, preprocessing: Chain, blocks: Sequence[Ints] | None) -> Chain:
        z = apply_chain(preprocessing, self._reactivity)
        return fit_classifier(z, self._task, self.recipe, blocks=blocks).chain


class CrossValidationRun(NamedTuple):
    """One repeated cross-validation: of the real groups, a permutation, or a training set."""

    y: Ints
    """The group of every subject in the cohort."""
    among: Ints
    """The indices of the subjects who take part."""
    repeats: int
    seed: int

    def folds(self, count: int) -> Ints:
        """Assign stratified folds, shape (repeats, subjects)."""
        rng = np.random.default_rng(self.seed)
        y = self.y[self.among]
        return np.array([subject_folds(y, self.among, count, rng) for _ in range(self.repeats)])


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossValidatedCombinations:
    """The held-out results of every combination in one repeated cross-validation."""

    probabilities: Floats
    """Shape (combinations, repeats, subjects, classes)."""
    scores: Floats
    """Each combination's balanced accuracy, averaged over the repeats."""
    folds: Ints
    """Each subject's fold, shape (repeats, subjects)."""
    selected: list[Ints]
    """The HRV columns that each fold selected."""
    convergence: list[list[float]]
    """For each fold, the feature search's best fitness after each generation."""


def cross_validate_combinations(
    cohort: FusionCohort, run: CrossValidationRun
) -> CrossValidatedCombinations:
    """Cross-validate every combination of the cohort on the same folds."""
    y, subjects = run.y, run.among
    folds = run.folds(cohort.folds)
    probabilities = np.empty((len(cohort.rows), *folds.shape, int(y.max()) + 1))
    selected = []
    convergence = []
    for repeat, assigned in enumerate(folds):
        for fold in range(assigned.max() + 1):
            test = assigned == fold
            fusions = FusionTrainer(cohort, y, subjects[~test])
            reactivity = fusions.change(cohort.x[subjects[test]])
            for index, combination in enumerate(cohort.rows):
                probabilities[index, repeat, test] = apply_chain(
                    fusions.chain(combination), reactivity
                )
            selected.append(fusions.blocks.get(HRV, np.empty(0, int)))
            convergence.append(fusions.convergence)
    return CrossValidatedCombinations(
        probabilities=probabilities,
        scores=balanced_accuracy(y[subjects], probabilities.argmax(axis=3)).mean(axis=1),
        folds=folds,
        selected=selected,
        convergence=convergence,
    )
