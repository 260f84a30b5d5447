"""Fusing blocks of biomarkers, and cross-validating every combination on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.biomarkers import CORTISOL, HRV
from stressml._learning.classifiers import Task
from stressml._learning.fusion_strategies import SINGLE, STRATEGIES, Blocks, Row
from stressml._learning.preprocessing import filling, fit_reactivity, fit_scale
from stressml._learning.recipe import Recipe, choose_columns, fit_classifier
from stressml._learning.splits import subject_folds
from stressml._learning.stats.metrics import balanced_accuracy
from stressml._learning.steps import Chain, Change, Scale, apply
from stressml._learning.tuning import make_task

_ORDER = ("hrv", "bp", "pulse")


def plan_rows(biomarkers: Sequence[str]) -> list[Row]:
    """Each biomarker alone; then each with cortisol, or every pair if there is none; then all."""
    others = sorted(set(biomarkers) - {CORTISOL}, key=lambda b: ((*_ORDER, b).index(b), b))
    everything = (*others, CORTISOL) if CORTISOL in biomarkers else tuple(others)
    pairs = [(b, CORTISOL) for b in others] if CORTISOL in biomarkers else combinations(others, 2)
    groups = [*pairs, everything] if len(everything) > 2 else list(pairs)
    singles = [Row((biomarker,), SINGLE) for biomarker in everything]
    return singles + [Row(group, strategy) for group in groups for strategy in STRATEGIES]


@dataclass(frozen=True, eq=False)
class Cohort:
    """A row per subject: every measure at rest, then every measure under stress."""

    x: Floats
    blocks: Mapping[str, Ints]
    unscaled: Mask
    rows: list[Row]
    recipe: Recipe
    folds: int


class Fuser:
    """What is learned from one training set, shared by all the rows that can share it."""

    def __init__(self, cohort: Cohort, y: Ints, train: Ints) -> None:
        self.recipe = cohort.recipe
        self._y = y[train]
        self.change: Change = fit_reactivity(cohort.x[train], cohort.unscaled)
        self._reactivity = self.change(cohort.x[train])
        self._scale: Scale = fit_scale(self._reactivity)
        self.blocks = dict(cohort.blocks)
        self.convergence: list[float] = []
        for name, columns in cohort.blocks.items():
            recipe = self.recipe if name == HRV else Recipe(self.recipe.classifier)
            found = choose_columns(self._reactivity, self._scale, columns, self._task, recipe)
            self.blocks[name] = found.columns
            self.convergence = found.convergence or self.convergence
        self._fused = Blocks(
            x=self._reactivity,
            columns=self.blocks,
            scale=self._scale,
            reactivity=filling(self._scale),
            learn=self._learn,
        )

    @cached_property
    def _task(self) -> Task:
        return make_task(self._y, np.arange(len(self._y)), self.recipe.seed)

    def chain(self, row: Row) -> Chain:
        """The steps from reactivity to probabilities."""
        return self._fused.chain(row)

    def _learn(self, front: Chain, blocks: Sequence[Ints] | None) -> Chain:
        z = apply(front, self._reactivity)
        return fit_classifier(z, self._task, self.recipe.classifier, blocks).chain


class Trial(NamedTuple):
    """One repeated cross-validation: of the real groups, of a shuffle, or within a training set."""

    y: Ints
    """The whole cohort's groups."""
    among: Ints
    """The subjects who take part."""
    repeats: int
    seed: int

    def folds(self, count: int) -> Ints:
        """Stratified, by repeat and subject."""
        rng = np.random.default_rng(self.seed)
        y = self.y[self.among]
        return np.array([subject_folds(y, self.among, count, rng) for _ in range(self.repeats)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Validated:
    probabilities: Floats
    """By row, repeat, subject and class; each from a fold that did not see the subject."""
    scores: Floats
    """Each row's balanced accuracy, averaged over the repeats."""
    folds: Ints
    """By repeat and subject."""
    selected: list[Ints]
    convergence: list[list[float]]


def best_row(scores: Floats) -> int:
    """A tie goes to the earlier, simpler one."""
    return int(np.argmax(np.round(scores, 12)))


def cross_validate(cohort: Cohort, trial: Trial) -> Validated:
    y, among = trial.y, trial.among
    folds = trial.folds(cohort.folds)
    probabilities = np.empty((len(cohort.rows), *folds.shape, int(y.max()) + 1))
    selected = []
    convergence = []
    for repeat, assigned in enumerate(folds):
        for fold in range(assigned.max() + 1):
            test = assigned == fold
            fuser = Fuser(cohort, y, among[~test])
            reactivity = fuser.change(cohort.x[among[test]])
            for index, row in enumerate(cohort.rows):
                probabilities[index, repeat, test] = apply(fuser.chain(row), reactivity)
            selected.append(fuser.blocks.get(HRV, np.empty(0, int)))
            convergence.append(fuser.convergence)
    return Validated(
        probabilities=probabilities,
        scores=balanced_accuracy(y[among], probabilities.argmax(axis=3)).mean(axis=1),
        folds=folds,
        selected=selected,
        convergence=convergence,
    )
