"""From a file or data in memory, and what the user said about it to a Recording."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stressml._readers import channels, files, intervals
from stressml._readers.contents import Channel, Contents
from stressml._readers.formats import memory, registry
from stressml._readers.sampled import as_signal
from stressml._types.beats import Beats
from stressml._types.errors import InputError
from stressml._types.given import InMemory, Place
from stressml._types.recording import LOWEST_RESP_HZ, RESPIRATION, Recording, Signal, Source


def read_source(source: Source) -> Recording:
    """Read a recording of any format. Errors give the cause, and leave the file's name to you."""
    if whole := _whole(source.file):
        recording = _as_given(whole, source)
    else:
        recording = _from_channels(source)
    belt = recording.respiration
    sampled = isinstance(recording.cardiac, Signal)
    if (
        belt
        and sampled
        and abs(belt.duration_s - recording.duration_s) > 0.1 * recording.duration_s
    ):
        note = (
            f"respiration lasts {belt.duration_s:.0f} s and the cardiac signal "
            f"{recording.duration_s:.0f} s; check its rate"
        )
        return replace(recording, notes=tuple(dict.fromkeys([*recording.notes, note])))
    return recording


def _whole(place: Place) -> Recording | None:
    data = place.data if isinstance(place, InMemory) else None
    if isinstance(data, Beats):
        return Recording.from_beats(data)
    return data if isinstance(data, Recording) else None


def _as_given(recording: Recording, source: Source) -> Recording:
    """A Recording has settled what the options choose, so they can only agree with it."""
    cardiac = recording.cardiac
    if source.signal not in (None, recording.signal):
        raise InputError(
            f"the signal is given as {source.signal}, but the Recording holds {recording.signal}. "
            "Leave the signal out."
        )
    for option, own, given_hz in [
        ("rate", cardiac, source.rate_hz),
        (
            "respiration rate",
            None if source.resp_file else recording.respiration,
            source.resp_rate_hz,
        ),
    ]:
        if given_hz and isinstance(own, Signal) and abs(given_hz / own.rate_hz - 1) > 0.02:
            raise InputError(
                f"the {option} given is {given_hz:g} Hz, but the Recording says "
                f"{own.rate_hz:.6g} Hz. Leave the {option} out."
            )
    for channel in filter(None, (source.channel, source.resp_channel)):
        if not channel.isdecimal() and channel.casefold() not in recording.description.casefold():
            note = f"the Recording has its channels already, so {channel!r} was not looked for"
            recording = replace(recording, notes=(*recording.notes, note))
    if source.resp_file:
        belt = _separate_respiration(source.resp_file, source, cardiac)
        return replace(recording, signals={**recording.signals, RESPIRATION: belt})
    return recording


def _separate_respiration(place: Place, source: Source, cardiac: Signal | Beats) -> Signal:
    with files.naming(place.name):
        whole = _whole(place)
        belt = whole.respiration if whole else _respiration(_read(place)[1], source, cardiac, None)
        if belt is None:
            raise InputError("it holds no respiration. Give another.")
    return belt


def _from_channels(source: Source) -> Recording:
    name, contents = _read(source.file)
    channel, signal, notes = channels.choose_cardiac(contents, source)
    if (
        signal == "hr"
        and not source.rate_hz
        and intervals.is_one_rate_per_beat(channel, contents.clock)
    ):
        bpm = np.asarray(channel.samples[:], dtype=float)
        signal = "rr"
        channel = replace(channel, samples=60_000 / np.where(bpm > 0, bpm, np.nan))
        notes.append("its heart rate has a row per beat, so it was turned into intervals")
    cardiac, detail, more = _cardiac(channel, signal, contents, source)
    notes += [*contents.notes, *more]
    respiration: Signal | None
    if source.resp_file and source.resp_file != source.file:
        respiration = _separate_respiration(source.resp_file, source, cardiac)
    else:
        respiration = _respiration(contents, source, cardiac, channel)
    description = f"{name}, channel {channel.name}: {detail}"
    if respiration:
        description += f"; respiration from {respiration.name} at {respiration.rate_hz:.6g} Hz"
    signals = {signal: cardiac, RESPIRATION: respiration} if respiration else {signal: cardiac}
    return Recording(signals=signals, description=description, notes=tuple(notes))


def parts_of(path: Path) -> list[Path]:
    """Every file that makes up a recording."""
    found, path = registry.recognise(path)
    return found.parts(path)


def _read(place: Place) -> tuple[str, Contents]:
    if isinstance(place, InMemory):
        return memory.NAME, memory.read(place.data)
    found, path = registry.recognise(place)
    with files.reading(found.name):
        return found.name, found.read(path)


class _Cardiac(NamedTuple):
    signal: Signal | Beats
    detail: str
    notes: list[str]


def _cardiac(channel: Channel, signal: str, contents: Contents, source: Source) -> _Cardiac:
    if signal == "rr":
        if contents.beats:
            return _Cardiac(contents.beats, f"intervals in {channel.unit}", [])
        beats, unit, notes = intervals.from_intervals(channel, contents)
        return _Cardiac(beats, f"intervals in {unit}", notes)
    if signal == "peaks":
        annotated_hz = channel.rate_hz if channel.code is not None else None
        beats, unit, notes = intervals.from_peaks(channel, annotated_hz or source.rate_hz)
        return _Cardiac(beats, f"beat times in {unit}", notes)
    sampled, notes = as_signal(channel, contents.clock, source.rate_hz, "rate")
    if sampled is None:
        raise InputError(
            "it does not give its sampling rate. Give it in Hz (--rate, the rate column, or "
            "rate_hz= in Python)."
        )
    what = "ECG" if signal == "ecg" else "heart rate"
    return _Cardiac(sampled, f"{what} at {sampled.rate_hz:.6g} Hz", notes)


def _respiration(
    contents: Contents, source: Source, cardiac: Signal | Beats, taken: Channel | None
) -> Signal | None:
    """``taken`` is the cardiac channel, if this is the same file."""
    others = [channel for channel in contents.channels if channel is not taken]
    found = [channel for channel in others if channels.kind_of(channel) == "resp"]
    if source.resp_channel:
        found = channels.named(contents, source.resp_channel)
    elif taken is None and not found:
        found = [channel for channel in others if channels.kind_of(channel) is None]
        if len(found) != 1:
            raise InputError(
                f"it is not clear which channel is respiration of {channels.described(contents)}. "
                "Name one (--resp-channel, or that column)."
            )
    if not found:
        return None
    signal, _ = as_signal(found[0], contents.clock, source.resp_rate_hz, "respiration rate")
    rate_hz = cardiac.rate_hz if isinstance(cardiac, Signal) else source.rate_hz
    # Channels of one file cover the same time, so a shorter one cannot have the same rate.
    alike = (
        not taken or not isinstance(cardiac, Signal) or len(found[0].samples) == len(taken.samples)
    )
    if signal is None and rate_hz and alike:
        signal = Signal(found[0].samples, rate_hz, found[0].name)
    if signal is not None and signal.rate_hz >= LOWEST_RESP_HZ:
        return signal
    if source.resp_channel or taken is None or (not alike and signal is None):
        raise InputError(
            f"respiration needs a sampling rate of at least {LOWEST_RESP_HZ:g} Hz. "
            "Give it (--resp-rate, or the resp_rate column)."
        )
    return None
