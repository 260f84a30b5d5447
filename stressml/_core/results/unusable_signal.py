"""The problem of a row in which one signal, or every signal, is unusable."""

from dataclasses import dataclass

from stressml._core.study import Problem


@dataclass(frozen=True)
class UnusableSignal(Problem):
    """A problem that says which signal it is about, so that ``check`` can count rows by signal."""

    signal: str = ""
    """The signal's name in messages; empty if the whole row is unusable."""
