"""Signals with a known truth: IPFM beats, and an ECG drawn around them."""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats


class _EcgWave(NamedTuple):
    """One Gaussian wave of a simulated heartbeat."""

    delay_s: float
    """The time from the R peak to the wave's centre."""
    height_mv: float
    width_s: float


# P, Q, R, S and T.
_WAVES = (
    _EcgWave(-0.17, 0.12, 0.022),
    _EcgWave(-0.03, -0.1, 0.008),
    _EcgWave(0.0, 1.0, 0.01),
    _EcgWave(0.03, -0.22, 0.009),
    _EcgWave(0.25, 0.3, 0.045),
)


def ipfm_beats(time_s: Floats, rate_bpm: Floats) -> Floats:
    """Return beat times in s, by integral pulse frequency modulation (IPFM) of a heart rate.

    A beat occurs each time the integral of the rate grows by one.
    """
    count = np.append(0, np.cumsum((rate_bpm[1:] + rate_bpm[:-1]) / 120 * np.diff(time_s)))
    return np.interp(np.arange(0.5, count[-1]), count, time_s)


def simulate_ecg(beats_s: Floats, heights: Floats, duration_s: float, rate_hz: float) -> Floats:
    """Simulate a noise-free ECG in mV, with each beat scaled by its height."""
    ecg = np.zeros(round(duration_s * rate_hz))
    offsets = np.arange(round(-0.3 * rate_hz), round(0.45 * rate_hz))
    index = np.round(beats_s * rate_hz).astype(int)[:, None] + offsets
    delay_s = index / rate_hz - beats_s[:, None]
    shape = sum(size * np.exp(-(((delay_s - at) / width) ** 2) / 2) for at, size, width in _WAVES)
    inside = (index >= 0) & (index < len(ecg))
    np.add.at(ecg, index[inside], (shape * heights[:, None])[inside])
    return ecg


def band_noise(
    rng: np.random.Generator, n: int, rate_hz: float, band_hz: tuple[float, float]
) -> Floats:
    """Draw ``n`` samples of Gaussian noise of unit variance, confined to a band."""
    low_hz, high_hz = band_hz
    size = max(n, int(4 * rate_hz / high_hz))
    frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    inside = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * inside, size)
    return noise[:n] / noise.std()
