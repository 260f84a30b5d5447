"""The intensity of movement, from an accelerometer."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Signal
from stressml._utils.arrays import interpolate_gaps
from stressml.signals._decimation import decimate
from stressml.signals._filters import band_pass

MOVING_G = 0.03
"""The least that counts as movement. A resting sensor's noise is lower, even in steps of 1/64 g."""
_MIN_RATE_HZ = 16
"""Acceleration is downsampled to no less than this rate."""
_HIGH_PASS_HZ = 0.3
"""The high-pass edge. Anything slower is gravity, on a limb that turns."""


def without_gravity(acceleration: Signal) -> Signal:
    """Downsample acceleration and high-pass it, with a column per axis in g. NaN stays NaN."""
    decimated = decimate(acceleration, _MIN_RATE_HZ)
    axes = decimated.samples[:].reshape(len(decimated.samples), -1)
    for axis in axes.T:
        known = np.isfinite(axis)
        if known.sum() > 1:
            filled = interpolate_gaps(axis, known)
            axis[known] = band_pass(filled, decimated.rate_hz, _HIGH_PASS_HZ, None, 2)[known]
    return Signal(axes, decimated.rate_hz, decimated.name)


def intensity_g(movement: Floats, rate_hz: float) -> Floats:
    """Return the RMS acceleration of each second, in g, from the samples of ``without_gravity``."""
    second = (np.arange(len(movement)) / rate_hz).astype(int)
    squares = np.sum(movement**2, axis=1)
    return np.sqrt(np.bincount(second, squares) / np.maximum(np.bincount(second), 1))
