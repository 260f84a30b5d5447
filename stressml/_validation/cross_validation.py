"""Fitting a recipe in every fold of a dataset, and scoring its held-out predictions."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.messages.notes import Notes
from stressml._core.results.scores import Estimate, Scores
from stressml._learning.classifiers import MAX_EXACT_ROWS
from stressml._learning.recipe import FittedRecipe, Recipe, fit_without_fold, predict_out_of_fold
from stressml._learning.stats import confidence_intervals, metrics
from stressml._learning.tuning import LANDMARKS
from stressml._learning.user_classifier import UserClassifier
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map
from stressml._validation.dataset import Dataset

_MAX_IMBALANCE = 1.5
"""The ratio of the largest class to the smallest, above which classes should be weighed."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Out-of-fold predictions and their scores. No row's fit saw that row's subject."""

    probabilities: Floats
    """Shape (usable rows, classes)."""
    scores: Scores
    resampled: Floats
    """The balanced accuracy in each bootstrap resample of subjects. All models share resamples."""
    n_subjects: int
    variance_factor: float | None
    """How much the intervals allow for refitting; None for a model that learned elsewhere."""
    threshold_noise: Floats | float = 0.0
    """The part of ``resampled`` that comes from a threshold that varies between resamples."""

    def gain_over(self, other: "HeldOut") -> Estimate:
        """Return the paired difference in balanced accuracy from another model."""
        return confidence_intervals.difference_interval(
            self.resampled - other.resampled,
            self.n_subjects,
            max(self.variance_factor or 1.0, other.variance_factor or 1.0),
        )


def fit_folds(
    data: Dataset, x: Floats, recipe: Recipe, settings: Settings, label: str, final: bool = False
) -> list[FittedRecipe]:
    """Fit the recipe once per outer fold and, with ``final``, once more on all subjects.

    ``label`` is the title of the progress bar.
    """
    work = partial(fit_without_fold, x, data.y, data.subjects, data.folds.of_row, recipe)
    n_folds = len(data.folds.names)
    return parallel_map(work, range(n_folds + 1 if final else n_folds), settings, label)


def score_folds(data: Dataset, x: Floats, fits: list[FittedRecipe], seed: int) -> HeldOut:
    """Predict each row with the fit that left out its fold, and score the predictions."""
    return score_probabilities(data, predict_out_of_fold(fits, x, data.folds.of_row), seed)


def score_probabilities(
    data: Dataset, probabilities: Floats, seed: int, *, cross_validated: bool = True
) -> HeldOut:
    """Score probabilities for unseen subjects, with intervals from resampling those subjects."""
    n_subjects = len(data.subject_names)
    draws = metrics.resample_subjects(n_subjects, seed)
    resampled = plain = metrics.weighted_metrics(data.y, probabilities, data.subjects, draws)
    if data.has_threshold_noise and cross_validated:
        resampled = metrics.add_threshold_noise(plain, data.y, probabilities, data.subjects, draws)
    factor = data.variance_factor if cross_validated else None
    return HeldOut(
        probabilities=probabilities,
        scores=metrics.scores_with_intervals(resampled, n_subjects, len(data.classes), factor),
        resampled=resampled["balanced_accuracy"],
        n_subjects=n_subjects,
        variance_factor=factor,
        threshold_noise=np.nan_to_num(resampled["balanced_accuracy"] - plain["balanced_accuracy"]),
    )


def cross_validate(
    data: Dataset, x: Floats, recipe: Recipe, settings: Settings, label: str
) -> HeldOut:
    """Fit the recipe in every fold, and score its held-out predictions."""
    return score_folds(data, x, fit_folds(data, x, recipe, settings, label), settings.seed)


def note_probabilities(classifier: UserClassifier, notes: Notes) -> None:
    """Note if a user's classifier gives no calibrated probabilities."""
    if not classifier.is_calibrated:
        notes.add(
            f"{classifier.name} does not decide by probabilities, so those reported are not "
            "calibrated"
        )


def note_limits(data: Dataset, recipe: Recipe, notes: Notes) -> None:
    """Note where a classifier departs from what a user would assume of it."""
    if isinstance(recipe.classifier, UserClassifier):
        note_probabilities(recipe.classifier, notes)
        sizes = np.bincount(data.y)
        if sizes.max() > _MAX_IMBALANCE * sizes.min() and recipe.classifier.could_weigh_classes:
            notes.add(
                f"the classes differ in size, and {recipe.classifier.name} does not weigh them; "
                'consider class_weight="balanced"'
            )
        return
    if len(data.y) > MAX_EXACT_ROWS and recipe.classifier.kernel == "rbf":
        notes.add_fact(
            f"past {MAX_EXACT_ROWS} windows, the RBF kernel is a Nyström approximation with "
            f"{LANDMARKS} landmarks"
        )
    if len(data.y) > MAX_EXACT_ROWS and recipe.classifier.model == "svm":
        notes.add_fact(f"past {MAX_EXACT_ROWS} windows, the SVM uses the squared hinge loss")
