"""Skin conductance."""

import numpy as np

from stressml._features.declaration import EDA, Family, Feature, Group, Values, mean_of_known
from stressml._features.window import Window

_SHORTEST_S = 10


def _measure(window: Window) -> Values:
    skin = window.skin
    assert skin is not None  # Its verdict was that it is usable.
    minutes = np.isfinite(skin.level_us).sum() / skin.rate_hz / 60
    level_us = mean_of_known(skin.tonic_us)
    slope_us_min = 60 * skin.slope_us_per_s
    slope_pct_min = 100 * slope_us_min / level_us
    return {
        "eda_level_us": level_us,
        "eda_slope_us_min": slope_us_min,
        "eda_slope_pct_min": slope_pct_min,
        "eda_slope_log": float(np.arcsinh(slope_pct_min)),
        "eda_phasic_us": mean_of_known(np.abs(skin.phasic_us)),
        "eda_phasic_sd_us": float(np.nanstd(skin.phasic_us)),
        "eda_responses_min": len(skin.amplitude_us) / minutes,
        "eda_amplitude_us": mean_of_known(skin.amplitude_us),
        "eda_amplitude_sum_us_min": skin.amplitude_us.sum() / minutes,
    }


def _feature(name: str, unit: str, definition: str, log_floor: float | None = None) -> Feature:
    return Feature(
        name,
        unit,
        definition,
        shortest_s=_SHORTEST_S,
        signal=EDA,
        log_floor=log_floor,
        undefined="the skin gave no response",
    )


FAMILY = Family(
    "skin",
    "Skin conductance",
    "Each window is split into a slow tonic level and the phasic responses on it. Samples at "
    "which the sensor is detached, and jumps and spikes, are left out; rates are per minute of "
    "the remaining signal. [Wrist and finger sensors](../docs/wrist.md) has the method and its "
    "checks.",
    (
        Group(
            (
                _feature("eda_level_us", "µS", "Mean tonic level", 0.01),
                _feature("eda_slope_us_min", "µS/min", "Linear trend of the tonic level"),
                _feature("eda_slope_pct_min", "%/min", "That trend as a percentage of the level"),
                _feature(
                    "eda_slope_log",
                    "",
                    "Inverse hyperbolic sine of that percentage, like a logarithm that keeps the "
                    "sign",
                ),
                _feature("eda_phasic_us", "µS", "Mean size of the phasic part", 0.001),
                _feature("eda_phasic_sd_us", "µS", "Standard deviation of the phasic part", 0.001),
                _feature("eda_responses_min", "1/min", "Number of responses per minute"),
                _feature("eda_amplitude_us", "µS", "Mean rise of a response", 0.01),
                _feature(
                    "eda_amplitude_sum_us_min", "µS/min", "Sum of those rises per minute", 0.01
                ),
            ),
            _measure,
            unbroken=False,
        ),
    ),
)
