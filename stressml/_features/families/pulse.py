"""What a pulse wave gives besides its intervals."""

import numpy as np

from stressml._core.beats import NORMAL
from stressml._core.messages.reasons import Unavailable
from stressml._features.declaration import PULSE, Family, Feature, Group, Values
from stressml._features.window import Window

_FEWEST_PULSES = 10


def _swing(window: Window) -> Values:
    return {"pulse_rate_sd_bpm": window.pulse_rate.sd_bpm if window.pulse_rate else np.nan}


def _size(window: Window) -> Values:
    shape = window.beats.qrs_shape
    sound = window.beats.code == NORMAL
    if shape is None or sound.sum() < _FEWEST_PULSES:
        raise Unavailable(f"fewer than {_FEWEST_PULSES} pulses passed the checks")
    _, _, height, steepest = shape[sound].T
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
    "as a change from a personal baseline. It is taken only from pulses that passed the checks, "
    "which keeps movement out of it.",
    (
        Group(
            (
                Feature(
                    "pulse_rate_sd_bpm",
                    "1/min",
                    "Standard deviation of the pulse rate, as followed through 8 s spectra",
                    shortest_s=20,
                    signal=PULSE,
                    log_floor=0.1,
                ),
            ),
            _swing,
            unbroken=False,
        ),
        Group(
            (
                Feature(
                    "pulse_amplitude",
                    "",
                    "Median rise from foot to peak",
                    signal=PULSE,
                    log_floor=1e-12,
                ),
                Feature(
                    "pulse_amplitude_cv_pct",
                    "%",
                    "Standard deviation of those rises divided by their mean",
                    signal=PULSE,
                    log_floor=0.1,
                ),
                Feature(
                    "pulse_rise_ms",
                    "ms",
                    "Median of each rise divided by its steepest slope",
                    signal=PULSE,
                ),
            ),
            _size,
            unbroken=False,
        ),
    ),
)
