"""Reactivity from rest to stress as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin

from stressml._core.array_types import Floats, Labels
from stressml._core.errors import InputError
from stressml._core.public_names import public
from stressml._learning.preprocessing import fit_reactivity
from stressml._learning.sklearn_api.base import ColumnEstimator


@public()
class ReactivityNormalizer(TransformerMixin, ColumnEstimator):
    """Compute reactivity, (value under stress − value at rest) / SD at rest, per subject (row).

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
        """Learn each measure's SD at rest. ``y`` is ignored."""
        x = self._validate_matrix(X, reset=True)
        first_half, second_half = np.array_split(np.arange(x.shape[1]), 2)
        rest = first_half if self.rest is None else self._column_indices(self.rest)
        stress = second_half if self.stress is None else self._column_indices(self.stress)
        self._own_sd = None if self.rest_sd is None else self._column_indices(self.rest_sd)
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
        """Return the reactivity, shape (subjects, measures)."""
        x = self._validate_matrix(X)
        reactivity = self._change(x[:, self._columns])
        if self._own_sd is None:
            return reactivity
        subject_sd = x[:, self._own_sd]
        return reactivity * self.scale_ / np.where(subject_sd > 0, subject_sd, self.scale_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Labels:
        return self._input_names(input_features)[self._columns[len(self.scale_) :]] + "_reactivity"
