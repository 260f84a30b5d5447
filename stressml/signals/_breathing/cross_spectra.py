"""Cross and partial time-frequency spectra (Widjaja et al., 2013)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats
from stressml._core.frequency_bands import STANDARD, Bands
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._breathing.guided_bands import breathing_rate_at
from stressml.signals._breathing.respiration import Breathing
from stressml.signals._filters import band_pass
from stressml.signals._inputs import as_pair, without_mean
from stressml.signals._spectra.periodograms import band_weights
from stressml.signals._spectra.time_frequency import (
    Complexes,
    Kernel,
    TimeFrequency,
    analytic_signal,
    cross_distribution,
)

# The elliptical kernel's two widths, and its roll-off.
_DOPPLER_HZ = 0.092
_LAG_S = 25.6
_LAMBDA = 0.3
_HIGH_PASS_HZ = 0.003
FREQUENCY_RESOLUTION_HZ = 0.039


def _elliptical_kernel(doppler_hz: Floats, lag_s: Floats, _: float) -> Floats:
    radius = (doppler_hz / _DOPPLER_HZ) ** 2 + (lag_s / _LAG_S) ** 2
    return np.exp(-np.pi * radius ** (2 * _LAMBDA))


# At a lag of 63 s the kernel is below 0.0001.
KERNEL = Kernel(_elliptical_kernel, longest_lag_s=63.0, reach_s=60.0)


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """The tachogram's spectrum, and its parts related and unrelated to respiration."""

    whole: TimeFrequency
    related: TimeFrequency
    unrelated: TimeFrequency
    respiration: TimeFrequency
    cross: Complexes
    """The complex cross spectrum of the tachogram and respiration, with a row per instant."""
    coherence: Floats
    """Between 0 and 1, on the spectra's grid. 0 where either spectrum has no power."""

    @property
    def phase_rad(self) -> Floats:
        """The phase of the cross spectrum: positive where the tachogram leads respiration."""
        return np.angle(self.cross)

    def time_courses(
        self, breathing: Breathing | None = None, *, bands: Bands = STANDARD
    ) -> dict[str, Floats]:
        """Return each band's power and peak frequency, and coherence and phase at breathing.

        Without ``breathing``, the rate is the peak of respiration's own spectrum. LF values are
        NaN while breathing lies in LF.
        """
        rate_hz = self.respiration.peak_hz(0.08, 0.8)
        if breathing is not None:
            rate_hz = breathing_rate_at(breathing, self.whole.time_s)
        courses = {"resp_rate_hz": rate_hz}
        edges = {"lf": bands.lf, "hf": bands.hf, "total": (bands.lf.low_hz, bands.hf.high_hz)}
        for name in ("whole", "related", "unrelated"):
            for band, edges_hz in edges.items():
                plane = getattr(self, name)
                one_or_nan = np.where((band == "lf") & (rate_hz < bands.lf.high_hz), np.nan, 1.0)
                courses[f"{name}_{band}_ms2"] = plane.power(*edges_hz) * one_or_nan
                courses[f"{name}_{band}_peak_hz"] = plane.peak_hz(*edges_hz) * one_or_nan
        half_hz = FREQUENCY_RESOLUTION_HZ / 2
        weights = band_weights(self.whole.frequency_hz, rate_hz - half_hz, rate_hz + half_hz)
        courses["coherence"] = np.sum(self.coherence * weights, axis=1) / FREQUENCY_RESOLUTION_HZ
        direction = self.cross / np.maximum(np.abs(self.cross), 1e-300)
        courses["phase_rad"] = np.angle(np.sum(direction * weights, axis=1))
        return courses


def cross_spectra(
    tachogram: ArrayLike, respiration: ArrayLike, rate_hz: float = RATE_HZ, *, step_s: float = 2.0
) -> CrossSpectra:
    """Estimate coherence, phase and partial spectra up to 1 Hz, resolved to 10.5 s and 0.039 Hz.

    The kernel does not rule out small negative values of a spectrum or a coherence just above 1;
    both are clipped. The two partial spectra sum to the whole. Unrelated signals have a
    coherence of about 0.65, not 0, so about a third of the power is "related" by chance.

    Parameters
    ----------
    tachogram
        Evenly sampled intervals, in ms.
    respiration
        Respiration at the same instants, in any unit.
    rate_hz
        The sampling rate of both, in Hz.
    step_s
        The time between the instants of the result, in s.

    Returns
    -------
    CrossSpectra
        The tachogram's spectra in ms²/Hz, the coherence, and the phase in radians.

    Examples
    --------
    A tachogram that follows breathing exactly has a coherence of 1.

    >>> import numpy as np
    >>> from stressml.signals import cross_spectra
    >>> breath = np.sin(2 * np.pi * 0.25 * np.arange(0, 300, 0.25))
    >>> courses = cross_spectra(800 + 40 * breath, breath).time_courses()
    >>> round(float(np.median(courses["coherence"])), 2)
    1.0
    """
    signals = []
    for series in as_pair(tachogram, respiration, 16):
        centred = without_mean(series)
        z, working_hz = analytic_signal(
            band_pass(centred, rate_hz, _HIGH_PASS_HZ, None, 2), rate_hz, 1.0
        )
        signals.append(z)
    x, y = signals
    time_s, frequency_hz, cross = cross_distribution(x, y, working_hz, KERNEL, step_s)
    xx, yy = (
        np.maximum(cross_distribution(z, z, working_hz, KERNEL, step_s).density, 0) for z in signals
    )
    product = xx * yy
    coherence_squared = np.divide(
        np.abs(cross) ** 2, product, out=np.zeros_like(xx), where=product > 0
    )
    coherence_squared = np.minimum(coherence_squared, 1.0)
    whole, related, unrelated, breath = (
        TimeFrequency(time_s, frequency_hz, density)
        for density in (xx, coherence_squared * xx, (1 - coherence_squared) * xx, yy)
    )
    return CrossSpectra(
        whole=whole,
        related=related,
        unrelated=unrelated,
        respiration=breath,
        cross=cross,
        coherence=np.sqrt(coherence_squared),
    )
