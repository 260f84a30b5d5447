"""Telling lost data from late data.

An arrival's *position* is how much signal came before it, and its *delay* is its time stamp less
that signal's length. Jitter, a stall and a backlog raise the delay for a while. Only a loss raises
it for good.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._utils.arrays import true_runs

DRIFT = 0.003
"""The share by which a device's clock may gain or lose unnoticed, while the pace is known."""
_ROUGH_DRIFTS = (0.1, 0.03, 0.01, DRIFT)
"""The same for each pass that refines a rough pace."""
_BLOCK_PACKETS = 16
"""Among this many packets, some arrive with about the least delay."""
_LONG_RUN_PACKETS = 100
"""A delay that is steady for this many packets is no stall."""


class Transport(NamedTuple):
    """How a signal was delivered."""

    packet_s: float
    """The time between packets."""
    least_loss_s: float
    """The shortest rise of the delay that can be a loss."""
    batching_s: float = 0.0
    """How long a row may wait for its packet, where the arrivals include such rows."""


class DelayFit(NamedTuple):
    """The arrivals as runs without a loss: a stamp is offset + pace × position + lateness."""

    pace: float
    """Seconds per unit of position."""
    run_starts: Ints
    """The index of each run's first arrival."""
    offsets_s: Floats
    """Each run's least delay. The step from one to the next is the time that was lost."""
    lateness_s: Floats


def lasting_delay(delay_s: Floats, signal_s: Floats, drift: float = DRIFT) -> Floats:
    """Return each arrival's lasting delay: the least among it and all later ones.

    A later delay counts for ``drift`` more per second of signal, so that clocks may drift.
    """
    allowance_s = drift * signal_s
    return np.minimum.accumulate((delay_s + allowance_s)[::-1])[::-1] - allowance_s


def fit_rough_pace(
    positions: Floats, stamps_s: Floats, pace: float, transport: Transport
) -> DelayFit:
    """Find the losses and the true pace, from a pace that may be several percent off."""
    for drift in _ROUGH_DRIFTS:
        run_starts, lateness_s = _rises(positions, stamps_s, pace, transport, drift)
        pace = _pace_within_runs(positions, stamps_s, run_starts, lateness_s) or pace
    return fit_close_pace(positions, stamps_s, pace, transport)


def fit_close_pace(
    positions: Floats, stamps_s: Floats, pace: float, transport: Transport
) -> DelayFit:
    """Find the losses and the true pace, from a pace that is off by no more than clocks drift."""
    for _ in range(2):
        run_starts = fit_fixed_pace(positions, stamps_s, pace, transport).run_starts
        delay_s = stamps_s - pace * positions
        lateness_s = delay_s - lasting_delay(delay_s, pace * positions)
        pace = _pace_within_runs(positions, stamps_s, run_starts, lateness_s) or pace
    return fit_fixed_pace(positions, stamps_s, pace, transport)


def fit_fixed_pace(
    positions: Floats, stamps_s: Floats, pace: float, transport: Transport
) -> DelayFit:
    """Find the losses at a given pace."""
    candidates, lateness_s = _rises(positions, stamps_s, pace, transport, DRIFT)
    delay_s = stamps_s - pace * positions
    run_starts = _confirm(candidates, delay_s, lateness_s, pace * positions, transport)
    offsets_s = np.minimum.reduceat(delay_s, run_starts)
    run_sizes = np.diff(run_starts, append=len(delay_s))
    return DelayFit(pace, run_starts, offsets_s, delay_s - np.repeat(offsets_s, run_sizes))


def wander_s(fit: DelayFit, positions: Floats) -> float:
    """Return how far the stamps stray for long from the even pace, which no jitter explains."""
    size = max(_BLOCK_PACKETS, len(positions) // 20)
    least_s = _block_minima(fit.lateness_s, size)
    lengths_s = fit.pace * np.diff(_block_minima(positions, size))
    is_catching_up = np.diff(least_s) < -0.2 * lengths_s
    least_s = least_s[:-1][~is_catching_up]
    return float(np.quantile(least_s, 0.8)) if len(least_s) > 2 else 0.0


def _block_minima(values: Floats, size: int) -> Floats:
    return values[: len(values) // size * size].reshape(-1, size).min(axis=1)


def _rises(
    positions: Floats, stamps_s: Floats, pace: float, transport: Transport, drift: float
) -> tuple[Ints, Floats]:
    """Find where the lasting delay rises abruptly, after a first 0; and each arrival's lateness."""
    signal_s = pace * positions
    delay_s = stamps_s - signal_s
    lasting_s = lasting_delay(delay_s, signal_s, drift)
    # The least lateness varies from block to block by chance alone, since no loss is part of it.
    changes_s = np.abs(np.diff(_block_minima(delay_s - lasting_s, _BLOCK_PACKETS)))
    chance_s = 4 * float(np.quantile(changes_s, 0.4)) if len(changes_s) > 3 else 0.0
    least_loss_s = max(transport.least_loss_s, chance_s)
    beyond_drift_s = lasting_s - drift * signal_s
    jumps_s = np.diff(delay_s)
    starts = [0]
    level_s = np.inf
    for before in np.flatnonzero(np.diff(beyond_drift_s) > 0).tolist():
        level_s = min(level_s, beyond_drift_s[before])
        if beyond_drift_s[before + 1] - level_s > least_loss_s:
            level_s = beyond_drift_s[before + 1]
            # A delay that only creeps up belongs to a device that samples unevenly.
            jump_s = jumps_s[max(before - 5, 0) : before + 6].max()
            if jump_s + transport.batching_s > transport.least_loss_s:
                starts.append(before + 1)
    return np.array(starts), delay_s - lasting_s


def _confirm(
    candidates: Ints, delay_s: Floats, lateness_s: Floats, signal_s: Floats, transport: Transport
) -> Ints:
    """Keep the rises after which the delay stays up for longer than in the recording's stalls."""
    packet_s, least_loss_s, batching_s = transport
    carried_s = np.minimum(np.diff(signal_s, prepend=signal_s[0]), packet_s or np.inf)
    total_s = np.append(0.0, np.cumsum(carried_s))
    usual_lateness_s = max(least_loss_s + batching_s, 2 * float(np.median(lateness_s)))

    @cache
    def stall_lengths_s(size_class: int) -> Floats:
        """Return how long the delay stayed near a size wherever it came down again."""
        size_s = 1.25**size_class
        runs = true_runs((lateness_s > size_s) & (lateness_s < size_s + usual_lateness_s))
        runs = runs[runs[:, 0] > 0]
        return total_s[runs[:, 1]] - total_s[runs[:, 0]] if len(runs) else np.zeros(1)

    def is_loss(run: slice, level_s: float) -> bool:
        rise_s = delay_s[run].min() - level_s
        if rise_s <= least_loss_s:
            return False
        # Rows may keep missing their packet by chance, but never by more than the wait for it.
        if rise_s < 1.5 * batching_s:
            unstalled_s = delay_s[run][delay_s[run] - level_s <= rise_s + batching_s]
            if np.quantile(unstalled_s, 0.85) - level_s < batching_s + rise_s / 5:
                return False
        steady_s = carried_s[run][delay_s[run] - level_s < rise_s + usual_lateness_s].sum()
        if steady_s > _LONG_RUN_PACKETS * packet_s:
            return True
        stalls_s = stall_lengths_s(int(np.floor(np.log(0.9 * rise_s) / np.log(1.25))))
        if run.stop == len(delay_s):  # Nothing comes later to show that it was only a stall.
            return bool(steady_s > 2 * stalls_s.max() + 1.5 * packet_s)
        length_s = signal_s[run.stop - 1] - signal_s[run.start - 1]
        is_catching_up = steady_s < min(length_s / 2, usual_lateness_s + 1.5 * packet_s)
        return bool(not is_catching_up and steady_s > 1.01 * np.quantile(stalls_s, 0.9))

    runs = list(map(slice, candidates.tolist(), [*candidates[1:].tolist(), len(delay_s)]))
    least_s = np.minimum.reduceat(delay_s, candidates)
    next_rises_s = np.diff(least_s, append=np.inf)
    starts = [0]
    level_s = least_s[0]
    for run, run_least_s, next_rise_s in list(zip(runs, least_s, next_rises_s, strict=True))[1:]:
        # However short a run is, it follows the loss if most of the rise comes before it.
        has_most_of_rise = run_least_s - level_s > 2 * max(next_rise_s, transport.packet_s / 2)
        if (has_most_of_rise and next_rise_s > 0) or is_loss(run, level_s):
            starts.append(run.start)
            level_s = np.inf
        level_s = min(level_s, run_least_s)
    # A run whose delay later fell back to that of an earlier one followed no loss.
    offsets_s = np.minimum.reduceat(delay_s, starts)
    lasting_s = np.minimum.accumulate(offsets_s[::-1])[::-1]
    return np.array(starts)[np.append(True, np.diff(lasting_s) > least_loss_s / 2)]


def _pace_within_runs(
    positions: Floats, stamps_s: Floats, run_starts: Ints, lateness_s: Floats
) -> float | None:
    """Fit one slope to all runs, each with its own offset. Stalled arrivals are left out."""
    lowest_s, low_s = np.quantile(lateness_s, [0.05, 0.25])
    is_on_time = lateness_s <= low_s + 5 * (low_s - lowest_s) + 1e-3
    run = (np.searchsorted(run_starts, np.arange(len(positions)), side="right") - 1)[is_on_time]
    sizes = np.maximum(np.bincount(run), 1)
    x, y = (
        values - (np.bincount(run, values) / sizes)[run]
        for values in (positions[is_on_time], stamps_s[is_on_time])
    )
    covariance = float(x @ y)
    return covariance / float(x @ x) if covariance > 0 else None
