"""A user's scikit-learn classifier, in place of a built-in one.

scikit-learn is slow to import, so it is imported only where such a classifier is used.
"""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Labels
from stressml._core.errors import InputError
from stressml._learning.classifiers import ClassificationTask
from stressml._learning.preprocessing import varying_columns
from stressml._learning.steps import (
    Average,
    Chain,
    Linear,
    Scale,
    Softmax,
    Step,
    UserEstimator,
    apply_chain,
)

_UNLIMITED = 1e300
"""A clipping limit that no value reaches. A model file cannot hold infinity."""
_PROBE_SDS = (0.1, 1.0, 3.0, 30.0)
"""The spreads, in training SDs, of the random rows that test a classifier for linearity."""
_PROBES_PER_SD = 64


@dataclass(frozen=True, eq=False)
class UserClassifier:
    """A user's unfitted estimator, with the class and feature names that it may refer to."""

    estimator: Any
    classes: tuple[str, ...] = ()
    features: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type):
            name = self.estimator.__name__
            raise InputError(f"the model must be an instance. Write {name}(), not {name}.")
        from sklearn.base import is_classifier

        tagged = hasattr(self.estimator, "__sklearn_tags__") and is_classifier(self.estimator)
        from_sklearn = type(self.estimator).__module__.startswith("sklearn.")
        if not tagged and (from_sklearn or not hasattr(self.estimator, "predict")):
            raise InputError(f"{self.name} is no classifier. Give one that predicts classes.")

    @property
    def is_calibrated(self) -> bool:
        """Whether the reported probabilities are the estimator's ``predict_proba``, unchanged."""
        # A stacking classifier shows its predict_proba only once it is fitted.
        is_stacking = hasattr(self.estimator, "final_estimator")
        has_probabilities = is_stacking or hasattr(self.estimator, "predict_proba")
        return has_probabilities and not _has_threshold(self.estimator)

    @property
    def name(self) -> str:
        """The name in reports, such as "SVC pipeline"."""
        steps = getattr(self.estimator, "steps", None)
        last = type(steps[-1][1] if steps else self.estimator).__name__
        return f"{last} pipeline" if steps else last

    @property
    def has_pipeline(self) -> bool:
        """Whether the estimator is or holds a pipeline, and so does its scaling itself."""
        from sklearn.pipeline import Pipeline

        return any(isinstance(part, Pipeline) for part in _components(self.estimator))

    @property
    def could_weigh_classes(self) -> bool:
        """Whether the estimator has a ``class_weight`` parameter that is not set."""
        parameters = self.estimator.get_params().items()
        return any(name.endswith("class_weight") and value is None for name, value in parameters)

    def adapt_scale(self, scale: Scale, rows: int) -> Scale:
        """Make ``scale`` act as SimpleImputer and, except for a pipeline, as StandardScaler."""
        if self.has_pipeline:
            width = len(scale.columns)
            return replace(scale, centre=np.zeros(width), spread=np.ones(width), limit=_UNLIMITED)
        spread = np.where(
            varying_columns(scale), scale.spread * np.sqrt(1 - 1 / rows), scale.spread
        )
        return replace(scale, spread=spread, limit=_UNLIMITED)

    def fit(
        self, x: Floats, task: ClassificationTask, columns: Ints | None = None
    ) -> UserEstimator:
        """Fit a clone, seeded where it has no seed. ``columns`` says which features ``x`` holds."""
        from sklearn.base import clone
        from sklearn.compose import ColumnTransformer

        names = None
        if columns is not None and any(
            isinstance(part, ColumnTransformer) for part in _components(self.estimator)
        ):
            names = [self.features[k] for k in columns]
        labels = self._labels(int(task.y.max()) + 1)
        with _as_input_error(self.name, "fitted"):
            estimator = with_seed(clone(self.estimator), task.seed)
            estimator.set_params(**_subject_splits(estimator, task))
            groups = dict.fromkeys(_group_arguments(estimator), task.subjects)
            estimator.fit(_with_column_names(x, names), labels[task.y], **groups)
        return UserEstimator(
            FittedUserClassifier(estimator, labels, names, x.mean(axis=0), x.std(axis=0))
        )

    def _labels(self, count: int) -> Labels:
        """Return the label that the estimator sees for each class.

        Numbers suit every library, but a parameter such as ``class_weight`` may name the classes.
        """
        for part in _components(self.estimator):
            mentioned = (
                list(part) if isinstance(part, dict) else [part] if isinstance(part, str) else []
            )
            if any(str(name) in self.classes for name in mentioned):
                are_integers = all(name.lstrip("-").isdecimal() for name in self.classes)
                if isinstance(mentioned[0], str):
                    return np.array(self.classes, object)
                if are_integers:
                    return np.array(self.classes, int)
        return np.arange(count)


def with_seed(estimator: Any, seed: int) -> Any:
    """Set every ``random_state`` of the estimator that is None to ``seed``, and return it."""
    parameters = estimator.get_params().items()
    unseeded = [
        name for name, value in parameters if name.endswith("random_state") and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unseeded, seed))


def _group_arguments(estimator: Any) -> Iterator[str]:
    """Yield the arguments of ``fit`` that take subjects, so that inner folds keep them whole."""
    if steps := getattr(estimator, "steps", None):
        for name, step in steps:
            yield from (f"{name}__{argument}" for argument in _group_arguments(step))
    elif hasattr(estimator, "fit") and "groups" in inspect.signature(estimator.fit).parameters:
        yield "groups"


def _subject_splits(estimator: Any, task: ClassificationTask) -> dict[str, Any]:
    """Return parameters that replace each group splitter by its folds of these subjects."""
    return {
        name: list(splitter.split(task.y, task.y, task.subjects))
        for name, splitter in estimator.get_params().items()
        if hasattr(splitter, "split") and "Group" in type(splitter).__name__
    }


def _components(estimator: Any) -> list[Any]:
    """List the estimator, and the values of its parameters at every depth."""
    return [estimator, *estimator.get_params().values()]


def _has_threshold(estimator: Any) -> bool:
    """Return whether it decides by a custom threshold, rather than for the likeliest class."""
    return any("ThresholdClassifier" in type(part).__name__ for part in _components(estimator))


@contextmanager
def _as_input_error(name: str, action: str) -> Iterator[None]:
    """Turn an estimator's failure into an ``InputError`` that names it."""
    try:
        yield
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{name} could not be {action}: {error}") from error


def _with_column_names(x: Floats, names: list[str] | None) -> Any:
    return x if names is None else pd.DataFrame(x, columns=names)


@dataclass(frozen=True, eq=False)
class FittedUserClassifier:
    """A user's fitted classifier, called for probabilities in stressml's order of classes."""

    estimator: Any
    labels: Labels
    """The label that the estimator knows each class by."""
    names: list[str] | None
    """The column names, if the estimator needs a DataFrame."""
    centre: Floats
    """Each column's mean in the training rows."""
    spread: Floats
    """Each column's SD in the training rows."""

    def __call__(self, x: Floats) -> Floats:
        if not len(x):
            return np.empty((0, len(self.labels)))
        with _as_input_error(type(self.estimator).__name__, "applied"):
            probabilities = self._probabilities(x)
            if _has_threshold(self.estimator):  # The predicted class must be the likeliest class.
                return (probabilities + self._one_hot_predictions(x)) / 2
            return probabilities

    def _one_hot_predictions(self, x: Floats) -> Floats:
        predicted = np.asarray(self.estimator.predict(_with_column_names(x, self.names)))
        return (predicted[:, None] == self.labels).astype(float)

    def _probabilities(self, x: Floats) -> Floats:
        rows = _with_column_names(x, self.names)
        if hasattr(self.estimator, "predict_proba"):
            return np.asarray(self.estimator.predict_proba(rows), float)[:, self._order]
        if (scores := self.scores(x)) is not None:
            return self._softmax(scores)
        return self._one_hot_predictions(x)

    def scores(self, x: Floats) -> Floats | None:
        """Return the decision function: a column per class, or one for two. None if it has none."""
        if not hasattr(self.estimator, "decision_function"):
            return None
        scores = np.asarray(
            self.estimator.decision_function(_with_column_names(x, self.names)), float
        )
        if scores.ndim == 1:
            return scores[:, None] if self._order[1] else -scores[:, None]
        by_pairs = "ovo" in (part for part in _components(self.estimator) if isinstance(part, str))
        return None if by_pairs or scores.shape[1] != len(self.labels) else scores[:, self._order]

    def as_linear_chain(self) -> Chain | None:
        """Return array steps with the same probabilities, or None if it proves not to be linear."""
        step = np.where(self.spread > 0, self.spread, 1.0)
        scores = self.scores(self.centre + np.vstack([np.zeros(len(step)), np.diag(step)]))
        if scores is None:
            return None
        weights = (scores[1:] - scores[0]) / step[:, None]
        linear = Linear(weights, scores[0] - self.centre @ weights)
        noise = np.random.default_rng(0).normal(size=(_PROBES_PER_SD, len(step)))
        probes = self.centre + step * np.vstack([size * noise for size in _PROBE_SDS])
        chain = (linear, self._softmax)
        probe_scores = np.asarray(self.scores(probes))
        same_scores = np.allclose(linear(probes), probe_scores, rtol=1e-7, atol=1e-7)
        if same_scores and np.allclose(apply_chain(chain, probes), self(probes), rtol=0, atol=1e-7):
            return chain
        return None

    @property
    def _softmax(self) -> Softmax:
        return Softmax(1.0, np.zeros(len(self.labels)))

    @property
    def _order(self) -> Ints:
        """The position of each class among the estimator's classes, which are sorted."""
        return np.argsort(np.argsort(self.labels))


def convert_to_arrays(chain: Chain) -> Chain:
    """Replace each user's classifier in a chain by array steps, where it is linear."""
    steps: list[Step] = []
    for step in chain:
        if isinstance(step, Average):
            steps.append(Average(tuple(map(convert_to_arrays, step.chains))))
        elif isinstance(step, UserEstimator) and isinstance(step.answer, FittedUserClassifier):
            steps += _linear_chain_or_none(step.answer) or [step]
        else:
            steps.append(step)
    return tuple(steps)


def _linear_chain_or_none(classifier: FittedUserClassifier) -> Chain | None:
    try:
        with np.errstate(all="ignore"):
            return classifier.as_linear_chain()
    except ValueError:  # A pipeline may refuse the probes, as a logarithm does. It is not linear.
        return None


def required_packages(chain: Chain) -> set[str]:
    """Return the packages that the users' classifiers in a chain come from."""
    packages = set()
    for step in chain:
        if isinstance(step, Average):
            packages |= {name for inner in step.chains for name in required_packages(inner)}
        elif isinstance(step, UserEstimator) and isinstance(step.answer, FittedUserClassifier):
            parts = _components(step.answer.estimator)
            packages |= {type(part).__module__.partition(".")[0] for part in parts}
        elif isinstance(step, UserEstimator) and hasattr(step.answer, "inner"):
            # The wrapper from antisymmetric_classifier, which imports this module.
            packages |= required_packages((step.answer.inner,))
    return packages
