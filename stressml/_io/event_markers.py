"""Reading event markers, in the forms that several formats share."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stressml._core.recording import Event, Samples
from stressml._io.channels.channel_names import words_of
from stressml._io.file_contents import pieces

_DEFAULT_NAME = "tag"
"""The name of an event marker that has none."""
_MAX_EVENTS = 100_000
"""A channel with more onsets than this is a signal, and not event markers."""
_MIN_LENGTH_S = 1.0
"""A shorter event is an instant, to which formats give the length of a sample or so."""
_EVENT_COLUMN = re.compile(
    r"\b(mark(er)?s?|events?|trig(ger)?s?|tags?|comments?|annotations?|stage|phase|condition)\b"
)


class Mark(NamedTuple):
    """An event marker as a file gives it, timed from the start of the recording."""

    name: str
    time_s: float
    length_s: float = 0.0


def as_events(marks: Iterable[Mark]) -> dict[str, Any]:
    """Sort event markers into the fields ``events`` and ``event_lengths_s`` of FileContents."""
    lengths_s: dict[Event, float] = {}
    for name, time_s, length_s in sorted(marks, key=lambda mark: mark.time_s):
        if np.isfinite(time_s):
            lengths_s[Event(" ".join(name.split()) or _DEFAULT_NAME, round(float(time_s), 6))] = (
                length_s
            )
    lasting = {
        event: float(length) for event, length in lengths_s.items() if length >= _MIN_LENGTH_S
    }
    return {"events": tuple(lengths_s), "event_lengths_s": lasting}


def names_markers(column: str) -> bool:
    """Tell whether a column's name says that it holds event markers."""
    return bool(_EVENT_COLUMN.search(words_of(column)))


def onsets(codes: Samples, words: Sequence[str] = ()) -> list[tuple[int, str]]:
    """Find where a trigger channel turns to a code other than 0, as (index, name) pairs.

    The name is the code, or its entry in ``words``, counted from 1. A channel of fractions, or one
    that never rests, is a signal and has no onsets.
    """
    events: list[tuple[int, str]] = []
    previous_code = 0.0
    for first, piece in pieces(codes):
        piece = np.nan_to_num(piece, posinf=0, neginf=0)
        changes = np.flatnonzero((np.diff(piece, prepend=previous_code) != 0) & (piece != 0))
        if np.any(piece != np.round(piece)) or len(events) + len(changes) > _MAX_EVENTS:
            return []
        names = [words[int(k) - 1] if words else f"{k:.0f}" for k in piece[changes]]
        events += zip((first + changes).tolist(), names, strict=True)
        previous_code = piece[-1]
    return events
