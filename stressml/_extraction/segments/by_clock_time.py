"""Finding the instant in a recording that a time by the clock names, or saying what is in doubt."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise

from stressml._core import clock_times
from stressml._core.errors import InputError
from stressml._core.recording import Recording, Restart
from stressml._io.tables.time_cells import ClockTime, parse_time

_EARLY_S = 90
"""A sheet gives whole minutes, so a stretch may seem to start this long before its file."""
_LONGEST_OVER_MIDNIGHT_S = 16 * 3600
_OTHER_ZONES_S = [sign * 1800 * halves for halves in range(2, 29) for sign in (1, -1)]
_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


@dataclass
class WallClock:
    """A recording's clock. ``notes`` collects what had to be assumed."""

    recording: Recording
    timezone: str | None
    notes: list[str] = field(default_factory=list)

    def start_s(self, cell: str) -> float:
        found = [at for at in self._instants(cell) if self._is_inside(at)]
        if not found:
            raise self._outside(cell)
        if len(found) > 1:
            raise _twice(cell, found)
        return found[0]

    def end_s(self, cell: str, start_s: float) -> float:
        """The first such time after the start, so that a stretch can cross midnight."""
        later = [at for at in self._instants(cell, start_s) if at > start_s]
        if not later or (
            later[0] - start_s > _LONGEST_OVER_MIDNIGHT_S and not parse_time(cell).dates
        ):
            raise InputError(
                f"{cell} is not after its start, or is over 16 hours after it. Correct it, or give "
                "its date too."
            )
        repeated = [at for at in later if at - later[0] < 2 * 3600 and self._is_inside(at)]
        if len(repeated) > 1:
            raise _twice(cell, repeated)
        return later[0]

    def holds(self, cell: str) -> bool:
        """Whether a cell, if it were a time of day, would lie in the recording."""
        try:
            return WallClock(self.recording, self.timezone).start_s(cell) >= 0
        except InputError:
            return False

    @property
    def _start(self) -> datetime:
        if self.recording.start_time is None:
            raise InputError(
                "the file does not say when it started, so a time by the clock cannot be placed "
                "in it. Give start and end in seconds, or markers."
            )
        return self.recording.start_time

    def _is_inside(self, at_s: float) -> bool:
        open_s = clock_times.DAY_S / 4 if self.recording.open_ended else 0
        return -_EARLY_S <= at_s < self.recording.duration_s + open_s

    def _instants(self, cell: str, start_s: float | None = None) -> list[float]:
        """Every second of the recording's own count that the cell could mean, in order."""
        given = parse_time(cell)
        local = clock_times.zone(self.timezone) if self.timezone else None
        start = self._start
        if given.time.tzinfo and not (start.tzinfo or local):
            raise InputError(
                f"{cell} has a zone, and the file's start ({clock_times.shown(start)}) has none. Give "
                "the zone of the device's clock in the column timezone."
            )
        if start.tzinfo and not start.utcoffset() and not (given.time.tzinfo or local):
            return self._taken_as_utc(cell, given, start_s)
        if not start.tzinfo and not local:
            self._note_daylight_time()
        file_zone = start.tzinfo or local or UTC
        found = self._placed(cell, given, given.time.tzinfo or local or file_zone, file_zone)
        if local and not start.tzinfo and not any(map(self._is_inside, found)):
            in_utc = self._placed(cell, given, given.time.tzinfo or local, UTC)
            if any(map(self._is_inside, in_utc)):
                self.notes.append(
                    "its start states no zone, and was taken as UTC, since only then do the "
                    "table's times lie in the recording"
                )
                return in_utc
        return found

    def _taken_as_utc(self, cell: str, given: ClockTime, start_s: float | None) -> list[float]:
        """Only if the times fit the recording in no other zone. An end follows its start."""
        found = self._placed(cell, given, UTC, UTC)
        inside = [at for at in found if self._is_inside(at)]
        rivals = any(self._is_inside(at + shift) for at in inside for shift in _OTHER_ZONES_S)
        if rivals or (not inside and start_s is None):
            raise InputError(
                f"the file's clock is in UTC ({self._span()}), and {cell} has no zone. Give the "
                "zone in the column timezone, such as Europe/Berlin, or UTC if your times are in "
                "UTC too."
            )
        self.notes.append("its times by the clock were taken as UTC, as the file's are")
        return found

    def _placed(self, cell: str, given: ClockTime, zone: tzinfo, file_zone: tzinfo) -> list[float]:
        parts = [Restart(0.0, self._start), *self.recording.restarts]
        starts = [_in_utc(part.start_time, file_zone, given.dates) for part in parts]
        known = [start for start in starts if start]
        first = known[0].astimezone(zone).date() - timedelta(days=1)
        days = (known[-1] - known[0]).days + int(self.recording.duration_s / clock_times.DAY_S) + 4
        found = set()
        for day in given.dates or [first + timedelta(days=k) for k in range(days)]:
            wall = datetime.combine(day, given.time.replace(tzinfo=zone))
            for instant in {wall.replace(fold=fold).astimezone(UTC) for fold in (0, 1)}:
                at_s = self._counted(instant, parts, starts)
                if instant.astimezone(zone).time() == wall.time():
                    found.add(at_s)
                elif self._is_inside(at_s):
                    raise InputError(
                        f"the clocks skipped {cell} when daylight saving time began. Correct it."
                    )
        return sorted(found)

    def _counted(
        self, instant: datetime, parts: list[Restart], starts: list[datetime | None]
    ) -> float:
        """In the recording's seconds, which leave out its pauses. A time in one is at its edge."""
        at_s = 0.0
        for index, (part, start) in enumerate(zip(parts, starts, strict=True)):
            if start is None:
                if at_s >= part.time_s and at_s < self.recording.duration_s + 3600:
                    raise InputError(
                        f"the recording was paused at {part.time_s:g} s, and does not say for how "
                        "long. Give later stretches in seconds, or by markers."
                    )
                return at_s
            if index and instant < start:
                return min(at_s, part.time_s)
            at_s = part.time_s + (instant - start).total_seconds()
        return round(at_s, 6)

    def _note_daylight_time(self) -> None:
        start = self._start
        hours = (
            start + timedelta(hours=k) for k in range(int(self.recording.duration_s / 3600) + 2)
        )
        if clock_times.is_dated(start) and any(
            early.weekday() == _SUNDAY and early.month in _MONTHS_OF_CHANGE and late.hour in (2, 3)
            for early, late in pairwise(hours)
        ):
            self.notes.append(
                "it spans a night in which the clocks may have changed for daylight saving time; "
                "to allow for that, fill in the column timezone"
            )

    def _span(self) -> str:
        start = self._start
        if start.tzinfo and self.timezone:
            start = start.astimezone(clock_times.zone(self.timezone))
        return f"from {clock_times.shown(start)}, for {timedelta(seconds=round(self.recording.duration_s))}"

    def _outside(self, cell: str) -> InputError:
        return InputError(
            f"{cell} is not within the recording, which runs {self._span()}. Check the time, the "
            "column timezone, and the device's clock."
        )


def _in_utc(start: datetime | None, zone: tzinfo, dates: tuple[date, ...]) -> datetime | None:
    """A file that gives no date is taken to start on the one that the table gives."""
    if start and not clock_times.is_dated(start):
        start = datetime.combine(dates[0] if dates else date(2000, 1, 15), start.timetz())
    return start and (start if start.tzinfo else start.replace(tzinfo=zone)).astimezone(UTC)


def _twice(cell: str, found: list[float]) -> InputError:
    remedy = (
        "The clocks went back then, so add its offset from UTC, as in 02:30+02:00."
        if found[1] - found[0] < 2 * 3600
        else "Give its date too, as in 2026-03-01 14:05."
    )
    return InputError(f"{cell} comes twice, at {found[0]:g} and at {found[1]:g} s. {remedy}")
