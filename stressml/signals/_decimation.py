"""A fast signal at a modest rate, without ever holding all of it."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Signal


def decimate(signal: Signal, least_hz: float) -> Signal:
    """Means of some samples, centred on every so many, at no less than this rate."""
    factor = max(1, int(signal.rate_hz / least_hz))
    size = factor * 2**15
    lead = factor // 2
    means = []
    for start in range(-lead, len(signal.samples) - lead, size):
        piece = np.asarray(signal.samples[max(start, 0) : start + size], dtype=float)
        before = max(-start, 0)
        padding = [(before, -(before + len(piece)) % factor)] + [(0, 0)] * (piece.ndim - 1)
        piece = np.pad(piece, padding, mode="edge").reshape(-1, factor, *piece.shape[1:])
        # A slow signal in a fast table fills only some of the rows.
        known = np.isfinite(piece)
        count = _sums(known.astype(float))
        means.append(_sums(np.where(known, piece, 0.0)) / np.where(count, count, np.nan))
    samples = np.concatenate(means) if means else np.empty(0)
    return Signal(samples, signal.rate_hz / factor, signal.name)


def _sums(groups: Floats) -> Floats:
    """Along the second axis. A product is several times as fast as a sum of so few values."""
    return np.moveaxis(groups, 1, -1) @ np.ones(groups.shape[1])
