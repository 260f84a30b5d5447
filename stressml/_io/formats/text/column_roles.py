"""What a table's columns are, by their names: channels, a clock, flags and markers.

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

from stressml._core.errors import InputError
from stressml._core.recording import UNDATED, Samples
from stressml._io import event_markers
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.formats import beat_symbols
from stressml._io.formats.text import long_form
from stressml._io.formats.text.layout import BLANK, NUMBER, STAMP, TEXT
from stressml._io.formats.text.numeric_columns import Column

_ISO_DATE = re.compile(r"(\d{4})([-/.])(\d\d)\2(\d\d),?[T ]+")
_TIME_OF_DAY = re.compile(r"(?:^|[T ])(\d\d?):(\d\d):(\d\d)([.,]\d+)? ?([AP]M)?$", re.IGNORECASE)


class _TimeColumn(NamedTuple):
    """A candidate for the clock. The best one sorts first."""

    is_faulty: bool
    unit_unknown: bool
    is_stamp: bool
    """A device's own counter is steadier than the phone's clock."""
    position: int
    clock: Clock


def describe_columns(
    names: list[str], kinds: str, columns: Sequence[Samples], rate_hz: float | None = None
) -> FileContents:
    notes = []
    offline = "offline" in map(str.lower, names)
    lights = _lights(names)
    unused = ("ambient", "b", "blue") if lights or "green" in map(str.lower, names) else ()
    channels = []
    clocks = []
    flags = {}
    for index, (name, kind, column) in enumerate(zip(names, kinds, columns, strict=False)):
        role = "ppg" if name in lights else channel_names.kind_of(name)
        # A pace or a lap's length is written like a time too.
        role = "time" if kind == STAMP and (role == "time" or _goes_on(column)) else role
        if role == "time" and len(column) and (len(columns) > 1 or kind == STAMP):
            clocks.append(_time_column(index, name, kind, column))
        if role in ("flag", "lost"):
            Channel(name, column).check_sound()
            flags[role] = column[:] > 0 if len(column) else None
        signal = "rr" if offline and name.lower() == "duration" else role
        if role == "time" and kind == TEXT:
            notes.append(f"the times in {name!r} could not be read, so dropouts cannot be seen")
        if (kind != NUMBER and not (kind == BLANK and role)) or name.lower() in unused:
            signal = "other"
        elif role == "time" and len(columns) == 1:
            signal = None
        elif not role and event_markers.names_markers(name):
            signal = "other"
        channels.append(Channel(name or str(index), column, rate_hz or None, signal=signal or ""))
    clock = min(clocks).clock if clocks else None
    if clock and (fault := getattr(clock.stamps, "fault", "")):
        raise InputError(fault)
    numeric = [index for index, kind in enumerate(kinds[: len(columns)]) if kind == NUMBER]
    if len(numeric) == 2 and not numeric[0] and not names[0] and not clock and _rises(columns[0]):
        channels[0] = Channel("0", columns[0], signal="time")
        counts = np.all(np.diff(columns[0][:1000]) == 1) and columns[0][:1][0] < 1e8
        clocks = [] if counts else [_time_column(0, "", NUMBER, columns[0])]
        clock = clocks[0].clock if clocks else None
    contents = FileContents(
        _with_beat_labels(channels),
        clock,
        flagged=flags.get("flag"),
        lost=flags.get("lost"),
        notes=() if clock else tuple(notes),
        start_time=_start_time([own.clock for own in clocks]),
    )
    return long_form.split(contents) or _with_markers(contents)


def _time_column(index: int, name: str, kind: str, column: Samples) -> _TimeColumn:
    unit_s = 1.0 if kind == STAMP else channel_names.time_unit_s(name)
    unit_s = unit_s or event_markers.unix_unit_s(column[:1][0])
    return _TimeColumn(
        is_faulty=bool(getattr(column, "fault", "")),
        unit_unknown=unit_s is None,
        is_stamp=kind == STAMP,
        position=index,
        clock=Clock(column, unit_s),
    )


def moment_of(cell: str) -> datetime | None:
    """Only a date that starts with its year is kept, since 01/02 may be either month."""
    cell = cell.strip(" '[]")
    with suppress(ValueError, OverflowError):
        if date := _ISO_DATE.match(cell):
            day = f"{date[1]}-{date[3]}-{date[4]}"
            clock = re.sub(r"(?i) ?UTC$", "Z", cell[date.end() :]).replace(" ", "")
            with suppress(ValueError):
                return datetime.fromisoformat(f"{day}T{clock.upper().zfill(8)}")
        if found := _TIME_OF_DAY.search(cell):
            hour = int(found[1])
            if found[5]:
                hour = hour % 12 + (12 if found[5].upper() == "PM" else 0)
            fraction = float((found[4] or ".0").replace(",", "."))
            own = time(hour, int(found[2]), int(found[3]), int(fraction * 1e6))
            return datetime.combine(datetime.fromisoformat(day) if date else UNDATED, own)
    return None


def _start_time(clocks: list[Clock]) -> datetime | None:
    """A written date is surer than a number, which may count from a device's own epoch."""
    for clock in clocks:
        moment = moment_of(getattr(clock.stamps, "first_cell", ""))
        # A time column that starts at midnight, with no date, counts from the file's start.
        if moment and (moment.date() != UNDATED or moment.time() >= time(0, 0, 5)):
            return moment
    for clock in clocks:
        first = clock.stamps[:1][0]
        if clock.unit_s and event_markers.unix_unit_s(first) == clock.unit_s:
            return event_markers.from_unix(first * clock.unit_s)
    return None


def _with_markers(contents: FileContents) -> FileContents:
    found = []
    for channel in contents.channels:
        column = channel.samples
        if channel.signal == "other" and event_markers.names_markers(channel.name):
            if isinstance(column, Column) and column.words:
                found += event_markers.onsets(column.codes, list(column.words))
            else:
                found += event_markers.onsets(column)
    clock = contents.clock
    if not found or not clock or not clock.unit_s:
        return replace(contents, by_row=found)
    first = clock.stamps[:1][0]
    timed = (
        event_markers.Mark(name, (clock.stamps[k : k + 1][0] - first) * clock.unit_s)
        for k, name in found
    )
    return replace(contents, **event_markers.as_events(timed))


def _with_beat_labels(channels: list[Channel]) -> list[Channel]:
    """A column of N, V and the like says which of the beats beside it are normal."""
    columns = [c.samples for c in channels if isinstance(c.samples, Column) and c.samples.words]
    labelled = [own for own in columns if not len(own) and beat_symbols.are_symbols(own.words)]
    if not labelled:
        return channels
    symbols = np.array(["", *labelled[0].words])[labelled[0].codes[:].astype(int)]
    return [
        beat_symbols.labelled(c, symbols)
        if c.signal in ("", "peaks") and len(c.samples) == len(symbols) and _goes_on(c.samples)
        else c
        for c in channels
    ]


def _lights(names: list[str]) -> list[str]:
    """Pulse waves that only their neighbours name: Polar's beside "ambient", a camera's RGB."""
    lower = {name.lower(): name for name in names}
    if {"r", "g", "b"} <= lower.keys():
        return [lower["r"], lower["g"]]
    numbered = [name for name in names if re.fullmatch(r"channel ?\d", name, re.IGNORECASE)]
    return numbered if "ambient" in lower else []


def _rises(column: Samples) -> bool:
    return len(column) > 2 and bool(np.all(np.diff(column[:100_000]) > 0))


def _goes_on(column: Samples) -> bool:
    """Whether it rises, or at most stands still, nearly throughout."""
    steps = np.diff(column[:100_000])
    return bool(np.sum(steps < 0) <= 0.05 * np.sum(steps > 0) > 0)
