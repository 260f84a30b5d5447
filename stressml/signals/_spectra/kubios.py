"""Detrending and spectra as Kubios computes them, as far as its published results show."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded

from stressml._core.array_types import Floats
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._filters import taper

_MIN_FFT_SIZE = 1024


def smooth_trend(x: Floats, smoothing: float) -> Floats:
    """Return the smoothness-priors trend (Tarvainen et al., 2002), with ``smoothing`` as λ.

    It is (I + λ² D'D)⁻¹ x, where D takes second differences. The matrix has five diagonals, so time
    and memory are linear.
    """
    if len(x) < 4:
        return np.full(len(x), x.mean())
    rows = np.ones(len(x) - 2)
    diagonals = np.zeros((3, len(x)))
    diagonals[0] = np.convolve(rows, [1, 4, 1])
    diagonals[1, :-1] = np.convolve(rows, [-2, -2])
    diagonals[2, :-2] = rows
    diagonals *= min(smoothing, 1e6) ** 2  # Beyond this, rounding swamps the identity.
    diagonals[0] += 1
    return x.mean() + solveh_banded(diagonals, x - x.mean(), lower=True)


@dataclass(frozen=True, eq=False)
class GridSpectrum:
    """A one-sided power density on an even grid, whose bands are integrated as in Kubios."""

    frequency_hz: Floats
    density: Floats
    exact_edges: bool = True
    """If false, each limit of a band moves up to the grid, and 0 Hz counts in full."""

    def power(self, low_hz: float, high_hz: float) -> float:
        """Integrate a band by trapezoids between its limits, interpolating the density there."""
        grid_hz = self.frequency_hz
        density = self.density
        if self.exact_edges:  # 0 Hz has no negative twin, so Kubios does not double it.
            density = np.append(density[0] / 2, density[1:])
        else:
            above = np.searchsorted(grid_hz, [low_hz - 1e-9, high_hz - 1e-9])
            low_hz, high_hz = grid_hz.take(above, mode="clip")
        at_hz = np.r_[low_hz, grid_hz[(grid_hz > low_hz) & (grid_hz < high_hz)], high_hz]
        return float(np.trapezoid(np.interp(at_hz, grid_hz, density), at_hz))


def _fft_size(segment_s: float) -> int:
    return max(round(segment_s * RATE_HZ), _MIN_FFT_SIZE)


def welch(x: Floats, segment_s: float, *, exact_edges: bool = True) -> GridSpectrum:
    """Estimate Welch's spectrum of a 4 Hz series, from Hann segments with half overlap.

    What is left over at the end is not used.
    """
    length = min(round(segment_s * RATE_HZ), len(x))
    window = taper("hann", length)
    segments = sliding_window_view(x - x.mean(), length)[:: max(length // 2, 1)]
    power = np.mean(np.abs(np.fft.rfft(segments * window, _fft_size(segment_s))) ** 2, axis=0)
    frequency_hz = np.fft.rfftfreq(_fft_size(segment_s), 1 / RATE_HZ)
    return GridSpectrum(frequency_hz, 2 * power / (RATE_HZ * window @ window), exact_edges)


def autoregressive(
    x: Floats, order: int, segment_s: float, *, exact_edges: bool = True
) -> GridSpectrum:
    """Estimate the AR spectrum of a 4 Hz series by forward-backward least squares.

    It is scaled by the prediction error. ``segment_s`` only sets the grid of frequencies.
    """
    lagged = sliding_window_view(x - x.mean(), order + 1)
    lagged = np.vstack([lagged[:, ::-1], lagged])
    coefficients = np.append(1, np.linalg.lstsq(lagged[:, 1:], -lagged[:, 0], rcond=None)[0])
    error = np.mean((lagged @ coefficients) ** 2)
    response = np.abs(np.fft.rfft(coefficients, _fft_size(segment_s))) ** 2
    frequency_hz = np.fft.rfftfreq(_fft_size(segment_s), 1 / RATE_HZ)
    return GridSpectrum(
        frequency_hz, 2 * error / RATE_HZ / np.maximum(response, 1e-300), exact_edges
    )
