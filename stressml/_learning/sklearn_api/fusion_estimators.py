"""Reactivity and fusion as scikit-learn estimators, for users' own pipelines.

``blocks`` is always a list with one list of column indices or names per biomarker.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.errors import InputError, unknown_name_error
from stressml._learning.classifiers import CLASSIFIERS, Task
from stressml._learning.preprocessing import fit_reactivity, fit_scale
from stressml._learning.sklearn_api.lssvc import encode_classes
from stressml._learning.steps import Average, Chain, Modulus, Scale, apply
from stressml._learning.tuning import Classifier, make_task, tune


class _OnColumns(BaseEstimator):
    """Missing values pass through the transformers, and are filled in by the classifiers."""

    def _matrix(self, X: ArrayLike, reset: bool = False) -> Floats:
        if not reset:
            check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=reset)

    def _indices(self, columns: Sequence[int | str]) -> Ints:
        names = list(getattr(self, "feature_names_in_", []))
        count = self.n_features_in_
        for column in columns:
            if isinstance(column, str) and column not in names:
                raise unknown_name_error("column", column, names)
            if not isinstance(column, str) and not -count <= column < count:
                # scikit-learn's estimator checks look for the literal "feature(s)".
                raise InputError(f"there is no column {column}: X has {count} feature(s).")
        if not len(columns):
            raise InputError("a block has no columns.")
        return np.array([names.index(c) if isinstance(c, str) else c % count for c in columns])

    def _blocks(self, blocks: Sequence[Sequence[int | str]] | None) -> list[Ints]:
        """By default the last column is one block, as cortisol is, and the others another."""
        if blocks is None:
            every = np.arange(self.n_features_in_)
            return [part for part in (every[:-1], every[-1:]) if len(part)]
        return [self._indices(block) for block in blocks]

    def _names(self, input_features: ArrayLike | None) -> Labels:
        check_is_fitted(self)
        own = getattr(self, "feature_names_in_", [f"x{k}" for k in range(self.n_features_in_)])
        return np.asarray(own if input_features is None else input_features, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class ReactivityNormalizer(TransformerMixin, _OnColumns):
    """(value under stress − value at rest) / SD at rest, with a row per subject.

    Parameters
    ----------
    rest
        Indices or names of the columns at rest, each in any unit. By default the first half.
    stress
        The matching columns under stress, in the same units. By default the second half.
    rest_sd
        The matching columns with each subject's own resting SD, in the same units. Where known, it
        is used in place of ``scale_``.

    Attributes
    ----------
    scale_
        Each measure's SD at rest, learned across the training subjects.

    Examples
    --------
    The resting values 10, 12 and 14 have an SD of 2.

    >>> from stressml import ReactivityNormalizer
    >>> ReactivityNormalizer().fit_transform([[10, 12], [12, 16], [14, 12]]).tolist()
    [[1.0], [2.0], [-1.0]]
    """

    def __init__(
        self,
        rest: Sequence[int | str] | None = None,
        stress: Sequence[int | str] | None = None,
        *,
        rest_sd: Sequence[int | str] | None = None,
    ) -> None:
        self.rest = rest
        self.stress = stress
        self.rest_sd = rest_sd

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        x = self._matrix(X, reset=True)
        first_half, second_half = np.array_split(np.arange(x.shape[1]), 2)
        rest = first_half if self.rest is None else self._indices(self.rest)
        stress = second_half if self.stress is None else self._indices(self.stress)
        self._own_sd = None if self.rest_sd is None else self._indices(self.rest_sd)
        if len(rest) != len(stress) or (
            self._own_sd is not None and len(self._own_sd) != len(rest)
        ):
            # scikit-learn's estimator checks look for the literal "feature(s)".
            raise InputError(
                f"rest, stress and rest_sd must list equally many columns, but X with {x.shape[1]} "
                f"feature(s) gives {len(rest)} at rest and {len(stress)} under stress."
            )
        self._columns = np.concatenate([rest, stress])
        self._change = fit_reactivity(x[:, self._columns])
        self.scale_ = self._change.scale
        return self

    def transform(self, X: ArrayLike) -> Floats:
        x = self._matrix(X)
        reactivity = self._change(x[:, self._columns])
        if self._own_sd is None:
            return reactivity
        own_sd = x[:, self._own_sd]
        return reactivity * self.scale_ / np.where(own_sd > 0, own_sd, self.scale_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        return self._names(input_features)[self._columns[len(self.scale_) :]] + "_reactivity"


class SerialFusion(TransformerMixin, _OnColumns):
    """The blocks side by side, in the order given.

    Parameters
    ----------
    blocks
        One list of column indices or names per biomarker. By default the last column is one block,
        and the others are another.

    Examples
    --------
    >>> from stressml import SerialFusion
    >>> SerialFusion([[2], [0, 1]]).fit_transform([[1, 2, 3]]).tolist()
    [[3.0, 1.0, 2.0]]
    """

    def __init__(self, blocks: Sequence[Sequence[int | str]] | None = None) -> None:
        self.blocks = blocks

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        self._matrix(X, reset=True)
        self.blocks_ = self._blocks(self.blocks)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return self._matrix(X)[:, np.concatenate(self.blocks_)]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        return self._names(input_features)[np.concatenate(self.blocks_)]


class EuclideanFusion(SerialFusion):
    """|a + ib| element by element: b is the last block, and a is the others side by side.

    The shorter of the two is padded with zeros, so b pairs with a's first columns only. The modulus
    drops the sign, so do not centre the features before it.

    Parameters
    ----------
    blocks
        One list of column indices or names per biomarker. By default the last column is one block,
        and the others are another. Columns that are paired should share a unit, such as resting
        SDs.

    Examples
    --------
    |3 + 4i| is 5, and |−2 + 0i| is 2.

    >>> from stressml import EuclideanFusion
    >>> EuclideanFusion([[0, 1], [2]]).fit_transform([[3, -2, 4]]).tolist()
    [[5.0, 2.0]]
    """

    def transform(self, X: ArrayLike) -> Floats:
        return self._modulus()(self._matrix(X))

    def _modulus(self) -> Modulus:
        check_is_fitted(self)
        return Modulus(np.concatenate([np.empty(0, int), *self.blocks_[:-1]]), self.blocks_[-1])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        width = max(len(self._modulus().a), len(self._modulus().b))
        return np.array([f"modulus{k}" for k in range(width)], dtype=object)


class _FusedClassifier(ClassifierMixin, _OnColumns):
    def __init__(
        self,
        blocks: Sequence[Sequence[int | str]] | None = None,
        *,
        model: str = "lssvm",
        kernel: str = "linear",
    ) -> None:
        self.blocks = blocks
        self.model = model
        self.kernel = kernel

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """``groups`` names each row's subject, for the inner tuning and calibration."""
        for kind, choices in (("model", CLASSIFIERS), ("kernel", ("linear", "rbf"))):
            if getattr(self, kind) not in choices:
                raise unknown_name_error(kind, getattr(self, kind), choices)
        x, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        self.classes_, codes = encode_classes(labels)
        subjects = np.arange(len(x)) if groups is None else np.asarray(groups)
        check_consistent_length(x, subjects)
        self.blocks_ = self._blocks(self.blocks)
        task = make_task(codes, subjects, 0)
        classifier = Classifier(self.model, self.kernel)
        self._chain = self._fuse(x, fit_scale(x), task, classifier)
        return self

    def _fuse(self, x: Floats, scale: Scale, task: Task, classifier: Classifier) -> Chain:
        raise NotImplementedError

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Calibrated as if the classes were equally common."""
        x = self._matrix(X)
        return apply(self._chain, x)

    def predict(self, X: ArrayLike) -> Labels:
        chosen = self.predict_proba(X).argmax(axis=1)
        return self.classes_[chosen]


class KernelFusion(_FusedClassifier):
    """A tuned ``svm`` or ``lssvm`` on a weighted sum of one kernel per block.

    Each kernel is scaled by its block's width, so 83 columns do not drown one.

    Parameters
    ----------
    blocks
        One list of column indices or names per biomarker. By default the last column is one block,
        and the others are another. Columns may have any unit, since they are standardised.
    model
        ``lssvm`` or ``svm``.
    kernel
        ``linear`` or ``rbf``.
    weights
        A non-negative, dimensionless number per block. By default they are equal.

    Examples
    --------
    The classes lie ten SDs apart in every column.

    >>> import numpy as np
    >>> from stressml import KernelFusion
    >>> y = np.repeat([0, 1], 10)
    >>> X = np.random.default_rng(0).normal(size=(20, 3)) + 10 * y[:, None]
    >>> fusion = KernelFusion([[0, 1], [2]]).fit(X, y)
    >>> fusion.predict([[0, 0, 0], [10, 10, 10]]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        blocks: Sequence[Sequence[int | str]] | None = None,
        *,
        model: str = "lssvm",
        kernel: str = "linear",
        weights: Sequence[float] | None = None,
    ) -> None:
        super().__init__(blocks, model=model, kernel=kernel)
        self.weights = weights

    def _fuse(self, x: Floats, scale: Scale, task: Task, classifier: Classifier) -> Chain:
        shares = (
            np.ones(len(self.blocks_)) if self.weights is None else np.asarray(self.weights, float)
        )
        if shares.shape != (len(self.blocks_),) or shares.min() < 0 or not shares.any():
            raise InputError("weights needs one non-negative number per block, not all zero.")
        return (scale, *tune(scale(x), task, classifier, self.blocks_, shares).chain)


class DecisionFusion(_FusedClassifier):
    """The mean of the calibrated probabilities of a tuned ``svm`` or ``lssvm`` per block.

    Parameters
    ----------
    blocks
        One list of column indices or names per biomarker. By default the last column is one block,
        and the others are another. Columns may have any unit, since they are standardised.
    model
        ``lssvm`` or ``svm``.
    kernel
        ``linear`` or ``rbf``.

    Examples
    --------
    The classes lie ten SDs apart in every column.

    >>> import numpy as np
    >>> from stressml import DecisionFusion
    >>> y = np.repeat([0, 1], 10)
    >>> X = np.random.default_rng(0).normal(size=(20, 3)) + 10 * y[:, None]
    >>> fusion = DecisionFusion([[0, 1], [2]]).fit(X, y)
    >>> fusion.predict([[0, 0, 0], [10, 10, 10]]).tolist()
    [0, 1]
    """

    def _fuse(self, x: Floats, scale: Scale, task: Task, classifier: Classifier) -> Chain:
        parts = [scale.only(block) for block in self.blocks_]
        return (Average(tuple((p, *tune(p(x), task, classifier).chain) for p in parts)),)
