"""What the command ``check`` finds, and the signals that its page draws."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from stressml._core.array_types import Floats, Mask
from stressml._core.beats import Beats
from stressml._core.recording import Event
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


class Period(NamedTuple):
    """A named part of a recording."""

    name: str
    start_s: float
    end_s: float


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
    breathing: Curve | None = None
    temperature_c: Curve | None = None
    stages: tuple[Period, ...] = ()
    """The study's stretches or, in a lone recording, the event markers that have a length."""
    events: tuple[Event, ...] = ()
    excluded: tuple[tuple[float, float], ...] = ()
    """The start and end, in s, of each span that an edit excludes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problems:
    """The errors and warnings of whatever was checked."""

    problems: tuple[Problem, ...]

    @property
    def n_errors(self) -> int:
        return sum(problem.level == ERROR for problem in self.problems)

    @property
    def n_warnings(self) -> int:
        return len(self.problems) - self.n_errors

    def metrics(self) -> dict[str, Any]:
        return {"n_errors": self.n_errors, "n_warnings": self.n_warnings}

    def tables(self) -> dict[str, pd.DataFrame]:
        problems = pd.DataFrame(
            [(p.row or None, p.level, p.subject, p.file, p.message) for p in self.problems],
            columns=["row", "level", "subject", "file", "problem"],
            dtype=object,
        )
        return {"problems": problems}


@dataclass(frozen=True, eq=False, kw_only=True)
class Inspection(Problems):
    """A study's or a recording's problems, the signal quality of its rows, and its traces."""

    quality: pd.DataFrame
    """The signal quality of each row of the study."""
    n_subjects: int
    traces: tuple[Trace, ...]
    drawn_up_to: int | None
    """The number of recordings that were traced, if there are more."""

    def metrics(self) -> dict[str, Any]:
        return {"n_rows": len(self.quality), "n_subjects": self.n_subjects, **super().metrics()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "quality": self.quality}


@dataclass(frozen=True, eq=False, kw_only=True)
class TableInspection(Problems):
    """A feature table's problems, and a summary of its classes, subjects and features."""

    classes: pd.DataFrame
    subjects: pd.DataFrame
    """A row per subject and class."""
    features: pd.DataFrame
    lengths_s: tuple[float, float] | None
    """The shortest and the longest window, if the table gives times."""
    simulated: bool
    cells: pd.DataFrame
    """The table as it was read."""

    def metrics(self) -> dict[str, Any]:
        n_rows, n_usable = (int(self.classes[name].sum()) for name in ("n_rows", "n_usable"))
        return {
            "n_rows": n_rows,
            "n_subjects": len(set(self.subjects["subject"]) - {""}),
            "n_unusable": n_rows - n_usable,
            "classes": [name for name in self.classes["class"] if name],
            "features": list(self.features["feature"]),
            **super().metrics(),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        summaries = {"classes": self.classes, "subjects": self.subjects, "columns": self.features}
        return super().tables() | summaries
