"""Dates and times, of which some lack a zone and some a date."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from stressml._core.errors import InputError
from stressml._core.recording import UNDATED, Restart

DAY_S = 86_400
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]?)(\d\d?)(?::?([0-5]\d)|[.,]0+)?", re.IGNORECASE)


@cache
def zone(name: str) -> tzinfo:
    """Parse a time zone: a name such as ``Europe/Berlin``, or an offset such as ``UTC-3``."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    # An abbreviation such as EST may or may not be meant to follow daylight time.
    zones = {key.casefold(): key for key in available_timezones() if "/" in key}
    wanted = name.casefold().replace(" ", "_")
    if wanted in zones:
        return ZoneInfo(zones[wanted])
    same_city = [key for key in zones if key.endswith(f"/{wanted}")]
    close = same_city or get_close_matches(wanted, zones)
    hint = f" Did you mean {zones[close[0]]}?" if close else ""
    raise InputError(
        f"{name[:40]!r} is no time zone.{hint} Write a place, such as Europe/Berlin, or an "
        "offset, such as UTC+01:00."
    )


def is_dated(moment: datetime) -> bool:
    """Return whether a time has a real date, rather than only a time of day."""
    return moment.year > UNDATED.year


def shown(moment: datetime) -> str:
    """Format a time for users, with its date and its zone if it has them."""
    text = moment.strftime("%Y-%m-%d %H:%M:%S" if is_dated(moment) else "%H:%M:%S")
    return f"{text} {moment.tzname()}" if moment.tzinfo else text


def seconds_between(first: datetime, second: datetime, local: str | None = None) -> float | None:
    """Return the seconds from ``first`` to ``second``.

    ``local`` is the zone of a time that has none. The result is None if only one of the times has a
    zone and ``local`` is not given.
    """
    if bool(first.tzinfo) != bool(second.tzinfo) and not local:
        return None
    if is_dated(first) and is_dated(second):
        local_zone = zone(local) if local else UTC
        instants = [
            (t if t.tzinfo else t.replace(tzinfo=local_zone)).astimezone(UTC)
            for t in (first, second)
        ]
        return (instants[1] - instants[0]).total_seconds()
    # Without a date, the two are taken to lie within 12 hours of each other.
    if local:
        first, second = (t.astimezone(zone(local)) if t.tzinfo else t for t in (first, second))
    apart_s = (second.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
    return (apart_s + DAY_S / 2) % DAY_S - DAY_S / 2


def shown_at(clock: Sequence[Restart], time_s: float, within_s: float) -> str:
    """Format a time in a recording as clock time; empty if the recording has none.

    ``clock`` has its start and its restarts. The part that holds ``within_s`` counts, so that
    something that ends at a pause is not taken to end after it.
    """
    begun = [part for part in clock[1:] if part.time_s <= within_s]
    since_s, start = [Restart(0.0, None), *clock[:1], *begun][-1]
    if start is None:
        return ""
    elapsed = timedelta(seconds=time_s - since_s)
    if start.tzinfo and is_dated(start):  # The clocks may change meanwhile.
        return shown((start.astimezone(UTC) + elapsed).astimezone(start.tzinfo))
    return shown(start + elapsed)
