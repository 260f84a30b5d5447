"""Telling lost rows from late ones as they arrive, by the rules of ``_io.timebase``.

A row that comes with the usual delay is passed on at once. A later one is held back until the
delay has come down again, or has stayed up for long enough to be a loss.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._io.timebase.arrivals import LEAST_RECEIVED_LOSS_S, find_arrivals
from stressml._io.timebase.clock_faults import mend_stamps
from stressml._io.timebase.delays import DRIFT, lasting_delay
from stressml._io.timebase.timing import count_lost, interval_transport
from stressml._live.feed import LONGEST_PIECE_S

HOLD_S = 2.0
"""A delay that stays up for this long is a loss, unless it is still falling."""
_SAMPLES_MEMORY_S = 12.0
_INTERVALS_MEMORY_S = 60.0
"""The usual delay and the size of packets are judged over this much signal."""
_LEAST_STAMPS = 8
_LEAST_EARLY_LOSS_S = 0.3


class Run(NamedTuple):
    """Rows without a loss among them."""

    lost_s: float
    """How much signal was lost just before them."""
    rows: Floats


class _Link(NamedTuple):
    """How the recent rows were delivered."""

    least_loss_s: float
    packet_s: float
    jitter_s: float = 0.0
    batching_s: float = 0.0


_UNKNOWN_LINK = _Link(least_loss_s=1.5, packet_s=1.0)


class LossFinder:
    """Finds the losses among stamped samples, or without a rate among stamped intervals."""

    def __init__(self, rate_hz: float | None, least_loss_s: float | None = None) -> None:
        """``least_loss_s`` overrules what the stamps show of the link."""
        self._rate_hz = rate_hz
        self._fixed_link = _Link(least_loss_s, 1.0) if least_loss_s else None
        self._has_catch_up = False
        self._held = np.empty((0, 0))
        self._stamps_s = np.empty(0)
        """The stamps of the recent rows, of which the held ones are the last."""
        self._ends_s = np.empty(0)
        """When each of them ends in the signal, in which losses take their time."""
        self.offset_s = np.nan
        """What is added to a recent time in the signal to give its stamp."""

    def push(self, rows: Floats, stamps_s: Floats, lengths_s: Floats) -> Iterator[Run]:
        """Take rows with their stamps and durations, and yield those whose place is settled."""
        steps = np.cumsum(lengths_s) // LONGEST_PIECE_S
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(steps)) + 1):
            end_s = self._ends_s[-1] if len(self._ends_s) else 0.0
            self._held = np.concatenate([self._held.reshape(-1, rows.shape[1]), rows[part]])
            self._stamps_s = np.append(self._stamps_s, stamps_s[part])
            self._ends_s = np.append(self._ends_s, end_s + np.cumsum(lengths_s[part]))
            yield from self._settle(is_last=False)

    def flush(self) -> Iterator[Run]:
        """Yield the held rows, judged by what has come so far."""
        return self._settle(is_last=True)

    def _settle(self, *, is_last: bool) -> Iterator[Run]:
        if not len(self._held):
            return
        link = self._fixed_link or self._link()
        stamps_s = self._mended_stamps_s(link)
        lost_s = 0.0
        undecided = len(stamps_s) - len(self._held)
        while True:
            delay_s = np.nan_to_num(stamps_s - self._ends_s, nan=np.inf)
            raised, rise_s = self._next_rise(delay_s, undecided, link)
            if count := raised - (len(stamps_s) - len(self._held)):
                rows, self._held = np.split(self._held, [count])
                self._update_offset(raised)
                yield Run(lost_s, rows)
            held = slice(raised, None)
            if not len(self._held):
                break
            is_loss = _stays_up(delay_s[held], stamps_s[held], link)
            if not is_loss and not is_last:
                break
            # A last packet may well be a little late, or cut short.
            lost_s = self._loss_s(rise_s, link) if is_loss or rise_s > HOLD_S else 0.0
            self._ends_s[held] += lost_s
            undecided = raised + 1
        self._forget()

    def _next_rise(self, delay_s: Floats, first: int, link: _Link) -> tuple[int, float]:
        """Find the next row from which on the delay is up, and by how much. Else give the end."""
        stamped = np.flatnonzero(np.isfinite(delay_s))
        delay_s, ends_s = delay_s[stamped], self._ends_s[stamped]
        least_so_far_s = lasting_delay(delay_s[::-1], -ends_s[::-1])[::-1]
        lasting_s = lasting_delay(delay_s, ends_s)
        rises_s = lasting_s[1:] - least_so_far_s[:-1] - DRIFT * np.diff(ends_s)
        # A delay that only creeps up belongs to a device that is slower than it declares.
        is_abrupt = lasting_s[1:] - delay_s[:-1] > link.least_loss_s / 4
        raised = np.flatnonzero((rises_s > link.least_loss_s) & is_abrupt & (stamped[1:] >= first))
        if not len(raised):
            return len(self._ends_s), 0.0
        return int(stamped[raised[0] + 1]), float(rises_s[raised[0]])

    def _loss_s(self, rise_s: float, link: _Link) -> float:
        if not self._rate_hz:  # None of a few intervals is likely to have just caught its packet.
            return rise_s - link.batching_s / 4
        rise, packet, jitter = self._rate_hz * np.array([rise_s, link.packet_s, link.jitter_s])
        return int(count_lost(np.array([rise]), round(packet) or 1, 3 * jitter)[0]) / self._rate_hz

    def _link(self) -> _Link:
        is_stamped = np.isfinite(self._stamps_s)
        stamps_s, ends_s = self._stamps_s[is_stamped], self._ends_s[is_stamped]
        if len(stamps_s) < _LEAST_STAMPS:
            return _UNKNOWN_LINK
        if not self._rate_hz:
            packet_s, least_loss_s, batching_s = interval_transport(
                stamps_s, ends_s, float(np.median(np.diff(ends_s)))
            )
            return _Link(least_loss_s + batching_s, packet_s, batching_s=batching_s)
        arrivals = find_arrivals(self._stamps_s, 1.0, self._rate_hz)
        if arrivals is None:
            return _UNKNOWN_LINK
        packet_s = arrivals.packet_rows / self._rate_hz
        least_loss_s = max(0.4 * packet_s, 0.55 / self._rate_hz)
        self._has_catch_up |= arrivals.has_catch_up
        if ends_s[-1] < _SAMPLES_MEMORY_S:  # Stamps may have looked exact so far only by chance.
            least_loss_s = max(least_loss_s, _LEAST_EARLY_LOSS_S)
        if not self._has_catch_up:
            return _Link(least_loss_s, packet_s)
        ends_s = self._ends_s[arrivals.rows]
        delay_s = arrivals.stamps - ends_s
        jitter_s = float(np.median(delay_s - lasting_delay(delay_s, ends_s)))
        # The few packets of a hold may all be late by chance, which a file's many never are.
        chance_s = min(12 * jitter_s, max(0.75 * packet_s, 3 * jitter_s))
        return _Link(max(least_loss_s, LEAST_RECEIVED_LOSS_S, chance_s), packet_s, jitter_s)

    def _mended_stamps_s(self, link: _Link) -> Floats:
        """Return the stamps as if their clock had never been set, with NaN for stray ones."""
        stamped = np.flatnonzero(np.isfinite(self._stamps_s))
        stamps_s = np.full(len(self._stamps_s), np.nan)
        if len(stamped) and (
            mended := mend_stamps(
                self._ends_s[stamped], self._stamps_s[stamped], link.packet_s, link.least_loss_s
            )
        ):
            stamps_s[stamped[mended.is_kept]] = mended.stamps_s
        return stamps_s

    def _update_offset(self, stop: int) -> None:
        first = np.searchsorted(self._ends_s, self._ends_s[stop - 1] - 2 * HOLD_S)
        offset_s = np.fmin.reduce(self._stamps_s[first:stop] - self._ends_s[first:stop])
        if np.isfinite(offset_s):  # A sample is taken at its start, and an interval at its end.
            self.offset_s = offset_s + (1 / self._rate_hz if self._rate_hz else 0.0)

    def _forget(self) -> None:
        memory_s = _SAMPLES_MEMORY_S if self._rate_hz else _INTERVALS_MEMORY_S
        n_settled = len(self._ends_s) - len(self._held)
        steps_s = np.minimum(np.diff(self._ends_s[:n_settled]), HOLD_S)  # A loss ages nothing.
        first = np.count_nonzero(np.cumsum(steps_s[::-1]) > memory_s)
        self._stamps_s, self._ends_s = self._stamps_s[first:], self._ends_s[first:]


def _stays_up(delay_s: Floats, stamps_s: Floats, link: _Link) -> bool:
    """Tell whether the held rows have been coming for long enough, without catching up."""
    is_stamped = np.isfinite(delay_s)
    delay_s, stamps_s = delay_s[is_stamped], np.maximum.accumulate(stamps_s[is_stamped])
    # A further stall brings no evidence, so little of it counts.
    waited_s = np.cumsum(np.minimum(np.diff(stamps_s, prepend=stamps_s[0]), HOLD_S / 2))
    if waited_s[-1] < HOLD_S:
        return False
    is_recent = waited_s > waited_s[-1] - HOLD_S / 2
    fall_s = delay_s[~is_recent].min() - delay_s[is_recent].min()
    return bool(fall_s < max(link.least_loss_s / 2, 0.1))
