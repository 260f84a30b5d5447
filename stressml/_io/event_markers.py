"""Markers and start times, in the forms that several formats share."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from stressml._core.recording import Event, Samples
from stressml._io.channels.channel_names import words_of
from stressml._io.file_contents import pieces

UNNAMED = "tag"
MOST_EVENTS = 100_000
_SHORTEST_S = 1.0
"""Formats give a mere instant the length of a sample or so."""
_UNIX_TIME_S = (9.4e8, 4e9)
_UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_NAMES = re.compile(
    r"\b(mark(er)?s?|events?|trig(ger)?s?|tags?|comments?|annotations?|stage|phase|condition)\b"
)


class Mark(NamedTuple):
    name: str
    time_s: float
    length_s: float = 0.0


def as_events(marks: Iterable[Mark]) -> dict[str, Any]:
    """The fields of Contents that hold these markers."""
    lengths_s: dict[Event, float] = {}
    for name, time_s, length_s in sorted(marks, key=lambda mark: mark.time_s):
        if np.isfinite(time_s):
            lengths_s[Event(" ".join(name.split()) or UNNAMED, round(float(time_s), 6))] = length_s
    lasting = {event: float(own) for event, own in lengths_s.items() if own >= _SHORTEST_S}
    return {"events": tuple(lengths_s), "event_lengths_s": lasting}


def names_markers(column: str) -> bool:
    return bool(_NAMES.search(words_of(column)))


def onsets(codes: Samples, words: Sequence[str] = ()) -> list[tuple[int, str]]:
    """Where a channel turns to a code other than 0, and that code, or its word counted from 1.

    A channel of fractions, or one that never rests, is a signal and has none.
    """
    found: list[tuple[int, str]] = []
    before = 0.0
    for first, piece in pieces(codes):
        piece = np.nan_to_num(piece, posinf=0, neginf=0)
        changes = np.flatnonzero((np.diff(piece, prepend=before) != 0) & (piece != 0))
        if np.any(piece != np.round(piece)) or len(found) + len(changes) > MOST_EVENTS:
            return []
        names = [words[int(k) - 1] if words else f"{k:.0f}" for k in piece[changes]]
        found += zip((first + changes).tolist(), names, strict=True)
        before = piece[-1]
    return found


def unix_unit_s(stamp: float) -> float | None:
    """The unit in which a number is a Unix time of this century."""
    earliest, latest = _UNIX_TIME_S
    return next((unit for unit in _UNIX_UNITS_S if earliest < stamp * unit < latest), None)


def from_unix(seconds: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)


def from_serial(days: float) -> datetime:
    """A spreadsheet's count of days, to the ms."""
    return _SPREADSHEET_EPOCH + timedelta(milliseconds=round(days * 86_400_000))
