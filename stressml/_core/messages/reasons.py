"""Why a window is unusable or a feature is empty, as data that becomes a sentence when shown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stressml._core.errors import listing


@dataclass(frozen=True)
class Reason:
    """A cause, with the figures of one window.

    Examples
    --------
    >>> str(Reason("too few intervals", "only {} intervals", (3,)))
    'only 3 intervals'
    """

    kind: str
    """The cause without any figure. Reasons are counted by it."""
    template: str = ""
    """The wording with a place for each of ``values``; empty if ``kind`` says it all."""
    values: tuple[float | str, ...] = ()

    def __str__(self) -> str:
        return self.template.format(*self.values) if self.template else self.kind


def join_reasons(reasons: Sequence[Reason], separator: str) -> Reason:
    """Combine several reasons into one."""
    return Reason(
        separator.join(reason.kind for reason in reasons),
        separator.join(reason.template or "{}" for reason in reasons),
        tuple(
            value
            for reason in reasons
            for value in (reason.values if reason.template else [reason.kind])
        ),
    )


def low_coverage(opening: str, valid_pct: float) -> Reason:
    """Make a reason such as "movement is known in" + " only 40 % of the window"."""
    return Reason(
        f"{opening} too little of the window",
        f"{opening} only {{}} % of the window",
        (int(valid_pct),),
    )


def reason_text(reason: Reason | None) -> str:
    """Return the cell for a table's column of reasons, which is empty if there is no reason."""
    return "" if reason is None else str(reason)


class Unavailable(Exception):
    """A window cannot give a group of features. The message is the reason that users see."""


class EmptyFeatures(NamedTuple):
    """The features of a window that are empty for one reason."""

    features: tuple[str, ...]
    reason: Reason


def why_empty_text(groups: Iterable[EmptyFeatures]) -> str:
    """Return a cell of the column ``why_empty``, in which only reasons are parted by semicolons."""
    return "; ".join(
        f"{listing(features, 3)}: {str(reason).replace('; ', ', ')}" for features, reason in groups
    )
