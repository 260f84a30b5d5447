"""What a run tells its user along the way."""

from collections.abc import Sequence

from stressml._core.errors import counted, listing, warn

LEFT_OUT = "left out: "
"""How a note on an excluded row starts."""
_MOST_WARNINGS = 25


class Notes(list[str]):
    """Everything that a run must tell its user: warned at once, and kept for the report."""

    def add(self, *messages: str) -> None:
        for message in messages:
            if message not in self:
                self.append(message)
                if len(self) <= _MOST_WARNINGS or message.startswith(LEFT_OUT):
                    warn(message)
                elif len(self) == _MOST_WARNINGS + 1:
                    warn("there are more warnings; `stressml check` and the report list them all")


def data_of_subjects(subjects: Sequence[str]) -> str:
    """The start of a note on some subjects."""
    return f"the data of {counted(len(subjects), 'subject')} ({listing(subjects, 8)})"
