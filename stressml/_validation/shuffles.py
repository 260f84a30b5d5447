"""The permutation test."""

from functools import partial

import numpy as np

from stressml._cohort.workers import spread
from stressml._learning import metrics, recipe, splits
from stressml._learning.recipe import Recipe
from stressml._types.arrays import Floats, Ints
from stressml._types.settings import Settings
from stressml._validation.dataset import Dataset


def permutation_test(
    data: Dataset, x: Floats, how: Recipe, observed: float, settings: Settings
) -> float:
    stretches = data.table.stretch[data.table.usable]
    work = partial(_null_score, x, data.y, data.subjects, stretches, data.folds.of_row, how)
    null = spread(work, range(settings.permutations or 0), settings, "Permutations")
    return splits.permutation_p(observed, np.array(null))


def _null_score(
    x: Floats, y: Ints, subjects: Ints, stretches: Ints, folds: Ints, how: Recipe, index: int
) -> float:
    rng = np.random.default_rng([how.seed, index])
    outer = range(folds.max() + 1)
    while True:  # The real labels passed this check, so a shuffle must too.
        shuffled = splits.permuted(y, subjects, stretches, rng)
        if all(len(np.unique(shuffled[folds != fold])) > y.max() for fold in outer):
            break
    fits = [recipe.fit_without(x, shuffled, subjects, folds, how, fold) for fold in outer]
    predicted = recipe.out_of_fold(fits, x, folds).argmax(axis=1)
    return float(metrics.balanced_accuracy(shuffled, predicted))
