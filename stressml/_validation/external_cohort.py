"""Scoring a trained model on the labelled windows of an external cohort."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Labels
from stressml._core.class_labels import MIN_SUBJECTS_PER_CLASS
from stressml._core.covariates import Covariates
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.reasons import Reason
from stressml._core.results.verdict import Verdict
from stressml._learning.stats.exact_test import ExactTest, exact_test
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._reference.base import Reference
from stressml._settings.declaration import Settings
from stressml._validation import cross_validation, result_tables
from stressml._validation.checks.controls import Controls, run_controls
from stressml._validation.cross_validation import HeldOut
from stressml._validation.dataset import Dataset, encode_dataset
from stressml._validation.mirrored_cohort_test import mirrored_test
from stressml._validation.score_breakdown import Breakdown, break_down

_NO_PREDICTION = Reason("the model gave no prediction")


@dataclass(frozen=True, eq=False, kw_only=True)
class ExternalScore:
    """A trained model's scores on subjects that it did not learn from, and their test."""

    data: Dataset
    model: HeldOut
    test: ExactTest
    controls: Controls
    breakdown: Breakdown
    n_unlabelled: int
    """Windows whose label is none of the model's classes."""

    @property
    def verdict(self) -> Verdict:
        return Verdict(
            p_value=self.test.p_value,
            shuffles=max(self.test.n_permutations, 1),
            smallest_p=self.test.smallest_p,
            margin=self.model.scores.balanced_accuracy.value - self.data.chance_level,
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The score of each subject, and of each study and subgroup if there are any."""
        subjects = result_tables.subject_table(self.data, self.model.probabilities)
        return {"subjects": subjects, **self.breakdown.tables}

    def metrics(self) -> dict[str, Any]:
        """Return the scores, the test, the controls and the counts as one dictionary."""
        return {
            **self.model.scores.as_dict(),
            **self.breakdown.metrics(),
            **self.verdict.as_dict(),
            "n_permutations": self.test.n_permutations,
            "chance_in_shuffles": self.test.null_accuracy,
            "n_subjects": len(self.data.subject_names),
            "n_windows": len(self.data.y),
            "n_unlabelled": self.n_unlabelled,
            "classes": list(self.data.classes),
            **self.controls.metrics(),
        }


def score_cohort(
    table: FeatureTable,
    labels: Labels,
    probabilities: Floats,
    *,
    classes: tuple[str, ...],
    target: str,
    reference: Reference,
    covariates: Covariates,
    settings: Settings,
) -> ExternalScore | None:
    """Score predictions against labels, or return None if some class has no scored window.

    ``probabilities`` has shape (windows, classes), with NaN in the rows without a prediction.
    ``target`` is the column in which the labels are kept, as the model spells its classes.
    """
    spelling = {name.casefold(): name for name in classes}
    known = np.array([spelling.get(str(label).casefold(), "") for label in labels], object)
    has_prediction = ~np.isnan(probabilities[:, 0])
    scored = has_prediction & (known != "")
    if len(set(known[scored])) < len(classes):
        return None
    mirrored = reference.mirrored_probabilities(table)
    table = table.with_labels(target, known).marked_unusable(~has_prediction, _NO_PREDICTION)
    unmeasured = tuple(s for s in table.origin.unmeasured if s.label(target) in classes)
    table = replace(table, origin=replace(table.origin, unmeasured=unmeasured)).rows(known != "")
    data = encode_dataset(table, reference, covariates, classes=classes, target=target)
    model = cross_validation.score_probabilities(
        data, probabilities[scored], settings.seed, cross_validated=False
    )
    permuter = LabelPermuter(data.y, data.subjects, data.strata)
    can_learn = np.bincount(permuter.unit_labels).min() >= MIN_SUBJECTS_PER_CLASS
    if mirrored is None:
        test = exact_test(permuter, model.probabilities, settings.seed)
    else:
        test = mirrored_test(
            data.y, data.subjects, model.probabilities, mirrored[scored], settings.seed
        )
    return ExternalScore(
        data=data,
        model=model,
        test=test,
        controls=run_controls(data, model, settings, learn=can_learn),
        breakdown=break_down(data, model, settings.seed),
        n_unlabelled=int(np.sum(known == "")),
    )
