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

    SciPy's ``sosfiltfilt`` does the same at four times the cost, which would be most of the
    detector's time.
    """
    spare = np.tile(_PASS_THROUGH, (-len(sections) % 4, 1))
    for four in np.vstack([sections, spare]).reshape(-1, 4, 6):
        _cascade(x, four)


@compiled
def _cascade(x: Floats, c: Floats) -> None:
    """Four sections, written out so that their states stay in registers."""
    n = len(x)
    a0, a1, a2, _, a4, a5 = c[0, 0], c[0, 1], c[0, 2], c[0, 3], c[0, 4], c[0, 5]
    b0, b1, b2, _, b4, b5 = c[1, 0], c[1, 1], c[1, 2], c[1, 3], c[1, 4], c[1, 5]
    c0, c1, c2, _, c4, c5 = c[2, 0], c[2, 1], c[2, 2], c[2, 3], c[2, 4], c[2, 5]
    d0, d1, d2, _, d4, d5 = c[3, 0], c[3, 1], c[3, 2], c[3, 3], c[3, 4], c[3, 5]
    gain = 1.0
    for k in range(4):
        gain *= (c[k, 0] + c[k, 1] + c[k, 2]) / (1 + c[k, 4] + c[k, 5])
    for first, step in ((0, 1), (n - 1, -1)):
        level = x[first]
        p1 = p2 = q1 = q2 = r1 = r2 = s1 = s2 = 0.0
        for i in range(first, first + step * n, step):
            # The tiny constant keeps a silent stretch from decaying into slow subnormal numbers.
            u = x[i] - level + (1e-100 if i & 8 else -1e-100)
            p = a0 * u + p1
            p1, p2 = (a1 * u + p2) - a4 * p, a2 * u - a5 * p
            q = b0 * p + q1
            q1, q2 = (b1 * p + q2) - b4 * q, b2 * p - b5 * q
            r = c0 * q + r1
            r1, r2 = (c1 * q + r2) - c4 * r, c2 * q - c5 * r
            s = d0 * r + s1
            s1, s2 = (d1 * r + s2) - d4 * s, d2 * r - d5 * s
            x[i] = s + gain * level
