"""A person's corrections to the beats of a recording."""

from typing import NamedTuple

ADD, REMOVE, EXCLUDE = ACTIONS = ("add", "remove", "exclude")


class Edit(NamedTuple):
    """One correction: a beat added or removed, or a span excluded.

    Times are in seconds from the file's start. Only an exclusion has an end.
    """

    action: str
    time_s: float
    end_s: float | None = None

    def __str__(self) -> str:
        until = "" if self.end_s is None else f" to {self.end_s:g}"
        return f"{self.action} at {self.time_s:g}{until} s"
