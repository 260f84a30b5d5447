"""The four ways to fuse blocks of columns, whether the rows are subjects or windows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.preprocessing import fit_scale
from stressml._learning.steps import Average, Chain, Modulus, Scale, apply_chain
from stressml._settings.declaration import Strategy

SINGLE = "single"
"""The strategy of a combination that has one block, and so fuses nothing."""
STRATEGIES: tuple[str, ...] = get_args(Strategy)
FitClassifier = Callable[[Chain, Sequence[Ints] | None], Chain]
"""Fits a classifier to the output of some steps, with a kernel per block if there are blocks."""


class Combination(NamedTuple):
    """A combination: the blocks to fuse, and the strategy that fuses them."""

    biomarkers: tuple[str, ...]
    """The blocks' names. In Euclidean fusion, |a + ib|, the last is b and the others are a."""

    strategy: str


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockFusion:
    """Fits combinations of one training set's blocks, each at most once."""

    x: Floats
    columns: Mapping[str, Ints]
    """The columns of each block, by its name."""
    scale: Scale
    """The step from ``x`` to standardised values."""
    reactivity: Scale
    """The step from ``x`` to imputed changes in resting SDs. A modulus needs their true zero."""
    fit_classifier: FitClassifier
    _chains: dict[Combination, Chain] = field(default_factory=dict)

    def chain(self, combination: Combination) -> Chain:
        """Return the fitted steps from ``x`` to class probabilities."""
        if combination not in self._chains:
            self._chains[combination] = self._fit(combination)
        return self._chains[combination]

    def _fit(self, combination: Combination) -> Chain:
        if combination.strategy == "decision":
            return (
                Average(
                    tuple(
                        self.chain(Combination((name,), SINGLE)) for name in combination.biomarkers
                    )
                ),
            )
        blocks = [self.columns[name] for name in combination.biomarkers]
        columns = np.concatenate(blocks)
        positions = np.split(
            np.arange(len(columns)), np.cumsum([len(block) for block in blocks])[:-1]
        )
        preprocessing: Chain = (self.scale.for_columns(columns),)
        if combination.strategy == "euclidean":
            preprocessing = (
                self.reactivity.for_columns(columns),
                Modulus(np.concatenate(positions[:-1]), positions[-1]),
            )
            preprocessing += (fit_scale(apply_chain(preprocessing, self.x)),)
        return preprocessing + self.fit_classifier(
            preprocessing, positions if combination.strategy == "kernel" else None
        )
