"""Reading beats from a column of intervals or of beat times."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import ARTEFACT, Beats
from stressml._core.errors import InputError, counted
from stressml._core.messages.option_names import option
from stressml._core.rr_intervals import Intervals, checked_intervals, interval_unit, is_usual
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.timebase import epochs, stamped_signal
from stressml._io.timebase.even_sampling import dropout_note
from stressml._io.timebase.timing import time_intervals

_MIN_UNIX_TIME_S = 1e8
"""Beat times that start later than this are Unix times, and are counted from the first beat."""
_USUAL_UNITS = {1.0: "s", 1e-3: "ms"}
_MAX_RATE_RATIO = 1.5
"""The largest ratio allowed between the intervals' heart rate and a heart-rate column."""


class ColumnBeats(NamedTuple):
    """The beats read from a column, with notes for the user."""

    beats: Beats
    unit: str
    """The unit that the column was in."""
    notes: list[str]
    offset_s: float = 0.0
    """How long after the file's first time stamp the beats' time 0 is."""
    start_time: datetime | None = None
    """When the beats' time 0 is, if they are Unix times."""


def from_intervals(channel: Channel, contents: FileContents) -> ColumnBeats:
    """Read beats from a column of intervals, with gaps where the file shows dropouts."""
    values = np.asarray(channel.samples[:], dtype=float)
    clock = contents.clock if contents.clock and len(contents.clock.stamps) == len(values) else None
    values = _blank_held_repeats(values)
    is_sparse = clock is not None and stamped_signal.is_sparse(values)
    skips_blanks = is_sparse or (clock is not None and _blanks_take_no_time(values, clock))
    rows = np.flatnonzero(np.isfinite(values)) if skips_blanks else np.arange(len(values))
    intervals = _parse_intervals(channel, values[rows])
    rows = rows[intervals.part]
    notes = list(intervals.notes)
    lasting_ms = intervals.lasting_ms
    rr_ms = intervals.rr_ms
    if contents.lost is not None:
        rr_ms = np.where(contents.lost[rows], np.nan, rr_ms)
    _check_against_rate(channel, rr_ms, contents)
    code = np.zeros(len(rr_ms), np.uint8)
    if contents.flagged is not None and contents.flagged[rows].any():
        code[contents.flagged[rows]] = ARTEFACT
        notes.append(f"{counted(int(np.count_nonzero(code)), 'interval')} flagged by the device")
    offset_s = 0.0
    if clock and (timing := time_intervals(clock, rows, lasting_ms, channel.name)):
        lasting_ms = np.insert(lasting_ms * timing.pace, timing.gap_rows, 1000 * timing.lost_s)
        rr_ms = np.insert(rr_ms, timing.gap_rows, np.nan)
        code = np.insert(code, timing.gap_rows, 0)
        notes += timing.notes
        notes += [dropout_note(len(timing.gap_rows))] if len(timing.gap_rows) else []
        offset_s = timing.start_s
    elif clock and np.count_nonzero(np.isfinite(clock.stamps[:])) > 1:
        notes.append("the time stamps do not fit the intervals, so dropouts cannot be seen")
    time_s = np.append(0.0, np.cumsum(lasting_ms) / 1000)
    if clock and (is_sparse or clock.origin is not None):
        # Time 0 is the file's, unless the beats begin before it.
        offset_s = offset_s if abs(offset_s) > clock.origin_tolerance_s else 0.0
        time_s = time_s + max(offset_s, 0.0)
        offset_s = min(offset_s, 0.0)
    beats = Beats(time_s, np.append(np.nan, rr_ms), np.insert(code, 0, 0))
    return ColumnBeats(beats, intervals.unit, notes, offset_s)


def _blank_held_repeats(values: Floats) -> Floats:
    """Keep only each interval's first row, if it fills every row until the next beat.

    A Zephyr strap writes them so, and flips the sign at each beat. Other values stay as they are.
    """
    is_new = np.diff(values, prepend=np.nan) != 0
    flips = np.diff(np.sign(values[is_new]))
    if len(flips) < 10 or is_new.mean() > 0.4 or np.mean(np.abs(flips) == 2) < 0.8:
        return values
    return np.where(is_new, np.abs(values), np.nan)


def _blanks_take_no_time(values: Floats, clock: Clock) -> bool:
    """Tell whether blank rows are seconds without a beat, rather than beats without a value.

    The stamps then span what the filled rows add up to.
    """
    is_filled = np.isfinite(values)
    unit = interval_unit(values)
    if is_filled.all() or not unit or not clock.unit_s:
        return False
    stamps = clock.stamps[:]
    span_s = (np.fmax.reduce(stamps) - np.fmin.reduce(stamps)) * clock.unit_s
    filled_s = values[is_filled].sum() / (1 if unit == "s" else 1000)
    blank_s = filled_s * np.count_nonzero(~is_filled) / np.count_nonzero(is_filled)
    return bool(blank_s > 5 and span_s < filled_s + blank_s / 2)


def _parse_intervals(channel: Channel, values: Floats) -> Intervals:
    """Convert values to intervals in ms, by the unit in their header if that can be right."""
    unit_s = channel_names.interval_unit_s(channel.name, channel.unit)
    if unit_s is None or unit_s in _USUAL_UNITS:
        intervals = checked_intervals(values, channel.name)
        if unit_s and _USUAL_UNITS[unit_s] != intervals.unit:
            note = f"{channel.name!r} can only be in {intervals.unit}, whatever its header says"
            return replace(intervals, notes=(*intervals.notes, note))
        return intervals
    unit = f"1/{1 / unit_s:.6g} s"
    if interval_unit(values * unit_s) != "s":
        raise InputError(
            f"in its unit of {unit}, the values of {channel.name!r} cannot be beat intervals. "
            "Correct the header."
        )
    return replace(checked_intervals(values * unit_s, channel.name), unit=unit)


def _check_against_rate(channel: Channel, rr_ms: Floats, contents: FileContents) -> None:
    """Refuse intervals that contradict a heart-rate column on the same rows.

    That column is an average, so only a gross difference counts.
    """
    for other in contents.channels:
        alongside = other.name != channel.name and len(other.samples) == len(channel.samples)
        if alongside and other.signal == "hr" and np.isfinite(rr_ms).any():
            bpm = np.asarray(other.samples[:], dtype=float)
            bpm = bpm[(bpm >= 20) & (bpm <= 300)]
            intervals_bpm = 60_000 / np.nanmedian(rr_ms)
            if (
                len(bpm) >= 10
                and not 1 / _MAX_RATE_RATIO < intervals_bpm / np.median(bpm) < _MAX_RATE_RATIO
            ):
                raise InputError(
                    f"{channel.name!r} gives {intervals_bpm:.0f} bpm, and {other.name!r} says "
                    f"{np.median(bpm):.0f}. State the intervals' unit in their header, as in "
                    "'RR [1/256 s]', or remove the column that is wrong."
                )


def is_one_rate_per_beat(channel: Channel, clock: Clock | None) -> bool:
    """Tell whether a heart rate has a row per beat: its stamps' steps then follow its values."""
    if channel.rate_hz or not clock or len(clock.stamps) != len(channel.samples):
        return False
    steps = np.diff(clock.stamps[:2000])
    bpm = np.asarray(channel.samples[:2000], dtype=float)
    for step_bpm in (bpm[1:], bpm[:-1]):
        is_valid = (step_bpm > 0) & (steps > 0)
        if is_valid.sum() > 10 and np.ptp(step_bpm[is_valid]):
            beats = steps[is_valid] * step_bpm[is_valid]
            if np.ptp(np.quantile(np.log(beats), [0.1, 0.9])) < np.std(np.log(step_bpm[is_valid])):
                return True
    return False


def from_peaks(channel: Channel, rate_hz: float | None) -> ColumnBeats:
    """Read beats from a column of beat times, or of sample indices if ``rate_hz`` is given."""
    values = np.asarray(channel.samples[:], dtype=float)
    rows = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[rows])
    if np.any(steps < 0):
        raise InputError(
            f"beat {rows[np.argmax(steps < 0) + 1] + 1} comes before the one above it. Sort the "
            "beats, or give the signal as rr if these are intervals."
        )
    rows = rows[np.diff(values[rows], prepend=-np.inf) > 0]
    if len(rows) < 2:
        raise InputError("it holds fewer than two beats. Check the file and the channel.")
    stated_unit_s = channel_names.time_unit_s(channel.name, channel.unit)
    unix_unit_s = epochs.unix_unit_s(values[rows[0]])
    unit_s = 1 / rate_hz if rate_hz else stated_unit_s or unix_unit_s or 1.0
    first_s = values[rows[0]] * unit_s
    is_clock_time = first_s > _MIN_UNIX_TIME_S or first_s < 0
    time_s = (values[rows] - (values[rows[0]] if is_clock_time else 0)) * unit_s
    spacing_s = float(np.median(np.diff(time_s)))
    if not is_usual(spacing_s):
        raise InputError(
            f"at a rate of {rate_hz:g} Hz its beats would be {spacing_s:.3g} s apart. Correct the "
            "rate, or leave it out if these are times in seconds."
            if rate_hz
            else f"its beats are {spacing_s:.3g} apart, so they are not times in seconds. If they "
            f"are sample indices, give the sampling rate ({option('rate_hz')}, or the rate "
            "column); 1000 for ms."
        )
    beats = Beats.from_times(time_s)
    if channel.code is not None:
        beats = Beats(beats.time_s, beats.rr_ms, channel.code[rows])
    dropped = len(values) - len(rows)
    notes = [f"left out {counted(dropped, 'missing or repeated beat time')}"] if dropped else []
    unit = f"samples at {rate_hz:g} Hz" if rate_hz else channel_names.TIME_UNIT_NAMES[unit_s]
    start_time = epochs.unix_start(Clock(values, unit_s))
    return ColumnBeats(beats, unit, notes, start_time=start_time)
