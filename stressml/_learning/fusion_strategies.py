"""The four ways to fuse blocks of columns, whether the rows are subjects or windows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.preprocessing import fit_scale
from stressml._learning.steps import Average, Chain, Modulus, Scale, apply
from stressml._settings.declaration import Strategy

SINGLE = "single"
STRATEGIES: tuple[str, ...] = get_args(Strategy)
Learn = Callable[[Chain, Sequence[Ints] | None], Chain]
"""Fits a classifier behind some steps, with a kernel for each of their blocks if any are given."""


class Row(NamedTuple):
    biomarkers: tuple[str, ...]
    """In a fixed order. The last is b of the Euclidean fusion, and the others together are a."""

    strategy: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Blocks:
    """One training set. What one row has fitted is shared by the rows that can share it."""

    x: Floats
    columns: Mapping[str, Ints]
    scale: Scale
    """To standardised values."""
    reactivity: Scale
    """To changes from rest in resting SDs, with none missing. A modulus needs their true zero."""
    learn: Learn
    _chains: dict[Row, Chain] = field(default_factory=dict)

    def chain(self, row: Row) -> Chain:
        """The steps from ``x`` to probabilities."""
        if row not in self._chains:
            self._chains[row] = self._fit(row)
        return self._chains[row]

    def _fit(self, row: Row) -> Chain:
        if row.strategy == "decision":
            return (Average(tuple(self.chain(Row((name,), SINGLE)) for name in row.biomarkers)),)
        parts = [self.columns[name] for name in row.biomarkers]
        joined = np.concatenate(parts)
        places = np.split(np.arange(len(joined)), np.cumsum([len(part) for part in parts])[:-1])
        front: Chain = (self.scale.only(joined),)
        if row.strategy == "euclidean":
            front = (self.reactivity.only(joined), Modulus(np.concatenate(places[:-1]), places[-1]))
            front += (fit_scale(apply(front, self.x)),)
        return front + self.learn(front, places if row.strategy == "kernel" else None)
