"""Biomarker readings: cortisol, blood pressure, pulse and whatever else a lab measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stressml._core.study import REST, STRESS

CORTISOL, HRV = "cortisol", "hrv"


def input_names(measures: Sequence[str]) -> list[str]:
    """Return the column names of some measures: each at rest, then each under stress."""
    return [f"{measure}.{condition}" for condition in (REST, STRESS) for measure in measures]


class Reading(NamedTuple):
    """One value of one measure, such as the systolic pressure of the biomarker ``bp``."""

    subject: str
    biomarker: str
    measure: str
    condition: str
    minutes: float
    """The sample's time; NaN where the table gives none."""
    value: float
    """NaN for a missing sample."""


@dataclass(frozen=True)
class Biomarkers:
    """A table of biomarkers, in one unit per measure."""

    readings: tuple[Reading, ...]
    groups: Mapping[str, str]
    """Each subject's class. Empty where the table gives none."""
    units: Mapping[str, str]
    """The unit of each ``biomarker.measure``."""
    notes: tuple[str, ...] = ()
    """What was converted, replaced or found missing."""
    simulated: bool = False
    other_cells: tuple[Mapping[str, str], ...] = ()
    """The subjects' cells that belong to no reading, such as sex or age, with ``subject``."""
