"""The permutation test for predictions that are fixed, because the model learned elsewhere."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.stats.probability_metrics import log_probabilities

MAX_PERMUTATIONS = 100_000
"""The most permutations that are all counted. A design with more gets a random sample of them."""
SAMPLED_PERMUTATIONS = 9_999


class ExactTest(NamedTuple):
    """The result of the test."""

    p_value: float
    n_permutations: int
    """The number of permutations beside the real labels."""
    smallest_p: float
    null_accuracy: float
    """The mean balanced accuracy of all permutations, with equal weight per subject."""


def exact_test(permuter: LabelPermuter, probabilities: Floats, seed: int) -> ExactTest:
    """Test, one-sided, whether the predicted log odds go with the labels.

    Each subject's rows of one class are averaged. With two classes in each subject, a permutation
    thus flips the signs of some subjects' differences. Log odds, unlike probabilities, are linear
    in a change from a personal reference, so mere distance from it does not count.
    """
    logs = log_probabilities(probabilities)
    labels, pools = permuter.unit_labels, permuter.pools
    per_class = np.bincount(labels) * probabilities.shape[1]
    credit = permuter.unit_means(logs - logs.mean(axis=1, keepdims=True)) / per_class
    hits = permuter.unit_means(np.eye(len(per_class))[probabilities.argmax(axis=1)]) / per_class
    members = [np.flatnonzero(pools == pool) for pool in np.unique(pools)]
    observed = credit[np.arange(len(labels)), labels].sum()
    count = math.prod(_count_arrangements(labels[units]) for units in members)

    if count <= MAX_PERMUTATIONS:
        totals = np.zeros(1)
        for units in members:
            totals = np.add.outer(totals, _all_totals(credit[units], labels[units])).ravel()
    else:
        rng = np.random.default_rng(seed)
        totals = np.zeros(SAMPLED_PERMUTATIONS)
        for units in members:
            drawn = rng.permuted(np.tile(labels[units], (SAMPLED_PERMUTATIONS, 1)), axis=1)
            totals += credit[units, drawn].sum(axis=1)
        totals = np.append(observed, totals)
    return ExactTest(
        p_value=float(np.mean(totals >= observed - 1e-9)),
        n_permutations=len(totals) - 1,
        smallest_p=1 / count,
        null_accuracy=float(
            sum(hits[units].mean(axis=0)[labels[units]].sum() for units in members)
        ),
    )


def _count_arrangements(labels: Ints) -> int:
    sizes = Counter(labels.tolist()).values()
    return math.factorial(len(labels)) // math.prod(map(math.factorial, sizes))


def _all_totals(credit: Floats, labels: Ints) -> Floats:
    """Return the total credit of every distinct way to give these labels to these units."""
    # The totals so far, by the number of each label that remains to be given.
    totals = {tuple(np.bincount(labels)): np.zeros(1)}
    for of_unit in credit:
        extended: dict[tuple[int, ...], list[Floats]] = {}
        for remaining, sums in totals.items():
            for label in np.flatnonzero(remaining):
                after = tuple(n - (k == label) for k, n in enumerate(remaining))
                extended.setdefault(after, []).append(sums + of_unit[label])
        totals = {remaining: np.concatenate(sums) for remaining, sums in extended.items()}
    (every,) = totals.values()
    return every
