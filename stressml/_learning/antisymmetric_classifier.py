"""Keeping a user's flexible classifier from scoring by distance from a personal baseline.

Rest that is scored lies next to its baseline, and any other recording lies further off, stress or
not. A forest tells those apart where nothing else differs. So only the part of its answer counts
that changes sign when the change from the baseline does.
"""

from dataclasses import dataclass

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError
from stressml._learning.calibration import best_calibration
from stressml._learning.classifiers import Task
from stressml._learning.splits import subject_folds
from stressml._learning.steps import Chain, UserEstimator, is_data
from stressml._learning.threshold_anchoring import anchored
from stressml._learning.tuning import make_task
from stressml._learning.user_classifier import UserClassifier, as_data

_INNER_FOLDS = 2
"""Only a slope and a threshold are learned from them."""
_TIE_BREAK = 1e-4


@dataclass(frozen=True, eq=False)
class OddPart:
    """Scores: the probabilities of a row, minus those of its mirror image."""

    inner: UserEstimator
    centre: Floats
    leaning: Floats
    """A column per class. It breaks ties, which would otherwise give the first class every row that
    lies near the centre."""

    def __call__(self, x: Floats) -> Floats:
        own, opposite = np.split(self.inner(np.vstack([x, 2 * self.centre - x])), 2)
        scores = own - opposite + (x - self.centre) @ self.leaning
        return scores[:, 1:] if own.shape[1] == 2 else scores


def _odd_part(fitted: UserEstimator, x: Floats, y: Ints, centre: Floats) -> OddPart:
    means = np.array([x[y == label].mean(axis=0) for label in range(y.max() + 1)])
    variance = np.where(x.var(axis=0) > 0, x.var(axis=0), np.inf)
    return OddPart(fitted, centre, _TIE_BREAK * ((means - means.mean(axis=0)) / variance).T)


def fit_directed(
    own: UserClassifier, x: Floats, task: Task, columns: Ints | None, centre: Floats, centred: bool
) -> Chain:
    """``centre`` is where scored rest lies or, if ``centred``, the visit's mean.

    A linear classifier has a direction already.
    """
    whole = own.fit(x, task, columns)
    if is_data(as_data((whole,))):
        return (whole,)
    folds = subject_folds(task.y, task.subjects, _INNER_FOLDS, np.random.default_rng(task.seed))
    scores = np.zeros(task.targets.shape)
    for fold in range(_INNER_FOLDS):
        train = folds != fold
        if len(np.unique(task.y[train])) > task.y.max():
            part = make_task(task.y[train], task.subjects[train], task.seed)
            try:
                fitted = own.fit(x[train], part, columns)
                scores[~train] = _odd_part(fitted, x[train], part.y, centre)(x[~train])
            except InputError as error:
                raise InputError(
                    f"with a personal reference, a classifier must also fit half of the training "
                    f"subjects, and there {error}"
                ) from error
    softmax = best_calibration(scores[None], task.y, task.weights).step
    if centred:
        softmax = anchored(softmax, np.zeros_like(scores[0]), scores, task)
    return (UserEstimator(_odd_part(whole, x, task.y, centre)), softmax)
