"""Choosing among candidates without the subjects on whom the choice is then scored."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning import recipe, splits
from stressml._learning.stats.metrics import balanced_accuracy
from stressml._learning.steps import apply_chain
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.dataset import Dataset
from stressml._validation.permutation_test import Candidate

CHOICE_FOLDS = 5


def scores_without_subject(
    data: Dataset, candidates: Sequence[Candidate], settings: Settings
) -> Floats:
    """Return, for each row, each candidate's cross-validated accuracy without that row's subject.

    The shape is (rows, candidates). Subjects are dealt into folds. A fit without two of those folds
    serves the inner validation of both.
    """
    rng = np.random.default_rng(settings.seed)
    folds = splits.subject_folds(data.y, data.subjects, CHOICE_FOLDS, rng)
    n_folds = folds.max() + 1
    pairs = [pair for pair in combinations(range(n_folds), 2) if _can_train(data, folds, pair)]
    work = partial(_predict_pair, data.y, data.subjects, folds, candidates)
    outcomes = parallel_map(work, pairs, settings, "Choosing without the test subjects")
    predicted = np.full((n_folds, len(candidates), len(folds)), -1)
    for (first, second), classes in zip(pairs, outcomes, strict=True):
        predicted[first][:, folds == second] = classes[:, folds == second]
        predicted[second][:, folds == first] = classes[:, folds == first]
    scores = [
        balanced_accuracy(data.y[folds != fold], classes[:, folds != fold])
        for fold, classes in enumerate(predicted)
    ]
    return np.array(scores)[folds]


def _can_train(data: Dataset, folds: Ints, pair: tuple[int, int]) -> bool:
    """Return whether two subjects of every class remain without a pair of folds."""
    remains = ~np.isin(folds, pair)
    return all(
        len(np.unique(data.subjects[remains & (data.y == k)])) >= 2
        for k in range(len(data.classes))
    )


def _predict_pair(
    y: Ints, subjects: Ints, folds: Ints, candidates: Sequence[Candidate], pair: tuple[int, int]
) -> Ints:
    """Return each candidate's class for every row, from a fit without a pair of folds."""
    train = ~np.isin(folds, pair)
    fits = (recipe.fit(x[train], y[train], subjects[train], how) for x, how, _ in candidates)
    return np.array(
        [
            apply_chain(fitted.chain, candidate.x).argmax(axis=1)
            for fitted, candidate in zip(fits, candidates, strict=True)
        ]
    )
