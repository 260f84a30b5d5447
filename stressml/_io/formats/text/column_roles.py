"""Telling from their names which columns are channels, a clock, flags or event markers.

The exports of Polar Flow, Polar Sensor Logger, Elite HRV, HRV Logger, ECG Logger, Hexoskin,
Shimmer and Kubios are all tables, and need nothing more.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from stressml._core.clock_times import DAY_S
from stressml._core.errors import InputError
from stressml._core.recording import UNDATED, Samples
from stressml._core.signal_kinds import PULSE_WAVE, SKIN
from stressml._io import event_markers
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.formats import beat_symbols
from stressml._io.formats.text import interval_rows, long_form
from stressml._io.formats.text.layout import BLANK, NUMBER, STAMP, TEXT
from stressml._io.formats.text.numeric_columns import ParsedColumn
from stressml._io.timebase import epochs

_ISO_DATE = re.compile(r"(\d{4})([-/.])(\d\d)\2(\d\d),?[T ]+")
_TIME_OF_DAY = re.compile(r"(?:^|[T ])(\d\d?):(\d\d):(\d\d)([.,]\d+)? ?([AP]M)?$", re.IGNORECASE)


class _TimeColumn(NamedTuple):
    """A candidate for the clock. The best one sorts first."""

    is_faulty: bool
    unit_unknown: bool
    is_stamp: bool
    """Written times sort last, since a device's counter is steadier than the phone's clock."""
    position: int
    clock: Clock


def columns_to_contents(
    names: list[str], column_types: str, columns: Sequence[Samples], rate_hz: float | None = None
) -> FileContents:
    """Turn a table's columns into channels, a clock, flags and event markers.

    ``column_types`` has one letter per column, as in ``Layout``.
    """
    notes = []
    has_offline = "offline" in map(str.lower, names)
    optical = _optical_columns(names)
    device_roles = dict.fromkeys(optical, PULSE_WAVE) | _emotibit_roles(names)
    unused = ("ambient", "b", "blue") if optical or "green" in map(str.lower, names) else ()
    channels = []
    time_columns = []
    flags = {}
    typed_columns = zip(names, column_types, columns, strict=False)
    for index, (name, column_type, column) in enumerate(typed_columns):
        role = device_roles.get(name) or channel_names.kind_of(name)
        # A pace or a lap's length is written like a time too.
        if column_type == STAMP and role != "time" and _mostly_rises(column):
            role = "time"
        if role == "time" and len(column) and (len(columns) > 1 or column_type == STAMP):
            time_columns.append(_time_column(index, name, column_type, column))
        if role in ("flag", "lost"):
            Channel(name, column).raise_if_faulty()
            flags[role] = column[:] > 0 if len(column) else None
        signal = "rr" if has_offline and name.lower() == "duration" else role
        if role == "time" and column_type == TEXT:
            notes.append(f"the times in {name!r} could not be read, so dropouts cannot be seen")
        may_be_signal = column_type == NUMBER or (column_type == BLANK and role)
        if not may_be_signal or name.lower() in unused:
            signal = "other"
        elif role == "time" and len(columns) == 1:
            signal = None
        elif not role and event_markers.names_markers(name):
            signal = "other"
        channels.append(Channel(name or str(index), column, rate_hz or None, signal=signal or ""))
    clock = min(time_columns).clock if time_columns else None
    if clock and (fault := getattr(clock.stamps, "fault", "")):
        raise InputError(fault)
    if not clock and (ramp := _unnamed_ramp(channels, names, column_types)) is not None:
        channels[ramp] = replace(channels[ramp], signal="time")
        candidate = _time_column(ramp, "", NUMBER, columns[ramp])
        if _is_clock(
            candidate.clock, is_bare_pair=not names[0] and column_types.count(NUMBER) == 2
        ):
            time_columns, clock = [candidate], candidate.clock
    contents = FileContents(
        _with_beat_labels(channels),
        clock,
        flagged=flags.get("flag"),
        lost=flags.get("lost"),
        notes=() if clock else tuple(notes),
        start_time=_start_time([candidate.clock for candidate in time_columns]),
    )
    contents = interval_rows.join_intervals(contents)
    return long_form.split_by_measure(contents) or _with_events(contents)


def _unnamed_ramp(channels: list[Channel], names: list[str], column_types: str) -> int | None:
    """Find a column of times or row numbers by its values, where no name shows one."""
    types = column_types[: len(channels)]
    if types.count(NUMBER) < 2:
        return None
    # Of two columns without a header, the first need not rise evenly: it may be the beats' times.
    if types.count(NUMBER) == 2 and types[0] == NUMBER and not names[0]:
        return 0 if _strictly_rises(channels[0].samples) else None
    ramps = (k for k, c in enumerate(channels) if c.signal == "" and _rises_evenly(c.samples))
    return next(ramps, None)


def _is_clock(ramp: Clock, is_bare_pair: bool) -> bool:
    """Tell whether a rising column whose name says nothing holds times, and not row numbers.

    Its size may show a date. The first of two columns without a header need not.
    """
    stamps = ramp.stamps[:1000]
    steps = np.diff(stamps)
    if ramp.unit_s:
        return is_bare_pair or not np.all(steps == 1)
    is_index = np.all(stamps == np.round(stamps)) and np.median(steps) == 1
    return is_bare_pair and not is_index


def _time_column(index: int, name: str, column_type: str, column: Samples) -> _TimeColumn:
    unit_s = 1.0 if column_type == STAMP else channel_names.time_unit_s(name)
    unit_s = unit_s or epochs.unix_unit_s(Clock(column, None).first_stamp)
    unit_s = unit_s or (DAY_S if _counts_days(column) else None)
    return _TimeColumn(
        is_faulty=bool(getattr(column, "fault", "")),
        unit_unknown=unit_s is None,
        is_stamp=column_type == STAMP,
        position=index,
        clock=Clock(column, unit_s),
    )


def _counts_days(column: Samples) -> bool:
    """Tell whether times are a spreadsheet's days since 1900. As seconds they would hardly move."""
    stamps = column[:100_000]
    stamps = stamps[np.isfinite(stamps)]
    is_this_century = len(stamps) > 2 and 36_500 < stamps[0] < 73_000
    return bool(is_this_century and 0 < stamps[-1] - stamps[0] < 1e-4 * len(stamps))


def parse_datetime(cell: str) -> datetime | None:
    """Parse a date and time, or a time of day; return None for anything else.

    Only a date that starts with its year is kept, since 01/02 may be in either month.
    """
    cell = cell.strip(" '[]")
    with suppress(ValueError, OverflowError):
        if date := _ISO_DATE.match(cell):
            day = f"{date[1]}-{date[3]}-{date[4]}"
            time_text = re.sub(r"(?i) ?UTC$", "Z", cell[date.end() :]).replace(" ", "")
            with suppress(ValueError):
                return datetime.fromisoformat(f"{day}T{time_text.upper().zfill(8)}")
        if match := _TIME_OF_DAY.search(cell):
            hour = int(match[1])
            if match[5]:
                hour = hour % 12 + (12 if match[5].upper() == "PM" else 0)
            fraction = float((match[4] or ".0").replace(",", "."))
            time_of_day = time(hour, int(match[2]), int(match[3]), int(fraction * 1e6))
            return datetime.combine(datetime.fromisoformat(day) if date else UNDATED, time_of_day)
    return None


def _start_time(clocks: list[Clock]) -> datetime | None:
    """Find the recording's start in its time columns.

    A written date is preferred to a number, which may count from a device's own epoch.
    """
    for clock in clocks:
        start = parse_datetime(getattr(clock.stamps, "first_cell", ""))
        # A time column that starts at midnight, with no date, counts from the file's start.
        if start and (start.date() != UNDATED or start.time() >= time(0, 0, 5)):
            return start
    days = (epochs.from_serial(c.first_stamp) for c in clocks if c.unit_s == DAY_S)
    return next(filter(None, map(epochs.unix_start, clocks)), None) or next(days, None)


def _with_events(contents: FileContents) -> FileContents:
    """Add the event markers that columns hold: in seconds if the clock allows, else by row."""
    onsets = []
    for channel in contents.channels:
        column = channel.samples
        if channel.signal == "other" and event_markers.names_markers(channel.name):
            if isinstance(column, ParsedColumn) and column.words:
                onsets += event_markers.onsets(column.codes, list(column.words))
            else:
                onsets += event_markers.onsets(column)
    clock = contents.clock
    if not onsets or not clock or not clock.unit_s:
        return replace(contents, events_by_row=onsets)
    first = clock.first_stamp
    events = (
        event_markers.Mark(name, (clock.stamps[row : row + 1][0] - first) * clock.unit_s)
        for row, name in onsets
    )
    return replace(contents, events_by_row=onsets, **event_markers.as_events(events))


def _with_beat_labels(channels: list[Channel]) -> list[Channel]:
    """Label the beat times as normal or ectopic, if a column holds symbols such as N and V."""
    columns = [
        c.samples for c in channels if isinstance(c.samples, ParsedColumn) and c.samples.words
    ]
    symbol_columns = [
        column for column in columns if not len(column) and beat_symbols.are_symbols(column.words)
    ]
    if not symbol_columns:
        return channels
    symbols = np.array(["", *symbol_columns[0].words])[symbol_columns[0].codes[:].astype(int)]
    return [
        beat_symbols.label_beats(c, symbols)
        if c.signal in ("", "peaks") and len(c.samples) == len(symbols) and _mostly_rises(c.samples)
        else c
        for c in channels
    ]


def _optical_columns(names: list[str]) -> list[str]:
    """Find the pulse wave columns that can only be told by the columns next to them.

    These are Polar's numbered channels beside "ambient", and a camera's red and green.
    """
    lower = {name.lower(): name for name in names}
    if {"r", "g", "b"} <= lower.keys():
        return [lower["r"], lower["g"]]
    numbered = [name for name in names if re.fullmatch(r"channel ?\d", name, re.IGNORECASE)]
    return numbered if "ambient" in lower else []


def _emotibit_roles(names: list[str]) -> dict[str, str]:
    """Return what the columns of an EmotiBit's export hold, by their names; none in other files."""
    keys = {name: re.sub(r"[\W_]", "", name.lower()) for name in names}
    if "emotibittimestamp" not in keys.values():
        return {}
    roles = dict.fromkeys(("pg", "pi", "pr"), PULSE_WAVE) | {"bi": "rr", "ea": SKIN}
    roles |= dict.fromkeys(("t1", "th"), "temp")
    roles |= dict.fromkeys(
        ("packetnumber", "datalength", "protocolversion", "datareliability"), "other"
    )
    return {name: roles[key] for name, key in keys.items() if key in roles}


def _rises_evenly(column: Samples) -> bool:
    """Tell whether a column rises in steps that are more even than a heart's beats."""
    steps = np.diff(column[:100_000])
    if len(steps) < 20 or not np.all(steps >= 0):
        return False
    low, high = np.quantile(steps, [0.1, 0.9])
    is_unix_time = bool(epochs.unix_unit_s(column[:1][0]))
    return bool(high > 0 and (is_unix_time or high - low < 0.01 * high))


def _strictly_rises(column: Samples) -> bool:
    return len(column) > 2 and bool(np.all(np.diff(column[:100_000]) > 0))


def _mostly_rises(column: Samples) -> bool:
    """Return whether a column's start rises, with at most one fall for every 20 rises."""
    steps = np.diff(column[:100_000])
    return bool(np.sum(steps < 0) <= 0.05 * np.sum(steps > 0) > 0)
