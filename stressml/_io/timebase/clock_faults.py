"""Mending a clock's faults: rows out of order, stray stamps, and a clock that was set anew."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.errors import counted
from stressml._io.file_contents import Channel, Clock, FileContents, pieces

LONGEST_CATCH_UP_S = 3.0
"""Stamps go back by up to a packet when a stall is caught up. A longer step back is a fault."""
_LEAST_RESET_S = 0.5
"""A step back of this length is a fault too if it is rare, and longer than a packet."""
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
            new_rows = np.argsort(order)
            marked = [(int(new_rows[row]), name) for row, name in contents.events_by_row]
            contents = replace(
                contents.with_flags_of(order), clock=sorted_clock, events_by_row=marked
            )
            if clock.origin is None and clock.unit_s:
                earlier_s = (np.nanmin(stamps) - clock.zero) * clock.unit_s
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
    n_back = np.count_nonzero(steps < 0)
    if n_back > 20 * np.count_nonzero(steps > 0):  # The newest row is first, or a timer runs down.
        return len(stamps) - 1 - np.argsort(stamps[::-1], kind="stable") if clock.unit_s else None
    order = np.argsort(stamps, kind="stable")
    sorted_steps = np.diff(stamps[order])
    step_back_s = -steps.min() * (clock.unit_s or 1)
    if step_back_s > _MAX_DISORDER_S and sorted_steps.max() > -steps.min() / 2:
        return None  # The rows would fill no hole among the others, so their stamps stray.
    has_new_ties = np.sum(sorted_steps == 0) > np.sum(steps == 0) + len(steps) / 5
    has_new_hole = sorted_steps.max() / 1.5 > steps.max()
    if step_back_s > LONGEST_CATCH_UP_S and (has_new_ties or has_new_hole):
        return None  # The clock started again.
    smoothing = 0.0
    for channel in channels:
        if channel.signal not in ("time", "other"):
            values = np.asarray(channel.samples[:], dtype=float)
            as_read, as_sorted = (np.nansum(np.abs(np.diff(v))) for v in (values, values[order]))
            smoothing += np.log(as_read / as_sorted) if as_read and as_sorted else 0.0
    are_even = sorted_steps.min() > 0.5 * np.median(sorted_steps)
    if n_back < 3 and not are_even and any(channel.signal == "rr" for channel in channels):
        return None  # Intervals are too rough to show whether a few of them are out of order.
    return order if smoothing > (-0.1 if are_even else 0.0) else None


class MendedStamps(NamedTuple):
    """Stamps without their faults."""

    is_kept: Mask
    stamps_s: Floats
    """The stamps that are kept, as if their clock had never been set."""
    resets: Ints
    """The index of each arrival at which the clock was set anew."""
    largest_reset_s: float


def mend_stamps(
    signal_s: Floats, stamps_s: Floats, packet_s: float, least_loss_s: float
) -> MendedStamps | None:
    """Leave out stray stamps, and undo each setting of the clock. None if faults abound.

    ``signal_s`` is roughly how much signal came before each stamp.
    """
    jumps_s = np.diff(stamps_s - signal_s)
    steps_s = np.diff(stamps_s)
    limit_s = max(LONGEST_CATCH_UP_S, 2.5 * packet_s)
    is_fault = (steps_s < -limit_s) | (steps_s > _LONGEST_DROPOUT_S)
    is_step_back = steps_s < -max(_LEAST_RESET_S, 1.2 * packet_s)
    if np.count_nonzero(is_step_back) <= 3:
        is_fault |= is_step_back
        limit_s = min(limit_s, max(_LEAST_RESET_S, 1.2 * packet_s))
    if np.count_nonzero(is_fault) > 1 + _LEAST_FAULTY_SHARE * np.count_nonzero(steps_s):
        return None
    is_kept = np.ones(len(stamps_s), bool)
    large = np.flatnonzero(is_fault | (jumps_s > limit_s)).tolist()
    while len(large) > 1:
        there, back = large[:2]
        slack_s = 0.5 * min(abs(jumps_s[there]), 10 * limit_s)
        returns = abs(jumps_s[there] + jumps_s[back]) < slack_s
        if returns:
            is_kept[there + 1 : back + 1] = False
            is_fault[[there, back]] = False
        del large[: 2 if returns else 1]
    stamps_s = stamps_s - np.append(0.0, np.cumsum(np.where(is_fault, jumps_s, 0.0)))
    # No row can arrive early, so a stamp far behind an earlier one would only mislead.
    latest_s = np.maximum.accumulate(np.where(is_kept, stamps_s, -np.inf))
    is_kept &= stamps_s >= latest_s - least_loss_s
    largest_reset_s = float(np.abs(steps_s[is_fault]).max(initial=0))
    return MendedStamps(is_kept, stamps_s[is_kept], np.flatnonzero(is_fault) + 1, largest_reset_s)
