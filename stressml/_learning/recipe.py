"""The training recipe: everything that is learned from a training set.

It is all learned in one function, ``fit``, so that nothing can leak from a test fold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._learning.antisymmetric_classifier import fit_antisymmetric
from stressml._learning.classifiers import ClassificationTask
from stressml._learning.fusion_strategies import BlockFusion, Combination
from stressml._learning.preprocessing import (
    angle_encoding,
    fit_scale,
    fit_window_reactivity,
    resting_centre,
    varying_columns,
)
from stressml._learning.selection.feature_selection import SearchSettings, select_features
from stressml._learning.steps import Chain, Scale, apply_chain
from stressml._learning.tuning import BuiltInClassifier, TunedClassifier, make_task, tune_classifier
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings

AnyClassifier = BuiltInClassifier | UserClassifier


class FusionSpec(NamedTuple):
    """A fusion strategy, and the blocks of columns that it fuses."""

    strategy: str
    blocks: tuple[tuple[int, ...], ...]
    """The column indices of each block."""


@dataclass(frozen=True)
class Recipe:
    """How to train: the classifier, the feature selection and the constraints on the fit."""

    classifier: AnyClassifier
    search: SearchSettings | None = None
    """The genetic feature selection, or None for no selection."""
    seed: int = 0
    angles: tuple[int, ...] = ()
    """The columns that are angles, in radians."""
    antisymmetric: bool = False
    """Whether scores must be antisymmetric about ``origin``.

    The classifier can then learn the direction of a change, but not mere distance from the origin.
    """
    anchored_at_zero: bool = False
    """Whether that origin is 0, with the decision threshold anchored there.

    The threshold moves away only as far as held-out subjects show an effect.
    """
    fusing: FusionSpec | None = None

    def origin(self, x: Floats, y: Ints) -> Floats:
        """Return the point, shape (columns,), at which rows lie if nothing changed."""
        return np.zeros(x.shape[1]) if self.anchored_at_zero else resting_centre(x, y, self.angles)

    def with_names(self, classes: Sequence[str], features: Sequence[str] = ()) -> "Recipe":
        """Return the recipe with class and feature names, which a user's classifier may use."""
        if not isinstance(self.classifier, UserClassifier):
            return self
        cosines = [f"{features[k]}_cos" for k in self.angles]
        classifier = replace(
            self.classifier, classes=tuple(classes), features=(*features, *cosines)
        )
        return replace(self, classifier=classifier)

    @classmethod
    def from_settings(cls, settings: Settings) -> "Recipe":
        """Build the recipe that the settings ask for."""
        search = None
        if settings.select == "ga":
            search = SearchSettings(
                settings.population, settings.generations, settings.max_features, settings.fitness
            )
        if isinstance(settings.model, str):
            return cls(BuiltInClassifier(settings.model, settings.kernel), search, settings.seed)
        return cls(UserClassifier(settings.model), search, settings.seed)


@dataclass(frozen=True, eq=False)
class FittedRecipe:
    """A fitted recipe: the chain from features to probabilities, and what it chose."""

    chain: Chain
    columns: Ints
    """The input columns that the classifier uses."""
    parameters: dict[str, float]
    """The tuned C and gamma, where there are any."""
    convergence: list[float]
    """The feature search's best fitness after each generation; empty without a search."""


class ColumnSelection(NamedTuple):
    """The columns that feature selection keeps."""

    columns: Ints
    convergence: list[float]
    """The search's best fitness after each generation."""


def fit_classifier(
    z: Floats,
    task: ClassificationTask,
    recipe: Recipe,
    *,
    blocks: Sequence[Ints] | None = None,
    columns: Ints | None = None,
    origin: Floats | None = None,
) -> TunedClassifier:
    """Fit the recipe's classifier to standardised features ``z``.

    A built-in classifier gets one kernel for each of ``blocks``. A user's classifier learns from
    ``columns`` which features ``z`` holds. With an ``origin``, of shape (1, columns) and scaled
    like ``z``, the scores are antisymmetric about it.
    """
    classifier, anchored = recipe.classifier, recipe.anchored_at_zero
    if not isinstance(classifier, UserClassifier):
        anchor = origin if anchored else None
        return tune_classifier(
            z, task, classifier, blocks, antisymmetric=origin is not None, anchor=anchor
        )
    if origin is None:
        return TunedClassifier((classifier.fit(z, task, columns),), {})
    return TunedClassifier(fit_antisymmetric(classifier, z, task, columns, origin, anchored), {})


def choose_columns(
    x: Floats, scale: Scale, candidates: Ints, task: ClassificationTask, recipe: Recipe
) -> ColumnSelection:
    """Keep the candidate columns that vary and, if the recipe has a search, that it selects."""
    varies = varying_columns(scale)[candidates]
    candidates = candidates[varies] if varies.any() else candidates[:1]
    if recipe.search is None or len(candidates) < 2:
        return ColumnSelection(candidates, [])
    z = scale.for_columns(candidates)(x)
    result = select_features(z, task.y, task.subjects, recipe.search, recipe.seed)
    return ColumnSelection(candidates[result.mask], result.best_fitness)


def fit(x: Floats, y: Ints, subjects: Ints, recipe: Recipe) -> FittedRecipe:
    """Impute, scale, select, tune and calibrate, on these rows alone."""
    task = make_task(y, subjects, recipe.seed)
    encode_angles = angle_encoding(x.shape[1], recipe.angles)
    encoding: Chain = (encode_angles,) if recipe.angles else ()
    origin = apply_chain(encoding, recipe.origin(x, y)[None]) if recipe.antisymmetric else None
    x = apply_chain(encoding, x)
    scale = fit_scale(x)
    if recipe.fusing:
        fused = _fit_fused(x, scale, encode_angles.columns, origin, task, recipe)
        return replace(fused, chain=(*encoding, *fused.chain))
    all_columns = np.arange(x.shape[1])
    columns, convergence = choose_columns(x, scale, all_columns, task, recipe)
    if isinstance(recipe.classifier, UserClassifier) and not recipe.search:
        columns = all_columns  # It may pick columns by their position.
    scale = _adapt_scale(scale, recipe.classifier, origin, len(x)).for_columns(columns)
    scaled_origin = None if origin is None else scale(origin)
    tuned = fit_classifier(scale(x), task, recipe, columns=columns, origin=scaled_origin)
    used = np.unique(encode_angles.columns[columns])
    return FittedRecipe((*encoding, scale, *tuned.chain), used, tuned.parameters, convergence)


def _adapt_scale(
    scale: Scale, classifier: AnyClassifier, origin: Floats | None, rows: int
) -> Scale:
    """Return the scaling step that this classifier needs, from the standard one."""
    if isinstance(classifier, UserClassifier):
        return classifier.adapt_scale(scale, rows)
    if classifier.kernel == "rbf" and origin is not None:
        # The antisymmetric kernel mirrors rows about 0, so the origin must be scaled to 0.
        return replace(scale, fill=origin[0], centre=origin[0])
    return scale


def _fit_fused(
    x: Floats,
    scale: Scale,
    input_columns: Ints,
    origin: Floats | None,
    task: ClassificationTask,
    recipe: Recipe,
) -> FittedRecipe:
    """Select features within each block, and fit the recipe's fusion of the blocks.

    ``input_columns`` gives, for each column of ``x``, the input column that it was made from.
    """
    assert recipe.fusing
    strategy, input_blocks = recipe.fusing
    selections = {
        str(number): choose_columns(
            x, scale, np.flatnonzero(np.isin(input_columns, block)), task, recipe
        )
        for number, block in enumerate(input_blocks)
    }
    parameters: dict[str, float] = {}

    def fit_after(preprocessing: Chain, blocks: Sequence[Ints] | None) -> Chain:
        scaled_origin = None
        if origin is not None and strategy != "euclidean":  # A modulus has no direction.
            scaled_origin = apply_chain(preprocessing, origin)
        z = apply_chain(preprocessing, x)
        tuned = fit_classifier(z, task, recipe, blocks=blocks, origin=scaled_origin)
        parameters.update({} if strategy == "decision" else tuned.parameters)
        return tuned.chain

    fusion = BlockFusion(
        x=x,
        columns={name: selection.columns for name, selection in selections.items()},
        scale=_adapt_scale(scale, recipe.classifier, origin, len(x)),
        reactivity=fit_window_reactivity(x, task.y == 0, None if origin is None else origin[0]),
        fit_classifier=fit_after,
    )
    chain = fusion.chain(Combination(tuple(selections), strategy))
    used = np.unique(input_columns[np.concatenate(list(fusion.columns.values()))])
    convergence = max((selection.convergence for selection in selections.values()), key=len)
    return FittedRecipe(chain, used, parameters, convergence)


def fit_without_fold(
    x: Floats, y: Ints, subjects: Ints, folds: Ints, recipe: Recipe, fold: int
) -> FittedRecipe:
    """Fit to the rows outside one fold. A fold that does not exist gives the fit to all rows."""
    train = folds != fold
    return fit(x[train], y[train], subjects[train], recipe)


def predict_out_of_fold(fits: list[FittedRecipe], x: Floats, folds: Ints) -> Floats:
    """Return each row's class probabilities, from the fit that did not see its fold."""
    by_fold = [apply_chain(fitted.chain, x[folds == fold]) for fold, fitted in enumerate(fits)]
    probabilities = np.empty((len(x), by_fold[0].shape[1]))
    probabilities[np.argsort(folds, kind="stable")] = np.vstack(by_fold)
    return probabilities
