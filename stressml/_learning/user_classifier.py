"""A user's own scikit-learn classifier, in the place of ours.

scikit-learn is slow to import, so it is imported only where such a classifier is at work.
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
from stressml._learning.classifiers import Task
from stressml._learning.preprocessing import varying
from stressml._learning.steps import (
    Average,
    Chain,
    Linear,
    Scale,
    Softmax,
    Step,
    UserEstimator,
    apply,
)

_UNLIMITED = 1e300
_PROBE_SDS = (0.1, 1.0, 3.0, 30.0)
_PROBES = 64


@dataclass(frozen=True, eq=False)
class UserClassifier:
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
        """Whether the probabilities that we report are the classifier's own."""
        # A stacking classifier shows its predict_proba only once it is fitted.
        fitted_later = hasattr(self.estimator, "final_estimator")
        has_own = fitted_later or hasattr(self.estimator, "predict_proba")
        return has_own and not _has_threshold(self.estimator)

    @property
    def name(self) -> str:
        steps = getattr(self.estimator, "steps", None)
        last = type(steps[-1][1] if steps else self.estimator).__name__
        return f"{last} pipeline" if steps else last

    @property
    def parts(self) -> list[Any]:
        return _parts(self.estimator)

    @property
    def prepares_itself(self) -> bool:
        from sklearn.pipeline import Pipeline

        return any(isinstance(part, Pipeline) for part in self.parts)

    @property
    def could_weigh_classes(self) -> bool:
        parameters = self.estimator.get_params().items()
        return any(name.endswith("class_weight") and value is None for name, value in parameters)

    def preparation(self, scale: Scale, rows: int) -> Scale:
        """What scikit-learn's SimpleImputer does and, unless it is a pipeline, StandardScaler."""
        if self.prepares_itself:
            width = len(scale.columns)
            return replace(scale, centre=np.zeros(width), spread=np.ones(width), limit=_UNLIMITED)
        spread = np.where(varying(scale), scale.spread * np.sqrt(1 - 1 / rows), scale.spread)
        return replace(scale, spread=spread, limit=_UNLIMITED)

    def fit(self, x: Floats, task: Task, columns: Ints | None = None) -> UserEstimator:
        """A fresh copy, seeded where it has no seed. ``columns`` says which features ``x`` has."""
        from sklearn.base import clone
        from sklearn.compose import ColumnTransformer

        names = None
        if columns is not None and any(isinstance(part, ColumnTransformer) for part in self.parts):
            names = [self.features[k] for k in columns]
        labels = self._labels(int(task.y.max()) + 1)
        with _blaming(self.name, "fitted"):
            estimator = seeded(clone(self.estimator), task.seed)
            estimator.set_params(**_subject_splits(estimator, task))
            groups = dict.fromkeys(_group_arguments(estimator), task.subjects)
            estimator.fit(_framed(x, names), labels[task.y], **groups)
        return UserEstimator(Answers(estimator, labels, names, x.mean(axis=0), x.std(axis=0)))

    def _labels(self, count: int) -> Labels:
        """Numbers suit every library, but a parameter such as class_weight may name the classes."""
        for part in self.parts:
            named = (
                list(part) if isinstance(part, dict) else [part] if isinstance(part, str) else []
            )
            if any(str(name) in self.classes for name in named):
                whole = all(name.lstrip("-").isdecimal() for name in self.classes)
                if isinstance(named[0], str):
                    return np.array(self.classes, object)
                if whole:
                    return np.array(self.classes, int)
        return np.arange(count)


def seeded(estimator: Any, seed: int) -> Any:
    """The estimator, with this seed wherever it has none."""
    parameters = estimator.get_params().items()
    unseeded = [
        name for name, value in parameters if name.endswith("random_state") and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unseeded, seed))


def _group_arguments(estimator: Any) -> Iterator[str]:
    """The arguments of ``fit`` that take each row's subject, so that inner folds keep it whole."""
    if steps := getattr(estimator, "steps", None):
        for name, step in steps:
            yield from (f"{name}__{argument}" for argument in _group_arguments(step))
    elif hasattr(estimator, "fit") and "groups" in inspect.signature(estimator.fit).parameters:
        yield "groups"


def _subject_splits(estimator: Any, task: Task) -> dict[str, Any]:
    """Each splitter that needs groups, replaced by its folds of these subjects."""
    return {
        name: list(splitter.split(task.y, task.y, task.subjects))
        for name, splitter in estimator.get_params().items()
        if hasattr(splitter, "split") and "Group" in type(splitter).__name__
    }


def _parts(estimator: Any) -> list[Any]:
    """The estimator, and its parameters at every depth."""
    return [estimator, *estimator.get_params().values()]


def _has_threshold(estimator: Any) -> bool:
    """Whether it decides by a threshold of its own, rather than for the likeliest class."""
    return any("ThresholdClassifier" in type(part).__name__ for part in _parts(estimator))


@contextmanager
def _blaming(name: str, action: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{name} could not be {action}: {error}") from error


def _framed(x: Floats, names: list[str] | None) -> Any:
    return x if names is None else pd.DataFrame(x, columns=names)


@dataclass(frozen=True, eq=False)
class Answers:
    """A fitted classifier's probabilities, with the classes in our order."""

    estimator: Any
    labels: Labels
    names: list[str] | None
    centre: Floats
    spread: Floats
    """Where its training rows lay."""

    def __call__(self, x: Floats) -> Floats:
        if not len(x):
            return np.empty((0, len(self.labels)))
        with _blaming(type(self.estimator).__name__, "applied"):
            probabilities = self._probabilities(x)
            if _has_threshold(self.estimator):  # Its own choice must be the likeliest class.
                return (probabilities + self._choices(x)) / 2
            return probabilities

    def _choices(self, x: Floats) -> Floats:
        predicted = np.asarray(self.estimator.predict(_framed(x, self.names)))
        return (predicted[:, None] == self.labels).astype(float)

    def _probabilities(self, x: Floats) -> Floats:
        rows = _framed(x, self.names)
        if hasattr(self.estimator, "predict_proba"):
            return np.asarray(self.estimator.predict_proba(rows), float)[:, self._order]
        if (scores := self.scores(x)) is not None:
            return self._softmax(scores)
        return self._choices(x)

    def scores(self, x: Floats) -> Floats | None:
        """One column for two classes, else one per class; None if the classifier has no such."""
        if not hasattr(self.estimator, "decision_function"):
            return None
        scores = np.asarray(self.estimator.decision_function(_framed(x, self.names)), float)
        if scores.ndim == 1:
            return scores[:, None] if self._order[1] else -scores[:, None]
        by_pairs = "ovo" in (part for part in _parts(self.estimator) if isinstance(part, str))
        return None if by_pairs or scores.shape[1] != len(self.labels) else scores[:, self._order]

    def as_arrays(self) -> Chain | None:
        """The same answers from arrays alone, if the classifier proves to be linear."""
        step = np.where(self.spread > 0, self.spread, 1.0)
        scores = self.scores(self.centre + np.vstack([np.zeros(len(step)), np.diag(step)]))
        if scores is None:
            return None
        weights = (scores[1:] - scores[0]) / step[:, None]
        linear = Linear(weights, scores[0] - self.centre @ weights)
        noise = np.random.default_rng(0).normal(size=(_PROBES, len(step)))
        probes = self.centre + step * np.vstack([size * noise for size in _PROBE_SDS])
        chain = (linear, self._softmax)
        own_scores = np.asarray(self.scores(probes))
        same_scores = np.allclose(linear(probes), own_scores, rtol=1e-7, atol=1e-7)
        if same_scores and np.allclose(apply(chain, probes), self(probes), rtol=0, atol=1e-7):
            return chain
        return None

    @property
    def _softmax(self) -> Softmax:
        return Softmax(1.0, np.zeros(len(self.labels)))

    @property
    def _order(self) -> Ints:
        """Where each of our classes is among the estimator's, which are sorted."""
        return np.argsort(np.argsort(self.labels))


def as_data(chain: Chain) -> Chain:
    """The chain with users' classifiers replaced by arrays, where that changes no answer."""
    steps: list[Step] = []
    for step in chain:
        if isinstance(step, Average):
            steps.append(Average(tuple(map(as_data, step.chains))))
        elif isinstance(step, UserEstimator) and isinstance(step.answer, Answers):
            steps += _tried(step.answer) or [step]
        else:
            steps.append(step)
    return tuple(steps)


def _tried(answers: Answers) -> Chain | None:
    try:
        with np.errstate(all="ignore"):
            return answers.as_arrays()
    except ValueError:  # A pipeline may refuse the probes, as a logarithm does. It is not linear.
        return None


def packages_of(chain: Chain) -> set[str]:
    """The packages that the users' classifiers in a chain come from."""
    found = set()
    for step in chain:
        if isinstance(step, Average):
            found |= {name for inner in step.chains for name in packages_of(inner)}
        elif isinstance(step, UserEstimator) and isinstance(step.answer, Answers):
            parts = _parts(step.answer.estimator)
            found |= {type(part).__module__.partition(".")[0] for part in parts}
        elif isinstance(step, UserEstimator) and hasattr(
            step.answer, "inner"
        ):  # A directed.OddPart.
            found |= packages_of((step.answer.inner,))
    return found
