"""Fitting a recipe in every fold of a dataset, and scoring its held-out answers."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.messages.notes import Notes
from stressml._core.results.scores import Estimate, Scores
from stressml._learning import recipe
from stressml._learning.classifiers import MAX_EXACT_ROWS
from stressml._learning.recipe import FittedRecipe, Recipe
from stressml._learning.stats import confidence_intervals, metrics
from stressml._learning.tuning import LANDMARKS
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.dataset import Dataset

_UNEQUAL = 1.5
"""The ratio of the largest class to the smallest, above which classes should be weighed."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Answers for every row, each from a fit that never saw the row's subject."""

    probabilities: Floats
    scores: Scores
    resampled: Floats
    """The balanced accuracy of each resample of subjects. All use the same resamples."""
    n_subjects: int

    def gain_over(self, other: "HeldOut") -> Estimate:
        return confidence_intervals.difference_interval(
            self.resampled - other.resampled, self.n_subjects
        )


def fit_folds(
    data: Dataset, x: Floats, how: Recipe, settings: Settings, label: str, final: bool = False
) -> list[FittedRecipe]:
    """A fit per outer fold, and with ``final`` one more on every subject."""
    work = partial(recipe.fit_without_fold, x, data.y, data.subjects, data.folds.of_row, how)
    count = len(data.folds.names)
    return parallel_map(work, range(count + 1 if final else count), settings, label)


def held_out(data: Dataset, x: Floats, fits: list[FittedRecipe], seed: int) -> HeldOut:
    return scored(data, recipe.predict_out_of_fold(fits, x, data.folds.of_row), seed)


def scored(data: Dataset, probabilities: Floats, seed: int) -> HeldOut:
    count = len(data.subject_names)
    draws = metrics.resample_subjects(count, seed)
    found = metrics.weighted_metrics(data.y, probabilities, data.subjects, draws)
    if data.has_threshold_noise:
        found = metrics.add_threshold_noise(found, data.y, probabilities, data.subjects, draws)
    return HeldOut(
        probabilities=probabilities,
        scores=metrics.scores_with_intervals(found, count, len(data.classes)),
        resampled=found["balanced_accuracy"],
        n_subjects=count,
    )


def cross_validate(
    data: Dataset, x: Floats, how: Recipe, settings: Settings, label: str
) -> HeldOut:
    return held_out(data, x, fit_folds(data, x, how, settings, label), settings.seed)


def note_probabilities(own: UserClassifier, notes: Notes) -> None:
    if not own.is_calibrated:
        notes.add(
            f"{own.name} does not decide by probabilities, so those reported are not calibrated"
        )


def note_limits(data: Dataset, how: Recipe, notes: Notes) -> None:
    """Say where a classifier does something other than what one would assume."""
    if isinstance(how.classifier, UserClassifier):
        note_probabilities(how.classifier, notes)
        sizes = np.bincount(data.y)
        if sizes.max() > _UNEQUAL * sizes.min() and how.classifier.could_weigh_classes:
            notes.add(
                f"the classes differ in size, and {how.classifier.name} does not weigh them; "
                'consider class_weight="balanced"'
            )
        return
    if len(data.y) > MAX_EXACT_ROWS and how.classifier.kernel == "rbf":
        notes.add(
            f"past {MAX_EXACT_ROWS} windows, the RBF kernel is a Nyström approximation with "
            f"{LANDMARKS} landmarks"
        )
    if len(data.y) > MAX_EXACT_ROWS and how.classifier.model == "svm":
        notes.add(f"past {MAX_EXACT_ROWS} windows, the SVM uses the squared hinge loss")
