"""Empatica E4: a session's folder or zip archive, or one of its files alone."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from stressml._core import clock_times
from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._core.errors import InputError, counted, listing
from stressml._core.recording import Event
from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, SKIN, TEMPERATURE
from stressml._io import archives, files
from stressml._io.file_contents import Channel, FileContents, Format, Probe
from stressml._io.formats.empatica_file import Header, Opener, head_of, header_of, moment, read_rows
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
_USED = ("BVP", "EDA", "ACC", "IBI", "HR", "TAGS")
_ROUNDING_S = 0.05
_LEAST_SKIN_TEMPERATURE_C = 20


@dataclass(frozen=True, eq=False)
class _File:
    header: Header
    rows: Floats
    notes: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        rate_hz = self.header.rate_hz
        return len(self.rows) / rate_hz if rate_hz else float(self.rows[-1, 0])


def _role(name: str) -> str | None:
    found = _FILE_NAME.fullmatch(name.upper())
    return found[1] or found[2] if found else None


def _load(opener: Opener, role: str | None) -> _File:
    head = head_of(opener)
    header = header_of(files.head_text(head), named_ibi=role == "IBI")
    if head.strip() and not header:
        raise InputError("it does not begin with an E4's start time and rate. Export it again.")
    if not header or not len(rows := read_rows(opener, head, header)):
        raise InputError("it holds no samples. Export it again.")
    return _File(header, rows) if header.rate_hz else _in_order(_File(header, rows))


def _in_order(file: _File) -> _File:
    """An upload that was repeated lists intervals twice, in turns. Sorted, they still fit."""
    rows = file.rows
    if np.all(np.diff(rows[:, 0]) > 0) and np.all(rows[:, 1] > 0):
        return file
    rows = np.unique(rows, axis=0)
    fitting = np.all(np.diff(rows[:, 0]) > rows[1:, 1] - _ROUNDING_S) and np.all(rows[:, 1] > 0)
    if not fitting or len(rows) == len(file.rows):
        raise InputError("its times do not increase, or an interval is missing. Export it again.")
    note = f"left out {counted(len(file.rows) - len(rows), 'repeated interval')}"
    return replace(file, rows=rows, notes=(note,))


def _beats(rows: Floats, late_s: float) -> Beats:
    end_s = rows[:, 0] + late_s
    interval_s = rows[:, 1]
    # The device lists only the intervals it trusts. One that follows a gap needs its first beat.
    after_gap = np.flatnonzero(end_s - interval_s > np.append(-np.inf, end_s[:-1]) + _ROUNDING_S)
    time_s = np.insert(end_s, after_gap, (end_s - interval_s)[after_gap])
    rr_ms = np.insert(1000 * interval_s, after_gap, np.nan)
    return Beats(time_s, rr_ms, np.zeros(len(time_s), np.uint8))


def _channels(role: str, file: _File, late_s: float = 0.0) -> list[Channel]:
    signal, unit = _SIGNALS[role]
    rate_hz = file.header.rate_hz
    if not rate_hz:
        return [Channel(role, file.rows[:, 1], unit=unit, signal=signal, notes=file.notes)]
    names = [f"ACC {axis}" for axis in "xyz"] if role == "ACC" else [role]
    return [
        Channel(name, delayed(column, round(late_s * rate_hz)), rate_hz, unit, signal)
        for name, column in zip(names, file.rows.T, strict=True)
    ]


def _lone_role(path: Path, file: _File) -> str:
    """By the header. Only skin conductance and temperature share a rate."""
    header = file.header
    if header.columns > 1:
        return "ACC" if header.rate_hz else "IBI"
    if header.rate_hz != 4:
        return "HR" if header.rate_hz == 1 else "BVP"
    if named := re.search("EDA|TEMP", path.name.upper()):
        return named[0]
    return "TEMP" if np.nanmin(file.rows) > _LEAST_SKIN_TEMPERATURE_C else "EDA"


def _is_lone(probe: Probe) -> bool:
    with files.reading("Empatica"):
        return header_of(probe.text) is not None


def _read_lone(path: Path) -> FileContents:
    file = _load(partial(files.open_bytes, path, files.LARGEST_IN_MEMORY), None)
    role = _lone_role(path, file)
    contents = FileContents(
        _channels(role, file),
        start_time=file.header.start,
        remedy="Give the session's folder or zip archive, or its BVP.csv"
        + (", with this file as eda_file (--eda-file)." if role == "EDA" else "."),
    )
    if role != "IBI":
        return contents
    early_s = min(file.rows[0, 0] - file.rows[0, 1], 0)
    return replace(contents, beats=_beats(file.rows, -early_s), open_ended=True)


def _session_files(bundle: Path) -> dict[str, archives.Member]:
    """The files of the one session in a folder or archive, by their roles."""
    everything = archives.members(bundle)
    found = [(role, m) for m in everything if (role := _role(m.inside.name)) and role in _USED]
    found = [(role, m) for role, m in found if len(m.inside.parts) == 1] or found
    if not found and bundle.is_dir():
        raise InputError(
            "this is a folder, and not an Empatica session with a BVP.csv or IBI.csv. Name a file."
        )
    if not found:
        raise InputError(
            "this zip archive is no Empatica session: it holds "
            f"{listing((str(m.inside) for m in everything), 6) or 'nothing'}. Unpack it, and name "
            "the recording."
        )
    if len(dict(found)) < len(found) or len({m.inside.parent for _, m in found}) > 1:
        raise InputError(
            f"it holds several Empatica sessions ({listing((str(m.inside) for _, m in found), 6)})."
            " Give each its own folder or archive, and name one."
        )
    return dict(found)


def is_session(folder: Path) -> bool:
    return any(_role(member.inside.name) in _USED for member in archives.members(folder))


def _read_session(bundle: Path) -> FileContents:
    members = _session_files(bundle)
    loaded: dict[str, _File] = {}
    faults: dict[str, str] = {}
    for role in (role for role in _SIGNALS if role in members):
        try:
            with files.naming(members[role].inside.name), files.reading("Empatica"):
                loaded[role] = _load(members[role].open, role)
        except InputError as error:
            faults[_SIGNALS[role][0]] = str(error)
    if not loaded:
        raise InputError(next(iter(faults.values()), "it holds only tags. Export it again."))
    start, late_s = _common_clock(loaded)
    channels = []
    for role, file in loaded.items():
        if role in late_s:
            channels += _channels(role, file, late_s[role])
            continue
        stray = f"{role}.csv starts at {file.header.start}, outside the session of {start}"
        if role == "IBI":  # Its times count from the session's start, whatever its header says.
            note = f"{stray}, so its times were counted from the session's start"
            channels += _channels(role, replace(file, notes=(*file.notes, note)))
        else:
            faults[_SIGNALS[role][0]] = f"{stray}. Check that the files belong together."
    duration_s = max(late_s[role] + loaded[role].duration_s for role in late_s)
    try:
        channels += _temperature(bundle, members, start, duration_s)
    except InputError as error:
        faults[TEMPERATURE] = str(error)
    events, notes = _tags(members.get("TAGS"), start, duration_s)
    beats = _beats(loaded["IBI"].rows, late_s.get("IBI", 0.0)) if "IBI" in loaded else None
    return FileContents(
        channels,
        beats=beats and beats.between(0, np.inf),
        notes=notes,
        start_time=start,
        events=events,
        duration_s=duration_s,
        open_ended=set(loaded) == {"IBI"},
        default=PULSE_WAVE,
        faults=faults,
        remedy="Export the session again, with its BVP.csv.",
    )


def _temperature_files(bundle: Path, session: dict[str, archives.Member]) -> list[archives.Member]:
    folder = next(iter(session.values())).inside.parent
    beside = [member for member in archives.members(bundle) if member.inside.parent == folder]
    return [member for member in beside if _role(member.inside.name) == "TEMP"]


def _temperature(
    bundle: Path, session: dict[str, archives.Member], start: datetime, duration_s: float
) -> list[Channel]:
    """Read a session's skin temperature. It has no say in when the session starts or ends."""
    members = _temperature_files(bundle, session)
    if len(members) > 1:
        raise InputError(f"it is in several files: {listing(m.inside for m in members)}. Keep one.")
    if not members:
        return []
    with files.naming(members[0].inside.name), files.reading("Empatica"):
        file = _load(members[0].open, "TEMP")
        late_s = seconds_between(start, file.header.start)
        if not -file.duration_s < late_s < duration_s:
            raise InputError(
                f"it starts at {file.header.start}, outside the session of {start}. Check that the "
                "files belong together."
            )
        return _channels("TEMP", file, late_s)


def seconds_between(first: datetime, second: datetime) -> float:
    """An E4's dates are in UTC, where they stand beside its Unix times."""
    return clock_times.seconds_between(first, second, "UTC") or 0.0


def _common_clock(loaded: dict[str, _File]) -> tuple[datetime, dict[str, float]]:
    """The earliest start, and how much later each file starts that overlaps the first."""
    first = next(iter(loaded.values()))
    after_s = {
        role: seconds
        for role, file in loaded.items()
        if -file.duration_s
        < (seconds := seconds_between(first.header.start, file.header.start))
        < first.duration_s
    }
    earliest = min(after_s, key=after_s.__getitem__)
    late_s = {role: seconds - after_s[earliest] for role, seconds in after_s.items()}
    return loaded[earliest].header.start, late_s


def _tags(
    member: archives.Member | None, start: datetime, duration_s: float
) -> tuple[tuple[Event, ...], tuple[str, ...]]:
    """The button presses, and notes on those that cannot be used."""
    if member is None:
        return (), ()
    try:
        with files.reading("a list of times"):
            lines = files.head_text(head_of(member.open)).split("\n")
            cells = [line.strip(' \t",;') for line in lines]
            times_s = sorted(seconds_between(start, moment(cell)) for cell in cells if cell)
    except InputError as error:
        return (), (f"the tags were left out; {member.inside.name}: {error}",)
    # Those outside stay, so that each press keeps its number.
    outside = sum(not 0 <= time_s <= duration_s for time_s in times_s)
    note = f"tags.csv has {counted(outside, 'time')} outside the session"
    return tuple(Event("tag", time_s) for time_s in times_s), (note,) if outside else ()


def _is_archive(probe: Probe) -> bool:
    return archives.is_zip(probe) and not archives.is_workbook(probe.path)


def _parts(bundle: Path) -> list[Path]:
    if not bundle.is_dir():
        return [bundle]
    session = _session_files(bundle)
    members = [*(session[role] for role in sorted(session)), *_temperature_files(bundle, session)]
    return [bundle / member.inside for member in members]


FORMAT = Format("Empatica", _is_lone, _read_lone)
SESSION = Format("Empatica", _is_archive, _read_session, _parts)
