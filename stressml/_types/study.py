"""A study: who was recorded, in which condition, and where."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from stressml._types.recording import Source

REST, STRESS = "rest", "stress"


@dataclass(frozen=True)
class Stretch:
    """One row of a study table."""

    subject: str
    condition: str
    file: str
    """As the table spells it."""
    source: Source
    start_s: float = 0.0
    end_s: float | None = None
    extra: Mapping[str, str] = field(default_factory=dict)
    """The table's other columns."""
    row: int = 0
    """The line in the table, counted from 1. A lone recording has row 0."""

    def label(self, column: str) -> str:
        own = {"subject": self.subject, "condition": self.condition}
        return own.get(column) or self.extra.get(column, "")


@dataclass(frozen=True)
class Problem:
    """Something wrong with a row. An error makes the row useless; a warning does not."""

    message: str
    row: int = 0
    subject: str = ""
    file: str = ""
    level: str = "error"

    @classmethod
    def of(cls, stretch: Stretch, message: str, level: str = "error") -> "Problem":
        return cls(message, stretch.row, stretch.subject, stretch.file, level)

    def __str__(self) -> str:
        place = ", ".join(filter(None, [f"row {self.row}" if self.row else "", self.file]))
        return f"{place}: {self.message}" if place else self.message


@dataclass(frozen=True)
class Study:
    """The rows of one study table, or of several joined."""

    paths: tuple[Path, ...]
    stretches: tuple[Stretch, ...]
    problems: tuple[Problem, ...] = ()

    def __len__(self) -> int:
        return len(self.stretches)

    @property
    def name(self) -> str:
        return ", ".join(str(path) for path in self.paths)

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(stretch.subject for stretch in self.stretches))

    @property
    def simulated(self) -> bool:
        return "simulated" in self.extra_columns

    @property
    def extra_columns(self) -> list[str]:
        return list(dict.fromkeys(name for stretch in self.stretches for name in stretch.extra))
