"""Timing the samples of a device that stamps them packet by packet, as they arrive."""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints

_MAX_PACKET_S = 10
"""A longer step between stamps is a dropout, and not the wait for a packet."""
_CATCH_UP_PACKETS = 10
"""A late packet is caught up within this many packets; a lost one never is."""


class PacketTiming(NamedTuple):
    """The timing of samples that arrived in packets."""

    grid_indices: Ints
    """Each sample's index on an even grid."""
    rate_hz: float
    tolerance_s: float
    """How far the last sample's time may be off."""
    time_s: Floats | None
    """Each sample's time if the rate drifts too much for an even grid, and otherwise None."""


def are_packets(steps_s: Floats) -> bool:
    """Tell whether stamps come in packets: many of the steps between them are near zero."""
    short = steps_s[steps_s < _MAX_PACKET_S]
    return bool(len(short) and np.quantile(short, 0.4) <= short.mean() / 4)


def estimate_timing(time_s: Floats) -> PacketTiming | None:
    """Put samples on an even grid by counting them. None without enough regular packets.

    The stamps only give the rate and show which packets were lost.
    """
    steps = np.diff(time_s)
    packet_starts = np.append(0, np.flatnonzero(steps > steps[steps < _MAX_PACKET_S].mean()) + 1)
    if len(packet_starts) < 4:
        return None
    sizes = np.diff(packet_starts, append=len(time_s))
    arrival_s = time_s[packet_starts]
    waits = np.diff(arrival_s)
    period_s = float(np.median(waits))
    ordinary = np.abs(waits / period_s - 1) < 0.5
    if not ordinary.any():
        return None
    size = int(np.median(sizes))
    rate_hz = sizes[1:][ordinary].sum() / waits[ordinary].sum()
    # A stamp marks either the start of its packet or the end; the steadier reading is right.
    stamped = min(
        packet_starts,
        packet_starts + sizes - 1,
        key=lambda indices: np.quantile(np.abs(waits - np.diff(indices) / rate_hz), 0.8),
    )
    n_lost = np.zeros(len(packet_starts))
    for _ in range(2):  # The second pass has the better rate.
        n_lost[1:] = _lost_time_s(arrival_s - stamped / rate_hz, period_s) * rate_hz
        loss_step = size if np.mean(sizes == size) > 0.9 else 1
        shift = np.cumsum(np.round(n_lost / loss_step).astype(int) * loss_step)
        rate_hz = 1 / np.polyfit(stamped + shift, arrival_s, 1)[0]
    index = np.arange(len(time_s)) + np.repeat(shift, sizes) + round(time_s[0] * rate_hz)
    drift_s = lasting_delay(arrival_s - (stamped + shift) / rate_hz)
    if np.ptp(drift_s) < max(2 * period_s, 0.5):
        return PacketTiming(index, rate_hz, period_s / 2, None)
    delay_s = np.interp(index - index[0], stamped + shift, arrival_s - (stamped + shift) / rate_hz)
    return PacketTiming(index, rate_hz, 0.0, index / rate_hz + delay_s - delay_s[0])


def lasting_delay(delays: Floats) -> Floats:
    """Return each stamp's lasting delay: the least delay among it and the next few.

    Brief Bluetooth stalls drop out, and lost samples remain. Any unit will do.
    """
    padded = np.pad(delays, (0, _CATCH_UP_PACKETS - 1), mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, _CATCH_UP_PACKETS).min(axis=1)


def _lost_time_s(delay_s: Floats, period_s: float) -> Floats:
    """Return the time that went missing before each packet but the first."""
    lasting_s = lasting_delay(delay_s)
    jitter_s = np.quantile(np.abs(np.diff(delay_s)), 0.7)
    jumps = np.diff(lasting_s)
    return np.where(jumps > max(0.6 * period_s, 2 * jitter_s), jumps, 0.0)
