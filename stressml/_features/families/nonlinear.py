"""The Poincaré plot, fractal scaling and entropy of the intervals."""

import numpy as np

from stressml import signals
from stressml._core.messages.reasons import Unavailable
from stressml._features.declaration import Family, Feature, FeatureGroup, Values, ratio
from stressml._features.families.time_domain import sample_sd
from stressml._features.window import Window

NO_MATCH = "no pattern in the series repeats closely enough"
"""Why a sample entropy can be undefined."""


def _measure_poincare(window: Window) -> Values:
    first_ms, next_ms = window.pairs_ms
    if len(first_ms) < 2:
        raise Unavailable("fewer than 3 intervals follow each other")
    sd1 = sample_sd(next_ms - first_ms) / np.sqrt(2)
    sd2 = sample_sd(next_ms + first_ms) / np.sqrt(2)
    return {"sd1_ms": sd1, "sd2_ms": sd2, "sd1_sd2": ratio(sd1, sd2)}


def _measure_dfa(window: Window) -> Values:
    largest_box = 12 if window.settings.preset == "kubios" else 16
    return {"dfa_alpha1": signals.dfa_exponent(window.nn_ms(2 * largest_box), largest=largest_box)}


def _measure_entropies(window: Window) -> Values:
    nn_ms = np.round(window.nn_ms(20), 6)
    apen, sampen = signals.entropies(nn_ms, kubios=window.settings.preset == "kubios")
    return {"apen": apen, "sampen": sampen}


FAMILY = Family(
    "nonlinear",
    "Poincaré plot, scaling and entropy",
    "These are taken from the NN intervals themselves. The entropies compare patterns (templates) "
    "of two intervals, which match if they differ by at most 0.2 standard deviations.",
    (
        FeatureGroup(
            (
                Feature(
                    "sd1_ms", "ms", "Spread of the Poincaré plot across its diagonal", log_floor=1
                ),
                Feature(
                    "sd2_ms", "ms", "Spread of the Poincaré plot along its diagonal", log_floor=1
                ),
                Feature("sd1_sd2", "", "SD1 divided by SD2", log_floor=0.01),
            ),
            _measure_poincare,
            per_piece=False,
        ),
        FeatureGroup(
            (
                Feature(
                    "dfa_alpha1", "", "Detrended fluctuation slope, 4 to 16 beats", shortest_s=60
                ),
            ),
            _measure_dfa,
        ),
        FeatureGroup(
            (
                Feature("apen", "nat", "Approximate entropy", shortest_s=60),
                Feature("sampen", "nat", "Sample entropy", shortest_s=60, why_undefined=NO_MATCH),
            ),
            _measure_entropies,
        ),
    ),
)
