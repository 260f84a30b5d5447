"""Zero-phase filters and tapers.

``scipy.signal`` has them all, and the tests compare with it. It takes a second to import.
"""

from functools import lru_cache

import numpy as np
import scipy

from stressml._core.array_types import Floats
from stressml._utils.compiling import compiled

_PASS_THROUGH = np.array([1.0, 0.0, 0.0, 1.0, 0.0, 0.0])
"""A second-order section that changes nothing."""


@lru_cache(maxsize=256)
def butterworth(rate_hz: float, low_hz: float | None, high_hz: float | None, order: int) -> Floats:
    """Design the second-order sections of a high-pass at ``low_hz`` and low-pass at ``high_hz``.

    An edge that is None, or that the rate cannot hold, is left open.
    """
    sections = [np.empty((0, 6))]
    for edge_hz, is_high_pass in ((low_hz, True), (high_hz, False)):
        if edge_hz is not None and edge_hz < 0.48 * rate_hz:
            sections.append(
                _butterworth_sections(np.tan(np.pi * edge_hz / rate_hz), order, is_high_pass)
            )
    return np.vstack(sections)


def _butterworth_sections(edge: float, order: int, is_high_pass: bool) -> Floats:
    """Design one edge's sections by the bilinear transform. ``edge`` is the prewarped frequency.

    There is a section for each pair of poles, and one for an odd order's real pole.
    """
    rows = []
    for pair in range(order // 2):
        damping = 2 * np.sin(np.pi * (2 * pair + 1) / (2 * order)) * edge
        numerator = (1, -2, 1) if is_high_pass else (edge**2, 2 * edge**2, edge**2)
        rows.append((*numerator, 1 + damping + edge**2, 2 * (edge**2 - 1), 1 - damping + edge**2))
    if order % 2:
        numerator = (1, -1, 0) if is_high_pass else (edge, edge, 0)
        rows.append((*numerator, 1 + edge, edge - 1, 0))
    sections = np.array(rows[::-1])
    return sections / sections[:, [3]]


def notch(rate_hz: float, centre_hz: float, quality: float) -> Floats:
    """Design a notch filter as one second-order section. Its width is ``centre_hz / quality``."""
    angle = 2 * np.pi * centre_hz / rate_hz
    gain = 1 / (1 + np.tan(angle / quality / 2))
    middle = -2 * gain * np.cos(angle)
    return np.array([gain, middle, gain, 1, middle, 2 * gain - 1])


@lru_cache(maxsize=256)
def taper(name: str, length: int) -> Floats:
    """Return a periodic window function, by its name in ``scipy.signal.get_window``."""
    if name in ("hann", "hamming"):
        return (np.hanning if name == "hann" else np.hamming)(length + 1)[:-1]
    return scipy.signal.get_window(name, length)


def band_pass(
    x: Floats, rate_hz: float, low_hz: float | None, high_hz: float | None, order: int = 4
) -> Floats:
    """Apply a zero-phase Butterworth filter, with the ends mirrored. An edge of None is open."""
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
    for k in range(0, len(sections), 2):
        _filter_two_sections(
            x, sections[k], sections[k + 1] if k + 1 < len(sections) else _PASS_THROUGH
        )


@compiled
def _filter_two_sections(x: Floats, first: Floats, second: Floats) -> None:
    """Run two second-order sections over ``x`` in place, forwards and then backwards.

    Two at a time, in direct form I, is what fits in the processor's registers.
    """
    a0, a1, a2, a4, a5 = first[0], first[1], first[2], -first[4], -first[5]
    b0, b1, b2, b4, b5 = second[0], second[1], second[2], -second[4], -second[5]
    n = len(x)
    gain = (a0 + a1 + a2) / (1 - a4 - a5) * (b0 + b1 + b2) / (1 - b4 - b5)
    for step in (1, -1):
        start = 0 if step > 0 else n - 1
        level = x[start]
        tiny = 1e-100
        u1 = u2 = p1 = p2 = q1 = q2 = 0.0
        for i in range(start, start + step * n, step):
            u = x[i] - level
            # The tiny terms keep a silent signal from decaying into slow subnormal numbers.
            p = (tiny + a2 * u2 + a1 * u1 + a0 * u + a5 * p2) + a4 * p1
            q = (tiny + b2 * p2 + b1 * p1 + b0 * p + b5 * q2) + b4 * q1
            u2, u1 = u1, u
            p2, p1 = p1, p
            q2, q1 = q1, q
            x[i] = q + gain * level
