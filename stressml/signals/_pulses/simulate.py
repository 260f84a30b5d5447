"""A pulse wave drawn around known beats."""

import numpy as np

from stressml._core.array_types import Floats

_TRANSIT_S = 0.2
"""The time from a heartbeat to its pulse's foot."""
_CREST_S = 0.15
"""The time from a pulse's foot to its peak."""
_DICROTIC_S = 0.3
_DICROTIC_HEIGHT = 0.3
_LENGTH_S = 1.5


def simulate_pulses(beats_s: Floats, heights: Floats, duration_s: float, rate_hz: float) -> Floats:
    """Simulate a noise-free wave whose pulses peak 0.35 s after the beats, with dicrotic waves."""
    wave = np.zeros(round(duration_s * rate_hz))
    feet_s = beats_s[:, None] + _TRANSIT_S
    index = np.ceil(feet_s * rate_hz).astype(int) + np.arange(round(_LENGTH_S * rate_hz))
    since_s = index / rate_hz - feet_s
    shape = _hump(since_s) + _DICROTIC_HEIGHT * _hump(np.maximum(since_s - _DICROTIC_S, 0))
    inside = (index >= 0) & (index < len(wave))
    np.add.at(wave, index[inside], (shape * heights[:, None])[inside])
    return wave


def _hump(since_s: Floats) -> Floats:
    """Return one pulse of height 1, at these times since its foot."""
    crests = since_s / _CREST_S
    return (crests * np.exp(1 - crests)) ** 2
