"""What the command ``check`` finds in a study, and the signals that its page draws."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.beats import Beats
from stressml._core.study import ERROR, Problem


class Excerpt(NamedTuple):
    """Some seconds of an ECG or a pulse wave."""

    time_s: Floats
    samples: Floats
    name: str


class Curve(NamedTuple):
    """A slow signal over a whole recording."""

    time_s: Floats
    values: Floats
    trusted: Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """What the check page shows of one recording."""

    title: str = ""
    text: str = ""
    raw: Beats | None = None
    cleaned: Beats | None = None
    excerpt: Excerpt | None = None
    pulse_rate_bpm: Curve | None = None
    skin_us: Curve | None = None
    movement_g: Curve | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Inspection:
    """A study's problems, the signal quality of its rows, and the traces to draw."""

    problems: tuple[Problem, ...]
    quality: pd.DataFrame
    """The signal quality of each row of the study."""
    n_subjects: int
    traces: tuple[Trace, ...]
    drawn_up_to: int | None
    """The number of recordings that were traced, if there are more."""

    @property
    def n_errors(self) -> int:
        return sum(problem.level == ERROR for problem in self.problems)

    @property
    def n_warnings(self) -> int:
        return len(self.problems) - self.n_errors

    def metrics(self) -> dict[str, int]:
        return {
            "n_rows": len(self.quality),
            "n_subjects": self.n_subjects,
            "n_errors": self.n_errors,
            "n_warnings": self.n_warnings,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        problems = pd.DataFrame(
            [(p.row or None, p.level, p.subject, p.file, p.message) for p in self.problems],
            columns=["row", "level", "subject", "file", "problem"],
            dtype=object,
        )
        return {"problems": problems, "quality": self.quality}
