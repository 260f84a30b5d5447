"""Feature selection: scoring subsets on held-out subjects, for the genetic search to minimise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.selection.genetic_search import (
    DeapPopulation,
    Population,
    SearchResult,
    evolve,
)
from stressml._learning.selection.nearest_neighbours import held_out_predictor
from stressml._learning.splits import subject_folds
from stressml._learning.user_classifier import with_seed

_COST_PER_FEATURE = 0.002
_MAX_SCORED_ROWS = 3000
"""A larger training set is subsampled, since finding neighbours takes quadratic time."""


Fitness = Callable[[Mask, Ints], Floats]
"""Takes the misclassified rows, shape (subsets, rows), and the subsets' sizes. Lower is better."""


def _balanced_error(y: Ints) -> Fitness:
    """Return as fitness the mean error rate over the classes, plus a small cost per feature."""
    counts = np.bincount(y)
    weights, n_classes = 1 / counts[y], np.count_nonzero(counts)
    return lambda wrong, sizes: wrong @ weights / n_classes + _COST_PER_FEATURE * sizes


def _aimie_salleh(y: Ints) -> Fitness:
    """Return the fitness of Aimie-Salleh et al. (2019).

    Its second term dominates, so it tends to keep a single feature.
    """
    return lambda wrong, sizes: wrong.mean(axis=1) / sizes + np.exp(-1 / sizes)


FITNESS = {"balanced-error": _balanced_error, "aimie-salleh": _aimie_salleh}
"""By name, the functions that make a fitness for the rows' classes."""


@dataclass(frozen=True)
class SearchSettings:
    """The settings of the genetic search, as ``GeneticSelector`` documents them."""

    population: int = 40
    generations: int = 20
    max_features: int | None = None
    fitness: str = "balanced-error"
    patience: int | None = 8
    folds: int = 5
    estimator: Any = None
    """The classifier that scores subsets; None for the compiled nearest neighbours."""
    jobs: int | None = None


def select_features(
    z: Floats,
    y: Ints,
    subjects: Ints,
    search: SearchSettings,
    seed: int,
    population_type: type[Population] = DeapPopulation,
) -> SearchResult:
    """Search the columns of standardised features ``z``, scoring on folds of whole subjects."""
    rng = np.random.default_rng(seed)
    folds = subject_folds(y, subjects, search.folds, rng)
    rows = np.arange(len(y))
    if len(y) > _MAX_SCORED_ROWS:
        rows = rng.choice(len(y), _MAX_SCORED_ROWS, replace=False)
    rows = rows[np.argsort(folds[rows], kind="stable")]
    z, y, folds = z[rows], y[rows], folds[rows]
    predict = (
        held_out_predictor(z, y, folds)
        if search.estimator is None
        else partial(_predict_subsets, search, z, y, folds, seed)
    )
    fitness = FITNESS[search.fitness](y)

    def score(masks: Mask) -> Floats:
        return fitness(predict(masks) != y, masks.sum(axis=1))

    in_class = y == np.flatnonzero(np.bincount(y))[:, None]
    merit = np.var(in_class @ z / in_class.sum(axis=1, keepdims=True), axis=0)
    return evolve(
        score,
        merit,
        population=search.population,
        generations=search.generations,
        max_features=min(search.max_features or z.shape[1], z.shape[1]),
        patience=search.patience,
        seed=seed,
        population_type=population_type,
    )


def _predict_subsets(
    search: SearchSettings, z: Floats, y: Ints, folds: Ints, seed: int, masks: Mask
) -> Ints:
    """Predict each row with the search's estimator, shape (subsets, rows)."""
    from joblib import Parallel, delayed

    work = (
        delayed(_predict_with_estimator)(search.estimator, z[:, mask], y, folds, seed)
        for mask in masks
    )
    return np.array(Parallel(search.jobs)(work))


def _predict_with_estimator(estimator: Any, z: Floats, y: Ints, folds: Ints, seed: int) -> Ints:
    """Predict each row's class with a clone of the estimator that did not see its fold."""
    from sklearn.base import clone

    predicted = np.empty_like(y)
    for fold in np.unique(folds):
        test = folds == fold
        classifier = with_seed(clone(estimator), seed)
        predicted[test] = classifier.fit(z[~test], y[~test]).predict(z[test])
    return predicted
