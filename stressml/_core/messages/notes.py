"""What a run tells its user along the way."""

from collections.abc import Sequence

from stressml._core.errors import counted, listing, warn
from stressml._core.messages.option_names import command

_MAX_WARNINGS = 25


class Notes(list[str]):
    """Everything that a run must tell its user: warned at once, and kept for the report."""

    def __init__(self, *, quiet: bool = False) -> None:
        """With ``quiet``, messages are only kept."""
        super().__init__()
        self._quiet = quiet
        self._exclusions: set[str] = set()

    def add(self, *messages: str) -> None:
        """Keep each message once, and warn of it unless there have been too many."""
        for message in messages:
            if message not in self:
                self.append(message)
                if self._quiet:
                    continue
                if len(self) <= _MAX_WARNINGS or message in self._exclusions:
                    warn(message)
                elif len(self) == _MAX_WARNINGS + 1:
                    warn(
                        f"there are more warnings; {command('check')} and the report list them all"
                    )

    def add_exclusions(self, *descriptions: str) -> None:
        """Say that rows or subjects were left out. That always gives a warning."""
        messages = [f"left out: {description}" for description in descriptions]
        self._exclusions.update(messages)
        self.add(*messages)

    @property
    def without_exclusions(self) -> list[str]:
        """The notes other than exclusions, which a report shows in a table of their own."""
        return [note for note in self if note not in self._exclusions]


def data_of_subjects(subjects: Sequence[str]) -> str:
    """Return the opening of a note, such as "the data of 2 subjects (S1, S2)"."""
    return f"the data of {counted(len(subjects), 'subject')} ({listing(subjects, 8)})"
