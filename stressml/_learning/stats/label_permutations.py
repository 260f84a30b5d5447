"""Label shuffles. Whatever belongs to one subject and one class moves as one.

Smaller units, such as rows, stretches or visits, are not exchangeable when people differ in how
their conditions differ. Such differences are of no use on a new person, yet would pass the test.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stressml._core.array_types import Ints


@dataclass(frozen=True, eq=False)
class Relabelling:
    """A subject's classes trade places. Subjects with one class trade it within their block."""

    y: Ints
    subjects: Ints
    blocks: Ints
    """Each row's site or study."""

    @cached_property
    def _has(self) -> np.ndarray:
        """By subject and class."""
        has = np.zeros((self.subjects.max() + 1, self.y.max() + 1), bool)
        has[self.subjects, self.y] = True
        return has

    @cached_property
    def _pools(self) -> Ints:
        """For each subject's each class, a number that it shares with those it may trade with."""
        subject, _ = np.nonzero(self._has)
        block = np.zeros(len(self._has), int)
        block[self.subjects] = self.blocks
        return np.where(self._has.sum(axis=1)[subject] > 1, subject, -1 - block[subject])

    def draw(self, rng: np.random.Generator) -> Ints:
        labels = np.nonzero(self._has)[1]
        traded = np.empty_like(labels)
        order = np.lexsort((rng.random(len(labels)), self._pools))
        traded[np.argsort(self._pools, kind="stable")] = labels[order]
        new = np.zeros(self._has.shape, self.y.dtype)
        new[self._has] = traded
        return new[self.subjects, self.y]

    @property
    def smallest_p(self) -> float:
        """The share of all shuffles that are the real labelling, under other names."""
        classes = self._has.shape[1]
        labels = np.nonzero(self._has)[1]
        log_count = 0.0
        symmetric = True
        for pool in np.unique(self._pools):
            sizes = Counter(labels[self._pools == pool]).values()
            log_count += math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
            symmetric &= len(sizes) == classes and len(set(sizes)) == 1
        return min(math.exp(-log_count) * (math.factorial(classes) if symmetric else 1), 1.0)
