"""Making a classifier expect one class less, or more, often than the others."""

from dataclasses import replace

import numpy as np

from stressml._learning.recipe import FittedRecipe
from stressml._learning.steps import Linear, Log, Softmax

_LEAST_PROBABILITY = 1e-300


def with_prior(fitted: FittedRecipe, n_classes: int, prior: float | None) -> FittedRecipe:
    """Apply Bayes' rule to a fit whose classes weighed equally. The last class gets ``prior``."""
    if prior is None:
        return fitted
    priors = np.append(np.full(n_classes - 1, (1 - prior) / (n_classes - 1)), prior)
    logarithm = Log(np.full(n_classes, _LEAST_PROBABILITY))
    # With two classes, Softmax takes a single score.
    log_odds = (Linear(np.array([[-1.0], [1.0]]), np.zeros(1)),) if n_classes == 2 else ()
    return replace(
        fitted, chain=(*fitted.chain, logarithm, *log_odds, Softmax(1.0, np.log(priors)))
    )
