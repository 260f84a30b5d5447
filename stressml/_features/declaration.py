"""How a feature is declared. The catalogue, the checks and the learning recipe all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from stressml._features.window import Window

HEART_RATE = "heart rate"
BEATS = "beats"
RESPIRATION = "respiration"
BOTH = "beats and respiration"
PULSE = "pulse wave"
EDA = "skin conductance"
ACC = "movement"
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


@dataclass(frozen=True)
class Family:
    """One module's features, and one page of the catalogue."""

    name: str
    title: str
    about: str
    groups: tuple[Group, ...]

    @property
    def features(self) -> list[Feature]:
        return [feature for group in self.groups for feature in group.features]


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else np.nan


def mean_of_known(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
