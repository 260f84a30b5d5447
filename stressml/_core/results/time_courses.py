"""Time courses from the onset of a stretch."""

from dataclasses import dataclass

import numpy as np

from stressml._core.array_types import Floats

TIME_S = np.arange(0.0, 300.0, 2.0)
RATE_REFERENCE_S = 10.0
"""How long before the onset the heart rate's reference starts."""
SPECTRAL_REFERENCE_S = 60.0
"""The same for measures from time-frequency planes, which smooth over up to 51 s."""
RATE = "heart_rate_bpm"
PHASE = "cross_phase_rad"
AS_MEASURED = ("cross_coherence", PHASE)
"""These have a scale of their own, so no level before the onset is taken off them."""

BEFORE_ONSET = "before onset"
NO_REFERENCE = "none"


@dataclass(frozen=True, eq=False, kw_only=True)
class Course:
    measure: str
    subject: str
    stage: str
    values: Floats
    """At ``TIME_S``, as measured."""
    before: float
    """The level before the onset; NaN if there is none to refer to."""
