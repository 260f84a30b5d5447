"""What the genetic search minimises: its judges and its fitness."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.selection.genetic_search import Evolved, evolve
from stressml._learning.selection.nearest_neighbours import predict_held_out
from stressml._learning.splits import subject_folds
from stressml._learning.user_classifier import seeded

_COST_PER_FEATURE = 0.002
JUDGED_UP_TO = 3000
"""Rows. A larger training set is thinned at random, since neighbours cost the square."""


def _balanced_error(wrong: Mask, y: Ints, sizes: Ints) -> Floats:
    counts = np.bincount(y)
    return wrong @ (1 / counts[y]) / np.count_nonzero(counts) + _COST_PER_FEATURE * sizes


def _aimie_salleh(wrong: Mask, y: Ints, sizes: Ints) -> Floats:
    """The paper's fitness. Its second term dominates, so it tends to keep a single feature."""
    return wrong.mean(axis=1) / sizes + np.exp(-1 / sizes)


FITNESS: dict[str, Callable[[Mask, Ints, Ints], Floats]] = {
    "balanced-error": _balanced_error,
    "aimie-salleh": _aimie_salleh,
}


@dataclass(frozen=True)
class Search:
    population: int = 40
    generations: int = 20
    max_features: int | None = None
    fitness: str = "balanced-error"
    patience: int | None = 8
    folds: int = 5
    judge: Any = None
    jobs: int | None = None


def select(z: Floats, y: Ints, subjects: Ints, search: Search, seed: int) -> Evolved:
    """Search the columns of standardised features, judging on folds of whole subjects."""
    rng = np.random.default_rng(seed)
    folds = subject_folds(y, subjects, search.folds, rng)
    rows = np.arange(len(y))
    if len(y) > JUDGED_UP_TO:
        rows = rng.choice(len(y), JUDGED_UP_TO, replace=False)
    rows = rows[np.argsort(folds[rows], kind="stable")]
    z, y, folds = z[rows], y[rows], folds[rows]

    def score(masks: Mask) -> Floats:
        if search.judge is None:
            predicted = predict_held_out(z, y, folds, masks)
        else:
            from joblib import Parallel, delayed

            work = (delayed(_judge)(search.judge, z[:, mask], y, folds, seed) for mask in masks)
            predicted = np.array(Parallel(search.jobs)(work))
        return FITNESS[search.fitness](predicted != y, y, masks.sum(axis=1))

    members = y == np.unique(y)[:, None]
    merit = np.var(members @ z / members.sum(axis=1, keepdims=True), axis=0)
    return evolve(
        score,
        merit,
        population=search.population,
        generations=search.generations,
        most=min(search.max_features or z.shape[1], z.shape[1]),
        patience=search.patience,
        seed=seed,
    )


def _judge(estimator: Any, z: Floats, y: Ints, folds: Ints, seed: int) -> Ints:
    from sklearn.base import clone

    predicted = np.empty_like(y)
    for fold in np.unique(folds):
        test = folds == fold
        judge = seeded(clone(estimator), seed)
        predicted[test] = judge.fit(z[~test], y[~test]).predict(z[test])
    return predicted
