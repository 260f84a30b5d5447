"""What is drawn of one stretch of beats."""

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
    """What respiration shows of a tachogram."""

    source: str
    rate_hz: Floats
    """At the times of the portrait's plane."""
    guided_hz: tuple[Floats, Floats]
    """The guided band's limits at those times."""
    time_s: Floats
    respiratory_ms: Floats
    residual_ms: Floats
    coherence: TimeFrequencyMap


@dataclass(frozen=True, eq=False, kw_only=True)
class HrvPlotData:
    raw: Beats
    cleaned: Beats
    trend_ms: Floats | None
    pairs_ms: tuple[Floats, Floats]
    """Each interval, and the next."""
    bands: Bands
    frequency_hz: Floats
    spectra: Mapping[str, Floats]
    """Densities in ms²/Hz by name: Welch, AR, and those of the tachogram's two parts."""
    plane: TimeFrequencyMap | None
    """Of one unbroken piece, of at most some ten minutes, as ``breath`` is."""
    breath: BreathingPlotData | None


class StageSpectrum(NamedTuple):
    """A portrait without its time, small enough to keep for every stretch of a study."""

    subject: str
    stage: str
    frequency_hz: Floats
    curves: Mapping[str, Floats]
    """The spectra, and the coherence."""
    pairs_ms: tuple[Floats, Floats]


WELCH, AR, RESPIRATORY, RESIDUAL, COHERENCE = "Welch", "AR", "Respiratory", "Residual", "Coherence"
