"""The times of samples that are stamped packet by packet, as they arrive."""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints

_LONGEST_PACKET_S = 10
_SETTLING = 10
"""A late packet is caught up within this many; a lost one never is."""


class Placed(NamedTuple):
    places: Ints
    """Each sample's place on an even grid."""
    rate_hz: float
    slack_s: float
    """How well the stamps fix the last sample's time."""
    time_s: Floats | None
    """Each sample's time, where the rate changes, so that no even grid will do."""


def are_packets(steps_s: Floats) -> bool:
    """Whether many of the steps between stamps are next to nothing."""
    short = steps_s[steps_s < _LONGEST_PACKET_S]
    return bool(len(short) and np.quantile(short, 0.4) <= short.mean() / 4)


def place(time_s: Floats) -> Placed | None:
    """Samples are counted, and stamps give the rate and show what was lost. None if too few."""
    steps = np.diff(time_s)
    first = np.append(0, np.flatnonzero(steps > steps[steps < _LONGEST_PACKET_S].mean()) + 1)
    if len(first) < 4:
        return None
    sizes = np.diff(first, append=len(time_s))
    arrival_s = time_s[first]
    waits = np.diff(arrival_s)
    period_s = float(np.median(waits))
    ordinary = np.abs(waits / period_s - 1) < 0.5
    if not ordinary.any():
        return None
    size = int(np.median(sizes))
    rate_hz = sizes[1:][ordinary].sum() / waits[ordinary].sum()
    # A stamp marks either the start of its packet or the end; the steadier reading is right.
    marked = min(
        first,
        first + sizes - 1,
        key=lambda at: np.quantile(np.abs(waits - np.diff(at) / rate_hz), 0.8),
    )
    lost = np.zeros(len(first))
    for _ in range(2):  # The second pass has the better rate.
        lost[1:] = _lost_s(arrival_s - marked / rate_hz, period_s) * rate_hz
        whole = size if np.mean(sizes == size) > 0.9 else 1
        shift = np.cumsum(np.round(lost / whole).astype(int) * whole)
        rate_hz = 1 / np.polyfit(marked + shift, arrival_s, 1)[0]
    index = np.arange(len(time_s)) + np.repeat(shift, sizes) + round(time_s[0] * rate_hz)
    drift_s = lasting_delay(arrival_s - (marked + shift) / rate_hz)
    if np.ptp(drift_s) < max(2 * period_s, 0.5):
        return Placed(index, rate_hz, period_s / 2, None)
    own_s = np.interp(index - index[0], marked + shift, arrival_s - (marked + shift) / rate_hz)
    return Placed(index, rate_hz, 0.0, index / rate_hz + own_s - own_s[0])


def lasting_delay(late_s: Floats) -> Floats:
    """Of how late each stamp is, the part that the next few do not catch up. In any unit."""
    padded = np.pad(late_s, (0, _SETTLING - 1), mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, _SETTLING).min(axis=1)


def _lost_s(late_s: Floats, period_s: float) -> Floats:
    """How much time went missing before each packet but the first."""
    settled = lasting_delay(late_s)
    jitter_s = np.quantile(np.abs(np.diff(late_s)), 0.7)
    jumps = np.diff(settled)
    return np.where(jumps > max(0.6 * period_s, 2 * jitter_s), jumps, 0.0)
