"""Manual edits of beats. Cleaning comes later, and treats an added beat as any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.beats import NORMAL, Beats, with_more
from stressml._core.edits import ADD, EXCLUDE, REMOVE, Edit
from stressml._core.rr_intervals import USUAL_INTERVAL_S

SAME_BEAT_S = 0.1
"""An edit this near a beat refers to that beat."""


class EditedBeats(NamedTuple):
    """The beats after editing, and the edits that changed nothing."""

    beats: Beats
    unmatched: dict[int, str]
    """Why an edit changed nothing, by its index in the list of edits."""


def apply_edits(beats: Beats, edits: Sequence[Edit], duration_s: float) -> EditedBeats:
    """Apply edits in order, so that a later one can remove a beat that an earlier one added."""
    keep = np.ones(len(beats), bool)
    added_s: list[float] = []
    unmatched = {}
    for position, (action, at_s, _) in enumerate(edits):
        near = np.arange(*np.searchsorted(beats.time_s, [at_s - SAME_BEAT_S, at_s + SAME_BEAT_S]))
        near = near[keep[near]]
        added_near_s = [time_s for time_s in added_s if abs(time_s - at_s) < SAME_BEAT_S]
        if not 0 <= at_s <= duration_s + USUAL_INTERVAL_S[1]:
            edge = "starts at 0 s" if at_s < 0 else f"ends at {duration_s:.1f} s"
            unmatched[position] = f"the recording {edge}"
        elif action == ADD and (len(near) or added_near_s):
            unmatched[position] = "there is a beat already"
        elif action == ADD:
            added_s.append(at_s)
        elif action == REMOVE and added_near_s:
            added_s.remove(added_near_s[0])
        elif action == REMOVE and len(near):
            keep[near[np.abs(beats.time_s[near] - at_s).argmin()]] = False
        elif action == REMOVE:
            unmatched[position] = f"there is no beat within {SAME_BEAT_S:g} s"
    beats = _add_beats(_remove_beats(beats, keep), np.sort(added_s))
    return EditedBeats(_exclude_spans(beats, excluded_spans(edits)), unmatched)


def excluded_spans(edits: Sequence[Edit]) -> list[tuple[float, float]]:
    """Return the start and the end, in s, of each span that the edits exclude."""
    return [(at_s, end_s) for action, at_s, end_s in edits if action == EXCLUDE and end_s]


def _select_beats(beats: Beats, keep: Mask, rr_ms: Floats) -> Beats:
    """Return the beats that ``keep`` marks, with their intervals taken from ``rr_ms``."""
    shape, waves = (rows if rows is None else rows[keep] for rows in (beats.qrs_shape, beats.waves))
    return Beats(beats.time_s[keep], rr_ms[keep], beats.code[keep], shape, waves)


def _remove_beats(beats: Beats, keep: Mask) -> Beats:
    """Remove the beats that ``keep`` does not mark, and join the two intervals around each."""
    if keep.all():
        return beats
    rr_ms = beats.rr_ms.copy()
    for index in np.flatnonzero(~keep[:-1]):
        rr_ms[index + 1] += rr_ms[index]
    return _select_beats(beats, keep, rr_ms)


def _add_beats(beats: Beats, added_s: Floats) -> Beats:
    """Add beats at these times. Each has an interval on either side, unless it is in a long gap."""
    if not len(added_s):
        return beats
    extended = with_more(beats, added_s, NORMAL)
    index = np.searchsorted(extended.time_s, added_s)
    changed = np.union1d(index, index[index + 1 < len(extended)] + 1)
    intervals_s = np.diff(extended.time_s, prepend=np.nan)[changed]
    rr_ms = extended.rr_ms.copy()
    rr_ms[changed] = np.where(intervals_s <= USUAL_INTERVAL_S[1], 1000 * intervals_s, np.nan)
    return replace(extended, rr_ms=rr_ms)


def _exclude_spans(beats: Beats, spans: list[tuple[float, float]]) -> Beats:
    """Remove the beats in the excluded spans, and every interval that touches such a span."""
    if not spans:
        return beats
    keep = np.ones(len(beats), bool)
    rr_ms = beats.rr_ms.copy()
    for start_s, end_s in spans:
        first = np.searchsorted(beats.time_s, start_s)
        stop = np.searchsorted(beats.time_s, end_s, side="right")
        keep[first:stop] = False
        rr_ms[stop : stop + 1] = np.nan
    return _select_beats(beats, keep, rr_ms)
