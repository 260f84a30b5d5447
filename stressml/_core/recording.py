"""A recording: the signals and event markers of one person, as every reader returns them."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from numbers import Real
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, as_vector
from stressml._core.beats import Beats
from stressml._core.errors import InputError, counted, listing
from stressml._core.public_names import public
from stressml._core.rr_intervals import checked_intervals, is_usual
from stressml._core.signal_kinds import (
    AUXILIARY_KINDS,
    HEART_SIGNALS,
    PULSE_WAVE,
    RESPIRATION,
)

_MAX_DURATION_DAYS = 60
UNDATED = date(1900, 1, 1)
"""The date of a start time whose file gives only the time of day."""
AUXILIARY_KEYWORDS = [name for key in AUXILIARY_KINDS for name in (key, f"{key}_rate_hz")]

Method = TypeVar("Method", bound=Callable[..., Any])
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
        """Return the time of the first sample from ``start_s``, and the samples up to ``end_s``."""
        first = min(max(math.ceil(start_s * self.rate_hz - 1e-6), 0), len(self.samples))
        stop = min(max(math.ceil(end_s * self.rate_hz - 1e-6), first), len(self.samples))
        return first / self.rate_hz, np.asarray(self.samples[first:stop], dtype=float)


class Event(NamedTuple):
    """An event marker, in seconds from the recording's start."""

    name: str
    time_s: float


class Restart(NamedTuple):
    """The point at which a device resumed after a pause that the recording's seconds leave out."""

    time_s: float
    start_time: datetime | None


def _with_auxiliary_keywords(method: Method) -> Method:
    """Show ``**auxiliary`` to help() and editors as the keywords that it stands for."""
    signature = inspect.signature(method)
    *parameters, _ = signature.parameters.values()
    for name in AUXILIARY_KEYWORDS:
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None))
    vars(method)["__signature__"] = signature.replace(parameters=parameters)
    return method


@public()
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Recording:
    """One person's signals on one clock. It goes wherever a recording's path does.

    Make one with ``from_ecg``, ``from_ppg``, ``from_intervals``, ``from_beats`` or
    ``stressml.read_recording``. The ``from_`` methods take these keywords too:

    resp, resp_rate_hz : a breathing signal that starts at the same instant, and its rate in Hz.
        Every other kind of signal goes likewise under its key in docs/formats.md, such as ``eda``
        for skin conductance in µS, or ``acc`` for acceleration in g, of shape (n, 3) or (3, n).
    start_time : the date and time of that instant.
    events : event markers, as pairs of a name and seconds from the start.

    Examples
    --------
    >>> from stressml import Recording
    >>> Recording.from_intervals([800, 700, 500], events=[("task", 1.5)])
    <Recording of 2 s: rr; 1 event>
    """

    signals: Mapping[str, Signal | Beats]
    """The signals by kind. ``rr`` and ``peaks`` are Beats, and the others are evenly sampled."""
    start_time: datetime | None = None
    """When it began: without a zone if the file gives none, and on 1 January 1900 if undated."""
    events: tuple[Event, ...] = ()
    event_lengths_s: Mapping[Event, float] = field(default_factory=dict)
    """The length of each event marker for which the file gives one."""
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
        if not self.duration_s <= _MAX_DURATION_DAYS * 86_400:
            raise InputError(
                f"it lasts {self.duration_s / 86_400:.3g} days, and the limit is "
                f"{_MAX_DURATION_DAYS}. Check its rate and its largest values, or split it."
            )

    @classmethod
    @_with_auxiliary_keywords
    def from_ecg(
        cls,
        samples: ArrayLike,
        rate_hz: float,
        *,
        start_time: datetime | None = None,
        events: Events = (),
        **auxiliary: ArrayLike | None,
    ) -> Self:
        """Make a recording from one lead of an ECG, in any unit. NaN marks a missing sample.

        Examples
        --------
        >>> Recording.from_ecg(np.zeros(15_000), 250, resp=np.zeros(600), resp_rate_hz=10)
        <Recording of 60 s: ecg at 250 Hz, resp at 10 Hz>
        """
        ecg = _single_channel(samples, rate_hz, "the ECG")
        return cls(
            signals={"ecg": ecg, **auxiliary_signals(auxiliary, ecg)},
            start_time=start_time,
            events=_sorted_events(events),
            description=f"ECG at {ecg.rate_hz:.6g} Hz",
        )

    @classmethod
    @_with_auxiliary_keywords
    def from_ppg(
        cls,
        samples: ArrayLike,
        rate_hz: float,
        *,
        start_time: datetime | None = None,
        events: Events = (),
        **auxiliary: ArrayLike | None,
    ) -> Self:
        """Make a recording from a pulse wave, in any unit and of either polarity.

        NaN marks a missing sample.

        Examples
        --------
        >>> Recording.from_ppg(np.zeros(3840), 64, eda=np.ones(240), eda_rate_hz=4)
        <Recording of 60 s: ppg at 64 Hz, eda at 4 Hz>
        """
        wave = _single_channel(samples, rate_hz, "the pulse wave")
        return cls(
            signals={PULSE_WAVE: wave, **auxiliary_signals(auxiliary, wave)},
            start_time=start_time,
            events=_sorted_events(events),
            description=f"pulse wave at {wave.rate_hz:.6g} Hz",
        )

    @classmethod
    @_with_auxiliary_keywords
    def from_intervals(
        cls,
        rr_ms: ArrayLike,
        *,
        start_time: datetime | None = None,
        events: Events = (),
        **auxiliary: ArrayLike | None,
    ) -> Self:
        """Make a recording from the intervals between beats, in ms or in s. NaN marks a gap.

        Examples
        --------
        >>> Recording.from_intervals([0.75, 0.5, 0.75]).duration_s
        2.0
        """
        intervals = checked_intervals(as_vector(rr_ms, "the intervals").astype(float), "rr_ms")
        time_s = np.append(0.0, np.cumsum(intervals.lasting_ms) / 1000)
        beats = Beats(time_s, np.append(np.nan, intervals.rr_ms), np.zeros(len(time_s), np.uint8))
        return cls(
            signals={"rr": beats, **auxiliary_signals(auxiliary, beats)},
            start_time=start_time,
            events=_sorted_events(events),
            description=f"intervals in {intervals.unit}",
            notes=intervals.notes,
        )

    @classmethod
    @_with_auxiliary_keywords
    def from_beats(
        cls,
        beats: Beats | ArrayLike,
        *,
        start_time: datetime | None = None,
        events: Events = (),
        **auxiliary: ArrayLike | None,
    ) -> Self:
        """Make a recording from the Beats of ``detect_beats``, or from beat times in seconds.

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
            signals={"peaks": beats, **auxiliary_signals(auxiliary, beats)},
            start_time=start_time,
            events=_sorted_events(events),
            description="beat times in s",
        )

    def __repr__(self) -> str:
        kinds = ", ".join(
            f"{kind} at {signal.rate_hz:.6g} Hz" if isinstance(signal, Signal) else kind
            for kind, signal in self.signals.items()
        )
        events = f"; {counted(len(self.events), 'event')}" if self.events else ""
        return f"<Recording of {self.duration_s:.0f} s: {kinds}{events}>"

    @property
    def signal(self) -> str:
        """The kind of signal that the heartbeats come from."""
        return next(kind for kind in HEART_SIGNALS if kind in self.signals)

    @property
    def cardiac(self) -> Signal | Beats:
        """The signal that the heartbeats come from."""
        return self.signals[self.signal]

    @property
    def respiration(self) -> Signal | None:
        return self.sampled(RESPIRATION)

    def sampled(self, kind: str) -> Signal | None:
        """Return the evenly sampled signal of a kind, if there is one."""
        signal = self.signals.get(kind)
        return signal if isinstance(signal, Signal) else None

    @property
    def duration_s(self) -> float:
        if isinstance(self.cardiac, Signal):
            return max(self.cardiac.duration_s, self.session_s)
        return max(float(self.cardiac.time_s[-1]), self.session_s)


def checked_rate(rate_hz: object, name: str) -> float:
    """Return a signal's sampling rate, or raise an InputError if it cannot be one."""
    if not isinstance(rate_hz, Real) or not 0 < float(rate_hz) < math.inf:
        raise InputError(f"the rate of {name} must be a number of Hz above 0, not {rate_hz!r}.")
    return float(rate_hz)


def _single_channel(samples: ArrayLike, rate_hz: float | None, name: str) -> Signal:
    rate_hz = checked_rate(rate_hz, name)
    values = as_vector(samples, name).astype(float)
    if not len(values):
        raise InputError(f"{name} has no samples.")
    return Signal(values, rate_hz)


def _multi_axis(samples: ArrayLike, rate_hz: float, name: str) -> Signal:
    """Make a signal with a column per axis, from an array that has the axes along either side."""
    try:
        rows: Floats = np.ma.filled(np.ma.array(samples, dtype=float, copy=True, ndmin=1), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if rows.ndim > 2 or (rows.ndim == 2 and min(rows.shape) > 3):
        raise InputError(f"{name} must have up to three axes, but its shape is {rows.shape}.")
    columns = np.atleast_2d(rows.T if rows.shape[-1] <= 3 and rows.ndim == 2 else rows)
    first = _single_channel(columns[:1], rate_hz, name)
    return replace(first, samples=np.ascontiguousarray(columns.T))


def auxiliary_signals(keywords: Mapping[str, Any], cardiac: Signal | Beats) -> dict[str, Signal]:
    """Make signals from keywords such as ``eda`` and ``eda_rate_hz``.

    A signal without a rate has the cardiac signal's, if it has as many samples.
    """
    if unexpected := [name for name in keywords if name not in AUXILIARY_KEYWORDS]:
        raise TypeError(
            f"unexpected keyword {unexpected[0]!r}. Other signals go in "
            f"{listing(AUXILIARY_KEYWORDS)}."
        )
    signals = {}
    for key, kind in AUXILIARY_KINDS.items():
        samples, rate_hz = keywords.get(key), keywords.get(f"{key}_rate_hz")
        if samples is None and rate_hz is not None:
            raise InputError(f"{key}_rate_hz is given without {key}. Give the signal too.")
        if samples is None:
            continue
        make = _multi_axis if kind.has_axes else _single_channel
        signal = make(samples, kind.lowest_rate_hz if rate_hz is None else rate_hz, key)
        if rate_hz is None and isinstance(cardiac, Signal):
            rate_hz = cardiac.rate_hz if len(signal.samples) == len(cardiac.samples) else None
        if rate_hz is None or rate_hz < kind.lowest_rate_hz:
            raise InputError(
                f"{kind.title} needs a sampling rate of at least {kind.lowest_rate_hz:g} Hz. Give "
                f"it as {key}_rate_hz."
            )
        signals[key] = replace(signal, rate_hz=float(rate_hz))
    return signals


def _sorted_events(events: Events) -> tuple[Event, ...]:
    try:
        pairs = list(events.items() if isinstance(events, Mapping) else events)
        if any(isinstance(pair, str) for pair in pairs):
            raise TypeError("a name without a time")
        parsed = [Event(str(name), float(time_s)) for name, time_s in pairs]
    except (TypeError, ValueError) as error:
        raise InputError("events must be pairs of a name and a time in seconds.") from error
    return tuple(sorted(parsed, key=lambda event: event.time_s))
