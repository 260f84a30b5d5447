"""The LS-SVM as a scikit-learn classifier."""

from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.validation import check_is_fitted, validate_data

from stressml._core.array_types import Floats, Labels
from stressml._core.errors import InputError, unknown_name_error, warn
from stressml._core.public_names import public
from stressml._learning.classifiers import signed_targets
from stressml._learning.sklearn_api.base import encode_classes
from stressml._learning.steps import Chain, Linear, Rbf, apply_chain
from stressml._learning.tuning import nystroem_map


@public()
class LSSVC(ClassifierMixin, BaseEstimator):
    """Least-squares support vector classifier (Suykens and Vandewalle, 1999).

    It solves one linear system with a bias term. More than two classes are each set against the
    rest. Past 10,000 rows the RBF kernel is approximated from 1,000 of them, with a warning.

    Parameters
    ----------
    C
        The dimensionless weight of the squared errors; smaller values regularise more.
    kernel
        ``rbf`` or ``linear``.
    gamma
        The RBF kernel's factor, in 1 / (unit of X)², or ``scale`` for 1 / (number of features ×
        variance of X).
    class_weight
        None, ``balanced``, or a weight per class.

    Examples
    --------
    With one row of each class at ±1, the slope is 2C / (2C + 1).

    >>> from stressml import LSSVC
    >>> classifier = LSSVC(C=2, kernel="linear").fit([[-1], [1]], ["rest", "stress"])
    >>> classifier.coef_.round(3).tolist()
    [[0.8]]
    >>> classifier.predict([[-3], [0.5]]).tolist()
    ['rest', 'stress']
    """

    _MAX_EXACT_ROWS: ClassVar[int] = 10_000
    _LANDMARKS: ClassVar[int] = 1000

    def __init__(
        self,
        C: float = 1.0,
        *,
        kernel: str = "rbf",
        gamma: float | str = "scale",
        class_weight: dict[Any, float] | str | None = None,
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.gamma = gamma
        self.class_weight = class_weight

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the classifier. Rows with a ``sample_weight`` of 0 are left out."""
        self._check_parameters()
        x, labels = validate_data(self, X, y, dtype=np.float64)
        weights = (
            np.ones(len(x)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
        )
        if weights.shape != (len(x),) or not np.all(weights >= 0) or not weights.any():
            raise InputError("sample_weight needs one non-negative weight per row, not all zero.")
        used = weights > 0
        x, labels, weights = x[used], labels[used], weights[used]
        self.classes_, codes = encode_classes(labels)
        if self.class_weight == "balanced":
            by_class = weights.sum() / (len(self.classes_) * np.bincount(codes, weights))
        else:
            by_class = compute_class_weight(self.class_weight, classes=self.classes_, y=labels)
        costs = self.C * weights * by_class[codes]
        targets = signed_targets(codes, len(self.classes_))
        if self.kernel == "linear":
            linear = _solve_primal(x, targets, costs)
            self._chain: Chain = (linear,)
            self.coef_ = linear.weights.T
        else:
            kernel, linear = self._fit_rbf(x, targets, costs, weights)
            self._chain = (kernel, linear)
            self.support_vectors_ = kernel.support
            self.dual_coef_ = linear.weights.T
        self.intercept_ = linear.bias
        return self

    def _check_parameters(self) -> None:
        if self.kernel not in ("rbf", "linear"):
            raise unknown_name_error("kernel", self.kernel, ("rbf", "linear"))
        for name, value in (("C", self.C), ("gamma", 1 if self.gamma == "scale" else self.gamma)):
            if not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise InputError(f"{name} must be a number above 0, not {value!r}.")

    def _fit_rbf(
        self, x: Floats, targets: Floats, costs: Floats, weights: Floats
    ) -> tuple[Rbf, Linear]:
        mean = np.average(x.mean(axis=1), weights=weights)
        variance = np.average(((x - mean) ** 2).mean(axis=1), weights=weights)
        gamma = 1 / (x.shape[1] * (variance or 1)) if self.gamma == "scale" else self.gamma
        gammas = np.full((1, x.shape[1]), gamma)
        if len(x) <= self._MAX_EXACT_ROWS:
            kernel = Rbf(x, gammas, np.ones(1))
            return kernel, _solve_dual(kernel(x), targets, costs)
        warn(f"with {len(x)} rows, the RBF kernel is a Nyström approximation")
        kernel = Rbf(x[np.linspace(0, len(x) - 1, self._LANDMARKS).astype(int)], gammas, np.ones(1))
        mapping = nystroem_map(kernel)
        linear = _solve_primal(apply_chain((kernel,), x) @ mapping, targets, costs)
        return kernel, Linear(mapping @ linear.weights, linear.bias)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return a score per class, or for two classes one that is positive for the second."""
        check_is_fitted(self)
        scores = apply_chain(self._chain, validate_data(self, X, dtype=np.float64, reset=False))
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> Labels:
        """Return the class with the highest score for each row."""
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]


def _solve_dual(kernel: Floats, targets: Floats, costs: Floats) -> Linear:
    """Solve for the dual coefficients and the bias, with a C per row. ``kernel`` is overwritten."""
    kernel[np.diag_indices(len(kernel))] += 1 / np.maximum(costs, 1e-200)
    right = np.column_stack([np.ones(len(kernel)), targets])
    solved = solve(kernel, right, assume_a="pos", overwrite_a=True, check_finite=False)
    bias = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
    return Linear(solved[:, 1:] - solved[:, :1] * bias, bias)


def _solve_primal(x: Floats, targets: Floats, costs: Floats) -> Linear:
    """Solve for the feature weights and the bias, with a C per row."""
    mean_x, mean_target = (np.average(values, axis=0, weights=costs) for values in (x, targets))
    weighted = (x - mean_x).T * costs
    weights = np.linalg.solve(weighted @ (x - mean_x) + np.eye(x.shape[1]), weighted @ targets)
    return Linear(weights, mean_target - mean_x @ weights)
