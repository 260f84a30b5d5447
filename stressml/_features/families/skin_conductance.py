"""Skin conductance: its tonic level, its responses, and the check of its quality."""

from functools import partial

import numpy as np

from stressml._core.messages.reasons import Reason, join_reasons, low_coverage
from stressml._core.signal_kinds import AUXILIARY_KINDS, SKIN
from stressml._features.declaration import (
    Coverage,
    Family,
    Feature,
    FeatureGroup,
    Values,
    mean_of_known,
)
from stressml._features.window import Window
from stressml.signals._skin.faults import HIGHEST_US
from stressml.signals._skin.responses import MIN_AMPLITUDE_US, RATE_HZ

_MAIN_FAULT_SHARE = 0.2
"""The share of a window above which a fault is named: half of what makes the signal unusable."""


def _check_quality(window: Window) -> Coverage:
    skin = window.skin
    if skin is None:
        return Coverage(0.0, Reason("skin conductance is missing, or too short"))
    expected = max(window.duration_s * skin.rate_hz, len(skin.level_us))
    valid_pct = float(100 * np.isfinite(skin.level_us).sum() / expected)
    cause = Reason(_main_fault(window, int(skin.artefact.sum()) / expected))
    shortfall = low_coverage("skin conductance is valid in", valid_pct)
    return Coverage(valid_pct, join_reasons([shortfall, cause], ", as "))


def _main_fault(window: Window, artefact_share: float) -> str:
    """Name the fault that takes up the most of a window's skin conductance."""
    signal = window.recording.auxiliary[SKIN]
    samples = signal.between(window.start_s, window.end_s)[1]
    expected = window.duration_s * signal.rate_hz
    shares = {
        window.why_missing: 1 - np.isfinite(samples).sum() / expected,
        "it is too high to be in µS": np.sum(samples > HIGHEST_US) / expected,
        "it has artefacts": artefact_share,
    }
    cause = max(shares, key=shares.__getitem__)
    return cause if shares[cause] > _MAIN_FAULT_SHARE else "the sensor is detached"


def _measure(window: Window) -> Values:
    skin = window.skin
    assert skin is not None  # It passed the quality check.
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


_feature = partial(
    Feature,
    shortest_s=10,
    signal=AUXILIARY_KINDS[SKIN].title,
    why_undefined="the skin gave no response",
)
FAMILY = Family(
    "skin",
    "Skin conductance",
    "Each window is split into a slow tonic level and the phasic responses on it. Samples at "
    "which the sensor is detached, and jumps and spikes, are left out; rates are per minute of "
    "the remaining signal. [Wrist and finger sensors](../docs/wrist.md) has the method and its "
    "checks.",
    (
        FeatureGroup(
            (
                _feature("eda_level_us", "µS", "Mean tonic level", log_floor=0.01),
                _feature("eda_slope_us_min", "µS/min", "Linear trend of the tonic level"),
                _feature("eda_slope_pct_min", "%/min", "That trend as a percentage of the level"),
                _feature(
                    "eda_slope_log",
                    "",
                    "Inverse hyperbolic sine of that percentage, like a logarithm that keeps the "
                    "sign",
                ),
                _feature("eda_phasic_us", "µS", "Mean size of the phasic part", log_floor=0.001),
                _feature(
                    "eda_phasic_sd_us",
                    "µS",
                    "Standard deviation of the phasic part",
                    log_floor=0.001,
                ),
                _feature("eda_responses_min", "1/min", "Number of responses per minute"),
                _feature("eda_amplitude_us", "µS", "Mean rise of a response", log_floor=0.01),
                _feature(
                    "eda_amplitude_sum_us_min",
                    "µS/min",
                    "Sum of those rises per minute",
                    log_floor=0.01,
                ),
            ),
            _measure,
            per_piece=False,
        ),
    ),
    quality_check=_check_quality,
    method=(
        f"Skin conductance was split at {RATE_HZ:g} Hz into a tonic level and responses of at "
        f"least {MIN_AMPLITUDE_US[0]:g} to {MIN_AMPLITUDE_US[1]:g} µS, depending on the level. "
        "Artefacts, and stretches in which the sensor was detached, were left out."
    ),
)
