"""Reducing a signal's time stamps to its arrivals: the rows whose stamps say something new.

Stamps are read in pieces, since a day of ECG has tens of millions.
"""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.recording import Samples
from stressml._io.file_contents import pieces
from stressml._utils.arrays import last_true_index

MAX_PACKET_S = 2.5
"""The longest time between a radio's packets."""
LEAST_RECEIVED_LOSS_S = 0.03
"""A receiver's least delay changes by less than this, as its load or its radio's timing does."""
_MAX_BURST_WAIT_S = 10.0
"""A longer step between stamps is a dropout, and not the wait for a burst."""
_ORDINARY_STEP = (0.45, 1.55)
"""The range of ordinary steps, as a share of the usual one. Rounding stays within it."""
_EXAMINED_ROWS = 500_000
_MAX_STEADY_ARRIVALS = 100_000
"""Of rows with ordinary steps, no more than this many are kept, evenly spread."""


class Arrivals(NamedTuple):
    """The last row of each packet, or else rows throughout. Stamps keep the file's unit."""

    rows: Ints
    stamps: Floats
    packet_rows: int
    """The usual number of rows in a packet; 1 where each row has its own stamp."""
    steps: tuple[float, ...]
    """Rough estimates of the time from one sample to the next, the likeliest first."""
    in_bursts: bool
    """Whether a packet's rows have nearly one stamp, rather than stamps counted back from it."""
    in_packets: bool
    """Whether the stamps are surely those of packets, and not of unevenly taken samples."""
    has_catch_up: bool
    """Whether some rows come much sooner after others than they were sampled."""


def find_arrivals(
    stamps: Samples, unit_s: float | None, declared_hz: float | None
) -> Arrivals | None:
    """Find the arrivals in a column of stamps. None if the stamps hardly change."""
    head = _filled(np.asarray(stamps[:_EXAMINED_ROWS], dtype=float), _first_row_is_stamped(stamps))
    steps = np.diff(head[np.isfinite(head)])
    if np.count_nonzero(steps > 0) < 2:
        return None
    usual = float(np.quantile(steps, 0.5, method="lower"))
    declared_step = 1 / (declared_hz * unit_s) if declared_hz and unit_s else None
    mean = _mean_step(steps, unit_s)
    if _are_bursts(steps, usual, mean, declared_step, unit_s):
        return _bursts(stamps, float(np.quantile(steps, 0.4, method="lower")), mean)
    return _steady_rows(stamps, steps, usual, unit_s) if usual > 0 else None


def _filled(stamps: Floats, marks_starts: bool) -> Floats:
    """Give each row its packet's stamp, if only the packets' first or last rows have one."""
    is_stamped = np.isfinite(stamps)
    if is_stamped.mean() >= 0.6:
        return stamps
    if marks_starts:
        return stamps[last_true_index(is_stamped)]
    return stamps[::-1][last_true_index(is_stamped[::-1])][::-1]


def _first_row_is_stamped(stamps: Samples) -> bool:
    return bool(np.isfinite(stamps[:1]).all())


def _mean_step(steps: Floats, unit_s: float | None) -> float:
    """Return the mean step between stamps, apart from long dropouts and a clock's jumps."""
    if unit_s and (short := steps[np.abs(steps) * unit_s < _MAX_BURST_WAIT_S]).sum() > 0:
        return float(short.mean())
    block_means = np.array([block.mean() for block in np.array_split(steps, min(len(steps), 16))])
    return float(np.median(block_means)) or float(steps.mean())


def _are_bursts(
    steps: Floats, usual: float, mean: float, declared_step: float | None, unit_s: float | None
) -> bool:
    """Tell whether the long steps are waits for the next packet, rather than losses."""
    if mean <= 0 or (declared_step and abs(usual / declared_step - 1) < 0.02):
        return False
    if np.quantile(np.abs(steps), 0.4) <= mean / 4:
        return True
    if declared_step and mean > 1.1 * usual and abs(mean / declared_step - 1) < 0.05:
        return True
    # Packets and coarse rounding recur evenly, and losses do not.
    spacing = np.diff(np.flatnonzero(steps > _ORDINARY_STEP[1] * usual))
    if len(spacing) < 10 or mean < 1.02 * usual:
        return False
    is_long = steps > _ORDINARY_STEP[1] * usual
    if (
        np.median(steps[is_long]) > 2.1 * usual
        and _exact_share(steps[~is_long], usual, unit_s) > 0.9
    ):
        return False  # A device's own clock shows pauses.
    low, high = np.quantile(spacing, [0.15, 0.85])
    is_even = low >= 2 and high - low <= 2 + 0.05 * low
    return bool(is_even and low * mean * (unit_s or 0) <= MAX_PACKET_S)


def _exact_share(steps: Floats, usual: float, unit_s: float | None) -> float:
    """Return the share of steps that equal the usual one, apart from rounding to whole ms."""
    rounding = min(0.00101 / unit_s, 0.51 * usual) if unit_s else 0.0
    return float(np.mean(np.abs(steps - usual) <= max(0.02 * usual, rounding)))


def _rows_before_steps(
    stamps: Samples, lowest: float, highest: float, every: int | None
) -> tuple[Ints, Floats]:
    """Return the last row and each one before a step outside a range, with their stamps.

    With ``every``, the row after such a step is kept as well, and so is every so manyth row.
    """
    kept_rows = []
    kept_stamps = []
    for first, piece in pieces(stamps, overlap=1):
        piece = _filled(piece, _first_row_is_stamped(stamps))
        rows = np.flatnonzero(np.isfinite(piece))
        steps = np.diff(piece[rows])
        keep = np.append((steps < lowest) | (steps > highest), first + len(piece) == len(stamps))
        if every:
            keep[1:] |= keep[:-1].copy()
            keep[::every] = True
        kept_rows.append(first + rows[keep[: len(rows)]])
        kept_stamps.append(piece[rows[keep[: len(rows)]]])
    rows, unique = np.unique(np.concatenate(kept_rows), return_index=True)
    return rows, np.concatenate(kept_stamps)[unique]


def _bursts(stamps: Samples, usual: float, mean: float) -> Arrivals | None:
    """Find the arrivals where a packet's rows share a stamp, or nearly."""
    least_wait = max(mean, _ORDINARY_STEP[1] * usual)
    rows, arrived = _rows_before_steps(stamps, -least_wait, least_wait, None)
    if len(rows) < 4:
        return None
    sizes = np.diff(rows, prepend=-1)
    # Where packets differ in size, it shows whether a stamp marks the end of one or its start.
    waits = np.diff(arrived)
    by_end, by_start = (waits / count for count in (sizes[1:], sizes[:-1]))
    if _spread(by_start) < 0.5 * _spread(by_end):
        arrived = arrived + np.median(by_start) * (sizes - np.median(sizes))
    return Arrivals(
        rows,
        arrived,
        packet_rows=int(np.quantile(sizes[1:-1], 0.3, method="lower")),
        steps=_steps_between_packets(rows, arrived),
        in_bursts=True,
        in_packets=usual < mean / 2,
        has_catch_up=True,
    )


def _spread(values: Floats) -> float:
    return float(np.quantile(np.abs(values - np.median(values)), 0.7))


def _steps_between_packets(rows: Ints, arrived: Floats) -> tuple[float, float]:
    """Estimate a sample's step twice: by the mean, which losses upset, and by the median."""
    waits = np.diff(arrived)
    sizes = np.diff(rows)
    median = float(np.median(waits / sizes))
    is_ordinary = np.abs(waits - median * sizes) <= 5 * np.quantile(np.abs(waits), 0.75)
    return float(waits[is_ordinary].sum() / max(sizes[is_ordinary].sum(), 1)), median


def _steady_rows(stamps: Samples, steps: Floats, usual: float, unit_s: float | None) -> Arrivals:
    """Find the arrivals where most rows are stamped one step after the last."""
    lowest, highest = (share * usual for share in _ORDINARY_STEP)
    is_ordinary = (steps >= lowest) & (steps <= highest)
    estimates = [float(steps[is_ordinary].mean())]
    has_catch_up = bool(np.any(steps < lowest))
    # Jitter that is too small for a loss would keep most rows of a long recording.
    jitter = LEAST_RECEIVED_LOSS_S / 2 / unit_s if has_catch_up and unit_s else 0.0
    every = -(-len(stamps) // _MAX_STEADY_ARRIVALS)
    rows, arrived = _rows_before_steps(stamps, lowest - jitter, highest + jitter, every)
    packet_rows = 1
    if has_catch_up:  # The stamps are a receiver's, and jump at the ends of its packets.
        ends = np.flatnonzero(~is_ordinary)
        spacing = np.diff(ends)
        spacing = spacing[spacing * usual * (unit_s or 0) <= MAX_PACKET_S]
        packet_rows = int(np.quantile(spacing, 0.25, method="lower")) if len(spacing) else 1
        if len(ends) > 10:
            estimates += _steps_between_packets(ends, np.cumsum(steps)[ends] - steps[ends])
    # Stamps that were counted back from an arrival are exact within their packet.
    is_counted_back = _exact_share(steps, usual, unit_s) > 0.7 and np.any(
        (steps < lowest) & (steps != 0)
    )
    return Arrivals(
        rows,
        arrived,
        packet_rows,
        tuple(estimates),
        in_bursts=False,
        in_packets=bool(is_counted_back and packet_rows > 1),
        has_catch_up=has_catch_up,
    )
