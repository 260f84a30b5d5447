"""Making an evenly sampled signal of a channel, from its stamps and the rates declared for it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Samples, Signal
from stressml._io.file_contents import Channel, Clock
from stressml._io.timebase import clock_units, even_sampling, uneven_sampling
from stressml._io.timebase.timing import Timing, time_samples
from stressml._io.timebase.uneven_sampling import Waveform

_MAX_FILLED_SPIKY_GAP_S = 0.02
"""The longest gap in an ECG that is interpolated: too short to hide a QRS complex."""
_RATE_LEEWAY = 0.02
"""Two rates agree if they differ by less than this share."""
_MAX_RATE_FACTOR = 4.0
"""Stamps make no sense if they show a rate further than this from the one their file declares."""
_IGNORED_START_S = 0.03
"""A signal that begins within this time of its first stamp is taken to begin with it."""


class SignalWithNotes(NamedTuple):
    """A signal read from a channel, or None if there is none, and notes for the user."""

    signal: Signal | None = None
    notes: Sequence[str] = ()
    offset_s: float = 0.0
    """How long after the file's time 0 the signal's time 0 is."""
    row_time_s: Callable[[int], float] | None = None
    """Gives a row's time in the signal, where its stamp is only that of its packet."""


class _Request(NamedTuple):
    """The arguments of ``as_signal`` that do not change while a channel is read."""

    user_rate_hz: float | None
    rate_name: str
    waveform: Waveform
    offset_s: float | None


def as_signal(
    channel: Channel,
    clock: Clock | None,
    user_rate_hz: float | None,
    waveform: Waveform = "spiky",
    *,
    rate_name: str = "rate",
    offset_s: float | None = None,
) -> SignalWithNotes:
    """Return a channel as an evenly sampled signal, with NaN in its dropouts.

    The signal is None if nothing gives its rate. ``clock`` is the file's, and ``rate_name`` is what
    messages call the user's rate. ``offset_s`` puts time 0 that long after the file's. Without it,
    time 0 is the file's, or the first sample if that is earlier.
    """
    clock = channel.clock or clock
    request = _Request(user_rate_hz, rate_name, waveform, offset_s)
    declared_hz = user_rate_hz or channel.rate_hz
    if channel.rate_hz and not 1e-6 < channel.rate_hz < 1e9:
        raise InputError(f"the file gives a rate of {channel.rate_hz:g} Hz, so it is damaged.")
    notes: list[str] = []
    if clock and len(clock.stamps) == len(channel.samples) > 2:
        clock, notes = clock_units.with_unit(clock, declared_hz, is_pulse=waveform == "pulse")
        if stamped := _by_stamps(channel, clock, request):
            return stamped._replace(notes=[*notes, *stamped.notes])
        notes = [
            f"its time stamps make no sense, so its samples were counted at {declared_hz or 0:g} "
            "Hz, and dropouts cannot be seen"
        ]
    elif user_rate_hz and channel.rate_hz and not _agree(user_rate_hz, channel.rate_hz):
        raise InputError(
            f"the {rate_name} given is {user_rate_hz:g} Hz, but the file says "
            f"{channel.rate_hz:.6g} Hz. Correct the {rate_name} or leave it out."
        )
    else:
        declared_hz = channel.rate_hz or user_rate_hz
    if not declared_hz:
        return SignalWithNotes()
    signal = Signal(channel.samples, declared_hz, channel.name)
    return SignalWithNotes(
        condense_sparse(signal) if waveform in ("pulse", "slow") else signal, notes
    )


def is_sparse(samples: Samples) -> bool:
    """Tell whether a slow signal fills only every so many rows of a faster one's table."""
    filled = np.flatnonzero(np.isfinite(samples[:100_000]))
    return len(filled) > 10 and bool(np.median(np.diff(filled)) >= 2)


def condense_sparse(signal: Signal) -> Signal:
    """Return a sparse signal at its true, slower rate, and any other signal unchanged."""
    if not is_sparse(signal.samples):
        return signal
    clock = Clock(np.arange(len(signal.samples)) / signal.rate_hz, 1.0)
    request = _Request(None, "rate", "slow", 0.0)
    condensed = _by_stamps(Channel(signal.name, signal.samples), clock, request)
    return (condensed and condensed.signal) or signal


def _agree(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) <= _RATE_LEEWAY


def _by_stamps(channel: Channel, clock: Clock, request: _Request) -> SignalWithNotes | None:
    """Count the samples onto a grid, or resample them. None if the stamps make no sense."""
    if request.waveform != "spiky" and is_sparse(channel.samples):
        is_filled = np.isfinite(channel.samples[:])
        clock = replace(clock, stamps=clock.stamps[:][is_filled], origin=clock.zero)
        channel = replace(channel, samples=channel.samples[:][is_filled], rate_hz=None)
    timing = time_samples(clock, request.user_rate_hz or channel.rate_hz)
    if timing is None:
        return None
    if timing.notes or _were_taken_evenly(channel, clock, timing, request.waveform):
        return _counted(channel, clock, timing, request)
    time_s, values = clock.seconds(), np.asarray(channel.samples[:], dtype=float)
    is_wave = request.waveform != "heart rate"
    if is_wave and timing.in_packets:
        time_s = _spread_over_packets(time_s)
    time_s, values = uneven_sampling.without_repeats(time_s, values)
    if len(time_s) < 3:
        return None
    distinct_clock = Clock(time_s, 1.0, origin=0.0)
    if is_wave and (distinct := time_samples(distinct_clock, None)) and distinct.is_exact:
        return _counted(replace(channel, samples=values), distinct_clock, distinct, request)
    return _resampled(channel, time_s, values, request) or _counted(channel, clock, timing, request)


def _were_taken_evenly(channel: Channel, clock: Clock, timing: Timing, waveform: Waveform) -> bool:
    """Tell whether samples were taken at an even rate, however uneven their stamps are."""
    if waveform == "heart rate":
        has_few_gaps = len(timing.gap_rows) <= 2 + len(channel.samples) / 20
        return has_few_gaps and (timing.in_packets or timing.jitter_s < timing.pace / 2)
    if waveform == "spiky" or timing.is_exact:
        return True
    return timing.wander_s <= _most_wander_s(timing) and (
        timing.in_packets
        or uneven_sampling.only_stamps_jitter(
            clock.seconds(), np.asarray(channel.samples[:], float)
        )
    )


def _most_wander_s(timing: Timing) -> float:
    """Return how far stamps may stray from an even rate before they count for more than it."""
    return max(4 * timing.tolerance_s, 0.5 if timing.in_packets else 0.0)


def _spread_over_packets(time_s: Floats) -> Floats:
    """Spread each packet's rows evenly over the wait for it."""
    latest_s = np.fmax.accumulate(time_s)
    steps_s = np.diff(latest_s)
    last_rows = np.append(np.flatnonzero(steps_s > np.nanmean(steps_s)), len(time_s) - 1)
    return np.interp(np.arange(len(time_s)), last_rows, latest_s[last_rows])


def _resampled(
    channel: Channel, time_s: Floats, values: Floats, request: _Request
) -> SignalWithNotes | None:
    """Resample a channel by its stamps. None if the user's rate overrules them."""
    offset_s = min(time_s[0], 0.0) if request.offset_s is None else request.offset_s
    even = uneven_sampling.resample(time_s - offset_s, values, request.waveform)
    lowest_hz, highest_hz = even.rate_range_hz
    if request.user_rate_hz and not 0.9 * lowest_hz <= request.user_rate_hz <= 1.1 * highest_hz:
        return None
    return SignalWithNotes(Signal(even.samples, even.rate_hz, channel.name), even.notes, offset_s)


def _counted(
    channel: Channel, clock: Clock, timing: Timing, request: _Request
) -> SignalWithNotes | None:
    """Put samples on a grid by counting them. None if their stamps make no sense."""
    n_lost = np.round(timing.lost_s / timing.pace)
    n_samples = len(channel.samples)
    is_declared = request.user_rate_hz or channel.rate_hz
    if is_declared and even_sampling.is_mostly_missing(n_lost.sum(), n_samples):
        return None
    even_sampling.check_coverage(n_lost.sum(), n_samples)
    chosen = _choose_rate(timing, n_samples + n_lost.sum(), channel.rate_hz, request)
    if chosen is None:
        return None
    rate_hz, notes = chosen
    start_s = timing.start_s
    first_stamp_s = (clock.first_stamp - clock.zero) * (clock.unit_s or 1.0)
    is_overruled = abs(rate_hz * timing.pace - 1) > 0.1
    if abs(start_s - first_stamp_s) < _IGNORED_START_S or is_overruled:
        start_s = first_stamp_s
    offset_s = min(start_s, 0.0) if request.offset_s is None else request.offset_s
    first_place = (start_s - offset_s) * rate_hz
    if even_sampling.is_mostly_missing(abs(first_place), n_samples):
        notes.append("its time stamps are far from the file's others, so it was put at the start")
        first_place, offset_s = 0.0, request.offset_s or 0.0
    max_filled = 0 if timing.in_packets else _max_filled(request.waveform, rate_hz)
    samples, gap_notes = even_sampling.put_on_grid(
        channel.samples, round(first_place), timing.gap_rows, n_lost.astype(int), max_filled
    )
    if timing.wander_s > max(_most_wander_s(timing), 1.0):
        notes.append(
            f"its time stamps stray by {timing.wander_s:.1f} s from an even rate, so times in it "
            "may be off by as much"
        )

    def row_time_s(row: int) -> float:
        return (round(first_place) + row + n_lost[timing.gap_rows <= row].sum()) / rate_hz

    return SignalWithNotes(
        Signal(samples, rate_hz, channel.name),
        [*timing.notes, *notes, *gap_notes],
        offset_s,
        row_time_s if timing.in_packets else None,
    )


def _max_filled(waveform: Waveform, rate_hz: float) -> int:
    """Return the most lost samples in a row that are interpolated."""
    if waveform == "spiky":
        return int(_MAX_FILLED_SPIKY_GAP_S * rate_hz)
    return 1 if waveform == "heart rate" else int(uneven_sampling.MAX_FILLED_GAP_S * rate_hz) - 1


def _choose_rate(
    timing: Timing, n_samples: float, file_rate_hz: float | None, request: _Request
) -> tuple[float, list[str]] | None:
    """Choose between the stamps' rate and the declared ones. None if the stamps make no sense."""
    stamped_hz = 1 / timing.pace
    user_rate_hz = request.user_rate_hz
    if user_rate_hz and not _agree(user_rate_hz, stamped_hz):
        note = (
            f"the {request.rate_name} given, {user_rate_hz:g} Hz, was used, though its time stamps "
            f"show {stamped_hz:.6g} Hz"
        )
        return user_rate_hz, [note]
    notes = []
    if file_rate_hz and not user_rate_hz and not _agree(file_rate_hz, stamped_hz):
        if not 1 / _MAX_RATE_FACTOR < file_rate_hz / stamped_hz < _MAX_RATE_FACTOR:
            return None
        notes.append(
            f"it declares {file_rate_hz:g} Hz, but was read at the {stamped_hz:.6g} Hz that its "
            f"time stamps show; if they are wrong, give the {request.rate_name}"
        )
    # A nominal rate is kept unless the stamps show that it would put the last sample elsewhere.
    nominal_rates = filter(None, (user_rate_hz, file_rate_hz, round(stamped_hz)))
    fitting_rates = (
        hz for hz in nominal_rates if n_samples * abs(1 / hz - timing.pace) <= timing.tolerance_s
    )
    return float(next(fitting_rates, f"{stamped_hz:.9g}")), notes
