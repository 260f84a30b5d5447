"""Genetic feature selection as a scikit-learn selector."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from stressml._core.array_types import Mask
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.public_names import public
from stressml._learning.preprocessing import fit_scale
from stressml._learning.selection.feature_selection import FITNESS, SearchSettings, select_features
from stressml._learning.sklearn_api.base import encode_classes
from stressml._learning.splits import encode_labels


@public()
class GeneticSelector(SelectorMixin, BaseEstimator):
    """Select features by a genetic algorithm, scored on folds of whole subjects.

    Features are standardised for scoring, and missing values count as the mean. Put the selector
    inside the cross-validation: the best score of its search is optimistic.

    Parameters
    ----------
    population
        The number of subsets in a generation.
    generations
        The number of generations at most.
    random_state
        The seed. The global ``random`` state is left as it was.
    estimator
        Any classifier to score subsets with; by default a compiled 3-nearest-neighbours.
    fitness
        ``balanced-error``, plus 0.002 per feature; or ``aimie-salleh``, that of Aimie-Salleh et al.
        (2019).
    max_features
        The number of features in the largest subset allowed.
    patience
        Stop after this many generations without improvement; None never stops early.
    cv
        The number of inner folds.
    n_jobs
        The number of processes for a custom ``estimator``. The result does not depend on it.

    Attributes
    ----------
    support_
        Which features were chosen.
    history_
        The best fitness after each generation; lower is better.
    n_evaluations_
        The number of distinct subsets scored. None is scored twice.

    Examples
    --------
    Column 2 alone separates the classes, and any further feature has a cost.

    >>> import numpy as np
    >>> from stressml import GeneticSelector
    >>> y = np.repeat([0, 1], 20)
    >>> X = np.random.default_rng(0).normal(size=(40, 4))
    >>> X[:, 2] += 20 * y
    >>> GeneticSelector(random_state=0).fit(X, y).get_support(indices=True).tolist()
    [2]
    """

    def __init__(
        self,
        population: int = SearchSettings.population,
        generations: int = SearchSettings.generations,
        random_state: int | np.random.RandomState | None = None,
        *,
        estimator: Any = None,
        fitness: str = SearchSettings.fitness,
        max_features: int | None = None,
        patience: int | None = SearchSettings.patience,
        cv: int = SearchSettings.folds,
        n_jobs: int | None = None,
    ) -> None:
        self.population = population
        self.generations = generations
        self.random_state = random_state
        self.estimator = estimator
        self.fitness = fitness
        self.max_features = max_features
        self.patience = patience
        self.cv = cv
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Run the search. ``groups`` names each row's subject; by default each row is one."""
        minimums = {"population": 4, "generations": 0, "cv": 2, "max_features": 1, "patience": 1}
        for name, minimum in minimums.items():
            value = getattr(self, name)
            optional = value is None and name in ("max_features", "patience")
            if not optional and not (isinstance(value, Integral) and int(value) >= minimum):
                raise InputError(f"{name} must be a whole number from {minimum}, not {value!r}.")
        if self.fitness not in FITNESS:
            raise unknown_name_error("fitness", self.fitness, FITNESS)
        x, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        codes = encode_classes(labels).codes
        subjects = np.arange(len(x)) if groups is None else encode_labels(np.asarray(groups))
        check_consistent_length(x, subjects)
        if not subjects.any():
            raise InputError("groups names one subject; the inner folds need at least two.")
        search = SearchSettings(
            population=self.population,
            generations=self.generations,
            max_features=self.max_features,
            fitness=self.fitness,
            patience=self.patience,
            folds=self.cv,
            estimator=self.estimator,
            jobs=self.n_jobs,
        )
        seed = int(check_random_state(self.random_state).randint(2**31))
        result = select_features(fit_scale(x)(x), codes, subjects, search, seed)
        self.support_ = result.mask
        self.n_evaluations_ = result.evaluations
        self.history_ = np.array(result.best_fitness)
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
