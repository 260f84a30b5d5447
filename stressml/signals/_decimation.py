"""Downsampling a signal block by block, so that it is never all in memory."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Signal


def decimate(signal: Signal, min_rate_hz: float) -> Signal:
    """Downsample by block averaging, to at least ``min_rate_hz``.

    Each mean is centred on its output sample. It skips missing samples, and is NaN if all are.
    """
    factor = max(1, int(signal.rate_hz / min_rate_hz))
    piece_size = factor * 2**15
    lead = factor // 2
    means = []
    for start in range(-lead, len(signal.samples) - lead, piece_size):
        piece = np.asarray(signal.samples[max(start, 0) : start + piece_size], dtype=float)
        left_padding = max(-start, 0)
        padding = [(left_padding, -(left_padding + len(piece)) % factor)] + [(0, 0)] * (
            piece.ndim - 1
        )
        piece = np.pad(piece, padding, mode="edge").reshape(-1, factor, *piece.shape[1:])
        # A slow signal in a fast table fills only some of the rows.
        known = np.isfinite(piece)
        count = _block_sums(known.astype(float))
        means.append(_block_sums(np.where(known, piece, 0.0)) / np.where(count, count, np.nan))
    samples = np.concatenate(means) if means else np.empty(0)
    return Signal(samples, signal.rate_hz / factor, signal.name)


def _block_sums(blocks: Floats) -> Floats:
    """Sum along the second axis. For so few values, a matrix product is several times as fast."""
    return np.moveaxis(blocks, 1, -1) @ np.ones(blocks.shape[1])
