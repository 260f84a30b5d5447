"""The one classifier recipe: tune on held-out subjects, calibrate on the same scores, refit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stressml._learning.calibration import best_calibration
from stressml._learning.machines import EXACT_UP_TO, MACHINES, Task
from stressml._learning.splits import balanced_weights, encode
from stressml._learning.steps import Chain, Linear, Rbf, apply
from stressml._types.arrays import Floats, Ints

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
) -> Tuned:
    """Fit to standardised features. With ``blocks``, each block of columns has its own kernel."""
    factors = np.zeros((len(blocks) if blocks else 1, z.shape[1]))
    for row, columns in zip(factors, blocks or [np.arange(z.shape[1])], strict=True):
        row[columns] = 1 / len(columns)
    shares = np.full(len(factors), 1 / len(factors)) if shares is None else shares / shares.sum()
    costs, best = np.array(classifier.costs) / len(z), None
    for gamma, front, mapping in _representations(z, classifier, factors, shares, task.seed):
        matrix = apply(front, z) if mapping is None else apply((*front, _linear(mapping)), z)
        machine = MACHINES[classifier.model](matrix, mapping is None, task)
        index, loss, softmax = best_calibration(machine.held_out(costs), task.y, task.weights)
        if best is None or loss < best[0]:
            best = (loss, gamma, front, mapping, float(costs[index]), machine, softmax)
    assert best is not None
    _, gamma, front, mapping, cost, machine, softmax = best
    coefficients, bias = machine.fit(cost)
    linear = Linear(coefficients if mapping is None else mapping @ coefficients, bias)
    return Tuned((*front, linear, softmax), {"C": cost} | ({"gamma": gamma} if gamma else {}))


def _linear(mapping: Floats) -> Linear:
    return Linear(mapping, np.zeros(mapping.shape[1]))


def _representations(
    z: Floats, classifier: Classifier, factors: Floats, shares: Floats, seed: int
) -> Iterator[tuple[float, Chain, Floats | None]]:
    """Each γ, the steps to its kernel, and the map from there to explicit features, if any."""
    if classifier.kernel == "linear":
        yield 0.0, (), np.diag(np.sqrt(shares @ factors))
        return
    exact = len(z) <= EXACT_UP_TO
    support = (
        z if exact else z[np.random.default_rng(seed).choice(len(z), LANDMARKS, replace=False)]
    )
    for gamma in classifier.gammas:
        kernel = Rbf(support, gamma * factors, shares)
        yield gamma / z.shape[1], (kernel,), None if exact else nystroem_map(kernel)


def nystroem_map(kernel: Rbf) -> Floats:
    """From similarities to the landmarks, to features whose products approximate the kernel."""
    values, vectors = np.linalg.eigh(kernel(kernel.support))
    kept = values > 1e-8 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])
