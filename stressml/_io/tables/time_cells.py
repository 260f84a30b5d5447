"""Parsing a cell that gives a clock time, in the ways that people and spreadsheets write one."""

import re
from contextlib import suppress
from datetime import date, time, timedelta
from typing import NamedTuple

from stressml._core import clock_times
from stressml._core.errors import InputError
from stressml._io.timebase import epochs

_CLOCK_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}),?[T ]+)?"
    r"(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>Z|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|UTC|GMT)?",
    re.IGNORECASE | re.ASCII,
)
_SERIAL_DAYS = (30_000, 60_000)
"""The range in which a number is taken for a spreadsheet's count of days (1982 to 2064)."""
_LAST_UNDATED_YEAR = 1904
"""A date up to this year is no date: spreadsheets give a bare time their calendar's first day."""


class ClockTime(NamedTuple):
    """A time of day, and the dates that it may be on."""

    time: time
    """The time of day, with its zone if the cell states one."""
    dates: tuple[date, ...] = ()
    """Empty for a bare time of day. An ambiguous date, such as 01/02/2026, gives two."""


def parse_time(cell: str) -> ClockTime:
    """Parse a time of day, a date and time, a Unix time or a spreadsheet's count of days."""
    with suppress(ValueError, OverflowError):
        match = _CLOCK_TIME.fullmatch(cell)
        return _parse_text_time(match) if match else _parse_numeric_time(cell)
    raise InputError(
        f"{cell[:40]!r} is not a time by the clock. Write 14:05, 14:05:30 or 2026-03-01 14:05:30."
    )


def _parse_text_time(match: re.Match[str]) -> ClockTime:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    second, microsecond = divmod(
        round(float((match["second"] or "0").replace(",", ".")) * 1e6), 10**6
    )
    zone = clock_times.zone(match["zone"]) if match["zone"] else None
    is_midnight = hour == 24 and not int(match["minute"]) and not second
    time_of_day = time(0 if is_midnight else hour, int(match["minute"]), second, microsecond, zone)
    dates = _possible_dates(match["date"]) if match["date"] else ()
    return ClockTime(time_of_day, tuple(day + timedelta(days=is_midnight) for day in dates))


def _possible_dates(text: str) -> tuple[date, ...]:
    """Return every date that a text may mean, with the day or the month first."""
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


def _parse_numeric_time(cell: str) -> ClockTime:
    """Parse Unix time, or a spreadsheet's time cell that lost its format and shows as days."""
    number = float(cell.replace(",", "."))
    if unit_s := epochs.unix_unit_s(number):
        moment = epochs.from_unix(number * unit_s)
        return ClockTime(moment.timetz(), (moment.date(),))
    # Two decimals are rather hours and minutes, as in 0.45.
    is_fraction = 0 <= number < 1 and (number in (0.25, 0.5, 0.75) or len(cell) > 4)
    if not is_fraction and not (_SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] and number % 1):
        raise ValueError(cell)
    moment = epochs.from_serial(number)
    return ClockTime(moment.time(), () if is_fraction else (moment.date(),))
