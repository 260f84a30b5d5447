"""Empatica E4: a session's folder or zip archive, or one of its files alone."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from stressml._core import clock_times
from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.option_names import option
from stressml._core.recording import Event
from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, SKIN, TEMPERATURE
from stressml._io import archives, files
from stressml._io.file_contents import Channel, FileContents, Format, Probe
from stressml._io.formats.empatica_csv import (
    E4Header,
    Opener,
    parse_header,
    parse_time,
    read_head,
    read_rows,
)
from stressml._io.timebase.even_sampling import delayed

_SIGNALS = {
    "BVP": (PULSE_WAVE, ""),
    "EDA": (SKIN, "µS"),
    "ACC": (MOVEMENT, "g/64"),
    "IBI": ("rr", "s"),
    "HR": ("hr", "bpm"),
    "TEMP": (TEMPERATURE, "°C"),
}
"""Each file's kind of signal and unit. The first one that a session has sets its clock."""
_FILE_NAME = re.compile(
    r"(?:(?:.*[_ -])?(BVP|EDA|ACC|IBI|HR|TEMP|TAGS)|(TAGS)[_ -].*)\.CSV(?:\.GZ)?"
)
_SESSION_ROLES = ("BVP", "EDA", "ACC", "IBI", "HR", "TAGS")
"""The roles of the files that make up a session. TEMP.csv is looked up separately."""
_ROUNDING_S = 0.05
"""How far an interval may differ from the time between its two beats."""
_MIN_SKIN_TEMPERATURE_C = 20
"""An unnamed 4 Hz file that stays above this holds temperature, not skin conductance."""


@dataclass(frozen=True, eq=False)
class _SignalFile:
    """One loaded CSV file. A row is a sample, or in IBI.csv a time and an interval in seconds."""

    header: E4Header
    rows: Floats
    notes: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        rate_hz = self.header.rate_hz
        return len(self.rows) / rate_hz if rate_hz else float(self.rows[-1, 0])


def _role(name: str) -> str | None:
    """Return which E4 file a name denotes, such as "BVP" or "TAGS", or None."""
    match = _FILE_NAME.fullmatch(name.upper())
    return match[1] or match[2] if match else None


def _load_file(opener: Opener, role: str | None) -> _SignalFile:
    head = read_head(opener)
    header = parse_header(files.head_text(head), named_ibi=role == "IBI")
    if head.strip() and not header:
        raise InputError("it does not begin with an E4's start time and rate. Export it again.")
    if not header or not len(rows := read_rows(opener, head, header)):
        raise InputError("it holds no samples. Export it again.")
    file = _SignalFile(header, rows)
    return file if header.rate_hz else _without_repeats(file)


def _without_repeats(file: _SignalFile) -> _SignalFile:
    """Sort the intervals and drop repeats, since a repeated upload interleaves two copies."""
    rows = file.rows
    if np.all(np.diff(rows[:, 0]) > 0) and np.all(rows[:, 1] > 0):
        return file
    rows = np.unique(rows, axis=0)
    intervals_fit = np.all(np.diff(rows[:, 0]) > rows[1:, 1] - _ROUNDING_S)
    if not (intervals_fit and np.all(rows[:, 1] > 0)) or len(rows) == len(file.rows):
        raise InputError("its times do not increase, or an interval is missing. Export it again.")
    note = f"left out {counted(len(file.rows) - len(rows), 'repeated interval')}"
    return replace(file, rows=rows, notes=(note,))


def _beats(rows: Floats, delay_s: float) -> Beats:
    """Turn the rows of IBI.csv into beats, shifted later by ``delay_s``."""
    end_s = rows[:, 0] + delay_s
    interval_s = rows[:, 1]
    # The device lists only the intervals it trusts. One that follows a gap needs its first beat.
    after_gap = np.flatnonzero(end_s - interval_s > np.append(-np.inf, end_s[:-1]) + _ROUNDING_S)
    time_s = np.insert(end_s, after_gap, (end_s - interval_s)[after_gap])
    rr_ms = np.insert(1000 * interval_s, after_gap, np.nan)
    return Beats(time_s, rr_ms, np.zeros(len(time_s), np.uint8))


def _channels(role: str, file: _SignalFile, delay_s: float = 0.0) -> list[Channel]:
    signal, unit = _SIGNALS[role]
    rate_hz = file.header.rate_hz
    if not rate_hz:
        return [Channel(role, file.rows[:, 1], unit=unit, signal=signal, notes=file.notes)]
    names = [f"ACC {axis}" for axis in "xyz"] if role == "ACC" else [role]
    return [
        Channel(name, delayed(column, round(delay_s * rate_hz)), rate_hz, unit, signal)
        for name, column in zip(names, file.rows.T, strict=True)
    ]


def _infer_role(path: Path, file: _SignalFile) -> str:
    """Infer a single file's role from its header, or at 4 Hz (EDA or TEMP) its name or values."""
    header = file.header
    if header.n_columns > 1:
        return "ACC" if header.rate_hz else "IBI"
    if header.rate_hz != 4:
        return "HR" if header.rate_hz == 1 else "BVP"
    if match := re.search("EDA|TEMP", path.name.upper()):
        return match[0]
    return "TEMP" if np.nanmin(file.rows) > _MIN_SKIN_TEMPERATURE_C else "EDA"


def _is_single_file(probe: Probe) -> bool:
    with files.reading("Empatica"):
        return parse_header(probe.text) is not None


def _read_single_file(path: Path) -> FileContents:
    file = _load_file(partial(files.open_bytes, path, files.LARGEST_IN_MEMORY), None)
    role = _infer_role(path, file)
    contents = FileContents(
        _channels(role, file),
        start_time=file.header.start,
        remedy="Give the session's folder or zip archive, or its BVP.csv"
        + (f", with this file as {option('eda_file')}." if role == "EDA" else "."),
    )
    if role != "IBI":
        return contents
    early_s = min(file.rows[0, 0] - file.rows[0, 1], 0)
    return replace(contents, beats=_beats(file.rows, -early_s), open_ended=True)


def _list_paths(members: list[archives.Member]) -> str:
    return listing((str(member.inside) for member in members), 6)


def _session_files(session: Path) -> dict[str, archives.Member]:
    """Return the files of the one session in a folder or archive, by their roles."""
    members = archives.members(session)
    candidates = [member for member in members if _role(member.inside.name) in _SESSION_ROLES]
    candidates = [member for member in candidates if len(member.inside.parts) == 1] or candidates
    if not candidates:
        raise InputError(
            "this zip archive is no Empatica session: it holds "
            f"{_list_paths(members) or 'nothing'}. Unpack it, and name the recording."
        )
    by_role = {role: member for member in candidates if (role := _role(member.inside.name))}
    if len(by_role) < len(candidates) or len({member.inside.parent for member in candidates}) > 1:
        raise InputError(
            f"it holds several Empatica sessions ({_list_paths(candidates)})."
            " Give each its own folder or archive, and name one."
        )
    return by_role


def is_session(folder: Path) -> bool:
    """Return whether a folder holds any file of an E4 session."""
    return any(_role(member.inside.name) in _SESSION_ROLES for member in archives.members(folder))


def has_e4_header(container: Path) -> bool:
    """Return whether a folder or archive has a file that is named, and begins, as an E4's does.

    The names alone do not tell: Empatica's script turns an EmbracePlus's files into bvp.csv too.
    """
    for member in archives.members(container):
        if _role(member.inside.name) in _SESSION_ROLES:
            with suppress(InputError), files.reading("Empatica"):
                if parse_header(files.head_text(read_head(member.open))):
                    return True
    return False


def _read_session(session: Path) -> FileContents:
    members = _session_files(session)
    loaded: dict[str, _SignalFile] = {}
    faults: dict[str, str] = {}
    for role in (role for role in _SIGNALS if role in members):
        try:
            with files.naming(members[role].inside.name), files.reading("Empatica"):
                loaded[role] = _load_file(members[role].open, role)
        except InputError as error:
            faults[_SIGNALS[role][0]] = str(error)
    if not loaded:
        raise InputError(next(iter(faults.values()), "it holds only tags. Export it again."))
    start, delays_s = _align_starts(loaded)
    channels = []
    for role, file in loaded.items():
        if role in delays_s:
            channels += _channels(role, file, delays_s[role])
            continue
        mismatch = f"{role}.csv starts at {file.header.start}, outside the session of {start}"
        if role == "IBI":  # Its times count from the session's start, whatever its header says.
            note = f"{mismatch}, so its times were counted from the session's start"
            channels += _channels(role, replace(file, notes=(*file.notes, note)))
        else:
            faults[_SIGNALS[role][0]] = f"{mismatch}. Check that the files belong together."
    duration_s = max(delays_s[role] + loaded[role].duration_s for role in delays_s)
    try:
        channels += _read_temperature(session, members, start, duration_s)
    except InputError as error:
        faults[TEMPERATURE] = str(error)
    events, notes = _read_tags(members.get("TAGS"), start, duration_s)
    beats = _beats(loaded["IBI"].rows, delays_s.get("IBI", 0.0)) if "IBI" in loaded else None
    return FileContents(
        channels,
        beats=beats and beats.between(0, np.inf),
        notes=notes,
        start_time=start,
        events=events,
        duration_s=duration_s,
        open_ended=set(loaded) == {"IBI"},
        preferred_signal=PULSE_WAVE,
        faults=faults,
        remedy="Export the session again, with its BVP.csv.",
    )


def _temperature_files(session: Path, members: dict[str, archives.Member]) -> list[archives.Member]:
    folder = next(iter(members.values())).inside.parent
    siblings = [member for member in archives.members(session) if member.inside.parent == folder]
    return [member for member in siblings if _role(member.inside.name) == "TEMP"]


def _read_temperature(
    session: Path, members: dict[str, archives.Member], start: datetime, duration_s: float
) -> list[Channel]:
    """Read a session's skin temperature, which does not affect the session's start or end."""
    candidates = _temperature_files(session, members)
    if len(candidates) > 1:
        raise InputError(
            f"it is in several files: {listing(m.inside for m in candidates)}. Keep one."
        )
    if not candidates:
        return []
    with files.naming(candidates[0].inside.name), files.reading("Empatica"):
        file = _load_file(candidates[0].open, "TEMP")
        delay_s = _seconds_between(start, file.header.start)
        if not -file.duration_s < delay_s < duration_s:
            raise InputError(
                f"it starts at {file.header.start}, outside the session of {start}. Check that the "
                "files belong together."
            )
        return _channels("TEMP", file, delay_s)


def _seconds_between(first: datetime, second: datetime) -> float:
    """Return the seconds from one time to another. An E4's dates without a zone are in UTC."""
    return clock_times.seconds_between(first, second, "UTC") or 0.0


def _align_starts(loaded: dict[str, _SignalFile]) -> tuple[datetime, dict[str, float]]:
    """Return the session's start, and each file's delay from it in seconds.

    Files that do not overlap the first one are left out.
    """
    first = next(iter(loaded.values()))
    offsets_s = {}
    for role, file in loaded.items():
        seconds = _seconds_between(first.header.start, file.header.start)
        if -file.duration_s < seconds < first.duration_s:
            offsets_s[role] = seconds
    earliest = min(offsets_s, key=offsets_s.__getitem__)
    delays_s = {role: seconds - offsets_s[earliest] for role, seconds in offsets_s.items()}
    return loaded[earliest].header.start, delays_s


def _read_tags(
    member: archives.Member | None, start: datetime, duration_s: float
) -> tuple[tuple[Event, ...], tuple[str, ...]]:
    """Return the button presses as events, and notes on those that cannot be used."""
    if member is None:
        return (), ()
    try:
        with files.reading("a list of times"):
            lines = files.head_text(read_head(member.open)).split("\n")
            cells = [line.strip(' \t",;') for line in lines]
            times_s = sorted(_seconds_between(start, parse_time(cell)) for cell in cells if cell)
    except InputError as error:
        return (), (f"the tags were left out; {member.inside.name}: {error}",)
    # Those outside stay, so that each press keeps its number.
    n_outside = sum(not 0 <= time_s <= duration_s for time_s in times_s)
    note = f"tags.csv has {counted(n_outside, 'time')} outside the session"
    return tuple(Event("tag", time_s) for time_s in times_s), (note,) if n_outside else ()


def _is_container(probe: Probe) -> bool:
    """Recognise a session's folder, and any archive, so that the error can list what it holds."""
    if probe.path.is_dir():
        return is_session(probe.path)
    return archives.is_zip(probe) and not archives.is_workbook(probe.path)


def _session_parts(session: Path) -> list[Path]:
    if not session.is_dir():
        return [session]
    by_role = _session_files(session)
    members = [*(by_role[role] for role in sorted(by_role)), *_temperature_files(session, by_role)]
    return [session / member.inside for member in members]


FORMAT = Format("Empatica", _is_single_file, _read_single_file)
SESSION = Format("Empatica", _is_container, _read_session, _session_parts)
