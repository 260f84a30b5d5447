"""Numbers that count from a date: Unix time, and a spreadsheet's days."""

from datetime import UTC, datetime, timedelta

from stressml._io.file_contents import Clock

_UNIX_TIME_S = (9.4e8, 4e9)
_UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def unix_unit_s(stamp: float) -> float | None:
    """Return the unit, in seconds, in which a number is a Unix time of this century, if any."""
    earliest, latest = _UNIX_TIME_S
    return next((unit for unit in _UNIX_UNITS_S if earliest < stamp * unit < latest), None)


def unix_start(clock: Clock) -> datetime | None:
    """Return the time of a clock's first stamp, if its stamps are Unix times."""
    first = clock.first_stamp
    is_unix = clock.unit_s and unix_unit_s(first) == clock.unit_s
    return from_unix(first * clock.unit_s) if is_unix and clock.unit_s else None


def from_unix(seconds: float) -> datetime:
    """Convert Unix time to a datetime in UTC."""
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)


def from_serial(days: float) -> datetime:
    """Convert a spreadsheet's count of days to a datetime, to the nearest ms."""
    return _SPREADSHEET_EPOCH + timedelta(milliseconds=round(days * 86_400_000))
