"""Deciding from a source's first rows which signal each column holds, as a file's reader does."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, warn
from stressml._core.messages.option_names import option
from stressml._core.recording import Signal
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import PULSE_WAVE, SIGNAL_KINDS
from stressml._core.source import SignalRequest, Source
from stressml._io.channels import beat_columns, cardiac_channel, channel_names
from stressml._io.channels.auxiliary_signals import CardiacContext, read_auxiliary
from stressml._io.channels.interval_plausibility import needs_more_values
from stressml._io.channels.unit_conversion import ConvertedSamples, StackedAxes
from stressml._io.file_contents import CLOCK_UNITS_S, Channel, Clock, FileContents
from stressml._io.timebase import clock_units
from stressml._io.timebase.stamped_signal import as_signal, is_sparse

SURE_ROWS = 1200
"""This many unnamed numbers show whether they are intervals or a wave."""
_LEAST_ROWS = 5
_LEAST_WAIT_S = 1.0
_PATIENCE_S = 5.0
"""A doubt about the first rows may be due to their being few, until they have come for so long."""
_RATE_SPAN_S = 20.0
"""A rate that only stamps give is measured over this time."""
_BESIDE_INTERVALS_HZ = 4.0
"""The rate at which a column with a value for each beat is resampled."""

Choice = TypeVar("Choice")


class Head(NamedTuple):
    """A source's first rows."""

    contents: FileContents
    """Its channels are in the order of the columns."""
    rows: Floats
    waited_s: float
    """The time since the first of them came."""
    is_quiet: bool
    """Whether none has come for a while."""
    is_all: bool
    """Whether the source has ended."""

    @property
    def is_worth_reading(self) -> bool:
        has_some = len(self.rows) >= _LEAST_ROWS and self.waited_s >= _LEAST_WAIT_S
        return has_some or len(self.rows) >= SURE_ROWS or self.is_all

    @property
    def is_conclusive(self) -> bool:
        return self.is_all or self.waited_s >= _PATIENCE_S or len(self.rows) >= 10 * SURE_ROWS


class OtherSignal(NamedTuple):
    """The columns of a signal beside the heart's."""

    columns: list[int]
    convert: Callable[[Floats], Floats]
    """Converts their values to the unit of their kind of signal."""
    rate_hz: float
    fills_rows: bool
    """Whether each row is one of its samples."""


class Columns(NamedTuple):
    """What a source's columns hold."""

    signal: str
    """The kind of the heart's signal."""
    heart: list[int]
    """Its column, and any that take up a row's further intervals."""
    flags: list[int]
    """The columns in which the device marks the intervals that it distrusts."""
    rate_hz: float | None
    to_ms: Callable[[Floats], Floats]
    """Converts its values to ms, if they are intervals or beat times."""
    stamp_unit_s: float | None
    """None if the rows have no stamps that are of use."""
    others: dict[str, OtherSignal]
    is_guessed: bool
    """Whether only its values said that the heart's column holds intervals."""
    notes: list[str]


class _TooEarly(Exception):
    """More rows are needed to decide."""


def choose_columns(head: Head, source: Source) -> Columns | None:
    """Decide what the columns hold, or return None if that needs more rows."""
    return _once_clear(head, partial(_choose, head, source))


def choose_lone_signal(head: Head, request: SignalRequest) -> OtherSignal | None:
    """Find a signal in a source without the heart's, or return None if that needs more rows."""
    rate_hz = request.rate_hz or head.contents.channels[0].rate_hz
    chosen = _once_clear(head, partial(_other_signal, head, request, rate_hz, None))
    signal, notes = chosen or (None, [])
    for note in notes:
        warn(note)
    return signal


def _once_clear(head: Head, choose: Callable[[], Choice]) -> Choice | None:
    if not head.is_worth_reading:
        return None
    try:
        return choose()
    except _TooEarly:
        return None
    except InputError:
        if head.is_conclusive:
            raise
        return None


def _choose(head: Head, source: Source) -> Columns:
    contents = head.contents
    channel, kind, notes = cardiac_channel.choose_cardiac(contents, source)
    column = contents.channels.index(channel)
    values = np.asarray(channel.samples[:], dtype=float)
    is_guessed = kind == "rr" and not source.signal and cardiac_channel.kind_of(channel) != "rr"
    may_be_wave = is_guessed and needs_more_values(values) and not (head.is_all or head.is_quiet)
    if may_be_wave or (notes and not head.is_conclusive):
        raise _TooEarly
    clock = contents.clock
    rate_hz = None
    to_ms: Callable[[Floats], Floats] = np.asarray
    heart = [column]
    if kind == "peaks":
        beats = beat_columns.from_peaks(channel, source.rate_hz).beats
        to_ms = partial(np.multiply, 1000 * np.ptp(beats.time_s) / np.ptp(_known(values)))
        clock = None
    elif kind == "rr":
        to_ms = partial(np.multiply, 1000 * _interval_unit_s(channel))
        heart += _further_interval_columns(head, column)
        clock = clock and _clock_of_intervals(clock, to_ms(head.rows[:, column]))
    else:
        rate_hz = source.rate_hz or channel.rate_hz
        if clock:
            clock, unit_notes = clock_units.with_unit(clock, rate_hz, is_pulse=kind == PULSE_WAVE)
            notes += unit_notes
        if kind == "hr" and not rate_hz and beat_columns.is_one_rate_per_beat(channel, clock):
            kind, to_ms = "rr", _intervals_of_rates
        else:
            rate_hz = rate_hz or _stamped_rate_hz(head, channel, clock, kind)
            clock = clock if clock and _fits(clock, 1 / rate_hz) else None
    if contents.clock and not clock and kind != "peaks":
        notes.append("the time stamps do not fit the signal, so short dropouts cannot be seen")
    others: dict[str, OtherSignal] = {}
    for request in source.requests:
        if not request.file:
            other, other_notes = _other_signal(head, request, rate_hz, column)
            others |= {request.kind.key: other} if other else {}
            notes += other_notes
    unit_s = clock.unit_s if clock else None
    flags = [k for k, other in enumerate(contents.channels) if other.signal == "flag"]
    return Columns(kind, heart, flags, rate_hz, to_ms, unit_s, others, is_guessed, notes)


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _intervals_of_rates(bpm: Floats) -> Floats:
    return 60_000 / np.where(bpm > 0, bpm, np.nan)


def _interval_unit_s(channel: Channel) -> float:
    """Return the unit of intervals: a stated one such as 1/1024 s, or s or ms by their size."""
    values = np.asarray(channel.samples[:], dtype=float)
    stated_s = channel_names.interval_unit_s(channel.name, channel.unit)
    if stated_s and interval_unit(values * stated_s) == "s":
        return stated_s
    if unit := interval_unit(values):
        return 1.0 if unit == "s" else 1e-3
    raise InputError(
        f"the values of {channel.name!r} cannot be beat intervals in s or in ms. Say what they "
        f"are with {option('signal')}, or choose another channel with {option('channel')}."
    )


def _further_interval_columns(head: Head, first: int) -> list[int]:
    """Find the columns after the intervals' that only a message with several of them fills."""
    stems = [re.sub(r"[\W\d_]", "", channel.name.lower()) for channel in head.contents.channels]
    is_filled = head.rows > 0
    further = []
    for column in range(first + 1, len(stems)):
        is_rare = is_filled[:, column].sum() < 0.9 * is_filled[:, first].sum()
        if stems[column] not in ("", stems[first]) or not is_rare:
            break
        further.append(column)
    return further


def _clock_of_intervals(clock: Clock, rr_ms: Floats) -> Clock | None:
    """Give the stamps of intervals their unit, by the time that those take. None if none fits."""
    stamps = _known(clock.stamps[:])
    rr_s = rr_ms[rr_ms > 0] / 1000
    if len(stamps) < 2 or not len(rr_s) or (not clock.unit_s and np.all(np.diff(stamps) == 1)):
        return None
    pace = np.ptp(stamps) / rr_s.sum()
    unit_s = clock.unit_s or next((u for u in CLOCK_UNITS_S if 0.2 < pace * u < 5), None)
    if unit_s and 0 < pace * unit_s < 0.5 and 0.7 < np.mean(np.diff(rr_s) == 0) < 1:
        raise InputError(
            "it repeats each interval until the next beat, so the beats cannot be counted. Send "
            "each interval once."
        )
    clock = replace(clock, unit_s=unit_s)
    return clock if _fits(clock, 3 * float(np.median(rr_s))) else None


def _fits(clock: Clock, row_s: float) -> bool:
    """Tell whether stamps have a unit, in which they do not show a loss after most rows."""
    steps = _known(np.diff(clock.stamps[:]))
    return bool(clock.unit_s and (not len(steps) or np.median(steps) * clock.unit_s < 1.6 * row_s))


def _stamped_rate_hz(head: Head, channel: Channel, clock: Clock | None, kind: str) -> float:
    if clock and clock.unit_s and len(stamps_s := _known(clock.seconds())):
        span_s = np.ptp(stamps_s)
        if max(span_s, head.waited_s) < _RATE_SPAN_S and not head.is_all:
            raise _TooEarly
        if signal := as_signal(channel, clock, None).signal:
            return signal.rate_hz
    raise InputError(
        f"nothing gives the sampling rate of its {SIGNAL_KINDS[kind].title}. Give it in Hz with "
        f"{option('rate_hz')}."
    )


def _other_signal(
    head: Head, request: SignalRequest, row_rate_hz: float | None, heart: int | None
) -> tuple[OtherSignal | None, list[str]]:
    """Find a signal beside the heart's, and give notes on it.

    ``row_rate_hz`` is the rate of the rows, if even, and ``heart`` the heart's column among them.
    """
    rate_hz = row_rate_hz or _BESIDE_INTERVALS_HZ
    channels = [
        replace(channel, samples=head.rows[:, k], rate_hz=rate_hz, clock=None)
        for k, channel in enumerate(head.contents.channels)
    ]
    heart_channel = None if heart is None else channels[heart]
    context = CardiacContext("ecg", Signal(np.empty(0), rate_hz), None, None, heart_channel)
    signal, notes, *_ = read_auxiliary(
        request._replace(rate_hz=None), FileContents(channels), context
    )
    if not signal:
        return None, list(notes)
    names = [channel.name for channel in channels]
    convert: Callable[[Floats], Floats] = np.asarray
    if isinstance(signal.samples, StackedAxes):
        columns = [k for k, name in enumerate(names) if f", {name}, " in f", {signal.name}, "]
        convert = partial(np.multiply, signal.samples.factor)
    else:
        columns = [names.index(signal.name)]
        if isinstance(signal.samples, ConvertedSamples):
            convert = signal.samples.convert
    values = head.rows[:, columns[0]]
    filled = np.flatnonzero(np.isfinite(values))
    if len(filled) <= min(10, len(values) / 2) and not head.is_conclusive:
        raise _TooEarly
    if is_sparse(values) and row_rate_hz:
        rate_hz = max(rate_hz / float(np.median(np.diff(filled))), request.kind.lowest_rate_hz)
    fills_rows = rate_hz == row_rate_hz and len(filled) > len(values) / 2
    return OtherSignal(columns[:3], convert, rate_hz, fills_rows), list(notes)
