"""Skin temperature, and the check that its sensor is on the skin."""

from functools import partial
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.messages.reasons import Reason, join_reasons, low_coverage
from stressml._core.signal_kinds import AUXILIARY_KINDS, TEMPERATURE
from stressml._features.declaration import (
    Coverage,
    Family,
    Feature,
    FeatureGroup,
    Values,
    mean_of_known,
)
from stressml._features.window import Window

LOWEST_C = 25.0
"""A sensor off the skin reads the room, which is usually cooler than this."""
HIGHEST_C = 42.0
FASTEST_C_MIN = 3.0
"""A sensor that is taken off or put on changes faster than this, and skin does not."""
_BLOCK_S = 10.0
"""The speed of change is judged between the means of blocks this long, which evens out noise."""


class _Temperature(NamedTuple):
    samples_c: Floats
    rate_hz: float
    on_skin: Mask


def _temperature_in(window: Window) -> _Temperature:
    signal = window.recording.auxiliary[TEMPERATURE]
    samples_c = signal.between(window.start_s, window.end_s)[1]
    in_range = (samples_c >= LOWEST_C) & (samples_c <= HIGHEST_C)
    in_transition = _in_transition(
        np.where(samples_c <= HIGHEST_C, samples_c, np.nan), signal.rate_hz
    )
    return _Temperature(samples_c, signal.rate_hz, in_range & ~in_transition)


def _in_transition(samples_c: Floats, rate_hz: float) -> Mask:
    """Mark the samples from a change that is too fast for skin until that change is over.

    A sensor that is taken off cools ever more slowly, and passes through plausible values.
    """
    size = max(round(_BLOCK_S * rate_hz), 1)
    means_c = [mean_of_known(samples_c[k : k + size]) for k in range(0, len(samples_c), size)]
    largest_step_c = FASTEST_C_MIN * size / rate_hz / 60
    in_transition = np.zeros(len(means_c), bool)
    direction = 0.0
    for block, step_c in enumerate(np.diff(means_c), 1):
        if abs(step_c) > largest_step_c:
            direction = np.sign(step_c)
            in_transition[block - 1] = True
        # Warming ends on the skin, so it is over once it is slow. Cooling never ends there.
        elif direction > 0 or step_c > 0:
            direction = 0.0
        in_transition[block] = direction != 0
    return np.repeat(in_transition, size)[: len(samples_c)]


def _check_quality(window: Window) -> Coverage:
    samples_c, rate_hz, on_skin = _temperature_in(window)
    expected = max(window.duration_s * rate_hz, len(samples_c))
    too_high = np.count_nonzero(samples_c > HIGHEST_C)
    counts = {
        window.why_missing: expected - np.isfinite(samples_c).sum(),
        "it is too high to be in °C": too_high,
        "the sensor is off the skin": np.sum(np.isfinite(samples_c) & ~on_skin) - too_high,
    }
    valid_pct = float(100 * on_skin.sum() / expected)
    shortfall = low_coverage("skin temperature is valid in", valid_pct)
    cause = Reason(max(counts, key=counts.__getitem__))
    return Coverage(valid_pct, join_reasons([shortfall, cause], ", as "))


def _measure(window: Window) -> Values:
    samples_c, rate_hz, on_skin = _temperature_in(window)
    valid_c = samples_c[on_skin]
    if len(valid_c) < 2:
        return {"temp_mean_c": mean_of_known(valid_c)}
    time_min = np.flatnonzero(on_skin) / rate_hz / 60
    time_min -= time_min.mean()
    return {
        "temp_mean_c": float(valid_c.mean()),
        "temp_slope_c_min": float(time_min @ (valid_c - valid_c.mean()) / (time_min @ time_min)),
        "temp_sd_c": float(valid_c.std(ddof=1)),
    }


_feature = partial(
    Feature,
    shortest_s=_BLOCK_S,
    signal=AUXILIARY_KINDS[TEMPERATURE].title,
    why_undefined="the window has only one sample of skin temperature",
)
_EXCLUSION_RULE = (
    f"Skin temperature was left out where it was below {LOWEST_C:g} or above {HIGHEST_C:g} °C, and "
    f"where it changed by over {FASTEST_C_MIN:g} °C a minute, as it does when the sensor is taken "
    "off or put on."
)
FAMILY = Family(
    "temperature",
    "Skin temperature",
    "Stress narrows the blood vessels of the hands, which cools their skin. But a sensor also "
    "warms up for many minutes after it is put on, and follows the room, so a model can learn the "
    "order of the tasks instead. These features are therefore in no set but `temperature`. "
    f"{_EXCLUSION_RULE}",
    (
        FeatureGroup(
            (
                _feature("temp_mean_c", "°C", "Mean temperature"),
                _feature("temp_slope_c_min", "°C/min", "Its least-squares linear trend"),
                _feature("temp_sd_c", "°C", "Its standard deviation", log_floor=0.005),
            ),
            _measure,
            per_piece=False,
        ),
    ),
    quality_check=_check_quality,
    method=_EXCLUSION_RULE,
)
