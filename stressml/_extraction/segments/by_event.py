"""Finding the time that a cell such as ``Task``, ``Task#2`` or ``Task+60`` names."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from stressml._core.errors import InputError, listing
from stressml._core.recording import Event

_OFFSET = r"(?: ?(?P<sign>[-+]) ?(?:(?P<minutes>\d+):)?(?P<seconds>\d+(?:[.,]\d+)?) ?s?)?"
_EVENT_CELL = re.compile(rf"(?P<name>.+?)(?: ?# ?(?P<number>\d+))?{_OFFSET}", re.DOTALL)
_NUMBERED_EVENT_CELL = re.compile(rf"(?P<name>.+?) ?# ?(?P<number>\d+){_OFFSET}", re.DOTALL)


class EventOffset(NamedTuple):
    """A time, given as an event and the seconds after it."""

    event: Event
    offset_s: float

    @property
    def time_s(self) -> float:
        return self.event.time_s + self.offset_s


def find_marker(cell: str, events: Sequence[Event]) -> EventOffset:
    """Find the event and the offset that a cell names.

    An event's name may itself hold a minus or a #, so the longest name that exists is meant.
    """
    literal = _events_named(cell, events)
    parts = None if literal else _NUMBERED_EVENT_CELL.fullmatch(cell) or _EVENT_CELL.fullmatch(cell)
    name = parts["name"] if parts else cell
    matches = literal or _events_named(name, events)
    if not matches:
        raise InputError(f"there is no marker {name!r}. {_describe_events(events)}")
    number = int(parts["number"]) if parts and parts["number"] else None
    if number is None and len(matches) > 1:
        times = listing((f"{event.time_s:g}" for event in matches), 8)
        raise InputError(
            f"the marker {name!r} comes {len(matches)} times, at {times} s. Write {name}#1, "
            f"{name}#2 and so on. {_describe_events(events)}"
        )
    if number is not None and not 1 <= number <= len(matches):
        raise InputError(
            f"there is no {name}#{number}; they count from 1. {_describe_events(events)}"
        )
    offset_s = 0.0
    if parts and parts["sign"]:
        offset_s = 60 * int(parts["minutes"] or 0) + float(parts["seconds"].replace(",", "."))
    sign = -1 if parts and parts["sign"] == "-" else 1
    return EventOffset(matches[(number or 1) - 1], sign * offset_s)


def _events_named(name: str, events: Sequence[Event]) -> list[Event]:
    """Find the events of a name: exactly, or else ignoring case and spaces.

    Failing that, a type before the name is ignored too, as in ``Stimulus/S 1``.
    """

    def normalise(text: str) -> str:
        return re.sub(r"^(\d+)\.0+$", r"\1", "".join(text.split())).casefold()

    return (
        [event for event in events if event.name == name]
        or [event for event in events if normalise(event.name) == normalise(name)]
        or [event for event in events if normalise(event.name.partition("/")[2]) == normalise(name)]
    )


def _describe_events(events: Sequence[Event]) -> str:
    if not events:
        return "The file has no markers, so give the stretch in seconds or by the clock."
    counts = Counter(event.name for event in events)
    names = (f"{name!r} ({n} times)" if n > 1 else repr(name) for name, n in counts.items())
    return f"The file's markers are: {listing(names, 30)}."


def references(events: Sequence[Event]) -> list[str]:
    """Return the cell by which a study table names each event, such as ``Task#2``."""
    counts = Counter(event.name for event in events)
    occurrences: Counter[str] = Counter()
    cells = []
    for name, _ in events:
        occurrences[name] += 1
        cells.append(f"{name}#{occurrences[name]}" if counts[name] > 1 else name)
    return cells
