"""How a feature is declared. The catalogue, the checks and the learning recipe all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressml._core import signal_kinds
from stressml._core.messages.reasons import Reason
from stressml._core.signal_kinds import SIGNAL_KINDS
from stressml._features.window import Window

HEART_RATE = "heart rate"
BEATS = "beats"
BOTH = "beats and respiration"
RESPIRATION = SIGNAL_KINDS[signal_kinds.RESPIRATION].title
PULSE = SIGNAL_KINDS[signal_kinds.PULSE_WAVE].title
"""What a feature may need: one of these, or the title of any other auxiliary kind of signal."""

Values = Mapping[str, float]


@dataclass(frozen=True)
class Feature:
    name: str
    unit: str
    definition: str
    shortest_s: float = 0
    signal: str = BEATS
    log_floor: float | None = None
    """For a skewed feature: models learn from its logarithm, with values below this raised."""
    undefined: str = "the rhythm has no variability"
    """Why the value can be missing although the window is long enough."""


@dataclass(frozen=True)
class Group:
    """Features that are computed together."""

    features: tuple[Feature, ...]
    measure: Callable[[Window], Values]
    unbroken: bool = True
    """Measured on each unbroken piece of the window and averaged, rather than on all of it."""
    derive: Callable[[Values], Values] | None = None
    """Ratios and the like, taken after the averaging so that they agree with their parts."""


class Coverage(NamedTuple):
    """The result of a quality check on one auxiliary signal in a window."""

    valid_pct: float
    """The share of the window in which the signal can be trusted."""
    reason: Reason
    """What to say if that share is too small."""


@dataclass(frozen=True)
class Family:
    """One module's features, and one page of the catalogue."""

    name: str
    title: str
    about: str
    groups: tuple[Group, ...]
    quality_check: Callable[[Window], Coverage] | None = None
    """The check of the auxiliary signal that its features need. They are measured only where the
    coverage reaches that kind's ``coverage_pct``."""
    unusable: str = ""
    """Why its features are empty where that check fails, if not just that the signal is unusable."""
    method: str = ""
    """Sentences for a report's methods paragraph, if any of its features is used."""

    @property
    def features(self) -> list[Feature]:
        return [feature for group in self.groups for feature in group.features]


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else np.nan


def mean_of_known(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
