"""Joining blocks of samples, each with a start and a rate of its own, into one even channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._io.file_contents import Piece, Spliced, Spool

_ROUNDING_S = 0.05
"""How far a sample may lie from its true time, unless one sample lasts longer."""
_CLOCK_ERROR = 3e-4
"""The share by which a sensor's crystal may run faster or slower than the clock of the starts."""


class _Block(NamedTuple):
    """The ``size`` samples from index ``first`` of the spools, and the time that they cover."""

    start_s: float
    end_s: float
    first: int
    size: int

    @property
    def rate_hz(self) -> float:
        return self.size / (self.end_s - self.start_s)


class JoinedBlocks(NamedTuple):
    """Channels on one even grid that starts at time 0."""

    channels: list[Spliced]
    rate_hz: float
    gaps_s: list[float]
    """The length of each gap between blocks."""


class TimedBlocks:
    """Collects the blocks of channels that are sampled together, in any order.

    The samples wait in spools, so weeks of them need little memory.
    """

    def __init__(self, n_channels: int) -> None:
        self._spools = [Spool() for _ in range(n_channels)]
        self._blocks: list[_Block] = []

    def add(self, start_s: float, rate_hz: float, columns: Floats) -> None:
        """Add a block of shape (channels, samples)."""
        size = columns.shape[1]
        self._blocks.append(_Block(start_s, start_s + size / rate_hz, self._store(columns), size))

    def join(self, origin_s: float) -> JoinedBlocks:
        """Put every block at its time from ``origin_s``, with NaN in the gaps.

        Samples are kept as they are for as long as that leaves them on time. A block whose rate
        would carry it further off is interpolated, so errors do not add up from block to block.
        """
        blocks = self._without_overlaps()
        rate_hz = _common_rate_hz(blocks)
        placed = []
        gaps_s = []
        stop = 0
        for previous, block in zip([None, *blocks], blocks, strict=False):
            place = stop
            if previous is None or block.start_s > previous.end_s:
                place = max(round((block.start_s - origin_s) * rate_hz), stop)
                gaps_s += [block.start_s - previous.end_s] if previous else []
            due_size = (block.end_s - origin_s) * rate_hz - place
            if abs(due_size - block.size) > max(_ROUNDING_S * rate_hz, 1):
                block = self._resampled(block, max(round(due_size), 0))
            placed.append((place, block))
            stop = place + block.size
        channels = [
            Spliced([Piece(place, spool, b.first, b.size) for place, b in placed], stop)
            for spool in self._spools
        ]
        return JoinedBlocks(channels, rate_hz, gaps_s)

    def _store(self, columns: Floats | Sequence[Floats]) -> int:
        """Append a block's samples, and return the index of its first."""
        first = len(self._spools[0])
        for spool, column in zip(self._spools, columns, strict=True):
            spool.append(column)
        return first

    def _without_overlaps(self) -> list[_Block]:
        """Sort the blocks and cut off what was recorded already.

        A block that the next one continues is made to end exactly where that one starts.
        """
        blocks: list[_Block] = []
        for block in sorted(self._blocks, key=lambda block: (block.start_s, -block.size)):
            if not blocks:
                blocks.append(block)
                continue
            previous = blocks[-1]
            length_s = previous.end_s - previous.start_s
            slack_s = max(_ROUNDING_S, 1.5 / previous.rate_hz) + _CLOCK_ERROR * length_s
            overlap_s = previous.end_s - block.start_s
            count = round(overlap_s * block.rate_hz)
            if count >= block.size:
                continue
            if count > 0 and (overlap_s > slack_s or self._repeats(previous, block, count)):
                start_s = block.start_s + count / block.rate_hz
                block = _Block(start_s, block.end_s, block.first + count, block.size - count)
            if abs(block.start_s - previous.end_s) <= min(slack_s, length_s / 2):
                blocks[-1] = previous._replace(end_s=block.start_s)
            blocks.append(block)
        return blocks

    def _repeats(self, previous: _Block, block: _Block, count: int) -> bool:
        """Tell whether a block begins with the last ``count`` samples of the previous one."""
        stop = previous.first + previous.size
        return count <= previous.size and all(
            np.array_equal(spool[stop - count : stop], spool[block.first : block.first + count])
            for spool in self._spools
        )

    def _resampled(self, block: _Block, size: int) -> _Block:
        """Return a block with ``size`` samples over the same time, by linear interpolation."""
        positions = np.linspace(0, block.size, size, endpoint=False)
        columns = [
            np.interp(
                positions, np.arange(block.size), spool[block.first : block.first + block.size]
            )
            for spool in self._spools
        ]
        return block._replace(first=self._store(columns), size=size)


def _common_rate_hz(blocks: list[_Block]) -> float:
    """Return the mean rate of the blocks that were sampled at about the rate of the largest."""
    usual_hz = max(blocks, key=lambda block: block.size).rate_hz
    alike = [block for block in blocks if abs(block.rate_hz / usual_hz - 1) < 0.01]
    rate_hz = sum(b.size for b in alike) / sum(b.end_s - b.start_s for b in alike)
    return float(f"{rate_hz:.7g}")
