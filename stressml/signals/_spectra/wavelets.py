"""The discrete wavelet transform, to a fixed depth whatever the signal's length."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats
from stressml.signals._inputs import as_series, without_mean

WAVELET_RATE_HZ = 2.4
"""The rate at which five levels have edges at 0.0375 and 0.15 Hz, as the HRV bands do."""
LEVEL_NAMES = ("a5", "d5", "d4", "d3", "d2", "d1")
"""The approximation, and then the details from coarse to fine."""
BAND_LEVELS = {"vlf": (0,), "lf": (1, 2), "hf": (3, 4, 5)}
"""The levels that make up each band, as indices into ``LEVEL_NAMES``."""


def decompose(x: Floats, wavelet: str, depth: int) -> list[Floats]:
    """Return the wavelet coefficients: the approximation, then the details from coarse to fine.

    ``pywt.wavedec`` gives the same, but warns if the signal is short for this depth.
    """
    details = []
    for _ in range(depth):
        x, detail = pywt.dwt(x, wavelet)
        details.append(detail)
    return [x, *details[::-1]]


def reconstruct(
    levels: list[Floats], indices: Collection[int], wavelet: str, length: int
) -> Floats:
    """Rebuild ``length`` samples of a signal from only the levels with these indices."""
    chosen = [level if k in indices else np.zeros_like(level) for k, level in enumerate(levels)]
    return pywt.waverec(chosen, wavelet)[:length]


@dataclass(frozen=True, eq=False)
class WaveletBands:
    """Coefficients (``a5``, ``d5`` to ``d1``) and reconstructions (``vlf``, ``lf``, ``hf``)."""

    series: dict[str, Floats]
    power: dict[str, float]
    """Energy per sample of the signal, so that the levels sum to about its variance."""


def wavelet_bands(x: ArrayLike) -> WaveletBands:
    """Split a tachogram at 2.4 Hz into five levels of db8, after removing its mean.

    Parameters
    ----------
    x
        Intervals in ms, as from ``tachogram(beats, 2.4)``. At least 32 samples.

    Returns
    -------
    WaveletBands
        Each level and band as a series in ms, and its power in ms².

    Examples
    --------
    A sine of amplitude 40 ms at 0.3 Hz puts its 40² / 2 = 800 ms² into HF.

    >>> import numpy as np
    >>> from stressml.signals import wavelet_bands
    >>> time_s = np.arange(1440) / 2.4
    >>> bands = wavelet_bands(800 + 40 * np.sin(2 * np.pi * 0.3 * time_s))
    >>> round(bands.power["hf"], -1)
    800.0
    """
    values = as_series(x, "the signal", 32)
    levels = decompose(without_mean(values), "db8", 5)
    single_levels = [
        np.outer(selector, level)
        for selector, level in zip(np.eye(len(levels)), levels, strict=True)
    ]
    parts = pywt.waverec(single_levels, "db8")[:, : len(values)]
    bands = {band: parts[list(indices)].sum(axis=0) for band, indices in BAND_LEVELS.items()}
    # From each level's signal, since its coefficients also cover the mirrored ends.
    signals = dict(zip(LEVEL_NAMES, parts, strict=True)) | bands
    power = {name: float(signal @ signal / len(signal)) for name, signal in signals.items()}
    return WaveletBands(dict(zip(LEVEL_NAMES, levels, strict=True)) | bands, power)
