"""Reading a Recording from a file or from data in memory, with the user's reading options."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressml._core import clock_times
from stressml._core.beats import Beats
from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._core.recording import Event, Recording, Restart, Signal
from stressml._core.signal_kinds import PULSE_WAVE, SIGNAL_KINDS
from stressml._core.source import SignalRequest, Source
from stressml._core.user_inputs import DataSource, InMemory
from stressml._io import event_markers, files
from stressml._io.channels import auxiliary_signals, beat_columns, cardiac_channel
from stressml._io.channels.auxiliary_signals import CardiacContext
from stressml._io.file_contents import Channel, FileContents
from stressml._io.formats import in_memory, registry, spreadsheet
from stressml._io.timebase import clock_faults
from stressml._io.timebase.even_sampling import delayed
from stressml._io.timebase.stamped_signal import SignalWithNotes, as_signal
from stressml._io.timebase.uneven_sampling import Waveform
from stressml.signals._pulses.detect import LOWEST_PULSE_HZ

_WAVEFORMS: dict[str, Waveform] = {"ecg": "spiky", PULSE_WAVE: "pulse", "hr": "heart rate"}


def read_source(source: Source, wanted: Collection[str] = ()) -> Recording:
    """Read a recording of any format. Errors give the cause; the caller adds the file's name.

    ``wanted`` adds kinds of signal that are not read by default.
    """
    requests = [r for r in source.requests if r.kind.read_by_default or r.kind.key in wanted]
    ready_made = _ready_made_recording(source.file)
    recording = (
        _from_recording(ready_made, source, requests)
        if ready_made
        else _from_channels(source, requests)
    )
    if not isinstance(recording.cardiac, Signal):
        return recording
    cardiac_s = recording.cardiac.duration_s
    remedy = "the rest is a gap" if recording.session_s else "check its rate"
    notes = [
        f"{kind.title} lasts {signal.duration_s:.0f} s and the cardiac signal {cardiac_s:.0f} s; "
        f"{remedy}"
        for kind, *_ in requests
        if (signal := recording.sampled(kind.key))
        and abs(signal.duration_s - cardiac_s) > 0.1 * cardiac_s
    ]
    return _with_notes(recording, notes) if notes else recording


def _with_notes(recording: Recording, notes: Iterable[str]) -> Recording:
    """Return a recording with these notes added, each only once."""
    return replace(recording, notes=tuple(dict.fromkeys([*recording.notes, *notes])))


def _ready_made_recording(file: DataSource) -> Recording | None:
    """Return in-memory data as a Recording if it is one or is Beats, and otherwise None."""
    data = file.data if isinstance(file, InMemory) else None
    if isinstance(data, Beats):
        return Recording.from_beats(data)
    return data if isinstance(data, Recording) else None


def _from_recording(
    recording: Recording, source: Source, requests: list[SignalRequest]
) -> Recording:
    """Check the reading options against a ready Recording, and add signals from separate files.

    Its signal, rates and channels are settled already, so the options can only agree with them.
    """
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
    for rate_name, signal, user_rate_hz in [("rate", cardiac, source.rate_hz), *rates]:
        if (
            user_rate_hz
            and isinstance(signal, Signal)
            and abs(user_rate_hz / signal.rate_hz - 1) > 0.02
        ):
            raise InputError(
                f"the {rate_name} given is {user_rate_hz:g} Hz, but the Recording says "
                f"{signal.rate_hz:.6g} Hz. Leave the {rate_name} out."
            )
    for channel in filter(None, (source.channel, *(r.channel for r in requests if not r.file))):
        if not channel.isdecimal() and channel.casefold() not in recording.description.casefold():
            note = f"the Recording has its channels already, so {channel!r} was not looked for"
            recording = _with_notes(recording, [note])
    context = CardiacContext(recording.signal, cardiac, source.rate_hz, source.timezone)
    for request in requests:
        if request.file:
            auxiliary = _read_separate_file(request.file, request, context, recording.start_time)
            recording = _with_auxiliary(recording, request, auxiliary)
    return recording


def _read_separate_file(
    file: DataSource,
    request: SignalRequest,
    context: CardiacContext,
    cardiac_start: datetime | None,
) -> SignalWithNotes:
    """Read an auxiliary signal from a separate file, and align it with the cardiac signal.

    The two are taken to start together, unless both files state a start time.
    """
    with files.naming(file.name):
        if recording := _ready_made_recording(file):
            auxiliary = SignalWithNotes(recording.sampled(request.kind.key))
            auxiliary_start = recording.start_time
        else:
            _, contents = read_contents(file)
            auxiliary = auxiliary_signals.read_auxiliary(
                request, contents, context._replace(channel=None, offset_s=0.0)
            )
            auxiliary_start = contents.start_time
        signal = auxiliary.signal
        if signal is None:
            raise InputError(f"it holds no {request.kind.title}. Give another.")
    if not cardiac_start or not auxiliary_start:
        return auxiliary
    offset_s = clock_times.seconds_between(cardiac_start, auxiliary_start, context.timezone)
    if offset_s is None:
        note = (
            f"{request.kind.title} is taken to start with the cardiac signal, since only one of "
            "their start times has a zone; give the other's zone in the study table's column "
            "timezone"
        )
        return SignalWithNotes(signal, [*auxiliary.notes, note])
    cardiac = context.signal
    end_s = cardiac.duration_s if isinstance(cardiac, Signal) else cardiac.time_s[-1]
    if not -signal.duration_s < offset_s < end_s:
        raise InputError(
            f"{file.name} starts at {clock_times.shown(auxiliary_start)} and the cardiac signal at "
            f"{clock_times.shown(cardiac_start)}, so they do not overlap. "
            "Give files of one session."
        )
    if not (count := round(offset_s * signal.rate_hz)):
        return auxiliary
    note = f"{request.kind.title} was moved by {offset_s:+g} s, by the files' start times"
    return SignalWithNotes(
        replace(signal, samples=delayed(signal.samples[:], count)), [*auxiliary.notes, note]
    )


def _with_auxiliary(
    recording: Recording, request: SignalRequest, auxiliary: SignalWithNotes
) -> Recording:
    """Return a recording with an auxiliary signal, if one was read, and with the notes on it."""
    if signal := auxiliary.signal:
        origin = f" from {signal.name}" if signal.name else ""
        detail = f"{request.kind.title}{origin} at {signal.rate_hz:.6g} Hz"
        recording = replace(
            recording,
            signals={**recording.signals, request.kind.key: signal},
            description=f"{recording.description}; {detail}",
        )
        if recording.open_ended and request.kind.read_by_default:
            recording = replace(recording, session_s=max(recording.session_s, signal.duration_s))
    return _with_notes(recording, auxiliary.notes)


def _from_channels(source: Source, requests: list[SignalRequest]) -> Recording:
    """Build a Recording by choosing and reading the channels of a file or an array."""
    format_name, contents = read_contents(source.file, source.sheet)
    channel, kind, notes = cardiac_channel.choose_cardiac(contents, source)
    file_clock = contents.clock
    contents = replace(contents, clock=channel.clock or file_clock)
    if (
        kind == "hr"
        and not source.rate_hz
        and beat_columns.is_one_rate_per_beat(channel, contents.clock)
    ):
        bpm = np.asarray(channel.samples[:], dtype=float)
        kind = "rr"
        channel = replace(channel, samples=60_000 / np.where(bpm > 0, bpm, np.nan), unit="ms")
        notes.append("its heart rate has a row per beat, so it was turned into intervals")
    read = _read_cardiac(channel, kind, contents, source)
    cardiac, offset_s = read.signal, read.offset_s
    contents = replace(contents, start_time=contents.start_time or read.start_time)
    if contents.events_by_row and (read.row_time_s or not contents.events):
        contents = replace(contents, **event_markers.as_events(_time_row_events(contents, read)))
    contents = contents.with_time_zero_at(offset_s)
    recording = Recording(
        signals={kind: cardiac},
        start_time=contents.start_time,
        events=contents.events,
        event_lengths_s=contents.event_lengths_s,
        restarts=contents.restarts,
        description=f"{format_name}, channel {channel.name}: {read.detail}",
        notes=(*notes, *channel.notes, *contents.notes, *read.notes),
        session_s=contents.duration_s,
        open_ended=contents.open_ended,
    )
    # A row of intervals begins before its stamp, but the columns beside it do not.
    if isinstance(cardiac, Beats) and contents.clock and contents.clock.origin is None:
        offset_s = 0.0
    contents = replace(contents, clock=file_clock)
    context = CardiacContext(
        kind, cardiac, source.rate_hz, source.timezone, channel, offset_s, bool(read.row_time_s)
    )
    for request in requests:
        if request.file and request.file != source.file:
            auxiliary = _read_separate_file(request.file, request, context, contents.start_time)
        else:
            auxiliary = auxiliary_signals.read_auxiliary(request, contents, context)
        recording = _with_auxiliary(recording, request, auxiliary)
    return recording


def _time_row_events(contents: FileContents, read: "_CardiacSignal") -> list[event_markers.Mark]:
    """Time the event markers of a table by the cardiac signal on their rows."""
    cardiac = read.signal

    def time_s(row: int) -> float:
        if read.row_time_s:
            return read.row_time_s(row) + read.offset_s
        if isinstance(cardiac, Signal):
            return row / cardiac.rate_hz
        return cardiac.time_s[min(row, len(cardiac) - 1)]

    return [event_markers.Mark(name, time_s(row)) for row, name in contents.events_by_row]


def parts_of(path: Path) -> list[Path]:
    """Return every file that makes up the recording at a path."""
    file_format, path = registry.recognise(path)
    return file_format.parts(path)


def read_contents(file: DataSource, sheet: str | None = None) -> tuple[str, FileContents]:
    """Return the name of a recording's format, and its channels before any is chosen."""
    if isinstance(file, InMemory):
        return in_memory.NAME, clock_faults.in_time_order(in_memory.read(file.data))
    file_format, path = registry.recognise(file)
    with files.reading(file_format.name):
        contents = (
            spreadsheet.read_workbook(path, sheet)
            if file_format is spreadsheet.WORKBOOK
            else file_format.read(path)
        )
        return file_format.name, clock_faults.in_time_order(contents)


class _CardiacSignal(NamedTuple):
    """A cardiac signal as read, with its part of the recording's description and notes."""

    signal: Signal | Beats
    detail: str
    notes: Sequence[str]
    offset_s: float = 0.0
    """How long after the file's time 0 the signal's time 0 is."""
    start_time: datetime | None = None
    """When its time 0 is, if the signal itself says so."""
    row_time_s: Callable[[int], float] | None = None
    """Gives a row's time in the signal, where its stamp is only that of its packet."""


def _read_cardiac(
    channel: Channel, kind: str, contents: FileContents, source: Source
) -> _CardiacSignal:
    """Read a channel as beats or as a sampled signal, according to its kind."""
    if kind == "rr":
        if contents.beats:
            return _CardiacSignal(contents.beats, f"intervals in {channel.unit}", [])
        beats, unit, notes, offset_s, _ = beat_columns.from_intervals(channel, contents)
        return _CardiacSignal(beats, f"intervals in {unit}", notes, offset_s)
    if kind == "peaks":
        annotated_hz = channel.rate_hz if channel.code is not None else None
        peaks = beat_columns.from_peaks(channel, annotated_hz or source.rate_hz)
        detail = f"beat times in {peaks.unit}"
        return _CardiacSignal(peaks.beats, detail, peaks.notes, start_time=peaks.start_time)
    sampled, timing_notes, offset_s, row_time_s = as_signal(
        channel, contents.clock, source.rate_hz, _WAVEFORMS[kind]
    )
    if sampled is None:
        raise InputError(
            f"it does not give its sampling rate. Give it in Hz ({option('rate_hz')}, or the "
            "rate column)."
        )
    if kind == PULSE_WAVE and sampled.rate_hz < LOWEST_PULSE_HZ:
        raise InputError(
            f"its pulse wave is sampled at {sampled.rate_hz:.4g} Hz, and needs 25 Hz (24 from a "
            "camera). Check the rate; if this is a heart rate, give the signal as hr."
        )
    detail = f"{SIGNAL_KINDS[kind].title} at {sampled.rate_hz:.6g} Hz"
    return _CardiacSignal(sampled, detail, timing_notes, offset_s, row_time_s=row_time_s)


class Timeline(NamedTuple):
    """A recording's start time, event markers and restarts, without its signals."""

    start_time: datetime | None
    events: tuple[Event, ...]
    event_lengths_s: Mapping[Event, float]
    restarts: tuple[Restart, ...]
    notes: tuple[str, ...]


def read_timeline(source: Source) -> Timeline:
    """Read a file's start and event markers, even if its cardiac signal is absent or unclear."""
    recording: Recording | FileContents
    try:
        recording = read_source(source)
    except InputError:
        _, recording = read_contents(source.file, source.sheet)
        if recording.events_by_row and not recording.events:
            raise
    return Timeline(
        recording.start_time,
        recording.events,
        recording.event_lengths_s,
        recording.restarts,
        recording.notes,
    )
