"""Scoring a trained model on the labelled windows of an external cohort."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.results.scores import Scores
from stressml._learning.stats import metrics


@dataclass(frozen=True, kw_only=True)
class ExternalScore:
    """A trained model's scores on subjects that it did not learn from."""

    scores: Scores
    n_subjects: int
    n_windows: int
    usable_by_class: dict[str, float]
    """The share of each class's windows that have a prediction."""
    n_unlabelled: int
    """Windows whose label is none of the model's classes."""

    def metrics(self) -> dict[str, Any]:
        """Return the scores and the counts as one dictionary."""
        counts = {name: value for name, value in vars(self).items() if name != "scores"}
        return self.scores.as_dict() | counts


def score_predictions(
    labels: Labels, subjects: Labels, probabilities: Floats, classes: tuple[str, ...], seed: int
) -> ExternalScore | None:
    """Score predictions against labels, or return None if some class has no scored window.

    ``probabilities`` has shape (windows, classes), with NaN in the rows without a prediction.
    """
    y = pd.Index([name.casefold() for name in classes]).get_indexer(
        pd.Index([str(label).casefold() for label in labels])
    )
    has_prediction = ~np.isnan(probabilities[:, 0])
    scored = has_prediction & (y >= 0)
    if len(np.unique(y[scored])) < len(classes):
        return None
    subject_codes, names = pd.factorize(subjects[scored])
    draws = metrics.resample_subjects(len(names), seed)
    resampled = metrics.weighted_metrics(y[scored], probabilities[scored], subject_codes, draws)
    return ExternalScore(
        scores=metrics.scores_with_intervals(resampled, len(names), len(classes), learned=False),
        n_subjects=len(names),
        n_windows=int(scored.sum()),
        usable_by_class={
            name: float(has_prediction[y == k].mean()) for k, name in enumerate(classes)
        },
        n_unlabelled=int(np.sum(y < 0)),
    )
