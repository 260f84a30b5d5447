"""Zero-phase filters, with their designs kept between calls."""

from functools import lru_cache

import numpy as np
from scipy import signal

from stressml._types.arrays import Floats, compiled

_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@lru_cache(maxsize=256)
def butterworth(rate_hz: float, low_hz: float | None, high_hz: float | None, order: int) -> Floats:
    """Second-order sections of a high-pass at ``low_hz`` and a low-pass at ``high_hz``.

    An edge that is None, or that the rate cannot hold, is left open.
    """
    sections = [np.empty((0, 6))]
    for edge_hz, kind in ((low_hz, "highpass"), (high_hz, "lowpass")):
        if edge_hz is not None and edge_hz < 0.48 * rate_hz:
            sections.append(signal.butter(order, edge_hz, kind, fs=rate_hz, output="sos"))
    return np.vstack(sections)


def band_pass(
    x: Floats, rate_hz: float, low_hz: float | None, high_hz: float | None, order: int = 4
) -> Floats:
    """A Butterworth filter run both ways over the signal and its mirror images."""
    slowest_hz = low_hz or high_hz or rate_hz
    pad = min(len(x) - 1, int(3 * rate_hz / slowest_hz))
    padded = np.concatenate([x[pad:0:-1], x, x[-2 : -pad - 2 : -1]])
    filter_both_ways(padded, butterworth(rate_hz, low_hz, high_hz, order))
    return padded[pad : pad + len(x)]


def filter_both_ways(x: Floats, sections: Floats) -> None:
    """Filter in place, forwards and then backwards, each time from the steady state.

    SciPy's ``sosfiltfilt`` does the same with copies and a general loop, which would be most of
    the detector's time.
    """
    spare = np.tile(_PASS_THROUGH, (len(sections) % 2, 1))
    for first, second in np.vstack([sections, spare]).reshape(-1, 2, 6):
        _two_sections(x, first, second)


@compiled
def _two_sections(x: Floats, first: Floats, second: Floats) -> None:
    """Two at a time, in direct form I, is what fits in the processor's registers."""
    a0, a1, a2, a4, a5 = first[0], first[1], first[2], -first[4], -first[5]
    b0, b1, b2, b4, b5 = second[0], second[1], second[2], -second[4], -second[5]
    n = len(x)
    gain = (a0 + a1 + a2) / (1 - a4 - a5) * (b0 + b1 + b2) / (1 - b4 - b5)
    for start, step in ((0, 1), (n - 1, -1)):
        level = x[start]
        tiny = 1e-100
        u1 = u2 = p1 = p2 = q1 = q2 = 0.0
        for i in range(start, start + step * n, step):
            u = x[i] - level
            # The tiny terms keep a silent stretch from decaying into slow subnormal numbers.
            p = (tiny + a2 * u2 + a1 * u1 + a0 * u + a5 * p2) + a4 * p1
            q = (tiny + b2 * p2 + b1 * p1 + b0 * p + b5 * q2) + b4 * q1
            u2, u1 = u1, u
            p2, p1 = p1, p
            q2, q1 = q1, q
            x[i] = q + gain * level
