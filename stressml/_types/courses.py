"""Time courses from the onset of a stretch."""

from dataclasses import dataclass

import numpy as np

from stressml._types.arrays import Floats

TIME_S = np.arange(0.0, 300.0, 2.0)
REFERENCE_S = 10.0
PHASE = "cross_phase_rad"
AS_MEASURED = ("cross_coherence", PHASE)
"""The other measures are changes from a reference."""


@dataclass(frozen=True, eq=False)
class Course:
    measure: str
    subject: str
    stage: str
    values: Floats
    """At ``TIME_S``."""
