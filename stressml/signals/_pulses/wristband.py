"""A simulated wristband's three signals, around known beats."""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml.signals._beats.simulate import band_noise
from stressml.signals._pulses.simulate import simulate_pulses
from stressml.signals._skin.simulate import simulate_skin

PULSE_HZ, SKIN_HZ, MOVEMENT_HZ = 64, 4, 32
_GESTURES_PER_MIN = 1.0
_GESTURE_S = 1.5


class Wristband(NamedTuple):
    """A simulated pulse wave, skin conductance and acceleration, each at its own rate."""

    pulse: Floats
    skin_us: Floats
    acceleration_g: Floats
    """A column per axis."""


def simulate_wristband(
    beats_s: Floats,
    breath: Floats,
    duration_s: int,
    level_us: float,
    responses_per_min: float,
    rng: np.random.Generator,
) -> Wristband:
    """Simulate a wristband's signals, in which gestures disturb the pulse now and then.

    ``breath`` is the breathing signal at each beat. ``level_us`` is the tonic skin conductance, and
    ``responses_per_min`` the rate of its responses.
    """
    time_s = np.arange(duration_s * PULSE_HZ) / PULSE_HZ
    gesturing = np.zeros(len(time_s))
    for at_s in _poisson_times(_GESTURES_PER_MIN, duration_s, rng):
        gesturing += np.exp(-(((time_s - at_s) / _GESTURE_S) ** 2))

    def shaking() -> Floats:
        return gesturing * band_noise(rng, len(time_s), PULSE_HZ, (0.5, 6.0))

    pulse = simulate_pulses(beats_s, 1 + 0.1 * breath, duration_s, PULSE_HZ)
    pulse += 0.1 * np.interp(time_s, beats_s, breath) + shaking()
    pulse += 0.01 * rng.normal(size=len(pulse))
    shaken_g = np.column_stack([0.3 * shaking() for _ in range(3)])[:: PULSE_HZ // MOVEMENT_HZ]
    acceleration_g = shaken_g + (0.0, 0.0, 1.0) + 0.004 * rng.normal(size=shaken_g.shape)

    count = duration_s * SKIN_HZ
    tonic_us = level_us * (1 + 0.02 * band_noise(rng, count, SKIN_HZ, (0.001, 0.008)))
    onsets_s = _poisson_times(responses_per_min, duration_s, rng)
    amplitudes_us = 0.06 * level_us * rng.lognormal(0, 0.4, len(onsets_s))
    skin_us = simulate_skin(onsets_s, amplitudes_us, tonic_us, SKIN_HZ)
    return Wristband(pulse, skin_us + 0.001 * rng.normal(size=count), acceleration_g)


def _poisson_times(per_minute: float, duration_s: float, rng: np.random.Generator) -> Floats:
    """Draw the sorted times, in s, of a Poisson process."""
    return np.sort(rng.uniform(0, duration_s, rng.poisson(per_minute * duration_s / 60)))
