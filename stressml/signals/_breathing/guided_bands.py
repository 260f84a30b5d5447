"""Instantaneous band powers, classic and guided by breathing (Hernando et al., 2016)."""

from dataclasses import dataclass

import numpy as np
import scipy

from stressml._core.array_types import Floats
from stressml._core.frequency_bands import STANDARD, Bands
from stressml.signals._beats.tachogram import RATE_HZ, Modulation
from stressml.signals._breathing.respiration import Breathing
from stressml.signals._spectra.time_frequency import SMOOTHING_S, wigner_ville

HALF_WIDTH_HZ = 0.05
"""The guided HF band reaches this far on each side of the breathing rate."""


@dataclass(frozen=True, eq=False)
class BandPowers:
    """Powers of the modulating signal at each instant. NaN where an analysis leaves one out."""

    time_s: Floats
    vlf_bpm2: Floats
    lf: dict[str, Floats]
    """The LF power by analysis: ``classic``, ``expurgated`` and ``guided``. So is ``hf``."""
    hf: dict[str, Floats]
    breathing_hz: Floats


def breathing_rate_at(breathing: Breathing | None, time_s: Floats) -> Floats:
    """Return the breathing rate in Hz nearest to each instant, or NaN without ``breathing``."""
    if breathing is None:
        return np.full(len(time_s), np.nan)
    index = np.interp(time_s, breathing.time_s, np.arange(len(breathing.time_s)))
    return breathing.rate_hz[np.round(index).astype(int)]


def band_powers(
    modulation: Modulation, breathing: Breathing | None = None, *, bands: Bands = STANDARD
) -> BandPowers:
    """Compute LF and HF power over time, in classic bands and in bands guided by breathing.

    ``breathing`` must start at the modulation's first instant.

    ``classic`` uses the fixed bands. ``expurgated`` leaves out the instants when breathing is below
    0.15 Hz or unknown. ``guided`` does too, and takes HF as the breathing rate ± 0.05 Hz. No band
    reaches above half the mean heart rate, where beats carry no information.

    Parameters
    ----------
    modulation
        From ``modulating_signal``.
    breathing
        From ``breathing_rate``, in Hz. Without it, only ``classic`` has values.
    bands
        Other limits, in Hz.

    Returns
    -------
    BandPowers
        Every 2 s, the dimensionless LF and HF powers, and the VLF power in bpm².

    Examples
    --------
    A heart rate that swings by 10 % at 0.1 Hz has an LF power of 0.1² / 2.

    >>> import numpy as np
    >>> from stressml.signals import Beats, band_powers, modulating_signal
    >>> time_s = np.arange(0, 300, 0.01)
    >>> beat_count = 0.01 * np.cumsum(1 + 0.1 * np.sin(2 * np.pi * 0.1 * time_s))
    >>> beats = Beats.from_times(np.interp(np.arange(1, 300), beat_count, time_s))
    >>> powers = band_powers(modulating_signal(beats))
    >>> round(float(np.median(powers.lf["classic"])), 3)
    0.005
    """
    steady = np.abs(modulation.signal).max() <= 1e-9
    signal = np.zeros(len(modulation.signal)) if steady else modulation.signal
    plane = wigner_ville(signal)
    index = np.round(plane.time_s * RATE_HZ).astype(int)
    ceiling_hz = modulation.mean_rate_bpm[index] / 120
    rate_hz = breathing_rate_at(breathing, plane.time_s)
    lf = plane.power(*bands.lf)
    hf = plane.power(bands.hf.low_hz, np.minimum(bands.hf.high_hz, ceiling_hz))
    guided = plane.power(rate_hz - HALF_WIDTH_HZ, np.minimum(rate_hz + HALF_WIDTH_HZ, ceiling_hz))
    # These two factors are 1 at the instants that count, and NaN at the others.
    above_lf = np.where(rate_hz >= bands.lf.high_hz, 1.0, np.nan)
    in_range = np.where(rate_hz < ceiling_hz, above_lf, np.nan)
    return BandPowers(
        time_s=modulation.time_s[0] + plane.time_s,
        vlf_bpm2=_vlf_power(modulation.mean_rate_bpm)[index],
        lf={"classic": lf, "expurgated": lf * above_lf, "guided": lf * in_range},
        hf={"classic": hf, "expurgated": hf * above_lf, "guided": guided * in_range},
        breathing_hz=rate_hz,
    )


def _vlf_power(mean_rate_bpm: Floats) -> Floats:
    """Return the VLF power in bpm² at each sample, from the slow mean of the heart rate.

    The distribution summed over frequency is the smoothed instantaneous power, so that is computed.
    """
    centred = mean_rate_bpm - mean_rate_bpm.mean()
    steady = np.abs(centred).max() <= 1e-7
    power = np.zeros(len(centred)) if steady else np.abs(scipy.signal.hilbert(centred)) ** 2 / 2
    window = np.hamming(round(SMOOTHING_S * RATE_HZ))
    covered = scipy.signal.fftconvolve(np.ones(len(power)), window, "same")
    return scipy.signal.fftconvolve(power, window, "same") / covered
