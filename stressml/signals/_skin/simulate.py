"""Skin conductance with a known truth."""

import numpy as np

from stressml._core.array_types import Floats

_RISE_CONSTANT_S = 0.75
_RECOVERY_CONSTANT_S = 4.0
"""These two time constants give a peak after 1.5 s, and half recovery 3.6 s later."""
_LENGTH_S = 15 * _RECOVERY_CONSTANT_S
"""The length of a drawn response. By then under a millionth of it is left."""


def simulate_skin(
    onsets_s: Floats, amplitudes_us: Floats, tonic_us: Floats, rate_hz: float
) -> Floats:
    """Simulate noise-free conductance in µS: a tonic level plus bi-exponential responses.

    ``tonic_us`` is sampled at ``rate_hz``. Alone, each response rises by its amplitude. An onset
    may lie outside the signal.
    """
    eda = np.array(tonic_us, dtype=float)
    time_s = np.arange(len(eda)) / rate_hz
    to_peak_s = np.log(_RECOVERY_CONSTANT_S / _RISE_CONSTANT_S) / (
        1 / _RISE_CONSTANT_S - 1 / _RECOVERY_CONSTANT_S
    )
    height = _response_shape(to_peak_s)
    for onset_s, amplitude_us in zip(onsets_s, amplitudes_us, strict=True):
        span = slice(*np.searchsorted(time_s, [onset_s, onset_s + _LENGTH_S]))
        eda[span] += amplitude_us / height * _response_shape(time_s[span] - onset_s)
    return eda


def _response_shape(delay_s: Floats) -> Floats:
    return np.exp(-delay_s / _RECOVERY_CONSTANT_S) - np.exp(-delay_s / _RISE_CONSTANT_S)
