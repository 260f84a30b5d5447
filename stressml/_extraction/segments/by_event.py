"""Finding the instant that a cell such as ``Task``, ``Task#2`` or ``Task+60`` names."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from stressml._core.errors import InputError, listing
from stressml._core.recording import Event

_OFFSET = r"(?: ?(?P<sign>[-+]) ?(?:(?P<minutes>\d+):)?(?P<seconds>\d+(?:[.,]\d+)?) ?s?)?"
_REFERENCE = re.compile(rf"(?P<name>.+?)(?: ?# ?(?P<number>\d+))?{_OFFSET}", re.DOTALL)
_NUMBERED = re.compile(rf"(?P<name>.+?) ?# ?(?P<number>\d+){_OFFSET}", re.DOTALL)


class Marked(NamedTuple):
    event: Event
    offset_s: float

    @property
    def time_s(self) -> float:
        return self.event.time_s + self.offset_s


def find_marker(cell: str, events: Sequence[Event]) -> Marked:
    """A marker's own name may hold a minus or a #, so the longest name that exists is meant."""
    whole = _named(cell, events)
    parts = None if whole else _NUMBERED.fullmatch(cell) or _REFERENCE.fullmatch(cell)
    name = parts["name"] if parts else cell
    found = whole or _named(name, events)
    if not found:
        raise InputError(f"there is no marker {name!r}. {_listed(events)}")
    number = int(parts["number"]) if parts and parts["number"] else None
    if number is None and len(found) > 1:
        times = listing((f"{event.time_s:g}" for event in found), 8)
        raise InputError(
            f"the marker {name!r} comes {len(found)} times, at {times} s. Write {name}#1, "
            f"{name}#2 and so on. {_listed(events)}"
        )
    if number is not None and not 1 <= number <= len(found):
        raise InputError(f"there is no {name}#{number}; they count from 1. {_listed(events)}")
    offset_s = 0.0
    if parts and parts["sign"]:
        offset_s = 60 * int(parts["minutes"] or 0) + float(parts["seconds"].replace(",", "."))
    sign = -1 if parts and parts["sign"] == "-" else 1
    return Marked(found[(number or 1) - 1], sign * offset_s)


def _named(name: str, events: Sequence[Event]) -> list[Event]:
    """Exactly, or else whatever the case and spaces, or without a type, as in ``Stimulus/S 1``."""

    def loosely(text: str) -> str:
        return re.sub(r"^(\d+)\.0+$", r"\1", "".join(text.split())).casefold()

    return (
        [event for event in events if event.name == name]
        or [event for event in events if loosely(event.name) == loosely(name)]
        or [event for event in events if loosely(event.name.partition("/")[2]) == loosely(name)]
    )


def _listed(events: Sequence[Event]) -> str:
    if not events:
        return "The file has no markers, so give the stretch in seconds or by the clock."
    counts = Counter(event.name for event in events)
    names = (f"{name!r} ({n} times)" if n > 1 else repr(name) for name, n in counts.items())
    return f"The file's markers are: {listing(names, 30)}."


def references(events: Sequence[Event]) -> list[str]:
    """How a study table names each of these."""
    counts = Counter(event.name for event in events)
    seen: Counter[str] = Counter()
    names = []
    for name, _ in events:
        seen[name] += 1
        names.append(f"{name}#{seen[name]}" if counts[name] > 1 else name)
    return names
