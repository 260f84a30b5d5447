"""Welch and Lomb-Scargle spectra, scaled so that they integrate to the variance."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._utils.compiling import compiled
from stressml.signals import _filters
from stressml.signals._beats.tachogram import RATE_HZ, detrend
from stressml.signals._inputs import as_series


def band_weights(frequency_hz: Floats, low_hz: ArrayLike, high_hz: ArrayLike) -> Floats:
    """Return how many Hz of each evenly spaced bin lie in a band, or a row for each of several."""
    half = (frequency_hz[1] - frequency_hz[0]) / 2
    upper = np.minimum(frequency_hz + half, np.asarray(high_hz)[..., None])
    return np.maximum(upper - np.maximum(frequency_hz - half, np.asarray(low_hz)[..., None]), 0)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A one-sided power density, in the signal's unit squared per Hz."""

    frequency_hz: Floats
    density: Floats

    def power(self, low_hz: float, high_hz: float) -> float:
        """Return the power in a band, in the signal's unit squared."""
        frequencies = np.asarray(self.frequency_hz, float).tobytes()
        return float(
            self.density @ _cached_band_weights(frequencies, float(low_hz), float(high_hz))
        )


@lru_cache(maxsize=32)
def _cached_band_weights(frequencies: bytes, low_hz: float, high_hz: float) -> Floats:
    """Return ``band_weights``, which are the same for most windows of a study."""
    return band_weights(np.frombuffer(frequencies), low_hz, high_hz)


def welch_spectrum(
    x: ArrayLike,
    rate_hz: float = RATE_HZ,
    *,
    segment_s: float = 256.0,
    taper: str = "hann",
    remove_trend: bool = True,
) -> Spectrum:
    """Estimate Welch's spectrum. Segments overlap by about half, and cover the whole signal.

    Parameters
    ----------
    x
        An evenly sampled signal with no missing values, in any unit.
    rate_hz
        The sampling rate, in Hz.
    segment_s
        The length of a segment, in s. A shorter signal is one segment.
    taper
        The name of a window of ``scipy.signal.get_window``.
    remove_trend
        Whether each segment loses its linear trend. If not, only the signal's mean goes.

    Returns
    -------
    Spectrum
        The density in the signal's unit squared per Hz. Its ``power`` method integrates a band.

    Examples
    --------
    A sine of amplitude 40 ms has a power of 40² / 2 = 800 ms².

    >>> import numpy as np
    >>> from stressml.signals import welch_spectrum
    >>> time_s = np.arange(0, 300, 0.25)
    >>> rr_ms = 800 + 40 * np.sin(2 * np.pi * 0.25 * time_s)
    >>> round(welch_spectrum(rr_ms).power(0.15, 0.4))
    800
    """
    series = as_series(x, "the signal", 8)
    length = max(min(round(segment_s * rate_hz), len(series)), 8)
    count = math.ceil(2 * (len(series) - length) / length - 0.1) + 1
    if count == 1:
        segments = series[None, :length]
    else:
        starts = np.linspace(0, len(series) - length, count).astype(int)
        segments = series[starts[:, None] + np.arange(length)]
    segments = detrend(segments) if remove_trend else segments - series.mean()
    window = _cached_taper(taper, length)
    size = max(1024, fft.next_fast_len(2 * length))
    power = (np.abs(np.fft.rfft(segments * window, size)) ** 2).sum(axis=0) / count
    return Spectrum(np.fft.rfftfreq(size, 1 / rate_hz), 2 * power / (rate_hz * window @ window))


_cached_taper = lru_cache(maxsize=32)(_filters.taper)
"""The windows of a study have tachograms of only a few lengths."""


def lomb_spectrum(time_s: ArrayLike, values: ArrayLike, *, highest_hz: float = 0.5) -> Spectrum:
    """Estimate the Lomb-Scargle spectrum of unevenly timed values, without their linear trend.

    Parameters
    ----------
    time_s
        The increasing times of the values, in s.
    values
        At least 4 values, in any unit.
    highest_hz
        The frequency that the spectrum reaches, in Hz.

    Returns
    -------
    Spectrum
        The density in the signal's unit squared per Hz. Its ``power`` method integrates a band.

    Examples
    --------
    A sine of amplitude 40 ms has a power of 40² / 2 = 800 ms².

    >>> import numpy as np
    >>> from stressml.signals import lomb_spectrum
    >>> time_s = np.cumsum(np.random.default_rng(0).uniform(0.75, 0.85, 400))
    >>> rr_ms = 800 + 40 * np.sin(2 * np.pi * 0.25 * time_s)
    >>> round(lomb_spectrum(time_s, rr_ms).power(0.15, 0.4), -2)
    800.0
    """
    times, series = as_series(time_s, "time_s", 4), as_series(values, "the signal", 4)
    if len(times) != len(series):
        raise InputError(
            f"time_s has {len(times)} values, and there are {len(series)} in the signal. Give one "
            "time for each."
        )
    span_s = times[-1] - times[0]
    frequency_hz = np.arange(1, int(highest_hz * 4 * span_s) + 3) / (4 * span_s)
    power = _lomb(times - times[0], detrend(series, times), frequency_hz[0], len(frequency_hz))
    return Spectrum(frequency_hz, 2 * power * span_s / (len(times) - 1))


@compiled
def _lomb(time_s: Floats, x: Floats, step_hz: float, count: int) -> Floats:
    """Return the Lomb-Scargle periodogram at the first ``count`` multiples of ``step_hz``.

    SciPy's ``lombscargle`` takes a sine per value and frequency. This rotates the last ones
    instead.
    """
    n = len(x)
    turn_cos = np.cos(2 * np.pi * step_hz * time_s)
    turn_sin = np.sin(2 * np.pi * step_hz * time_s)
    cos = turn_cos.copy()
    sin = turn_sin.copy()
    power = np.empty(count)
    for k in range(count):
        xc = xs = cc = cs = 0.0
        for i in range(n):
            c, s = cos[i], sin[i]
            xc += x[i] * c
            xs += x[i] * s
            cc += c * c
            cs += c * s
            cos[i] = c * turn_cos[i] - s * turn_sin[i]
            sin[i] = s * turn_cos[i] + c * turn_sin[i]
        ss = n - cc
        determinant = max(cc * ss - cs * cs, 1e-9 * n * n)
        power[k] = (xc * xc * ss - 2 * xc * xs * cs + xs * xs * cc) / (2 * determinant)
    return power
