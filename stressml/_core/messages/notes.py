"""What a run tells its user along the way."""

from collections.abc import Iterable, Sequence

from stressml._core.errors import counted, listing, warn
from stressml._core.messages.option_names import command
from stressml._core.messages.repeats import RowMessage, group_repeats, said_once

_MAX_WARNINGS = 25
_MAX_LISTED_FILES = 12
_LEFT_OUT = "left out: "


class Notes(list[str]):
    """Everything that a run must tell its user, with each message once.

    A warning is for what the user should check or change, and is given at once. A fact is merely
    so, and waits for the summary.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        """With ``quiet``, messages are only kept."""
        super().__init__()
        self._quiet = quiet
        self._n_warned = 0
        self.warnings: list[str] = []
        """The warnings for a report, which shows exclusions in a table of their own."""
        self.facts: dict[str, list[str]] = {}
        """The facts, by their topic."""

    def add(self, *messages: str) -> None:
        """Warn of each message, unless there have been too many."""
        for message in messages:
            if self._keep([message]):
                self.warnings.append(message)
                self._warn(message)

    def add_problems(self, problems: Iterable[RowMessage]) -> None:
        """Warn of the problems of a study's rows. One that several rows have is one warning."""
        for group in group_repeats(problems):
            if self._keep(map(str, group)):
                self.warnings.append(said_once(group))
                self._warn(said_once(group, _MAX_LISTED_FILES))

    def add_exclusions(self, *descriptions: str) -> None:
        """Say that rows or subjects were left out. That always gives a warning."""
        for description in descriptions:
            if self._keep([_LEFT_OUT + description]) and not self._quiet:
                warn(_LEFT_OUT + description)

    def add_excluded_rows(self, problems: Iterable[RowMessage]) -> None:
        """Say that rows of a study were left out. Each cause gives a warning with all its files."""
        for group in group_repeats(problems):
            if self._keep(f"{_LEFT_OUT}{problem}" for problem in group) and not self._quiet:
                warn(_LEFT_OUT + said_once(group))

    def add_fact(self, message: str, *, topic: str = "") -> None:
        """Keep what is merely so, without a warning. A ``topic`` stands for it in the summary."""
        if self._keep([message]):
            self.facts.setdefault(topic or message, []).append(message)

    def summary_lines(self) -> list[str]:
        """Return the one line that sums up the facts, or none if there are no facts."""
        return [f"Noted: {'; '.join(self.facts)}."] if self.facts else []

    def _keep(self, messages: Iterable[str]) -> bool:
        """Keep the messages that are new, and return whether there were any."""
        known = set(self)
        new = [message for message in dict.fromkeys(messages) if message not in known]
        self.extend(new)
        return bool(new)

    def _warn(self, message: str) -> None:
        self._n_warned += 1
        if self._quiet:
            return
        if self._n_warned <= _MAX_WARNINGS:
            warn(message)
        elif self._n_warned == _MAX_WARNINGS + 1:
            warn(f"there are more warnings; {command('check')} and the report list them all")


def data_of_subjects(subjects: Sequence[str]) -> str:
    """Return the opening of a note, such as "the data of 2 subjects (S1, S2)"."""
    return f"the data of {counted(len(subjects), 'subject')} ({listing(subjects, 8)})"
