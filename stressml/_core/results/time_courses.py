"""Time courses from the onset of a stretch."""

from dataclasses import dataclass

import numpy as np

from stressml._core.array_types import Floats

TIME_S = np.arange(0.0, 300.0, 2.0)
"""The times after the onset at which every time course is sampled."""
RATE_REFERENCE_S = 10.0
"""How long before the onset the heart rate's reference starts."""
SPECTRAL_REFERENCE_S = 60.0
"""How long before the onset the reference of a time-frequency measure starts. Those measures
are smoothed over up to 51 s."""
RATE = "heart_rate_bpm"
PHASE = "cross_phase_rad"
AS_MEASURED = ("cross_coherence", PHASE)
"""The measures with an absolute scale, from which no level before the onset is subtracted."""

BEFORE_ONSET = "before onset"
NO_REFERENCE = "none"


@dataclass(frozen=True, eq=False, kw_only=True)
class Course:
    """The time course of one measure in one stretch."""

    measure: str
    subject: str
    stage: str
    values: Floats
    """The values at ``TIME_S``, with no level subtracted."""
    before: float
    """The level before the onset; NaN if there is none to refer to."""
