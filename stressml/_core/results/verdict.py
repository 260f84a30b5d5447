"""Whether a result is above chance."""

import math
from dataclasses import dataclass
from enum import Enum, auto

SIGNIFICANCE_LEVEL = 0.05


class Obstacle(Enum):
    """Why no verdict is given."""

    NO_SHUFFLES = auto()
    FEW_SHUFFLES = auto()
    FEW_SUBJECTS = auto()


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The outcome of the permutation test against chance."""

    p_value: float
    """The permutation p value; NaN without shuffles."""
    shuffles: int
    smallest_p: float
    """The least p value that the design allows, with any number of shuffles."""
    margin: float
    """How far the reported score lies above guessing."""

    @property
    def obstacle(self) -> Obstacle | None:
        """Why the test could never have been passed, or None if it could."""
        if not self.shuffles:
            return Obstacle.NO_SHUFFLES
        if self.smallest_p > SIGNIFICANCE_LEVEL + 1e-9:
            return Obstacle.FEW_SUBJECTS
        if math.isnan(self.p_value):  # No shuffle left every fold its classes.
            return Obstacle.FEW_SUBJECTS
        return Obstacle.FEW_SHUFFLES if 1 / (self.shuffles + 1) > SIGNIFICANCE_LEVEL else None

    @property
    def above_chance(self) -> bool | None:
        """Whether the score is significantly above guessing; None if there is an obstacle."""
        return (
            None if self.obstacle else bool(self.p_value <= SIGNIFICANCE_LEVEL and self.margin > 0)
        )

    def as_dict(self) -> dict[str, float | bool | None]:
        p_value = None if math.isnan(self.p_value) else self.p_value
        return {"above_chance": self.above_chance, "p_value": p_value}
