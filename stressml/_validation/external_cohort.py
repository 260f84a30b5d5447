"""A finished model's score on other people's labelled windows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.results.scores import Scores
from stressml._learning.stats import metrics


@dataclass(frozen=True, kw_only=True)
class ExternalScore:
    scores: Scores
    n_subjects: int
    n_windows: int
    usable_by_class: dict[str, float]
    n_unlabelled: int
    """Windows whose label is none of the model's classes."""

    def metrics(self) -> dict[str, Any]:
        counts = {name: value for name, value in vars(self).items() if name != "scores"}
        return self.scores.as_dict() | counts


def score_answers(
    labels: Labels, subjects: Labels, probabilities: Floats, classes: tuple[str, ...], seed: int
) -> ExternalScore | None:
    """None unless every class has a scored window. Rows without an answer are NaN."""
    y = pd.Index([name.casefold() for name in classes]).get_indexer(
        pd.Index([str(label).casefold() for label in labels])
    )
    answered = ~np.isnan(probabilities[:, 0])
    scored = answered & (y >= 0)
    if len(np.unique(y[scored])) < len(classes):
        return None
    people, names = pd.factorize(subjects[scored])
    draws = metrics.resample_subjects(len(names), seed)
    found = metrics.weighted_metrics(y[scored], probabilities[scored], people, draws)
    return ExternalScore(
        scores=metrics.scores_with_intervals(found, len(names), len(classes), learned=False),
        n_subjects=len(names),
        n_windows=int(scored.sum()),
        usable_by_class={name: float(answered[y == k].mean()) for k, name in enumerate(classes)},
        n_unlabelled=int(np.sum(y < 0)),
    )
