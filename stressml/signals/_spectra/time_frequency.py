"""Quadratic time-frequency distributions: one engine, and a kernel for each paper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from stressml._core.array_types import Floats
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._inputs import as_series
from stressml.signals._spectra.periodograms import band_weights

Complexes = NDArray[np.complexfloating[Any, Any]]

_BLOCK_S = 640.0
"""A longer signal is transformed in blocks of this length."""
SMOOTHING_S = 203 / 4
"""The length of the Wigner-Ville distribution's window in time: 203 samples at 4 Hz."""
_LAG_WINDOW_S = 1025 / 4
_TINY_DENSITY = 1e-90
"""It stands in for zero, which has no logarithm. Its cube is still a normal number."""


@dataclass(frozen=True, eq=False)
class TimeFrequency:
    """A power density with a row per instant, in the signal's unit squared per Hz."""

    time_s: Floats
    frequency_hz: Floats
    density: Floats

    def power(self, low_hz: ArrayLike, high_hz: ArrayLike) -> Floats:
        """Return a band's power at each instant. Its edges may vary from instant to instant."""
        weights = band_weights(self.frequency_hz, low_hz, high_hz)
        return self.density @ weights if weights.ndim == 1 else np.sum(self.density * weights, 1)

    def peak_hz(self, low_hz: float, high_hz: float) -> Floats:
        """Return a band's peak frequency at each instant, or NaN where it has no power."""
        first, stop = np.searchsorted(self.frequency_hz, [low_hz, high_hz])
        band = self.density[:, first:stop]
        return np.where(band.max(axis=1) > 0, self.frequency_hz[first + band.argmax(1)], np.nan)


@dataclass(frozen=True)
class Kernel:
    """A smoothing kernel in the ambiguity plane."""

    values: Callable[[Floats, Floats, float], Floats]
    """A function of Doppler frequencies (Hz, a row), total lags (s, a column) and ``parameter``."""
    longest_lag_s: float
    reach_s: float
    """How far it smooths in time."""
    parameter: float = 0.0


class AnalyticSignal(NamedTuple):
    """An analytic signal, and the rate at which it is sampled."""

    samples: Complexes
    rate_hz: float


def analytic_signal(x: Floats, rate_hz: float, highest_hz: float) -> AnalyticSignal:
    """Return the analytic signal up to ``highest_hz``, at the lowest rate that holds it.

    It is scaled so that its mean squared size is the real signal's variance.
    """
    decimation = max(1, int(rate_hz / (2 * highest_hz) + 1e-9))
    size = fft.next_fast_len(2 * len(x) // decimation + 2)
    spectrum = fft.rfft(x - x.mean(), size * decimation)[: (size + 1) // 2]
    z = fft.ifft(spectrum, size)[: -(-len(x) // decimation)]
    return AnalyticSignal(z * np.sqrt(2) / decimation, rate_hz / decimation)


class CrossDistribution(NamedTuple):
    """A time-frequency distribution, which may be of two signals."""

    time_s: Floats
    frequency_hz: Floats
    density: NDArray[Any]
    """A row per instant. Complex, unless it is of one signal with itself."""


def cross_distribution(
    x: Complexes, y: Complexes, rate_hz: float, kernel: Kernel, step_s: float
) -> CrossDistribution:
    """Compute the smoothed cross Wigner-Ville distribution of two analytic signals.

    It is real when ``y`` is ``x``. Long signals go block by block, so cost grows linearly.
    """
    step = max(1, round(step_s * rate_hz))
    lags = int(kernel.longest_lag_s * rate_hz / 2)
    bins = 1 << int(np.ceil(np.log2(2 * lags + 1)))
    lags = min(lags, len(x) // 2)  # A longer lag has one of its ends outside the signal.
    block = step * int(np.ceil(_BLOCK_S * rate_hz / step))
    reach = step * int(np.ceil(kernel.reach_s * rate_hz / step))
    # Row n + lags holds the samples from n - lags to n + lags.
    ahead, behind = (sliding_window_view(np.pad(z, lags), 2 * lags + 1) for z in (x, y.conj()))
    lowest_lag = 0 if y is x else -lags
    rows = []
    for start in range(0, len(x), block):
        first, stop = max(start - reach, 0), min(start + block + reach, len(x))
        size = step * fft.next_fast_len(32 * -(-(stop - first + reach) // (32 * step)))
        products = np.zeros((lags - lowest_lag + 1, size), complex)
        factors = (
            ahead[first:stop, lags + lowest_lag :].T,
            behind[first:stop, lags - lowest_lag :: -1].T,
        )
        np.multiply(*factors, out=products[:, : stop - first])
        smooth = _smooth_in_time(products, stop - first, kernel, rate_hz, lowest_lag, step)
        smooth = smooth[:, (start - first) // step : -(-(min(start + block, stop) - first) // step)]
        if y is x:
            half = np.zeros((smooth.shape[1], bins // 2 + 1), complex)
            np.conjugate(smooth.T, out=half[:, : lags + 1])
            rows.append(fft.irfft(half, norm="forward", overwrite_x=True))
        else:
            wrapped = np.zeros((smooth.shape[1], bins), complex)
            wrapped[:, np.arange(-lags, lags + 1)] = smooth.T
            rows.append(fft.fft(wrapped, overwrite_x=True))
    density = np.vstack(rows) if len(rows) > 1 else rows[0]
    density *= 2 / rate_hz
    time_s = np.arange(len(density)) * step / rate_hz
    frequency_hz = np.arange(bins) * rate_hz / (2 * bins)
    return CrossDistribution(time_s, frequency_hz, density)


def _smooth_in_time(
    products: Complexes, length: int, kernel: Kernel, rate_hz: float, lowest_lag: int, step: int
) -> Complexes:
    """Smooth each lag's row in time, and keep every ``step``-th of its ``length`` instants."""
    lags, size = products.shape
    weights = _kernel_weights(kernel, size, rate_hz, lowest_lag, lags)
    ambiguity = fft.fft(products, overwrite_x=True)
    ambiguity *= weights
    n_instants = -(-length // step)
    folded = ambiguity.reshape(lags, step, -1).sum(axis=1)
    smooth = fft.ifft(folded, overwrite_x=True)[:, :n_instants]
    # Near its ends the kernel hangs over the signal's edge. Without this, power would fade there.
    covered = fft.ifft(fft.fft(np.ones(length), size) * weights[-lowest_lag]).real[:length:step]
    return smooth * (1 / (step * covered))


@lru_cache(maxsize=16)
def _kernel_weights(
    kernel: Kernel, size: int, rate_hz: float, lowest_lag: int, lags: int
) -> Floats:
    """Evaluate the kernel, with a row per lag and a column per Doppler frequency."""
    lag_s = 2 * (lowest_lag + np.arange(lags))[:, None] / rate_hz
    values = kernel.values(fft.fftfreq(size, 1 / rate_hz), lag_s, kernel.parameter)
    return np.broadcast_to(values, (lags, size))


def _instants(doppler_hz: Floats) -> Floats:
    """Return the times in s, positive then negative, that go with these Doppler frequencies."""
    spacing_hz = doppler_hz[1]
    return fft.fftfreq(len(doppler_hz), spacing_hz)


def _frequency_response(window: Floats) -> Floats:
    """Return the Fourier transform of a symmetric window, scaled to a gain of one."""
    return fft.fft(window / window.sum()).real


def _hamming(at: Floats, length: float) -> Floats:
    """Evaluate a Hamming window of this length that is centred on zero."""
    return np.where(np.abs(at) < length / 2, 0.54 + 0.46 * np.cos(2 * np.pi * at / length), 0.0)


def _hamming_kernel(doppler_hz: Floats, lag_s: Floats, _: float) -> Floats:
    in_time = _frequency_response(_hamming(_instants(doppler_hz), SMOOTHING_S))
    return in_time * _hamming(lag_s / 2, _LAG_WINDOW_S) ** 2


def _modified_b_kernel(doppler_hz: Floats, lag_s: Floats, beta: float) -> Floats:
    samples = np.abs(_instants(doppler_hz)) * RATE_HZ
    log_cosh = np.logaddexp(samples, -samples) - np.log(2)
    return _frequency_response(np.exp(-2 * beta * log_cosh))


def _auto_distribution(
    x: ArrayLike, rate_hz: float, highest_hz: float, kernel: Kernel, step_s: float
) -> TimeFrequency:
    """Compute the distribution of one real signal with itself."""
    z, working_hz = analytic_signal(as_series(x, "the signal", 16), rate_hz, highest_hz)
    return TimeFrequency(*cross_distribution(z, z, working_hz, kernel, step_s))


def wigner_ville(
    x: ArrayLike, rate_hz: float = RATE_HZ, *, highest_hz: float = 1.0, step_s: float = 2.0
) -> TimeFrequency:
    """Compute the smoothed pseudo Wigner-Ville distribution of Hernando et al. (2016).

    Its Hamming windows last 50.75 s in time and 256.25 s in lag (203 and 1025 samples at 4 Hz). In
    a shorter signal the lag window is cut off by the signal's ends, which widens the peaks and
    keeps their power.

    Parameters
    ----------
    x
        An evenly sampled signal with no missing values, in any unit.
    rate_hz
        The sampling rate, in Hz.
    highest_hz
        Content above this frequency, in Hz, may be dropped.
    step_s
        The time between the instants of the result, in s.

    Returns
    -------
    TimeFrequency
        The density with a row per instant, in the signal's unit squared per Hz.

    Examples
    --------
    A sine of amplitude 40 ms has a power of 40² / 2 = 800 ms² at every instant.

    >>> import numpy as np
    >>> from stressml.signals import wigner_ville
    >>> time_s = np.arange(0, 300, 0.25)
    >>> rr_ms = 800 + 40 * np.sin(2 * np.pi * 0.25 * time_s)
    >>> plane = wigner_ville(rr_ms)
    >>> round(float(np.median(plane.peak_hz(0.15, 0.4))), 2)
    0.25
    >>> round(float(np.median(plane.power(0.15, 0.4))), -1)
    800.0
    """
    kernel = Kernel(_hamming_kernel, longest_lag_s=_LAG_WINDOW_S - 2, reach_s=SMOOTHING_S / 2)
    return _auto_distribution(x, rate_hz, highest_hz, kernel, step_s)


def modified_b_distribution(
    x: ArrayLike,
    rate_hz: float = RATE_HZ,
    *,
    beta: float = 0.01,
    highest_hz: float = 0.5,
    step_s: float = 2.0,
) -> TimeFrequency:
    """Compute the modified B-distribution: Wigner-Ville, smoothed in time by cosh(t)^(−2β).

    ``t`` counts quarter seconds, the samples of a 4 Hz tachogram. Lags end at 510 s.

    Parameters
    ----------
    x
        An evenly sampled signal with no missing values, in any unit.
    rate_hz
        The sampling rate, in Hz.
    beta
        The dimensionless β. A smaller one smooths over a longer time.
    highest_hz
        Content above this frequency, in Hz, may be dropped.
    step_s
        The time between the instants of the result, in s.

    Returns
    -------
    TimeFrequency
        The density with a row per instant, in the signal's unit squared per Hz.

    Examples
    --------
    A sine of amplitude 40 ms has a power of 40² / 2 = 800 ms² at every instant.

    >>> import numpy as np
    >>> from stressml.signals import modified_b_distribution
    >>> time_s = np.arange(0, 300, 0.25)
    >>> rr_ms = 800 + 40 * np.sin(2 * np.pi * 0.25 * time_s)
    >>> plane = modified_b_distribution(rr_ms)
    >>> round(float(np.median(plane.peak_hz(0.15, 0.4))), 2)
    0.25
    >>> round(float(np.median(plane.power(0.15, 0.4))), -1)
    800.0
    """
    kernel = Kernel(
        _modified_b_kernel, longest_lag_s=510.0, reach_s=min(1 / beta, _BLOCK_S), parameter=beta
    )
    return _auto_distribution(x, rate_hz, highest_hz, kernel, step_s)


class PlaneEntropies(NamedTuple):
    """The Shannon and the third-order Rényi entropy of a time-frequency distribution."""

    shannon_bits: float
    renyi_bits: float


def plane_entropies(
    plane: TimeFrequency, bands_hz: Sequence[tuple[float, float]]
) -> list[PlaneEntropies]:
    """Compute the Shannon and Rényi entropy of each band of a distribution, in bits per instant.

    Negative values are interference and count as zero. The logarithm of the number of instants
    is subtracted, so that a longer window does not score higher for its length alone.
    """
    # The sums over time are taken once, and each band then adds up its frequencies.
    cells = np.maximum(plane.density, _TINY_DENSITY)
    powers = plane.density.clip(0).sum(axis=0)
    cubes = np.einsum("tf,tf,tf->f", cells, cells, cells)
    weighted_logs = np.einsum("tf,tf->f", cells, np.log2(cells))
    instants = np.log2(len(cells))
    entropies = []
    for band_hz in bands_hz:
        band = slice(*np.searchsorted(plane.frequency_hz, band_hz))
        total = powers[band].sum() or np.nan
        shannon = np.log2(total) - weighted_logs[band].sum() / total
        renyi = -np.log2(cubes[band].sum() / total**3) / 2
        entropies.append(PlaneEntropies(float(shannon - instants), float(renyi - instants)))
    return entropies
