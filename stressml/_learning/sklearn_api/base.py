"""What the public estimators share: checking classes, and finding columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.errors import InputError, unknown_name_error


class EncodedClasses(NamedTuple):
    """The sorted classes, and each row's index into them."""

    classes: Labels
    codes: Ints


def encode_classes(y: Labels) -> EncodedClasses:
    """Check that ``y`` holds at least two classes, and number them."""
    check_classification_targets(y)
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise InputError("y has only one class; at least two are needed.")
    return EncodedClasses(classes, codes)


class ColumnEstimator(BaseEstimator):
    """A base for estimators whose parameters refer to columns by index or by name.

    Missing values pass through the transformers, and are filled in by the classifiers.
    """

    def _validate_matrix(self, X: ArrayLike, reset: bool = False) -> Floats:
        """Return ``X`` as floats. ``reset`` is for ``fit``, and records the columns."""
        if not reset:
            check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=reset)

    def _column_indices(self, columns: Sequence[int | str]) -> Ints:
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

    def _block_indices(self, blocks: Sequence[Sequence[int | str]] | None) -> list[Ints]:
        """Resolve the blocks. By default the last column, such as cortisol, is one of two."""
        if blocks is None:
            columns = np.arange(self.n_features_in_)
            return [part for part in (columns[:-1], columns[-1:]) if len(part)]
        return [self._column_indices(block) for block in blocks]

    def _input_names(self, input_features: ArrayLike | None) -> Labels:
        check_is_fitted(self)
        fitted_names = getattr(
            self, "feature_names_in_", [f"x{k}" for k in range(self.n_features_in_)]
        )
        return np.asarray(fitted_names if input_features is None else input_features, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
