"""The one classifier recipe: tune on held-out subjects, calibrate on the same scores, refit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.calibration import best_calibration
from stressml._learning.classifiers import (
    CLASSIFIERS,
    EXACT_UP_TO,
    LeastSquares,
    SupportVectors,
    Task,
)
from stressml._learning.splits import balanced_weights, encode
from stressml._learning.steps import Chain, Linear, Rbf, Softmax, apply
from stressml._learning.threshold_anchoring import anchored

LANDMARKS = 300
COSTS = (10.0, 30.0, 100.0)
"""C times the number of windows, for a kernel whose diagonal is about 1."""
GAMMAS = (0.1, 0.3, 1.0)
"""γ times the number of features."""


@dataclass(frozen=True)
class Classifier:
    model: str = "lssvm"
    kernel: str = "linear"
    costs: tuple[float, ...] = COSTS
    gammas: tuple[float, ...] = GAMMAS
    directed: bool = False
    """Whether the RBF kernel is k(x, y) − k(x, −y). That makes opposite inputs score oppositely,
    so it can learn the direction of a change from the origin, but not mere distance from it."""

    @property
    def name(self) -> str:
        kernel = "linear" if self.kernel == "linear" else "RBF"
        return f"{kernel} {'SVM' if self.model == 'svm' else 'LS-SVM'}"


@dataclass(frozen=True, eq=False)
class Tuned:
    chain: Chain
    """From standardised features to class probabilities."""
    parameters: dict[str, float]


def make_task(y: Ints, subjects: Ints, seed: int) -> Task:
    subjects = encode(subjects)
    return Task(y, subjects, balanced_weights(y, subjects), seed)


def tune(
    z: Floats,
    task: Task,
    classifier: Classifier,
    blocks: Sequence[Ints] | None = None,
    shares: Floats | None = None,
    anchor: Floats | None = None,
) -> Tuned:
    """Fit to standardised features. With ``blocks``, each block of columns has its own kernel.

    ``anchor`` is the row that stands for the visit's mean, if features are relative to that.
    """
    factors = np.zeros((len(blocks) if blocks else 1, z.shape[1]))
    for row, columns in zip(factors, blocks or [np.arange(z.shape[1])], strict=True):
        row[columns] = 1 / len(columns)
    shares = np.full(len(factors), 1 / len(factors)) if shares is None else shares / shares.sum()
    costs = np.array(classifier.costs) / len(z)
    best = None
    for space in _spaces(z, classifier, factors, shares, task.seed):
        machine = CLASSIFIERS[classifier.model](space.matrix(z), space.mapping is None, task)
        scores = machine.held_out(costs)
        index, loss, softmax = best_calibration(scores, task.y, task.weights)
        if best is None or loss < best.loss:
            cost = float(costs[index])
            best = _Candidate(loss=loss, space=space, cost=cost, machine=machine, softmax=softmax)
            held_out = scores[index]
    assert best is not None
    tuned = best.fitted()
    if anchor is None:
        return tuned
    scoring = tuned.chain[:-1]
    softmax = anchored(best.softmax, apply(scoring, anchor)[0], held_out, task)
    return replace(tuned, chain=(*scoring, softmax))


@dataclass(frozen=True, eq=False)
class _Space:
    """Where a machine works: the steps to a kernel, and a map from there to explicit features."""

    gamma: float
    front: Chain
    mapping: Floats | None
    paired: bool = False
    """Whether the kernel's second half of columns is to be subtracted from its first."""

    def matrix(self, z: Floats) -> Floats:
        if self.mapping is None:
            similarity = apply(self.front, z)
            return np.subtract(*np.hsplit(similarity, 2)) if self.paired else similarity
        return apply((*self.front, Linear(self.mapping, np.zeros(self.mapping.shape[1]))), z)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Candidate:
    loss: float
    space: _Space
    cost: float
    machine: LeastSquares | SupportVectors
    softmax: Softmax

    def fitted(self) -> Tuned:
        coefficients, bias = self.machine.fit(self.cost)
        if self.space.mapping is not None:
            coefficients = self.space.mapping @ coefficients
        elif self.space.paired:
            coefficients = np.vstack([coefficients, -coefficients])
        parameters = {"C": self.cost}
        if self.space.gamma:
            parameters["gamma"] = self.space.gamma
        return Tuned((*self.space.front, Linear(coefficients, bias), self.softmax), parameters)


def _spaces(
    z: Floats, classifier: Classifier, factors: Floats, shares: Floats, seed: int
) -> Iterator[_Space]:
    if classifier.kernel == "linear":
        yield _Space(0.0, (), np.diag(np.sqrt(shares @ factors)))
        return
    exact = len(z) <= EXACT_UP_TO
    support = (
        z if exact else z[np.random.default_rng(seed).choice(len(z), LANDMARKS, replace=False)]
    )
    for gamma in classifier.gammas:
        kernel = Rbf(support, gamma * factors, shares)
        mapping = None if exact else nystroem_map(kernel, classifier.directed)
        if classifier.directed:
            kernel = replace(kernel, support=np.vstack([support, -support]))
            mapping = None if mapping is None else np.vstack([mapping, -mapping])
        yield _Space(gamma / z.shape[1], (kernel,), mapping, classifier.directed)


def nystroem_map(kernel: Rbf, directed: bool = False) -> Floats:
    """From similarities to the landmarks, to features whose products approximate the kernel."""
    opposite = kernel(-kernel.support) if directed else 0.0
    values, vectors = np.linalg.eigh(kernel(kernel.support) - opposite)
    kept = values > 1e-8 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])
