"""A Recording from a file or data in memory, and from what the user said about it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressml._core import clock_times
from stressml._core.beats import Beats
from stressml._core.errors import InputError
from stressml._core.recording import UNDATED, Event, Recording, Restart, Signal
from stressml._core.signal_kinds import PULSE_WAVE, SIGNAL_KINDS
from stressml._core.source import SignalRequest, Source
from stressml._core.user_inputs import DataSource, InMemory
from stressml._io import event_markers, files
from stressml._io.channels import auxiliary_signals, beat_columns, cardiac_channel
from stressml._io.channels.auxiliary_signals import Beside, Found
from stressml._io.file_contents import Channel, FileContents
from stressml._io.formats import in_memory, registry
from stressml._io.timebase import uneven_sampling
from stressml._io.timebase.even_sampling import as_signal, delayed
from stressml.signals._pulses.detect import LOWEST_PULSE_HZ


def read_source(source: Source, wanted: Collection[str] = ()) -> Recording:
    """Read a recording of any format. Errors give the cause; the caller adds the file's name.

    ``wanted`` adds kinds of signal that are not read by default.
    """
    requests = [r for r in source.requests if r.kind.read_by_default or r.kind.key in wanted]
    whole = _whole(source.file)
    recording = _as_given(whole, source, requests) if whole else _from_channels(source, requests)
    if not isinstance(recording.cardiac, Signal):
        return recording
    cardiac_s = recording.cardiac.duration_s
    remedy = "the rest is a gap" if recording.session_s else "check its rate"
    notes = [
        f"{kind.title} lasts {own.duration_s:.0f} s and the cardiac signal {cardiac_s:.0f} s; "
        f"{remedy}"
        for kind, *_ in requests
        if (own := recording.sampled(kind.key))
        and abs(own.duration_s - cardiac_s) > 0.1 * cardiac_s
    ]
    return _noted(recording, notes) if notes else recording


def _noted(recording: Recording, notes: Iterable[str]) -> Recording:
    return replace(recording, notes=tuple(dict.fromkeys([*recording.notes, *notes])))


def _whole(place: DataSource) -> Recording | None:
    data = place.data if isinstance(place, InMemory) else None
    if isinstance(data, Beats):
        return Recording.from_beats(data)
    return data if isinstance(data, Recording) else None


def _as_given(recording: Recording, source: Source, requests: list[SignalRequest]) -> Recording:
    """A Recording has settled what the options choose, so they can only agree with it."""
    cardiac = recording.cardiac
    if source.signal not in (None, recording.signal):
        raise InputError(
            f"the signal is given as {source.signal}, but the Recording holds {recording.signal}. "
            "Leave the signal out."
        )
    rates = [
        (f"{r.kind.title} rate", recording.sampled(r.kind.key), r.rate_hz)
        for r in requests
        if not r.file
    ]
    for option, own, given_hz in [("rate", cardiac, source.rate_hz), *rates]:
        if given_hz and isinstance(own, Signal) and abs(given_hz / own.rate_hz - 1) > 0.02:
            raise InputError(
                f"the {option} given is {given_hz:g} Hz, but the Recording says "
                f"{own.rate_hz:.6g} Hz. Leave the {option} out."
            )
    for channel in filter(None, (source.channel, *(r.channel for r in requests if not r.file))):
        if not channel.isdecimal() and channel.casefold() not in recording.description.casefold():
            note = f"the Recording has its channels already, so {channel!r} was not looked for"
            recording = _noted(recording, [note])
    beside = Beside(recording.signal, cardiac, source.rate_hz, source.timezone)
    for request in requests:
        if request.file:
            found = _separate(request.file, request, beside, recording.start_time)
            recording = _joined(recording, request, found)
    return recording


def _separate(
    place: DataSource, request: SignalRequest, beside: Beside, start: datetime | None
) -> Found:
    """A signal from a file of its own. It starts with the cardiac one, unless both say when."""
    with files.naming(place.name):
        if whole := _whole(place):
            found, own_start = Found(whole.sampled(request.kind.key)), whole.start_time
        else:
            _, contents = read_contents(place)
            found = auxiliary_signals.find(request, contents, beside._replace(channel=None))
            own_start = contents.start_time
        signal = found.signal
        if signal is None:
            raise InputError(f"it holds no {request.kind.title}. Give another.")
    if not start or not own_start:
        return found
    late_s = clock_times.seconds_between(start, own_start, beside.timezone)
    if late_s is None:
        note = (
            f"{request.kind.title} is taken to start with the cardiac signal, since only one of their "
            "start times has a zone; give the other's zone in the study table's column timezone"
        )
        return Found(signal, [*found.notes, note])
    cardiac = beside.signal
    end_s = cardiac.duration_s if isinstance(cardiac, Signal) else cardiac.time_s[-1]
    if not -signal.duration_s < late_s < end_s:
        raise InputError(
            f"{place.name} starts at {clock_times.shown(own_start)} and the cardiac signal at "
            f"{clock_times.shown(start)}, so they do not overlap. Give files of one session."
        )
    if not (count := round(late_s * signal.rate_hz)):
        return found
    note = f"{request.kind.title} was moved by {late_s:+g} s, by the files' start times"
    return Found(replace(signal, samples=delayed(signal.samples[:], count)), [*found.notes, note])


def _joined(recording: Recording, request: SignalRequest, found: Found) -> Recording:
    if signal := found.signal:
        origin = f" from {signal.name}" if signal.name else ""
        detail = f"{request.kind.title}{origin} at {signal.rate_hz:.6g} Hz"
        recording = replace(
            recording,
            signals={**recording.signals, request.kind.key: signal},
            description=f"{recording.description}; {detail}",
        )
        if recording.open_ended and request.kind.read_by_default:
            recording = replace(recording, session_s=max(recording.session_s, signal.duration_s))
    return _noted(recording, found.notes)


def _from_channels(source: Source, requests: list[SignalRequest]) -> Recording:
    name, contents = read_contents(source.file)
    channel, signal, notes = cardiac_channel.choose_cardiac(contents, source)
    contents = replace(contents, clock=channel.clock or contents.clock)
    if (
        signal == "hr"
        and not source.rate_hz
        and beat_columns.is_one_rate_per_beat(channel, contents.clock)
    ):
        bpm = np.asarray(channel.samples[:], dtype=float)
        signal = "rr"
        channel = replace(channel, samples=60_000 / np.where(bpm > 0, bpm, np.nan), unit="ms")
        notes.append("its heart rate has a row per beat, so it was turned into intervals")
    if signal == PULSE_WAVE:
        clock = uneven_sampling.with_unit(
            contents.clock, source.rate_hz or channel.rate_hz, pulse=True
        )
        notes += [] if source.rate_hz else uneven_sampling.unit_note(contents.clock, clock)
        contents = replace(contents, clock=clock)
    cardiac, detail, more, late_s = _cardiac(channel, signal, contents, source)
    if contents.by_row and not contents.events:
        contents = replace(contents, **event_markers.as_events(_timed_rows(contents, cardiac)))
    contents = _from_later(contents, late_s)
    recording = Recording(
        signals={signal: cardiac},
        start_time=contents.start_time,
        events=contents.events,
        event_lengths_s=contents.event_lengths_s,
        restarts=contents.restarts,
        description=f"{name}, channel {channel.name}: {detail}",
        notes=(*notes, *channel.notes, *contents.notes, *more),
        session_s=contents.duration_s,
        open_ended=contents.open_ended,
    )
    beside = Beside(signal, cardiac, source.rate_hz, source.timezone, channel)
    for request in requests:
        if request.file and request.file != source.file:
            found = _separate(request.file, request, beside, contents.start_time)
        else:
            found = auxiliary_signals.find(request, contents, beside)
        recording = _joined(recording, request, found)
    return recording


def _timed_rows(contents: FileContents, cardiac: Signal | Beats) -> list[event_markers.Mark]:
    """Markers in a table without a clock are timed by the signal on their rows."""
    if isinstance(cardiac, Signal):
        return [event_markers.Mark(name, row / cardiac.rate_hz) for row, name in contents.by_row]
    last = len(cardiac) - 1
    return [
        event_markers.Mark(name, cardiac.time_s[min(row, last)]) for row, name in contents.by_row
    ]


def _from_later(contents: FileContents, late_s: float) -> FileContents:
    """The start and the markers, counted from this much later."""
    if not late_s:
        return contents
    lengths_s = contents.event_lengths_s
    moved = (
        event_markers.Mark(e.name, e.time_s - late_s, lengths_s.get(e, 0)) for e in contents.events
    )
    start = contents.start_time and contents.start_time + timedelta(seconds=late_s)
    if start and start.date() < UNDATED:
        start += timedelta(days=1)
    return replace(contents, start_time=start, **event_markers.as_events(moved))


def parts_of(path: Path) -> list[Path]:
    """Every file that makes up a recording."""
    found, path = registry.recognise(path)
    return found.parts(path)


def read_contents(place: DataSource) -> tuple[str, FileContents]:
    if isinstance(place, InMemory):
        return in_memory.NAME, in_memory.read(place.data)
    found, path = registry.recognise(place)
    with files.reading(found.name):
        return found.name, found.read(path)


class _Cardiac(NamedTuple):
    signal: Signal | Beats
    detail: str
    notes: list[str]
    late_s: float = 0.0
    """When its time 0 is, after the file's."""


def _cardiac(channel: Channel, signal: str, contents: FileContents, source: Source) -> _Cardiac:
    if signal == "rr":
        if contents.beats:
            return _Cardiac(contents.beats, f"intervals in {channel.unit}", [])
        beats, unit, notes, late_s = beat_columns.from_intervals(channel, contents)
        return _Cardiac(beats, f"intervals in {unit}", notes, late_s)
    if signal == "peaks":
        annotated_hz = channel.rate_hz if channel.code is not None else None
        beats, unit, notes, _ = beat_columns.from_peaks(channel, annotated_hz or source.rate_hz)
        return _Cardiac(beats, f"beat times in {unit}", notes)
    read = partial(uneven_sampling.as_wave, pulse=True) if signal == PULSE_WAVE else as_signal
    sampled, notes = read(channel, contents.clock, source.rate_hz, "rate")
    if sampled is None:
        raise InputError(
            "it does not give its sampling rate. Give it in Hz (--rate, the rate column, or "
            "rate_hz= in Python)."
        )
    if signal == PULSE_WAVE and sampled.rate_hz < LOWEST_PULSE_HZ:
        raise InputError(
            f"its pulse wave is sampled at {sampled.rate_hz:.4g} Hz, and needs 25 Hz (24 from a "
            "camera). Check the rate; if this is a heart rate, give the signal as hr."
        )
    return _Cardiac(sampled, f"{SIGNAL_KINDS[signal].title} at {sampled.rate_hz:.6g} Hz", notes)


class Timeline(NamedTuple):
    start_time: datetime | None
    events: tuple[Event, ...]
    event_lengths_s: Mapping[Event, float]
    restarts: tuple[Restart, ...]
    notes: tuple[str, ...]


def read_timeline(source: Source) -> Timeline:
    """A file's start and markers, also if its cardiac signal is absent or in doubt."""
    found: Recording | FileContents
    try:
        found = read_source(source)
    except InputError:
        _, found = read_contents(source.file)
        if found.by_row:
            raise
    return Timeline(
        found.start_time, found.events, found.event_lengths_s, found.restarts, found.notes
    )
