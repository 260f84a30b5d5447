"""The Poincaré plot, fractal scaling and entropy of the intervals."""

import numpy as np

from stressml import signals
from stressml._core.messages.reasons import Unavailable
from stressml._features.declaration import Family, Feature, Group, Values, ratio
from stressml._features.families.time_domain import spread
from stressml._features.window import Window

NO_MATCH = "no pattern in the series repeats closely enough"


def _poincare(window: Window) -> Values:
    first_ms, next_ms = window.pairs_ms
    if len(first_ms) < 2:
        raise Unavailable("fewer than 3 intervals follow each other")
    sd1 = spread(next_ms - first_ms) / np.sqrt(2)
    sd2 = spread(next_ms + first_ms) / np.sqrt(2)
    return {"sd1_ms": sd1, "sd2_ms": sd2, "sd1_sd2": ratio(sd1, sd2)}


def _scaling(window: Window) -> Values:
    largest = 12 if window.settings.preset == "kubios" else 16
    return {"dfa_alpha1": signals.dfa_exponent(window.nn_ms(2 * largest), largest=largest)}


def _entropy(window: Window) -> Values:
    nn_ms = np.round(window.nn_ms(20), 6)
    apen, sampen = signals.entropies(nn_ms, kubios=window.settings.preset == "kubios")
    return {"apen": apen, "sampen": sampen}


FAMILY = Family(
    "nonlinear",
    "Poincaré plot, scaling and entropy",
    "These are taken from the NN intervals themselves. The entropies compare patterns (templates) "
    "of two intervals, which match if they differ by at most 0.2 standard deviations.",
    (
        Group(
            (
                Feature(
                    "sd1_ms", "ms", "Spread of the Poincaré plot across its diagonal", log_floor=1
                ),
                Feature(
                    "sd2_ms", "ms", "Spread of the Poincaré plot along its diagonal", log_floor=1
                ),
                Feature("sd1_sd2", "", "SD1 divided by SD2", log_floor=0.01),
            ),
            _poincare,
            unbroken=False,
        ),
        Group(
            (
                Feature(
                    "dfa_alpha1", "", "Detrended fluctuation slope, 4 to 16 beats", shortest_s=60
                ),
            ),
            _scaling,
        ),
        Group(
            (
                Feature("apen", "nat", "Approximate entropy", shortest_s=60),
                Feature("sampen", "nat", "Sample entropy", shortest_s=60, undefined=NO_MATCH),
            ),
            _entropy,
        ),
    ),
)
