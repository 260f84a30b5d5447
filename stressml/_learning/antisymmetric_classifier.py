"""Making a user's non-linear classifier score the direction of a change, and not its size.

When features are changes from a baseline, resting rows lie next to the origin, and any other
recording lies further off, stress or not. A forest tells those apart where nothing else differs. So
only that part of its output counts which changes sign when the change does.
"""

from dataclasses import dataclass

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError
from stressml._learning.calibration import best_calibration
from stressml._learning.classifiers import ClassificationTask
from stressml._learning.splits import subject_folds
from stressml._learning.steps import Chain, UserEstimator, holds_only_arrays
from stressml._learning.threshold_anchoring import anchor_threshold
from stressml._learning.tuning import make_task
from stressml._learning.user_classifier import UserClassifier, convert_to_arrays

CALIBRATION_FOLDS = 2
"""The number of subject folds for calibration. Only a slope and a threshold come from them."""
_TIE_BREAK_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class AntisymmetricScores:
    """A classifier's probabilities for a row, minus those for its mirror image in ``centre``."""

    inner: UserEstimator
    centre: Floats
    leaning: Floats
    """Tiny linear weights, shape (columns, classes), that break ties.

    Without them, the first class would get every row that lies near the centre.
    """

    def __call__(self, x: Floats) -> Floats:
        original, mirrored = np.split(self.inner(np.vstack([x, 2 * self.centre - x])), 2)
        scores = original - mirrored + (x - self.centre) @ self.leaning
        return scores[:, 1:] if original.shape[1] == 2 else scores


def _antisymmetrise(
    fitted: UserEstimator, x: Floats, y: Ints, origin: Floats
) -> AntisymmetricScores:
    means = np.array([x[y == label].mean(axis=0) for label in range(y.max() + 1)])
    variance = np.where(x.var(axis=0) > 0, x.var(axis=0), np.inf)
    return AntisymmetricScores(
        fitted, origin, _TIE_BREAK_WEIGHT * ((means - means.mean(axis=0)) / variance).T
    )


def fit_antisymmetric(
    classifier: UserClassifier,
    x: Floats,
    task: ClassificationTask,
    columns: Ints | None,
    origin: Floats,
    anchored: bool,
) -> Chain:
    """Fit a user's classifier, with calibrated scores that are antisymmetric about ``origin``.

    ``anchored`` also anchors the threshold at the origin. A linear classifier scores by direction
    already, and is returned as it is.
    """
    fitted_to_all = classifier.fit(x, task, columns)
    if holds_only_arrays(convert_to_arrays((fitted_to_all,))):
        return (fitted_to_all,)
    folds = subject_folds(
        task.y, task.subjects, CALIBRATION_FOLDS, np.random.default_rng(task.seed)
    )
    scores = np.zeros(task.targets.shape)
    for fold in range(CALIBRATION_FOLDS):
        train = folds != fold
        if len(np.unique(task.y[train])) > task.y.max():
            fold_task = make_task(task.y[train], task.subjects[train], task.seed)
            try:
                fitted = classifier.fit(x[train], fold_task, columns)
                scores[~train] = _antisymmetrise(fitted, x[train], fold_task.y, origin)(x[~train])
            except InputError as error:
                raise InputError(
                    f"with a personal reference, a classifier must also fit half of the training "
                    f"subjects, and there {error}"
                ) from error
    softmax = best_calibration(scores[None], task.y, task.weights).step
    if anchored:
        softmax = anchor_threshold(softmax, np.zeros_like(scores[0]), scores, task)
    return (UserEstimator(_antisymmetrise(fitted_to_all, x, task.y, origin)), softmax)
