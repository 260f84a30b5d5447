"""Features of a pulse wave beyond its intervals: the rate's variation and the pulses' shape."""

from functools import partial

import numpy as np

from stressml._core.beats import NORMAL
from stressml._core.messages.reasons import Unavailable
from stressml._features.declaration import PULSE, Family, Feature, FeatureGroup, Values
from stressml._features.window import Window

_FEWEST_PULSES = 10
_feature = partial(Feature, signal=PULSE)


def _measure_rate_sd(window: Window) -> Values:
    return {"pulse_rate_sd_bpm": window.pulse_rate.sd_bpm if window.pulse_rate else np.nan}


def _measure_shape(window: Window) -> Values:
    shape = window.beats.qrs_shape
    is_normal = window.beats.code == NORMAL
    if shape is None or is_normal.sum() < _FEWEST_PULSES:
        raise Unavailable(f"fewer than {_FEWEST_PULSES} pulses passed the checks")
    _, _, height, steepest = shape[is_normal].T
    return {
        "pulse_amplitude": float(np.median(height)),
        "pulse_amplitude_cv_pct": float(100 * np.std(height, ddof=1) / height.mean()),
        "pulse_rise_ms": float(1000 * np.median(height / steepest)),
    }


FAMILY = Family(
    "pulse",
    "Pulse wave",
    "A pulse wave also gives features of the other families. It gives the mean rate wherever that "
    "can be followed, and variability and breathing where enough pulses pass the checks of shape "
    "and timing. The variability of pulses is not HRV; see [wrist and finger "
    "sensors](../docs/wrist.md).\n\n"
    "The amplitude is in the sensor's own unit, so compare it only within one kind of sensor, or "
    "as a change from a personal reference; models [guard against another "
    "scale](../docs/wrist.md#the-pulses-amplitude). It is taken only from pulses that passed the "
    "checks, which keeps movement out of it.",
    (
        FeatureGroup(
            (
                _feature(
                    "pulse_rate_sd_bpm",
                    "1/min",
                    "Standard deviation of the pulse rate, as followed through 8 s spectra",
                    shortest_s=20,
                    log_floor=0.1,
                ),
            ),
            _measure_rate_sd,
            per_piece=False,
        ),
        FeatureGroup(
            (
                _feature("pulse_amplitude", "", "Median rise from foot to peak", log_floor=1e-12),
                _feature(
                    "pulse_amplitude_cv_pct",
                    "%",
                    "Standard deviation of those rises divided by their mean",
                    log_floor=0.1,
                ),
                _feature(
                    "pulse_rise_ms", "ms", "Median of each rise divided by its steepest slope"
                ),
            ),
            _measure_shape,
            per_piece=False,
        ),
    ),
)
