"""The data that the figures of heart rate variability are drawn from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._core.frequency_bands import Bands


class TimeFrequencyMap(NamedTuple):
    """Values by time and frequency."""

    time_s: Floats
    frequency_hz: Floats
    values: Floats


class BreathingPlotData(NamedTuple):
    """The breathing rate, and the tachogram's split into a respiratory and a residual part."""

    source: str
    rate_hz: Floats
    """The breathing rate at the times of ``HrvPlotData.plane``."""
    guided_hz: tuple[Floats, Floats]
    """The guided band's limits at those times."""
    time_s: Floats
    respiratory_ms: Floats
    residual_ms: Floats
    coherence: TimeFrequencyMap


@dataclass(frozen=True, eq=False, kw_only=True)
class HrvPlotData:
    """The beats, Poincaré pairs and spectra of one stretch."""

    raw: Beats
    cleaned: Beats
    trend_ms: Floats | None
    pairs_ms: tuple[Floats, Floats]
    """The points of the Poincaré plot: each interval, and the next."""
    bands: Bands
    frequency_hz: Floats
    spectra: Mapping[str, Floats]
    """Densities in ms²/Hz by name: Welch, AR, and those of the tachogram's two parts."""
    plane: TimeFrequencyMap | None
    """The time-frequency distribution of a gap-free piece of at most about ten minutes."""
    breath: BreathingPlotData | None
    """The breathing in that same piece."""


class StageSpectrum(NamedTuple):
    """One stretch's spectra and Poincaré pairs, small enough to keep for a whole study."""

    subject: str
    stage: str
    frequency_hz: Floats
    curves: Mapping[str, Floats]
    """The spectra, and the coherence."""
    pairs_ms: tuple[Floats, Floats]


WELCH, AR, RESPIRATORY, RESIDUAL, COHERENCE = "Welch", "AR", "Respiratory", "Residual", "Coherence"
"""The names of the curves in ``HrvPlotData.spectra`` and ``StageSpectrum.curves``."""
