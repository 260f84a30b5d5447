"""A study: who was recorded, in which condition, and where."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from stressml._core.errors import InputError, counted, listing
from stressml._core.public_names import public
from stressml._core.source import Source

REST, STRESS = "rest", "stress"
SESSION = "session"
"""The column that names a subject's visits."""
ERROR, WARNING = "error", "warning"
UNSAVED_STUDY = "the table"
"""What messages call a study table that is in memory."""
_MAX_LISTED_ERRORS = 20


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """A stretch's start or end by event marker or by the clock, as the table's cells spell it.

    Only the recording can turn these into seconds.
    """

    start_event: str = ""
    end_event: str = ""
    start_time: str = ""
    end_time: str = ""
    duration: float | None = None
    """In seconds."""
    start: str = ""
    """A start in seconds, if it is written as a time of day would be."""

    @property
    def places(self) -> dict[str, str | float]:
        """The cells that decide where the stretch lies, by their columns."""
        return {name: cell for name, cell in vars(self).items() if cell and name != "start"}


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
    schedule: Schedule | None = None

    def label(self, column: str) -> str:
        """Return the row's cell in a column, or an empty string if it has none."""
        keys = {"subject": self.subject, "condition": self.condition}
        return keys.get(column) or self.extra.get(column, "")


@dataclass(frozen=True)
class Problem:
    """Something wrong with a row. An error makes the row useless; a warning does not."""

    message: str
    row: int = 0
    subject: str = ""
    file: str = ""
    level: str = ERROR

    @classmethod
    def of(cls, stretch: Stretch, message: str, level: str = ERROR) -> "Problem":
        """Make a problem about the row of a stretch."""
        return cls(
            message, row=stretch.row, subject=stretch.subject, file=stretch.file, level=level
        )

    def __str__(self) -> str:
        location = ", ".join(filter(None, [f"row {self.row}" if self.row else "", self.file]))
        return f"{location}: {self.message}" if location else self.message


@public()
@dataclass(frozen=True, repr=False)
class Study:
    """The rows of one study table, or of several joined, as ``read_study`` returns them.

    Examples
    --------
    >>> import stressml
    >>> simulated = stressml.simulate_study("simulated", n_subjects=2, signal="rr")
    >>> study: stressml.Study = stressml.read_study(simulated)
    >>> len(study), study.subjects
    (4, ['sim1', 'sim2'])
    """

    paths: tuple[Path, ...]
    """Empty if a table is in memory."""
    stretches: tuple[Stretch, ...]
    problems: tuple[Problem, ...] = ()
    sheet: str | None = None
    """The sheet of the tables' workbooks, if the user named one."""

    def __len__(self) -> int:
        return len(self.stretches)

    def __repr__(self) -> str:
        return f"<Study: {counted(len(self), 'row')} of {counted(len(self.subjects), 'subject')}>"

    @property
    def name(self) -> str:
        """What messages call the study: the paths of its tables."""
        return ", ".join(str(path) for path in self.paths) or UNSAVED_STUDY

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(stretch.subject for stretch in self.stretches))

    @property
    def simulated(self) -> bool:
        return "simulated" in self.extra_columns

    @property
    def extra_columns(self) -> list[str]:
        return list(dict.fromkeys(name for stretch in self.stretches for name in stretch.extra))


def raise_errors(name: str, problems: Iterable[Problem]) -> None:
    """Raise one InputError that lists the errors among these problems, if there are any."""
    errors = [str(problem) for problem in problems if problem.level == ERROR]
    if len(errors) > _MAX_LISTED_ERRORS:
        errors[_MAX_LISTED_ERRORS:] = [f"and {len(errors) - _MAX_LISTED_ERRORS} more"]
    if errors:
        separator = "\n  " if len(errors) > 1 else " "
        raise InputError(f"{name}:{separator}{separator.join(errors)}")


def similar_subjects(subjects: Iterable[str]) -> list[Problem]:
    """Find names that may be one person's: an error for letter case, a warning for 1 and 01."""
    distinct = set(subjects)
    problems = [
        Problem(
            f"the subjects {names} differ only in letter case. One person under two names would be "
            "in both the training and the test data. Use one spelling, or names that differ more."
        )
        for names in _spelling_variants(distinct, str.casefold)
    ]
    if zero_padded := _spelling_variants(
        distinct, lambda name: re.sub(r"(?<![\d.])0+(?=\d)|\.0+$", "", name)
    ):
        text = (
            f"the subjects {listing(zero_padded, 3)} count as different people. If they are one "
            "person, use one spelling, or that person will be in both the training and the test "
            "data"
        )
        problems.append(Problem(text, level=WARNING))
    return problems


def _spelling_variants(names: Iterable[str], key: Callable[[str], str]) -> list[str]:
    """Describe each group of names that share a key, as in ``'S1' and 's1'``."""
    spellings = defaultdict(list)
    for name in sorted(names):
        spellings[key(name)].append(repr(name))
    return [" and ".join(group) for group in spellings.values() if len(group) > 1]
