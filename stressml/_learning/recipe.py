"""Everything that is learned from a training set, in one function, so that folds cannot leak."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.antisymmetric_classifier import fit_directed
from stressml._learning.classifiers import Task
from stressml._learning.fusion_strategies import Blocks, Row
from stressml._learning.preprocessing import (
    fit_scale,
    fit_window_reactivity,
    resting_centre,
    unrolling,
    varying,
)
from stressml._learning.selection.fitness import Search, select
from stressml._learning.steps import Chain, Scale, apply
from stressml._learning.tuning import Classifier, Tuned, make_task, tune
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings

AnyClassifier = Classifier | UserClassifier


class Fusing(NamedTuple):
    strategy: str
    blocks: tuple[tuple[int, ...], ...]
    """The columns of each."""


@dataclass(frozen=True)
class Recipe:
    classifier: AnyClassifier
    search: Search | None = None
    seed: int = 0
    angles: tuple[int, ...] = ()
    """The columns that are angles."""
    directed: bool = False
    """Whether the columns are changes from personal references that one class lies beside."""
    centred: bool = False
    """Whether those changes are from the mean of each visit, which lies at 0."""
    fusing: Fusing | None = None

    def origin(self, x: Floats, y: Ints) -> Floats:
        """Where rows lie if nothing changed. A classifier must not score by distance from it."""
        return np.zeros(x.shape[1]) if self.centred else resting_centre(x, y, self.angles)

    def naming(self, classes: Sequence[str], features: Sequence[str] = ()) -> "Recipe":
        """A user's own classifier may refer to classes and columns by name."""
        if not isinstance(self.classifier, UserClassifier):
            return self
        cosines = [f"{features[k]}_cos" for k in self.angles]
        own = replace(self.classifier, classes=tuple(classes), features=(*features, *cosines))
        return replace(self, classifier=own)

    @classmethod
    def of(cls, settings: Settings) -> "Recipe":
        search = None
        if settings.select == "ga":
            search = Search(
                settings.population, settings.generations, settings.max_features, settings.fitness
            )
        if isinstance(settings.model, str):
            return cls(Classifier(settings.model, settings.kernel), search, settings.seed)
        return cls(UserClassifier(settings.model), search, settings.seed)


@dataclass(frozen=True, eq=False)
class Fitted:
    chain: Chain
    columns: Ints
    """The input columns that the classifier uses."""
    parameters: dict[str, float]
    convergence: list[float]


class Chosen(NamedTuple):
    columns: Ints
    convergence: list[float]
    """The search's best fitness after each generation."""


def fit_classifier(
    z: Floats, task: Task, classifier: AnyClassifier, blocks: Sequence[Ints] | None = None
) -> Tuned:
    """Fit to standardised features. Only our own classifiers have a kernel per block."""
    if isinstance(classifier, UserClassifier):
        return Tuned((classifier.fit(z, task),), {})
    return tune(z, task, classifier, blocks)


def choose_columns(x: Floats, scale: Scale, among: Ints, task: Task, recipe: Recipe) -> Chosen:
    """Those of these columns that vary and, if there is a search, that it selects."""
    among = among[varying(scale)[among]] if varying(scale)[among].any() else among[:1]
    if recipe.search is None or len(among) < 2:
        return Chosen(among, [])
    found = select(scale.only(among)(x), task.y, task.subjects, recipe.search, recipe.seed)
    return Chosen(among[found.mask], found.best_fitness)


def fit(x: Floats, y: Ints, subjects: Ints, recipe: Recipe) -> Fitted:
    """Impute, scale, select, tune and calibrate, on these rows alone."""
    task = make_task(y, subjects, recipe.seed)
    unroll = unrolling(x.shape[1], recipe.angles)
    front: Chain = (unroll,) if recipe.angles else ()
    centre = apply(front, recipe.origin(x, y)[None]) if recipe.directed else None
    x = apply(front, x)
    scale = fit_scale(x)
    if recipe.fusing:
        fused = _fit_fused(x, scale, unroll.columns, centre, task, recipe)
        return replace(fused, chain=(*front, *fused.chain))
    every = np.arange(x.shape[1])
    columns, convergence = choose_columns(x, scale, every, task, recipe)
    classifier = recipe.classifier
    if isinstance(classifier, UserClassifier):
        columns = columns if recipe.search else every  # It may pick columns by their position.
        scale = classifier.preparation(scale, len(x)).only(columns)
        if centre is None:
            tuned = Tuned((classifier.fit(scale(x), task, columns),), {})
        else:
            tuned = Tuned(
                fit_directed(classifier, scale(x), task, columns, scale(centre), recipe.centred), {}
            )
    else:
        if classifier.kernel == "rbf" and centre is not None:
            # Any other recording lies further from the baseline than scored rest does, stress or
            # not, so the kernel may see only the direction of a change.
            scale = replace(scale, fill=centre[0], centre=centre[0])
            classifier = replace(classifier, directed=True)
        scale = scale.only(columns)
        anchor = scale(centre) if centre is not None and recipe.centred else None
        tuned = tune(scale(x), task, classifier, anchor=anchor)
    used = np.unique(unroll.columns[columns])
    return Fitted((*front, scale, *tuned.chain), used, tuned.parameters, convergence)


def _fit_fused(
    x: Floats, scale: Scale, origins: Ints, centre: Floats | None, task: Task, recipe: Recipe
) -> Fitted:
    """``origins`` gives each column's input column. ``centre`` is where scored rest lies."""
    assert recipe.fusing
    strategy, members = recipe.fusing
    chosen = {
        str(number): choose_columns(x, scale, np.flatnonzero(np.isin(origins, own)), task, recipe)
        for number, own in enumerate(members)
    }
    classifier = recipe.classifier
    directed = centre is not None and strategy != "euclidean"  # A modulus has no direction.
    if isinstance(classifier, UserClassifier):
        scale = classifier.preparation(scale, len(x))
    elif centre is not None and classifier.kernel == "rbf":
        scale = replace(scale, fill=centre[0], centre=centre[0])
    parameters: dict[str, float] = {}

    def learn(front: Chain, blocks: Sequence[Ints] | None) -> Chain:
        z = apply(front, x)
        if isinstance(classifier, UserClassifier):
            if centre is None or not directed:
                return (classifier.fit(z, task),)
            return fit_directed(classifier, z, task, None, apply(front, centre), recipe.centred)
        anchor = (
            apply(front, centre) if centre is not None and directed and recipe.centred else None
        )
        tuned = tune(z, task, replace(classifier, directed=directed), blocks, anchor=anchor)
        parameters.update({} if strategy == "decision" else tuned.parameters)
        return tuned.chain

    blocks = Blocks(
        x=x,
        columns={name: own.columns for name, own in chosen.items()},
        scale=scale,
        reactivity=fit_window_reactivity(x, task.y == 0, None if centre is None else centre[0]),
        learn=learn,
    )
    chain = blocks.chain(Row(tuple(chosen), strategy))
    used = np.unique(origins[np.concatenate(list(blocks.columns.values()))])
    return Fitted(
        chain, used, parameters, max((own.convergence for own in chosen.values()), key=len)
    )


def fit_without(
    x: Floats, y: Ints, subjects: Ints, folds: Ints, recipe: Recipe, fold: int
) -> Fitted:
    """The fit for one outer fold. A fold that does not exist gives the fit to all rows."""
    train = folds != fold
    return fit(x[train], y[train], subjects[train], recipe)


def out_of_fold(fits: list[Fitted], x: Floats, folds: Ints) -> Floats:
    """Each row's class probabilities, from the fit that did not see its fold."""
    parts = [apply(fitted.chain, x[folds == fold]) for fold, fitted in enumerate(fits)]
    probabilities = np.empty((len(x), parts[0].shape[1]))
    probabilities[np.argsort(folds, kind="stable")] = np.vstack(parts)
    return probabilities
