"""Label permutations, in which all rows of one subject and one class move together.

Smaller units, such as rows, stretches or visits, are not exchangeable when people differ in how
their conditions differ. Such differences are of no use on a new person, yet would pass the test.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stressml._core.array_types import Floats, Ints


@dataclass(frozen=True, eq=False)
class LabelPermuter:
    """Draws permutations of the labels that keep the design of the study.

    A subject's classes are permuted among themselves. Subjects who have only one class exchange it
    with others of their stratum.
    """

    y: Ints
    subjects: Ints
    strata: Ints
    """Each row's stratum, such as its site, its study or its subject's sex."""

    @cached_property
    def _has_class(self) -> np.ndarray:
        """Whether a subject has rows of a class, shape (subjects, classes)."""
        has_class = np.zeros((self.subjects.max() + 1, self.y.max() + 1), bool)
        has_class[self.subjects, self.y] = True
        return has_class

    @cached_property
    def unit_labels(self) -> Ints:
        """The class of each unit. A unit is all of one subject's rows of one class."""
        return np.nonzero(self._has_class)[1]

    def unit_means(self, values: Floats) -> Floats:
        """Average each column of ``values`` over each unit's rows."""
        _, unit = np.unique(self.subjects * self._has_class.shape[1] + self.y, return_inverse=True)
        totals = np.column_stack([np.bincount(unit, column) for column in values.T])
        return totals / np.bincount(unit)[:, None]

    @cached_property
    def pools(self) -> Ints:
        """A number for each unit. Labels move among equal numbers."""
        subject, _ = np.nonzero(self._has_class)
        stratum = np.zeros(len(self._has_class), int)
        stratum[self.subjects] = self.strata
        return np.where(self._has_class.sum(axis=1)[subject] > 1, subject, -1 - stratum[subject])

    def draw(self, rng: np.random.Generator) -> Ints:
        """Return each row's class in one random permutation."""
        labels = self.unit_labels
        permuted = np.empty_like(labels)
        order = np.lexsort((rng.random(len(labels)), self.pools))
        permuted[np.argsort(self.pools, kind="stable")] = labels[order]
        new_class = np.zeros(self._has_class.shape, self.y.dtype)
        new_class[self._has_class] = permuted
        return new_class[self.subjects, self.y]

    @property
    def smallest_p(self) -> float:
        """The least possible p: the share of permutations that at most rename the real classes."""
        classes = self._has_class.shape[1]
        labels = self.unit_labels
        log_count = 0.0
        symmetric = True
        for pool in np.unique(self.pools):
            sizes = Counter(labels[self.pools == pool]).values()
            log_count += math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
            symmetric &= len(sizes) == classes and len(set(sizes)) == 1
        return min(math.exp(-log_count) * (math.factorial(classes) if symmetric else 1), 1.0)
