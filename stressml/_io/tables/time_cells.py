"""A cell that gives a time by the clock, in the ways that people and spreadsheets write one."""

import re
from contextlib import suppress
from datetime import date, time, timedelta
from typing import NamedTuple

from stressml._core import clock_times
from stressml._core.errors import InputError
from stressml._io import event_markers

_WRITTEN = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}),?[T ]+)?"
    r"(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>Z|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|UTC|GMT)?",
    re.IGNORECASE | re.ASCII,
)
_SERIAL_DAYS = (30_000, 60_000)
_LAST_UNDATED_YEAR = 1904
"""Spreadsheets give a bare time the first day of their calendar."""


class ClockTime(NamedTuple):
    time: time
    """With its zone, if the cell states one."""
    dates: tuple[date, ...] = ()
    """Empty for a bare time of day. An ambiguous date, such as 01/02/2026, gives two."""


def parse_time(cell: str) -> ClockTime:
    with suppress(ValueError, OverflowError):
        found = _WRITTEN.fullmatch(cell)
        return _written(found) if found else _counted(cell)
    raise InputError(
        f"{cell[:40]!r} is not a time by the clock. Write 14:05, 14:05:30 or 2026-03-01 14:05:30."
    )


def _written(found: re.Match[str]) -> ClockTime:
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    second, microsecond = divmod(
        round(float((found["second"] or "0").replace(",", ".")) * 1e6), 10**6
    )
    zone = clock_times.zone(found["zone"]) if found["zone"] else None
    is_midnight = hour == 24 and not int(found["minute"]) and not second
    own = time(0 if is_midnight else hour, int(found["minute"]), second, microsecond, zone)
    dates = _dates(found["date"]) if found["date"] else ()
    return ClockTime(own, tuple(day + timedelta(days=is_midnight) for day in dates))


def _dates(text: str) -> tuple[date, ...]:
    first, second, third = map(int, re.split("[-/.]", text))
    year = third + 2000 if third < 100 else third
    orders = (
        [(first, second, third)] if first > 99 else [(year, second, first), (year, first, second)]
    )
    dates = set()
    for order in orders:
        with suppress(ValueError):
            dates.add(date(*order))
    if not dates:
        raise ValueError(text)
    return tuple(sorted(day for day in dates if day.year > _LAST_UNDATED_YEAR))


def _counted(cell: str) -> ClockTime:
    """Unix time, or a spreadsheet's time cell that lost its format and shows as days."""
    number = float(cell.replace(",", "."))
    if unit_s := event_markers.unix_unit_s(number):
        moment = event_markers.from_unix(number * unit_s)
        return ClockTime(moment.timetz(), (moment.date(),))
    # Two decimals are rather hours and minutes, as in 0.45.
    is_fraction = 0 <= number < 1 and (number in (0.25, 0.5, 0.75) or len(cell) > 4)
    if not is_fraction and not (_SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] and number % 1):
        raise ValueError(cell)
    moment = event_markers.from_serial(number)
    return ClockTime(moment.time(), () if is_fraction else (moment.date(),))
