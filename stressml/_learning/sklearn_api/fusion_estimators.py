"""The four fusion strategies as scikit-learn estimators, for users' own pipelines.

``blocks`` is always a list with one list of column indices or names per biomarker.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from stressml._core.array_types import Floats, Labels
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.public_names import public
from stressml._learning.classifiers import CLASSIFIERS, ClassificationTask
from stressml._learning.preprocessing import fit_scale
from stressml._learning.sklearn_api.base import ColumnEstimator, encode_classes
from stressml._learning.steps import Average, Chain, Modulus, Scale, apply_chain
from stressml._learning.tuning import BuiltInClassifier, make_task, tune_classifier


@public()
class SerialFusion(TransformerMixin, ColumnEstimator):
    """Fuse blocks of columns by placing them side by side, in the order given.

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
        self._validate_matrix(X, reset=True)
        self.blocks_ = self._block_indices(self.blocks)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return self._validate_matrix(X)[:, np.concatenate(self.blocks_)]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        return self._input_names(input_features)[np.concatenate(self.blocks_)]


@public()
class EuclideanFusion(SerialFusion):
    """Fuse blocks as |a + ib|, column by column: b is the last block, and a is the others joined.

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
        return self._modulus()(self._validate_matrix(X))

    def _modulus(self) -> Modulus:
        check_is_fitted(self)
        return Modulus(np.concatenate([np.empty(0, int), *self.blocks_[:-1]]), self.blocks_[-1])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        width = max(len(self._modulus().a), len(self._modulus().b))
        return np.array([f"modulus{k}" for k in range(width)], dtype=object)


class _FusionClassifier(ClassifierMixin, ColumnEstimator):
    """A base for the fusions that include their classifier. Subclasses supply ``_fuse``."""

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
        """Fit the fusion. ``groups`` names each row's subject, for tuning and calibration."""
        for kind, choices in (("model", CLASSIFIERS), ("kernel", ("linear", "rbf"))):
            if getattr(self, kind) not in choices:
                raise unknown_name_error(kind, getattr(self, kind), choices)
        x, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        self.classes_, codes = encode_classes(labels)
        subjects = np.arange(len(x)) if groups is None else np.asarray(groups)
        check_consistent_length(x, subjects)
        self.blocks_ = self._block_indices(self.blocks)
        task = make_task(codes, subjects, 0)
        classifier = BuiltInClassifier(self.model, self.kernel)
        self._chain = self._fuse(x, fit_scale(x), task, classifier)
        return self

    def _fuse(
        self, x: Floats, scale: Scale, task: ClassificationTask, classifier: BuiltInClassifier
    ) -> Chain:
        """Return the fitted steps from ``x`` to class probabilities."""
        raise NotImplementedError

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return class probabilities, calibrated as if the classes were equally common."""
        x = self._validate_matrix(X)
        return apply_chain(self._chain, x)

    def predict(self, X: ArrayLike) -> Labels:
        """Return the likeliest class of each row."""
        codes = self.predict_proba(X).argmax(axis=1)
        return self.classes_[codes]


@public()
class KernelFusion(_FusionClassifier):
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

    def _fuse(
        self, x: Floats, scale: Scale, task: ClassificationTask, classifier: BuiltInClassifier
    ) -> Chain:
        shares = (
            np.ones(len(self.blocks_)) if self.weights is None else np.asarray(self.weights, float)
        )
        if shares.shape != (len(self.blocks_),) or shares.min() < 0 or not shares.any():
            raise InputError("weights needs one non-negative number per block, not all zero.")
        return (scale, *tune_classifier(scale(x), task, classifier, self.blocks_, shares).chain)


@public()
class DecisionFusion(_FusionClassifier):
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

    def _fuse(
        self, x: Floats, scale: Scale, task: ClassificationTask, classifier: BuiltInClassifier
    ) -> Chain:
        scales = [scale.for_columns(block) for block in self.blocks_]
        return (
            Average(
                tuple((step, *tune_classifier(step(x), task, classifier).chain) for step in scales)
            ),
        )
