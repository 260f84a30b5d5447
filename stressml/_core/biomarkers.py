"""Biomarker readings: cortisol, blood pressure, pulse and whatever else a lab measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stressml._core.study import REST, STRESS

CORTISOL, HRV = "cortisol", "hrv"


def input_names(measures: Sequence[str]) -> list[str]:
    """The columns of some measures: each at rest, then each under stress."""
    return [f"{measure}.{condition}" for condition in (REST, STRESS) for measure in measures]


class Reading(NamedTuple):
    subject: str
    biomarker: str
    measure: str
    condition: str
    minutes: float
    """NaN where the table gives no time."""
    value: float
    """NaN for a missing sample."""


@dataclass(frozen=True)
class Biomarkers:
    """A marker table, in one unit per measure."""

    readings: tuple[Reading, ...]
    groups: Mapping[str, str]
    """Each subject's class. Empty where the table gives none."""
    units: Mapping[str, str]
    """By ``biomarker.measure``."""
    notes: tuple[str, ...] = ()
    """What was converted, replaced or found missing."""
    simulated: bool = False
