"""The test of a second cohort where mirroring a visit does not simply reverse its changes."""

import numpy as np
from scipy import special

from stressml._core.array_types import Floats, Ints
from stressml._learning.splits import balanced_weights
from stressml._learning.stats.exact_test import ExactTest, exact_test
from stressml._learning.stats.label_permutations import LabelPermuter
from stressml._learning.stats.probability_metrics import log_probabilities


def mirrored_test(y: Ints, subjects: Ints, real: Floats, mirrored: Floats, seed: int) -> ExactTest:
    """Test whether the log odds go with the labels better in the real visits than in their mirrors.

    ``real`` and ``mirrored`` are probabilities, shape (rows, classes). With no effect a visit is as
    likely as its mirror image, so each subject's lead is as likely to have either sign.
    """
    weights = balanced_weights(y, subjects)

    def by_subject(probabilities: Floats) -> Floats:
        logs = log_probabilities(probabilities)
        return np.bincount(subjects, weights * (logs[np.arange(len(y)), y] - logs.mean(axis=1)))

    leads = by_subject(real) - by_subject(mirrored)
    leads /= max(np.abs(leads).max(), np.finfo(float).tiny)
    # A subject's two versions stand for two classes, whose exchange flips the sign of the lead.
    versions = np.tile([0, 1], len(leads))
    log_odds = np.column_stack([np.zeros_like(leads), leads]).ravel()
    permuter = LabelPermuter(versions, np.arange(len(versions)) // 2, np.zeros_like(versions))
    test = exact_test(permuter, special.expit(np.outer(log_odds, [-1, 1])), seed)
    scores = [np.mean(weights * (version.argmax(axis=1) == y)) for version in (real, mirrored)]
    return test._replace(null_accuracy=float(np.mean(scores)))
