"""A fitted model as a chain of steps that hold only arrays.

Model files store these fields by name, and ONNX export has a translation of each step. A
released step's fields and arithmetic must therefore never change: add a new step instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stressml._core.array_types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Log:
    """Take the logarithm of each column whose floor is above 0, raising it to that floor first."""

    floor: Floats

    def __call__(self, x: Floats) -> Floats:
        logged = self.floor > 0
        return np.where(logged, np.log(np.where(logged, np.maximum(x, self.floor), 1.0)), x)


@dataclass(frozen=True, eq=False)
class Change:
    """Compute reactivity, (stress − rest) / scale. The first half of the columns is rest."""

    scale: Floats

    def __call__(self, x: Floats) -> Floats:
        return (x[:, len(self.scale) :] - x[:, : len(self.scale)]) / self.scale


@dataclass(frozen=True, eq=False)
class Sine:
    """Pick columns, and replace those marked in ``angle`` by the sine of their shifted value."""

    columns: Ints
    angle: Floats
    shift: Floats

    def __call__(self, x: Floats) -> Floats:
        picked = x[:, self.columns]
        return np.where(self.angle > 0, np.sin(picked + self.shift), picked)


@dataclass(frozen=True, eq=False)
class Scale:
    """Pick columns, fill their missing values, standardise them and clip them at ±``limit``."""

    columns: Ints
    fill: Floats
    centre: Floats
    spread: Floats
    limit: float

    def __call__(self, x: Floats) -> Floats:
        picked = x[:, self.columns]
        z = (np.where(np.isnan(picked), self.fill, picked) - self.centre) / self.spread
        return np.minimum(np.maximum(z, -self.limit), self.limit)

    def for_columns(self, positions: Ints) -> "Scale":
        """Return the same step for some of its columns, by their position in ``columns``."""
        return Scale(
            columns=self.columns[positions],
            fill=self.fill[positions],
            centre=self.centre[positions],
            spread=self.spread[positions],
            limit=self.limit,
        )


@dataclass(frozen=True, eq=False)
class Modulus:
    """Compute |a + ib| for two blocks of columns, the shorter one padded with zeros."""

    a: Ints
    b: Ints

    def __call__(self, x: Floats) -> Floats:
        squares = np.zeros((len(x), max(len(self.a), len(self.b))))
        squares[:, : len(self.a)] = x[:, self.a] ** 2
        squares[:, : len(self.b)] += x[:, self.b] ** 2
        return np.sqrt(squares)


@dataclass(frozen=True, eq=False)
class Linear:
    """Compute linear scores: one column for two classes, else one per class."""

    weights: Floats
    bias: Floats

    def __call__(self, x: Floats) -> Floats:
        return x @ self.weights + self.bias


@dataclass(frozen=True, eq=False)
class Rbf:
    """Compute each row's similarity to the support rows, as a weighted sum of Gaussian kernels.

    Each row of ``gammas`` is one kernel, with a factor for each column's squared difference.
    ``shares`` holds the kernels' weights.
    """

    support: Floats
    gammas: Floats
    shares: Floats

    def __call__(self, x: Floats) -> Floats:
        total = np.zeros((len(x), len(self.support)))
        for gamma, share in zip(self.gammas, self.shares, strict=True):
            exponent = (x * (2 * gamma)) @ self.support.T
            exponent -= (x**2 @ gamma)[:, None]
            exponent -= self.support**2 @ gamma
            total += share * np.exp(exponent, out=exponent)
        return total


@dataclass(frozen=True, eq=False)
class Softmax:
    """Turn scores into class probabilities. A single score is the second class's, against 0."""

    slope: float
    offsets: Floats

    def __call__(self, scores: Floats) -> Floats:
        logits = np.zeros((len(scores), len(self.offsets)))
        logits[:, -scores.shape[1] :] = self.slope * scores
        logits += self.offsets
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Average:
    """Average the outputs of several chains."""

    chains: tuple[tuple["Step", ...], ...]

    def __call__(self, x: Floats) -> Floats:
        return np.mean([apply_chain(chain, x) for chain in self.chains], axis=0)


@dataclass(frozen=True, eq=False)
class UserEstimator:
    """Call a user's classifier. This step is code, so no model file can hold it."""

    answer: Callable[[Floats], Floats]
    """Maps features to class probabilities, or to scores if a ``Softmax`` follows."""

    def __call__(self, x: Floats) -> Floats:
        return self.answer(x)


Step = UserEstimator | Log | Change | Sine | Scale | Modulus | Linear | Rbf | Softmax | Average
Chain = tuple[Step, ...]
_BATCH_ROWS = 4096


def holds_only_arrays(chain: Sequence[Step]) -> bool:
    """Return whether a chain holds only arrays, so that a model file can store it."""
    return all(
        all(map(holds_only_arrays, step.chains))
        if isinstance(step, Average)
        else not isinstance(step, UserEstimator)
        for step in chain
    )


def apply_chain(chain: Sequence[Step], x: Floats) -> Floats:
    """Run rows through a chain, a batch at a time so that kernels stay small."""
    if len(x) > _BATCH_ROWS:
        return np.vstack(
            [apply_chain(chain, x[k : k + _BATCH_ROWS]) for k in range(0, len(x), _BATCH_ROWS)]
        )
    for step in chain:
        x = step(x)
    return x
