"""Beats from a column of intervals or of beat times."""

from typing import NamedTuple

import numpy as np

from stressml._readers import labels
from stressml._readers.contents import CLOCK_UNITS_S, Channel, Clock, Contents
from stressml._readers.sampled import dropout_note
from stressml._types.arrays import Floats, Ints
from stressml._types.beats import ARTEFACT, Beats
from stressml._types.errors import InputError, counted
from stressml._types.intervals import checked_intervals, is_usual

_EPOCH_S = 1e8
_SETTLING = 10
"""A late Bluetooth packet is caught up within this many beats; a dropout never is."""


class ReadBeats(NamedTuple):
    beats: Beats
    unit: str
    """The unit that the column was in."""
    notes: list[str]


def from_intervals(channel: Channel, contents: Contents) -> ReadBeats:
    values = np.asarray(channel.samples[:], dtype=float)
    found = checked_intervals(values, channel.name)
    part = found.part
    notes = list(found.notes)
    lasting_ms = found.lasting_ms
    rr_ms = found.rr_ms
    if contents.lost is not None:
        rr_ms = np.where(contents.lost[part], np.nan, rr_ms)
    code = np.zeros(len(rr_ms), np.uint8)
    if contents.flagged is not None and contents.flagged[part].any():
        code[contents.flagged[part]] = ARTEFACT
        notes.append(f"{counted(int(np.count_nonzero(code)), 'interval')} flagged by the device")
    if contents.clock and len(contents.clock.stamps) == len(values):
        dropouts = _dropouts(contents.clock, part, lasting_ms)
        if dropouts is None:
            notes.append("the time stamps do not fit the intervals, so dropouts cannot be seen")
        before, lost_ms = dropouts or (np.empty(0, int), np.empty(0))
        lasting_ms = np.insert(lasting_ms, before, lost_ms)
        rr_ms = np.insert(rr_ms, before, np.nan)
        code = np.insert(code, before, 0)
        if len(before):
            notes.append(dropout_note(len(before)))
    time_s = np.append(0.0, np.cumsum(lasting_ms) / 1000)
    beats = Beats(time_s, np.append(np.nan, rr_ms), np.insert(code, 0, 0))
    return ReadBeats(beats, found.unit, notes)


def _dropouts(clock: Clock, part: slice, rr_ms: Floats) -> tuple[Ints, Floats] | None:
    """Before which intervals time went missing, and how much. Stamps never time a beat."""
    stamps = np.asarray(clock.stamps[part], dtype=float)
    known = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[known])
    if not np.any(steps > 0):
        return None
    # Stamps come about once a beat, which settles their unit and shows if they are of any use.
    per_beat = np.median(steps[steps > 0]) / np.median(rr_ms) * 1000
    units_s = [clock.unit_s] if clock.unit_s else CLOCK_UNITS_S
    unit_s = next((unit for unit in units_s if 0.5 <= per_beat * unit <= 15), None)
    if unit_s is None:
        return None
    stamps_ms = (stamps[known] - stamps[known[0]]) * unit_s * 1000
    # A stamp marks either the end of its interval or the start; the steadier reading is right.
    ends, starts = (stamps_ms - t[known] for t in (np.cumsum(rr_ms), np.cumsum(rr_ms) - rr_ms))
    lateness = min(ends, starts, key=lambda late: float(np.median(np.abs(np.diff(late)))))
    jitter_ms = np.quantile(np.abs(np.diff(lateness)), 0.7)
    padded = np.pad(lateness, (0, _SETTLING - 1), mode="edge")
    settled = np.lib.stride_tricks.sliding_window_view(padded, _SETTLING).min(axis=1)
    least_ms = 250 if jitter_ms < 20 and np.all(steps > 0) else 1500
    jumps = np.flatnonzero((np.diff(settled) > least_ms) & (np.diff(lateness) > least_ms / 2))
    return known[jumps + 1], np.diff(settled)[jumps]


def is_one_rate_per_beat(channel: Channel, clock: Clock | None) -> bool:
    """Whether a heart rate has a row per beat: then its stamps' steps follow its values."""
    if channel.rate_hz or not clock or len(clock.stamps) != len(channel.samples):
        return False
    steps = np.diff(clock.stamps[:2000])
    bpm = np.asarray(channel.samples[:2000], dtype=float)
    for own in (bpm[1:], bpm[:-1]):
        known = (own > 0) & (steps > 0)
        if known.sum() > 10 and np.ptp(own[known]):
            beats = steps[known] * own[known]
            if np.ptp(np.quantile(np.log(beats), [0.1, 0.9])) < np.std(np.log(own[known])):
                return True
    return False


def from_peaks(channel: Channel, rate_hz: float | None) -> ReadBeats:
    values = np.asarray(channel.samples[:], dtype=float)
    kept = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[kept])
    if np.any(steps < 0):
        raise InputError(
            f"beat {kept[np.argmax(steps < 0) + 1] + 1} comes before the one above it. Sort the "
            "beats, or give the signal as rr if these are intervals."
        )
    kept = kept[np.diff(values[kept], prepend=-np.inf) > 0]
    if len(kept) < 2:
        raise InputError("it holds fewer than two beats. Check the file and the channel.")
    unit_s = 1 / rate_hz if rate_hz else labels.time_unit_s(channel.name, channel.unit) or 1.0
    time_s = values[kept] * unit_s
    spacing_s = float(np.median(np.diff(time_s)))
    if not is_usual(spacing_s):
        raise InputError(
            f"at a rate of {rate_hz:g} Hz its beats would be {spacing_s:.3g} s apart. Correct the "
            "rate, or leave it out if these are times in seconds."
            if rate_hz
            else f"its beats are {spacing_s:.3g} apart, so they are not times in seconds. If they "
            "are sample indices, give the sampling rate (--rate, or the rate column); 1000 for ms."
        )
    if time_s[0] > _EPOCH_S or time_s[0] < 0:
        time_s = time_s - time_s[0]
    beats = Beats.from_times(time_s)
    if channel.code is not None:
        beats = Beats(beats.time_s, beats.rr_ms, channel.code[kept])
    dropped = len(values) - len(kept)
    notes = [f"left out {counted(dropped, 'missing or repeated beat time')}"] if dropped else []
    unit = f"samples at {rate_hz:g} Hz" if rate_hz else "s" if unit_s == 1 else "ms"
    return ReadBeats(beats, unit, notes)
