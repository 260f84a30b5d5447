"""A simulator of what a radio link and a logger do to a device's samples and intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

UNIX_S = 1_700_000_000
UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
STAMP_STYLES = ("sampled", "shared", "burst", "counted back", "last row", "first row")
"""When each sample was taken; or its packet's arrival, on all rows in three ways, or on one."""


@dataclass(frozen=True)
class Link:
    """The faults of a link."""

    packet_s: float
    stamps: str = "shared"
    jitter_s: float = 0.0
    """The mean of a packet's random delay."""
    stalls: int = 0
    """The number of times that the link holds all packets back for 1 to 8 s."""
    backlog_s: float = 0.0
    """How long the device recorded before the first packet got through."""
    lost_share: float = 0.0
    """The share of packets that are lost singly, or for intervals of beats."""
    dropouts: int = 0
    """The number of times that 3 to 20 s are lost."""
    is_unordered: bool = False
    """Whether some neighbouring packets are written in the wrong order."""
    resolution_s: float = 0.0
    drift: float = 0.0
    """The share by which the device's clock is slow."""
    unit: str = "s"


class Delivery(NamedTuple):
    """What was received, row by row."""

    index: np.ndarray
    """Which of the device's samples or intervals the row holds."""
    stamps: np.ndarray
    """Unix times in the link's unit."""
    true_s: np.ndarray
    """When each of the device's samples was taken, or each of its intervals ended."""


def random_link(rng, is_lossy, for_intervals=False):
    """Draw a link. Each fault is present in about a third to a half of the draws."""

    def sometimes(value, share=0.4):
        return value if rng.random() < share else type(value)()

    packet_s = float(rng.choice([0.5, 1, 2] if for_intervals else [0.04, 0.1, 0.3, 0.56, 1, 2]))
    styles = STAMP_STYLES[:3] if for_intervals else STAMP_STYLES
    stamps = str(rng.choice(styles))
    resolutions_s = [0.001, 1.0] if for_intervals or stamps == "shared" else [0.001]
    has_single_losses = is_lossy and rng.random() < 0.7
    return Link(
        packet_s,
        stamps,
        jitter_s=sometimes(rng.uniform(0.002, min(0.1, packet_s / 4)), 0.8),
        stalls=sometimes(int(rng.integers(1, 4))),
        backlog_s=sometimes(rng.uniform(2, 20), 0.3),
        lost_share=rng.uniform(0.003, 0.03) if has_single_losses else 0.0,
        dropouts=int(rng.integers(not has_single_losses, 3)) if is_lossy else 0,
        is_unordered=sometimes(True, 0.2) and stamps in ("sampled", "shared"),
        resolution_s=sometimes(float(rng.choice(resolutions_s)), 0.5),
        drift=sometimes(rng.uniform(-1e-3, 1e-3)),
        unit=str(rng.choice(list(UNITS_S))),
    )


def send_samples(rng, link, count, rate_hz):
    """Send evenly taken samples, in packets of one size."""
    true_s = np.arange(count) / rate_hz * (1 + link.drift)
    size = max(round(link.packet_s * rate_hz), 1)
    packet = np.arange(count) // size
    ready_s = true_s[np.minimum((np.arange(packet[-1] + 1) + 1) * size, count) - 1]
    return _send(rng, link, true_s, packet, ready_s, lost_unit=packet)


def send_intervals(rng, link, rr_ms):
    """Send intervals at fixed times: each packet holds those that ended since the last."""
    true_s = np.cumsum(rr_ms) / 1000 * (1 + link.drift)
    phase_s = rng.uniform(0, link.packet_s)
    packet = np.ceil((true_s - phase_s) / link.packet_s).astype(int).clip(0)
    ready_s = phase_s + np.arange(packet[-1] + 1) * link.packet_s
    return _send(rng, link, true_s, packet, ready_s, lost_unit=np.arange(len(rr_ms)))


def _send(rng, link, true_s, packet, ready_s, lost_unit):
    arrival_s = _arrival_times(rng, link, ready_s)
    stamps_s = _stamps(link, true_s, packet, ready_s, arrival_s)
    # The first and last seconds always arrive, since nothing could show their loss.
    may_be_lost = (ready_s[packet] > link.backlog_s + 10) & (ready_s[packet] < ready_s[-1] - 15)
    is_lost = (rng.random(lost_unit[-1] + 1) < link.lost_share)[lost_unit]
    for start_s in rng.uniform(0.2, 0.8, link.dropouts) * ready_s[-1]:
        is_lost |= (ready_s[packet] > start_s) & (ready_s[packet] < start_s + rng.uniform(3, 20))
    # A packet that comes late just before a loss cannot be told from one that comes after it.
    is_held = arrival_s - ready_s > 0.5 + 5 * link.jitter_s
    last_held_s = np.maximum.accumulate(np.where(is_held, arrival_s, -np.inf))
    may_be_lost &= (ready_s > last_held_s + 3 * link.packet_s + 3)[packet]
    index = np.flatnonzero(~(is_lost & may_be_lost))
    if link.is_unordered:
        is_overtaken = (rng.random(len(ready_s)) < 0.05) & (np.diff(arrival_s, append=0) > 0)
        index = index[np.argsort((packet + 1.5 * is_overtaken[packet])[index], kind="stable")]
    stamps_s = stamps_s[index]
    if link.resolution_s:
        stamps_s = np.floor(stamps_s / link.resolution_s + 1e-6) * link.resolution_s
    return Delivery(index, (UNIX_S + stamps_s) / UNITS_S[link.unit], true_s)


def _arrival_times(rng, link, ready_s):
    arrival_s = ready_s + rng.exponential(link.jitter_s, len(ready_s))
    holds_s = [(0, link.backlog_s)] + [
        (start_s, start_s + rng.uniform(1, 8))
        for start_s in rng.uniform(0, ready_s[-1] - 10, link.stalls)
    ]
    for start_s, end_s in holds_s:
        is_held = (ready_s >= start_s) & (ready_s < end_s)
        # What was held back comes ten times as fast as it was recorded.
        arrival_s[is_held] = np.maximum(arrival_s[is_held], end_s)
    turn_s = np.arange(len(ready_s)) * link.packet_s / 10
    return np.maximum.accumulate(arrival_s - turn_s) + turn_s


def _stamps(link, true_s, packet, ready_s, arrival_s):
    position = np.arange(len(packet)) - np.searchsorted(packet, packet)
    is_last = np.diff(packet, append=-1) != 0
    shared_s = arrival_s[packet]
    return {
        "sampled": true_s,
        "shared": shared_s,
        "burst": shared_s + position * 4e-6,
        "counted back": shared_s - (ready_s[packet] - true_s),
        "last row": np.where(is_last, shared_s, np.nan),
        "first row": np.where(position == 0, shared_s, np.nan),
    }[link.stamps]
