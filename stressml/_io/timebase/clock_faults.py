"""Mending a clock's faults: rows out of order, stray stamps, and a clock that was set anew."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.errors import counted
from stressml._io.file_contents import Channel, Clock, FileContents, pieces

_LEAST_RESET_S = 3.0
"""Stamps go back by up to a packet when a stall is caught up. A longer step back is a fault."""
_MAX_DISORDER_S = 60.0
"""No link delivers rows that are further out of order than this."""
_LONGEST_DROPOUT_S = 60 * 86_400.0
"""A longer step forward is a clock that was set, as from its factory date."""
_LEAST_FAULTY_SHARE = 0.1
"""Stamps make no sense if more than this share of their steps are faults."""


def in_time_order(contents: FileContents) -> FileContents:
    """Sort the rows by their stamps, if it is the rows that are out of order and not the stamps."""
    channels = list(contents.channels)
    clocks = {id(c.clock or contents.clock): c.clock or contents.clock for c in channels}
    for clock in filter(None, clocks.values()):
        stamped = [
            k
            for k, channel in enumerate(channels)
            if (channel.clock or contents.clock) is clock
            and len(channel.samples) == len(clock.stamps)
            and not getattr(channel.samples, "fault", "")
        ]
        order = _better_order(clock, [channels[k] for k in stamped])
        if order is None:
            continue
        stamps = np.asarray(clock.stamps[:], dtype=float)
        origin = stamps[np.argmax(np.isfinite(stamps))] if clock.origin is None else clock.origin
        sorted_clock = replace(clock, stamps=stamps[order])
        n_late = int(np.count_nonzero(np.diff(stamps) < 0))
        note = f"its rows go back in time at {counted(n_late, 'place')}, so they were sorted"
        for k in stamped:
            channel = channels[k]
            channels[k] = replace(
                channel,
                samples=channel.samples[:][order],
                clock=channel.clock and sorted_clock,
                notes=(*channel.notes, note),
            )
        if clock is contents.clock:
            flagged, lost = (
                None if m is None else m[order] for m in (contents.flagged, contents.lost)
            )
            contents = replace(contents, clock=sorted_clock, flagged=flagged, lost=lost)
            if clock.origin is None and clock.unit_s:
                earlier_s = (np.nanmin(stamps) - origin) * clock.unit_s
                contents = contents.with_time_zero_at(earlier_s)
    return replace(contents, channels=channels)


def _better_order(clock: Clock, channels: list[Channel]) -> Ints | None:
    """Return the rows' order by their stamps, if it gives even stamps or smoother signals."""
    if not any(np.any(np.diff(piece) < 0) for _, piece in pieces(clock.stamps, overlap=1)):
        return None
    stamps = np.asarray(clock.stamps[:], dtype=float)
    if not np.isfinite(stamps).all():
        return None
    steps = np.diff(stamps)
    if np.count_nonzero(steps < 0) > 20 * np.count_nonzero(steps > 0):  # The newest row is first.
        return len(stamps) - 1 - np.argsort(stamps[::-1], kind="stable")
    order = np.argsort(stamps, kind="stable")
    sorted_steps = np.diff(stamps[order])
    step_back_s = -steps.min() * (clock.unit_s or 1)
    if step_back_s > _MAX_DISORDER_S and sorted_steps.max() > -steps.min() / 2:
        return None  # The rows would fill no hole among the others, so their stamps stray.
    if (
        step_back_s > _LEAST_RESET_S
        and np.sum(sorted_steps == 0) > np.sum(steps == 0) + len(steps) / 5
    ):
        return None  # Two parts have the same stamps.
    smoothing = 0.0
    for channel in channels:
        if channel.signal not in ("time", "other"):
            values = np.asarray(channel.samples[:], dtype=float)
            as_read, as_sorted = (np.nansum(np.abs(np.diff(v))) for v in (values, values[order]))
            smoothing += np.log(as_read / as_sorted) if as_read and as_sorted else 0.0
    are_even = sorted_steps.min() > 0.5 * np.median(sorted_steps)
    return order if smoothing > (-0.1 if are_even else 0.0) else None


class MendedStamps(NamedTuple):
    """Stamps without their faults."""

    is_kept: Mask
    stamps_s: Floats
    """The stamps that are kept, as if their clock had never been set."""
    resets: Ints
    """The index of each arrival at which the clock was set anew."""


def mend_stamps(
    signal_s: Floats, stamps_s: Floats, packet_s: float, least_loss_s: float
) -> MendedStamps | None:
    """Leave out stray stamps, and undo each setting of the clock. None if faults abound.

    ``signal_s`` is roughly how much signal came before each stamp.
    """
    jumps_s = np.diff(stamps_s - signal_s)
    steps_s = np.diff(stamps_s)
    limit_s = max(_LEAST_RESET_S, 2.5 * packet_s)
    is_fault = (steps_s < -limit_s) | (steps_s > _LONGEST_DROPOUT_S)
    if np.count_nonzero(is_fault) > 1 + _LEAST_FAULTY_SHARE * np.count_nonzero(steps_s):
        return None
    is_kept = np.ones(len(stamps_s), bool)
    large = np.flatnonzero(is_fault | (jumps_s > limit_s)).tolist()
    while len(large) > 1:
        there, back = large[:2]
        returns = abs(jumps_s[there] + jumps_s[back]) < 0.5 * min(abs(jumps_s[there]), 10 * limit_s)
        if returns:
            is_kept[there + 1 : back + 1] = False
            is_fault[[there, back]] = False
        del large[: 2 if returns else 1]
    stamps_s = stamps_s - np.append(0.0, np.cumsum(np.where(is_fault, jumps_s, 0.0)))
    # No row can arrive early, so a stamp far behind an earlier one would only mislead.
    latest_s = np.maximum.accumulate(np.where(is_kept, stamps_s, -np.inf))
    is_kept &= stamps_s >= latest_s - least_loss_s
    return MendedStamps(is_kept, stamps_s[is_kept], np.flatnonzero(is_fault) + 1)
