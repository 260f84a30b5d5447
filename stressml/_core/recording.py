"""What every reader returns."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, as_vector
from stressml._core.beats import Beats
from stressml._core.errors import InputError, counted, listing
from stressml._core.rr_intervals import checked_intervals, is_usual
from stressml._core.user_inputs import DataSource, InMemory, on_disk

CARDIAC_KINDS = ("ecg", "rr", "peaks", "hr")
"""The signals that give heartbeats, the best first."""
PULSE_WAVE = "ppg"
HEART_SIGNALS = (*CARDIAC_KINDS, PULSE_WAVE)
"""What ``signal`` may be."""
RESPIRATION = "resp"
SKIN = "eda"
"""Skin conductance, in µS."""
MOVEMENT = "acc"
"""Acceleration in g, with a column per axis."""
TITLES = {RESPIRATION: "respiration", SKIN: "skin conductance", MOVEMENT: "movement"}
"""The signals that may go with a cardiac one, as messages call them."""
LOWEST_RESP_HZ = 1.0
"""The lowest rate of any of those."""
_LONGEST_DAYS = 60
UNDATED = date(1900, 1, 1)
"""The date of a start time whose file gives only the time of day."""
Events = Iterable[tuple[str, float]] | Mapping[str, float]


class Samples(Protocol):
    """An array, or a stand-in that reads slices from disk, so that a week of ECG fits."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced samples, the first at time 0."""

    samples: Samples
    rate_hz: float
    name: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> tuple[float, Floats]:
        """The time of the first sample in a stretch, and the stretch's samples."""
        first = min(max(math.ceil(start_s * self.rate_hz - 1e-6), 0), len(self.samples))
        stop = min(max(math.ceil(end_s * self.rate_hz - 1e-6), first), len(self.samples))
        return first / self.rate_hz, np.asarray(self.samples[first:stop], dtype=float)


@dataclass(frozen=True)
class Source:
    """Where a recording is, and what its file does not say about it."""

    file: DataSource
    signal: str | None = None
    channel: str | None = None
    rate_hz: float | None = None
    resp_file: DataSource | None = None
    resp_channel: str | None = None
    resp_rate_hz: float | None = None
    eda_file: DataSource | None = None
    eda_channel: str | None = None
    eda_rate_hz: float | None = None
    timezone: str | None = None
    """Of the times that state none."""

    @property
    def places(self) -> dict[str, DataSource]:
        """The file and those of other signals, by their fields' names."""
        named = {"file": self.file, "resp_file": self.resp_file, "eda_file": self.eda_file}
        return {name: place for name, place in named.items() if place is not None}

    @property
    def paths(self) -> list[Path]:
        return on_disk(*self.places.values())

    @property
    def is_on_disk(self) -> bool:
        return not any(isinstance(place, InMemory) for place in self.places.values())

    def absolute(self) -> "Source":
        """The same source, wherever the working folder is."""
        absolute: dict[str, Any] = {
            name: place.absolute() for name, place in self.places.items() if isinstance(place, Path)
        }
        return replace(self, **absolute)


class Event(NamedTuple):
    """A marker, in seconds from the recording's start."""

    name: str
    time_s: float


class Restart(NamedTuple):
    """Where a device went on after a pause that the recording's seconds leave out."""

    time_s: float
    start_time: datetime | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Recording:
    """One person's signals on one clock. It goes wherever a recording's path does.

    Make one with ``from_ecg``, ``from_ppg``, ``from_intervals``, ``from_beats`` or
    ``stressml.read_recording``. The ``from_`` methods take these keywords too:

    resp, resp_rate_hz : a breathing signal that starts at the same instant, and its rate in Hz.
    eda, eda_rate_hz : skin conductance in µS, likewise.
    acc, acc_rate_hz : acceleration in g, likewise, of shape (n, 3), (3, n) or (n,).
    start_time : the date and time of that instant.
    events : markers, as pairs of a name and seconds from the start.

    Examples
    --------
    >>> from stressml import Recording
    >>> Recording.from_intervals([800, 700, 500], events=[("task", 1.5)])
    <Recording of 2 s: rr; 1 event>
    """

    signals: Mapping[str, Signal | Beats]
    """By kind. ``rr`` and ``peaks`` are Beats, and the others are evenly sampled."""
    start_time: datetime | None = None
    """Without a zone if the file gives none, and on 1 January 1900 if it gives no date."""
    events: tuple[Event, ...] = ()
    event_lengths_s: Mapping[Event, float] = field(default_factory=dict)
    """For the markers that the file gives a length."""
    restarts: tuple[Restart, ...] = ()
    description: str = ""
    """How it was read: the format, channel, rate and unit."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out in reading it."""
    name: str = ""
    """The file that it was read from, if any."""
    session_s: float = 0.0
    """How long the device recorded, if known. Time after the cardiac signal's end is a gap."""
    open_ended: bool = False
    """Whether its end is unknown, so that any time after ``duration_s`` may be a gap too."""

    def __post_init__(self) -> None:
        if not self.signals.keys() & set(HEART_SIGNALS):
            raise InputError(f"a recording needs one of the signals {listing(HEART_SIGNALS)}.")
        if not isinstance(self.start_time, datetime | None):
            raise InputError(f"start_time must be a datetime, not {self.start_time!r}.")
        if not self.duration_s <= _LONGEST_DAYS * 86_400:
            raise InputError(
                f"it lasts {self.duration_s / 86_400:.3g} days, and the limit is {_LONGEST_DAYS}. "
                "Check its rate and its largest values, or split it."
            )

    @classmethod
    def from_ecg(
        cls,
        samples: ArrayLike,
        rate_hz: float,
        *,
        resp: ArrayLike | None = None,
        resp_rate_hz: float | None = None,
        eda: ArrayLike | None = None,
        eda_rate_hz: float | None = None,
        acc: ArrayLike | None = None,
        acc_rate_hz: float | None = None,
        start_time: datetime | None = None,
        events: Events = (),
    ) -> Self:
        """From one lead of an ECG, in any unit. NaN marks a missing sample.

        Examples
        --------
        >>> Recording.from_ecg(np.zeros(15_000), 250, resp=np.zeros(600), resp_rate_hz=10)
        <Recording of 60 s: ecg at 250 Hz, resp at 10 Hz>
        """
        ecg = _sampled(samples, rate_hz, "the ECG")
        return cls(
            signals=_together(
                "ecg",
                ecg,
                resp=(resp, resp_rate_hz),
                eda=(eda, eda_rate_hz),
                acc=(acc, acc_rate_hz),
            ),
            start_time=start_time,
            events=_events(events),
            description=f"ECG at {ecg.rate_hz:.6g} Hz",
        )

    @classmethod
    def from_ppg(
        cls,
        samples: ArrayLike,
        rate_hz: float,
        *,
        resp: ArrayLike | None = None,
        resp_rate_hz: float | None = None,
        eda: ArrayLike | None = None,
        eda_rate_hz: float | None = None,
        acc: ArrayLike | None = None,
        acc_rate_hz: float | None = None,
        start_time: datetime | None = None,
        events: Events = (),
    ) -> Self:
        """From a pulse wave, in any unit and of either polarity. NaN marks a missing sample.

        Examples
        --------
        >>> Recording.from_ppg(np.zeros(3840), 64, eda=np.ones(240), eda_rate_hz=4)
        <Recording of 60 s: ppg at 64 Hz, eda at 4 Hz>
        """
        wave = _sampled(samples, rate_hz, "the pulse wave")
        return cls(
            signals=_together(
                PULSE_WAVE,
                wave,
                resp=(resp, resp_rate_hz),
                eda=(eda, eda_rate_hz),
                acc=(acc, acc_rate_hz),
            ),
            start_time=start_time,
            events=_events(events),
            description=f"pulse wave at {wave.rate_hz:.6g} Hz",
        )

    @classmethod
    def from_intervals(
        cls,
        rr_ms: ArrayLike,
        *,
        resp: ArrayLike | None = None,
        resp_rate_hz: float | None = None,
        eda: ArrayLike | None = None,
        eda_rate_hz: float | None = None,
        acc: ArrayLike | None = None,
        acc_rate_hz: float | None = None,
        start_time: datetime | None = None,
        events: Events = (),
    ) -> Self:
        """From the intervals between beats, in ms or in s. NaN marks a gap.

        Examples
        --------
        >>> Recording.from_intervals([0.75, 0.5, 0.75]).duration_s
        2.0
        """
        found = checked_intervals(as_vector(rr_ms, "the intervals").astype(float), "rr_ms")
        time_s = np.append(0.0, np.cumsum(found.lasting_ms) / 1000)
        beats = Beats(time_s, np.append(np.nan, found.rr_ms), np.zeros(len(time_s), np.uint8))
        return cls(
            signals=_together(
                "rr",
                beats,
                resp=(resp, resp_rate_hz),
                eda=(eda, eda_rate_hz),
                acc=(acc, acc_rate_hz),
            ),
            start_time=start_time,
            events=_events(events),
            description=f"intervals in {found.unit}",
            notes=found.notes,
        )

    @classmethod
    def from_beats(
        cls,
        beats: Beats | ArrayLike,
        *,
        resp: ArrayLike | None = None,
        resp_rate_hz: float | None = None,
        eda: ArrayLike | None = None,
        eda_rate_hz: float | None = None,
        acc: ArrayLike | None = None,
        acc_rate_hz: float | None = None,
        start_time: datetime | None = None,
        events: Events = (),
    ) -> Self:
        """From Beats, as ``detect_beats`` gives them, or from beat times in seconds.

        Examples
        --------
        >>> Recording.from_beats([0.5, 1.25, 2.0]).signals["peaks"].rr_ms.tolist()
        [nan, 750.0, 750.0]
        """
        if not isinstance(beats, Beats):
            beats = Beats.from_times(as_vector(beats, "the beat times"))
        if len(beats) < 2 or not is_usual(float(np.median(np.diff(beats.time_s)))):
            raise InputError("these are not the times of two or more heartbeats, in seconds.")
        return cls(
            signals=_together(
                "peaks",
                beats,
                resp=(resp, resp_rate_hz),
                eda=(eda, eda_rate_hz),
                acc=(acc, acc_rate_hz),
            ),
            start_time=start_time,
            events=_events(events),
            description="beat times in s",
        )

    def __repr__(self) -> str:
        kinds = ", ".join(
            f"{kind} at {own.rate_hz:.6g} Hz" if isinstance(own, Signal) else kind
            for kind, own in self.signals.items()
        )
        events = f"; {counted(len(self.events), 'event')}" if self.events else ""
        return f"<Recording of {self.duration_s:.0f} s: {kinds}{events}>"

    @property
    def signal(self) -> str:
        """The kind of signal that the heartbeats come from."""
        return next(kind for kind in HEART_SIGNALS if kind in self.signals)

    @property
    def cardiac(self) -> Signal | Beats:
        return self.signals[self.signal]

    @property
    def respiration(self) -> Signal | None:
        return self.sampled(RESPIRATION)

    def sampled(self, kind: str) -> Signal | None:
        """The evenly sampled signal of a kind, if there is one."""
        found = self.signals.get(kind)
        return found if isinstance(found, Signal) else None

    @property
    def duration_s(self) -> float:
        if isinstance(self.cardiac, Signal):
            return max(self.cardiac.duration_s, self.session_s)
        return max(float(self.cardiac.time_s[-1]), self.session_s)


def _sampled(samples: ArrayLike, rate_hz: float | None, name: str) -> Signal:
    if not isinstance(rate_hz, Real) or not 0 < float(rate_hz) < math.inf:
        raise InputError(f"the rate of {name} must be a number of Hz above 0, not {rate_hz!r}.")
    values = as_vector(samples, name).astype(float)
    if not len(values):
        raise InputError(f"{name} has no samples.")
    return Signal(values, float(rate_hz))


def _axes(samples: ArrayLike, rate_hz: float) -> Signal:
    try:
        rows: Floats = np.ma.filled(np.ma.array(samples, dtype=float, copy=True, ndmin=1), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"acc must hold numbers: {error}") from error
    if rows.ndim > 2 or (rows.ndim == 2 and min(rows.shape) > 3):
        raise InputError(f"acc must have up to three axes, but its shape is {rows.shape}.")
    columns = np.atleast_2d(rows.T if rows.shape[-1] <= 3 and rows.ndim == 2 else rows)
    first = _sampled(columns[:1], rate_hz, MOVEMENT)
    return replace(first, samples=np.ascontiguousarray(columns.T))


def _together(
    kind: str, cardiac: Signal | Beats, **others: tuple[ArrayLike | None, float | None]
) -> dict[str, Signal | Beats]:
    """``others`` are samples and their rate, by kind. As many samples imply the same rate."""
    signals = {kind: cardiac}
    for name, (samples, rate_hz) in others.items():
        if samples is None and rate_hz is not None:
            raise InputError(f"{name}_rate_hz is given without {name}. Give the signal too.")
        if samples is None:
            continue
        read = _axes if name == MOVEMENT else partial(_sampled, name=name)
        signal = read(samples, LOWEST_RESP_HZ if rate_hz is None else rate_hz)
        if rate_hz is None and isinstance(cardiac, Signal):
            rate_hz = cardiac.rate_hz if len(signal.samples) == len(cardiac.samples) else None
        if rate_hz is None or rate_hz < LOWEST_RESP_HZ:
            raise InputError(
                f"{TITLES[name]} needs a sampling rate of at least {LOWEST_RESP_HZ:g} Hz. Give it "
                f"as {name}_rate_hz."
            )
        signals[name] = replace(signal, rate_hz=float(rate_hz))
    return signals


def _events(given: Events) -> tuple[Event, ...]:
    try:
        pairs = list(given.items() if isinstance(given, Mapping) else given)
        if any(isinstance(pair, str) for pair in pairs):
            raise TypeError("a name without a time")
        events = [Event(str(name), float(time_s)) for name, time_s in pairs]
    except (TypeError, ValueError) as error:
        raise InputError("events must be pairs of a name and a time in seconds.") from error
    return tuple(sorted(events, key=lambda event: event.time_s))
