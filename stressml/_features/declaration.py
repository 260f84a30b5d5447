"""The types that declare features, for the catalogue, the quality checks and the models."""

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
BEATS_AND_RESPIRATION = "beats and respiration"
RESPIRATION = SIGNAL_KINDS[signal_kinds.RESPIRATION].title
PULSE = SIGNAL_KINDS[signal_kinds.PULSE_WAVE].title
"""What a feature may need: one of these, or the title of any other auxiliary kind of signal."""

Values = Mapping[str, float]
"""Measured values, by feature name."""


@dataclass(frozen=True)
class Feature:
    """The declaration of one feature: a column of the feature table."""

    name: str
    unit: str
    definition: str
    shortest_s: float = 0
    """The shortest window in which it is measured."""
    signal: str = BEATS
    """The signal that it needs."""
    log_floor: float | None = None
    """The least value of a skewed feature before models take its logarithm; None for no log."""
    why_undefined: str = "the rhythm has no variability"
    """Why the value can be missing although the window is long enough."""


@dataclass(frozen=True)
class FeatureGroup:
    """Features that are computed together."""

    features: tuple[Feature, ...]
    measure: Callable[[Window], Values]
    per_piece: bool = True
    """Whether to measure each gap-free piece of the window and average, or the window at once."""
    derive: Callable[[Values], Values] | None = None
    """Computes ratios and the like after the averaging, so that they agree with their parts."""


class Coverage(NamedTuple):
    """The result of a quality check on one auxiliary signal in a window."""

    valid_pct: float
    """The share of the window in which the signal can be trusted."""
    reason: Reason
    """What to say if that share is too small."""


@dataclass(frozen=True)
class Family:
    """A set of related features: one module, and one page of the catalogue."""

    name: str
    title: str
    about: str
    """The introduction of its catalogue page, in Markdown."""
    groups: tuple[FeatureGroup, ...]
    quality_check: Callable[[Window], Coverage] | None = None
    """The check of the auxiliary signal that its features need. They are measured only where the
    coverage reaches that kind's ``coverage_pct``."""
    why_unusable: str = ""
    """Why its features are empty where that check fails. By default, "<signal> is unusable"."""
    method: str = ""
    """Sentences for a report's methods paragraph, if any of its features is used."""

    @property
    def features(self) -> list[Feature]:
        return [feature for group in self.groups for feature in group.features]


def ratio(numerator: float, denominator: float) -> float:
    """Divide, or return NaN unless the denominator is positive."""
    return numerator / denominator if denominator > 0 else np.nan


def mean_of_known(values: np.ndarray) -> float:
    """Return the mean of the finite values, or NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else np.nan
