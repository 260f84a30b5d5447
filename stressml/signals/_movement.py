"""How much an accelerometer is moved."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Signal
from stressml._utils.arrays import bridged
from stressml.signals._decimation import decimate
from stressml.signals._filters import band_pass

MOVING_G = 0.03
"""A resting sensor's own noise stays below, even at the 1/64 g of a wristband."""
_LEAST_HZ = 16
_SLOWEST_HZ = 0.3
"""Anything slower is gravity, on a limb that turns."""


def without_gravity(acceleration: Signal) -> Signal:
    """Each axis in g, at a modest rate. NaN stays NaN."""
    slow = decimate(acceleration, _LEAST_HZ)
    axes = slow.samples[:].reshape(len(slow.samples), -1)
    for axis in axes.T:
        known = np.isfinite(axis)
        if known.sum() > 1:
            filled = bridged(axis, known)
            axis[known] = band_pass(filled, slow.rate_hz, _SLOWEST_HZ, None, 2)[known]
    return Signal(axes, slow.rate_hz, slow.name)


def intensity_g(movement: Floats, rate_hz: float) -> Floats:
    """The RMS of each whole second of ``without_gravity``'s samples."""
    second = (np.arange(len(movement)) / rate_hz).astype(int)
    squares = np.sum(movement**2, axis=1)
    return np.sqrt(np.bincount(second, squares) / np.maximum(np.bincount(second), 1))
