"""Fitting a built-in classifier: tune on held-out subjects, calibrate on their scores, refit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.calibration import best_calibration
from stressml._learning.classifiers import (
    CLASSIFIERS,
    MAX_EXACT_ROWS,
    ClassificationTask,
    LeastSquaresSvm,
    SoftMarginSvm,
)
from stressml._learning.splits import balanced_weights, encode_labels
from stressml._learning.steps import Chain, Linear, Rbf, Softmax, apply_chain
from stressml._learning.threshold_anchoring import anchor_threshold

LANDMARKS = 300
"""The number of rows from which the Nyström method approximates a large RBF kernel."""
COSTS = (10.0, 30.0, 100.0)
"""The grid of C, times the number of rows, for a kernel whose diagonal is about 1."""
GAMMAS = (0.1, 0.3, 1.0)
"""The grid of the RBF kernel's γ, times the number of features."""


@dataclass(frozen=True)
class BuiltInClassifier:
    """A choice of built-in classifier and kernel, with the grid on which it is tuned."""

    model: str = "lssvm"
    kernel: str = "linear"
    costs: tuple[float, ...] = COSTS
    gammas: tuple[float, ...] = GAMMAS

    @property
    def name(self) -> str:
        """The name in reports, such as "linear LS-SVM"."""
        kernel = "linear" if self.kernel == "linear" else "RBF"
        return f"{kernel} {'SVM' if self.model == 'svm' else 'LS-SVM'}"


@dataclass(frozen=True, eq=False)
class TunedClassifier:
    """A fitted, calibrated classifier, and the hyperparameters that tuning chose."""

    chain: Chain
    """From standardised features to class probabilities."""
    parameters: dict[str, float]


def make_task(y: Ints, subjects: Ints, seed: int) -> ClassificationTask:
    """Bundle classes and subjects with weights that balance both."""
    subjects = encode_labels(subjects)
    return ClassificationTask(y, subjects, balanced_weights(y, subjects), seed)


def tune_classifier(
    z: Floats,
    task: ClassificationTask,
    classifier: BuiltInClassifier,
    blocks: Sequence[Ints] | None = None,
    shares: Floats | None = None,
    *,
    antisymmetric: bool = False,
    anchor: Floats | None = None,
) -> TunedClassifier:
    """Fit to standardised features ``z``, choosing C and γ by the held-out log loss.

    With ``blocks``, each block of columns has a kernel, and ``shares`` weighs those kernels.

    ``antisymmetric`` makes the RBF kernel k(x, y) − k(x, −y). Opposite inputs then score
    oppositely, so it can learn the direction of a change from 0, but not mere distance from 0.
    ``anchor``, of shape (1, columns), is a point at which the decision threshold is anchored.
    """
    column_weights = np.zeros((len(blocks) if blocks else 1, z.shape[1]))
    for row, columns in zip(column_weights, blocks or [np.arange(z.shape[1])], strict=True):
        row[columns] = 1 / len(columns)
    n_blocks = len(column_weights)
    shares = np.full(n_blocks, 1 / n_blocks) if shares is None else shares / shares.sum()
    costs = np.array(classifier.costs) / len(z)
    best = None
    for kernel_map in _kernel_maps(z, classifier, column_weights, shares, task.seed, antisymmetric):
        svm = CLASSIFIERS[classifier.model](kernel_map.matrix(z), kernel_map.mapping is None, task)
        scores = svm.held_out_scores(costs)
        index, loss, softmax = best_calibration(scores, task.y, task.weights)
        if best is None or loss < best.loss:
            cost = float(costs[index])
            best = _GridPoint(loss=loss, kernel_map=kernel_map, cost=cost, svm=svm, softmax=softmax)
            held_out_scores = scores[index]
    assert best is not None
    tuned = best.refit()
    if anchor is None:
        return tuned
    scoring = tuned.chain[:-1]
    softmax = anchor_threshold(best.softmax, apply_chain(scoring, anchor)[0], held_out_scores, task)
    return replace(tuned, chain=(*scoring, softmax))


@dataclass(frozen=True, eq=False)
class _KernelMap:
    """How standardised features become an SVM's matrix, for one value of γ."""

    gamma: float
    steps: Chain
    """The kernel step, or nothing for a linear kernel."""
    mapping: Floats | None
    """From the output of ``steps`` to explicit features; None for an exact kernel matrix.

    For a linear kernel it is a vector, with a factor for each column.
    """
    antisymmetric: bool = False
    """Whether the kernel's second half of columns is to be subtracted from its first."""

    def matrix(self, z: Floats) -> Floats:
        if self.mapping is None:
            similarity = apply_chain(self.steps, z)
            return np.subtract(*np.hsplit(similarity, 2)) if self.antisymmetric else similarity
        if self.mapping.ndim == 1:
            return np.multiply(z, self.mapping, order="C")
        return apply_chain((*self.steps, Linear(self.mapping, np.zeros(self.mapping.shape[1]))), z)


@dataclass(frozen=True, eq=False, kw_only=True)
class _GridPoint:
    """One pair of γ and C, with its held-out log loss and its calibration."""

    loss: float
    kernel_map: _KernelMap
    cost: float
    svm: LeastSquaresSvm | SoftMarginSvm
    softmax: Softmax

    def refit(self) -> TunedClassifier:
        """Fit to all training rows."""
        coefficients, bias = self.svm.fit(self.cost)
        if (mapping := self.kernel_map.mapping) is not None:
            is_linear = mapping.ndim == 1
            coefficients = mapping[:, None] * coefficients if is_linear else mapping @ coefficients
        elif self.kernel_map.antisymmetric:
            coefficients = np.vstack([coefficients, -coefficients])
        parameters = {"C": self.cost}
        if self.kernel_map.gamma:
            parameters["gamma"] = self.kernel_map.gamma
        return TunedClassifier(
            (*self.kernel_map.steps, Linear(coefficients, bias), self.softmax), parameters
        )


def _kernel_maps(
    z: Floats,
    classifier: BuiltInClassifier,
    column_weights: Floats,
    shares: Floats,
    seed: int,
    antisymmetric: bool,
) -> Iterator[_KernelMap]:
    """Yield one map for a linear kernel, or one per γ for an RBF kernel.

    ``column_weights`` has a row per block: 1 / its width in its columns, and 0 elsewhere.
    """
    if classifier.kernel == "linear":
        yield _KernelMap(0.0, (), np.sqrt(shares @ column_weights))
        return
    exact = len(z) <= MAX_EXACT_ROWS
    support = (
        z if exact else z[np.random.default_rng(seed).choice(len(z), LANDMARKS, replace=False)]
    )
    for gamma in classifier.gammas:
        kernel = Rbf(support, gamma * column_weights, shares)
        mapping = None if exact else nystroem_map(kernel, antisymmetric)
        if antisymmetric:
            kernel = replace(kernel, support=np.vstack([support, -support]))
            mapping = None if mapping is None else np.vstack([mapping, -mapping])
        yield _KernelMap(gamma / z.shape[1], (kernel,), mapping, antisymmetric)


def nystroem_map(kernel: Rbf, antisymmetric: bool = False) -> Floats:
    """Return the Nyström map of a kernel whose support rows are the landmarks.

    It turns similarities to the landmarks into features whose products approximate the kernel.
    """
    opposite = kernel(-kernel.support) if antisymmetric else 0.0
    values, vectors = np.linalg.eigh(kernel(kernel.support) - opposite)
    nonzero = values > 1e-8 * values[-1]
    return vectors[:, nonzero] / np.sqrt(values[nonzero])
