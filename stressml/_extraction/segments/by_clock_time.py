"""Converting a time by the clock to seconds into a recording, unless it is ambiguous."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise

from stressml._core import clock_times
from stressml._core.errors import InputError
from stressml._core.recording import Recording, Restart
from stressml._io.tables.time_cells import ClockTime, parse_time

_EARLY_START_S = 90
"""A sheet gives whole minutes, so a stretch may seem to start this long before its file."""
_LONGEST_OVER_MIDNIGHT_S = 16 * 3600
"""The longest stretch whose end may be given without a date."""
_ZONE_OFFSETS_S = [sign * 1800 * halves for halves in range(2, 29) for sign in (1, -1)]
"""The offsets from UTC that other zones may have: 1 to 14 hours, in half hours."""
_ANY_DAY = date(2000, 1, 15)
"""The date that is assumed where neither the file nor the table gives one."""
_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
"""The months in which daylight saving time begins or ends."""


@dataclass
class WallClock:
    """Converts cells with a time by the clock to seconds into a recording.

    ``timezone`` is the zone of times that state none. ``notes`` collects what had to be assumed.
    """

    recording: Recording
    timezone: str | None
    notes: list[str] = field(default_factory=list)
    _dated_start: ClockTime | None = None
    """The stretch's start, if it has a date. That also dates a file whose start has none."""

    def start_s(self, cell: str) -> float:
        """Return the one time within the recording that a cell can mean."""
        inside = [at for at in self._candidates_s(cell) if self._is_inside(at)]
        if not inside:
            raise self._outside_error(cell)
        if len(inside) > 1:
            raise _ambiguous_error(cell, inside, self._start)
        if (clock_time := parse_time(cell)).dates and not clock_times.is_dated(self._start):
            self._dated_start = clock_time
            if inside[0] + clock_times.DAY_S < self.recording.duration_s:
                self.notes.append(
                    "its start has no date, so each start_time was placed in its first 24 hours; "
                    "give later stretches in seconds, or by markers"
                )
        return inside[0]

    def end_s(self, cell: str, start_s: float) -> float:
        """Return the first match of a cell after the start, so a stretch can cross midnight."""
        later = [at for at in self._candidates_s(cell, start_s) if at > start_s]
        if not later or (
            later[0] - start_s > _LONGEST_OVER_MIDNIGHT_S and not parse_time(cell).dates
        ):
            raise InputError(
                f"{cell} is not after its start, or is over 16 hours after it. Correct it, or give "
                "its date too."
            )
        repeated = [at for at in later if at - later[0] < 2 * 3600 and self._is_inside(at)]
        if len(repeated) > 1:
            raise _ambiguous_error(cell, repeated, self._start)
        return later[0]

    def contains(self, cell: str) -> bool:
        """Check whether a cell, read as a time of day, lies in the recording. Adds no notes."""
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
        return -_EARLY_START_S <= at_s < self.recording.duration_s + open_s

    def _candidates_s(self, cell: str, start_s: float | None = None) -> list[float]:
        """Return every time that a cell could mean, in seconds into the recording, in order."""
        clock_time = parse_time(cell)
        table_zone = clock_times.zone(self.timezone) if self.timezone else None
        start = self._start
        if clock_time.time.tzinfo and not (start.tzinfo or table_zone):
            raise InputError(
                f"{cell} has a zone, and the file's start ({clock_times.shown(start)}) has none. "
                "Give the zone of the device's clock in the column timezone."
            )
        if start.tzinfo and not start.utcoffset() and not (clock_time.time.tzinfo or table_zone):
            return self._candidates_assuming_utc(cell, clock_time, start_s)
        if not start.tzinfo and not table_zone:
            self._note_daylight_time()
        file_zone = start.tzinfo or table_zone or UTC
        times_s = self._candidates_in_zone(
            cell, clock_time, clock_time.time.tzinfo or table_zone or file_zone, file_zone
        )
        if table_zone and not start.tzinfo and not any(map(self._is_inside, times_s)):
            in_utc = self._candidates_in_zone(
                cell, clock_time, clock_time.time.tzinfo or table_zone, UTC
            )
            if any(map(self._is_inside, in_utc)):
                self.notes.append(
                    "its start states no zone, and was taken as UTC, since only then do the "
                    "table's times lie in the recording"
                )
                return in_utc
        return times_s

    def _candidates_assuming_utc(
        self, cell: str, clock_time: ClockTime, start_s: float | None
    ) -> list[float]:
        """Read a cell without a zone as UTC, unless it also fits the recording in another zone.

        ``start_s`` is set if the cell is an end, which may then lie outside the recording.
        """
        times_s = self._candidates_in_zone(cell, clock_time, UTC, UTC)
        inside = [at for at in times_s if self._is_inside(at)]
        fits_other_zone = any(
            self._is_inside(at + shift) for at in inside for shift in _ZONE_OFFSETS_S
        )
        if fits_other_zone or (not inside and start_s is None):
            raise InputError(
                f"the file's clock is in UTC ({self._describe_extent()}), and {cell} has no zone. "
                "Give the zone in the column timezone, such as Europe/Berlin, or UTC if your times "
                "are in UTC too."
            )
        self.notes.append("its times by the clock were taken as UTC, as the file's are")
        return times_s

    def _candidates_in_zone(
        self, cell: str, clock_time: ClockTime, zone: tzinfo, file_zone: tzinfo
    ) -> list[float]:
        """Return a cell's time in ``zone`` on each day that it may mean, as recording seconds."""
        days = self._days_of_start(self._dated_start or clock_time, zone, file_zone)
        return sorted(
            {at for day in days for at in self._from_day(cell, clock_time, zone, file_zone, day)}
        )

    def _days_of_start(self, clock_time: ClockTime, zone: tzinfo, file_zone: tzinfo) -> list[date]:
        """Return the dates on which the file may have started.

        A file without a date started in the 24 hours before a dated time, which may be the day
        before.
        """
        start = self._start
        if clock_times.is_dated(start):
            return [start.date()]
        days = []
        for day in clock_time.dates:
            wall = datetime.combine(day, clock_time.time, clock_time.time.tzinfo or zone)
            latest = wall.astimezone(start.tzinfo or file_zone) + timedelta(seconds=_EARLY_START_S)
            days.append(latest.date() - timedelta(days=latest.time() < start.time()))
        return days or [_ANY_DAY]

    def _from_day(
        self, cell: str, clock_time: ClockTime, zone: tzinfo, file_zone: tzinfo, start_day: date
    ) -> set[float]:
        """Return the times that a cell may mean, if the file started on ``start_day``."""
        parts = [Restart(0.0, self._start), *self.recording.restarts]
        shift = start_day - self._start.date()
        starts = [_start_in_utc(part.start_time, file_zone, shift) for part in parts]
        known_starts = [start for start in starts if start]
        first_day = known_starts[0].astimezone(zone).date() - timedelta(days=1)
        recorded_days = int(self.recording.duration_s / clock_times.DAY_S)
        n_days = (known_starts[-1] - known_starts[0]).days + recorded_days + 4
        times_s = set()
        for day in clock_time.dates or [first_day + timedelta(days=k) for k in range(n_days)]:
            wall = datetime.combine(day, clock_time.time.replace(tzinfo=zone))
            for instant in {wall.replace(fold=fold).astimezone(UTC) for fold in (0, 1)}:
                at_s = self._to_recording_s(instant, parts, starts)
                if instant.astimezone(zone).time() == wall.time():
                    times_s.add(at_s)
                elif self._is_inside(at_s):
                    raise InputError(
                        f"the clocks skipped {cell} when daylight saving time began. Correct it."
                    )
        return times_s

    def _to_recording_s(
        self, instant: datetime, parts: list[Restart], starts: list[datetime | None]
    ) -> float:
        """Convert an instant to the recording's seconds, which leave out its pauses.

        An instant within a pause falls on the pause's edge.
        """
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
        """Add a note if the recording spans a night in which the clocks may have changed."""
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

    def _describe_extent(self) -> str:
        start = self._start
        if start.tzinfo and self.timezone:
            start = start.astimezone(clock_times.zone(self.timezone))
        duration = timedelta(seconds=round(self.recording.duration_s))
        return f"from {clock_times.shown(start)}, for {duration}"

    def _outside_error(self, cell: str) -> InputError:
        return InputError(
            f"{cell} is not within the recording, which runs {self._describe_extent()}. Check the "
            "time, the column timezone, and the device's clock."
        )


def _start_in_utc(start: datetime | None, zone: tzinfo, shift: timedelta) -> datetime | None:
    """Convert a file's start to UTC. One without a date is first moved by ``shift`` to its date."""
    if start and not clock_times.is_dated(start):
        start += shift
    return start and (start if start.tzinfo else start.replace(tzinfo=zone)).astimezone(UTC)


def _ambiguous_error(cell: str, times_s: list[float], start: datetime) -> InputError:
    remedy = (
        "The clocks went back then, so add its offset from UTC, as in 02:30+02:00."
        if times_s[1] - times_s[0] < 2 * 3600
        else "Give its date too, as in 2026-03-01 14:05."
        if clock_times.is_dated(start)
        else "The file has no date, so give the stretch in seconds, or by markers."
    )
    return InputError(f"{cell} comes twice, at {times_s[0]:g} and at {times_s[1]:g} s. {remedy}")
