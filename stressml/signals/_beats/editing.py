"""Beats after a person's edits. Cleaning comes later, and treats an added beat as any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.beats import NORMAL, Beats, with_more
from stressml._core.edits import ADD, EXCLUDE, REMOVE, Edit
from stressml._core.rr_intervals import USUAL_INTERVAL_S

SAME_BEAT_S = 0.1


class Edited(NamedTuple):
    beats: Beats
    unmatched: dict[int, str]
    """Why an edit changed nothing, by its position."""


def apply_edits(beats: Beats, edits: Sequence[Edit], duration_s: float) -> Edited:
    """In order, so that a later edit can remove a beat that an earlier one added."""
    kept = np.ones(len(beats), bool)
    added_s: list[float] = []
    unmatched = {}
    for position, (action, at_s, _) in enumerate(edits):
        near = np.arange(*np.searchsorted(beats.time_s, [at_s - SAME_BEAT_S, at_s + SAME_BEAT_S]))
        near = near[kept[near]]
        own = [time_s for time_s in added_s if abs(time_s - at_s) < SAME_BEAT_S]
        if not 0 <= at_s <= duration_s + USUAL_INTERVAL_S[1]:
            edge = "starts at 0 s" if at_s < 0 else f"ends at {duration_s:.1f} s"
            unmatched[position] = f"the recording {edge}"
        elif action == ADD and (len(near) or own):
            unmatched[position] = "there is a beat already"
        elif action == ADD:
            added_s.append(at_s)
        elif action == REMOVE and own:
            added_s.remove(own[0])
        elif action == REMOVE and len(near):
            kept[near[np.abs(beats.time_s[near] - at_s).argmin()]] = False
        elif action == REMOVE:
            unmatched[position] = f"there is no beat within {SAME_BEAT_S:g} s"
    beats = _with(_without(beats, kept), np.sort(added_s))
    return Edited(_outside(beats, excluded_spans(edits)), unmatched)


def excluded_spans(edits: Sequence[Edit]) -> list[tuple[float, float]]:
    return [(at_s, end_s) for action, at_s, end_s in edits if action == EXCLUDE and end_s]


def _only(beats: Beats, kept: Mask, rr_ms: Floats) -> Beats:
    shape, waves = (own if own is None else own[kept] for own in (beats.qrs_shape, beats.waves))
    return Beats(beats.time_s[kept], rr_ms[kept], beats.code[kept], shape, waves)


def _without(beats: Beats, kept: Mask) -> Beats:
    """The two intervals around a removed beat are joined."""
    if kept.all():
        return beats
    rr_ms = beats.rr_ms.copy()
    for index in np.flatnonzero(~kept[:-1]):
        rr_ms[index + 1] += rr_ms[index]
    return _only(beats, kept, rr_ms)


def _with(beats: Beats, added_s: Floats) -> Beats:
    """An added beat has an interval on each side, unless it lies in a long gap."""
    if not len(added_s):
        return beats
    more = with_more(beats, added_s, NORMAL)
    index = np.searchsorted(more.time_s, added_s)
    beside = np.union1d(index, index[index + 1 < len(more)] + 1)
    apart_s = np.diff(more.time_s, prepend=np.nan)[beside]
    rr_ms = more.rr_ms.copy()
    rr_ms[beside] = np.where(apart_s <= USUAL_INTERVAL_S[1], 1000 * apart_s, np.nan)
    return replace(more, rr_ms=rr_ms)


def _outside(beats: Beats, spans: list[tuple[float, float]]) -> Beats:
    """No beat lies in an excluded stretch, and no interval touches one."""
    if not spans:
        return beats
    kept = np.ones(len(beats), bool)
    rr_ms = beats.rr_ms.copy()
    for start_s, end_s in spans:
        first = np.searchsorted(beats.time_s, start_s)
        stop = np.searchsorted(beats.time_s, end_s, side="right")
        kept[first:stop] = False
        rr_ms[stop : stop + 1] = np.nan
    return _only(beats, kept, rr_ms)
