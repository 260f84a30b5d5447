"""Making an evenly sampled signal from a channel: its rate, and the dropouts in its stamps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, counted
from stressml._core.recording import Samples, Signal
from stressml._io.file_contents import CLOCK_UNITS_S, Channel, Clock, Spool, pieces

DROPOUT_STEP_RATIO = 2.5
"""A step between stamps this many times the usual one is a dropout, not rounding or jitter."""
_MAX_MISSING_SAMPLES = 10**9
"""The most samples that dropouts may add to a signal."""


class SignalWithNotes(NamedTuple):
    """A signal read from a channel, or None if there is none, and notes for the user."""

    signal: Signal | None = None
    notes: Sequence[str] = ()


def as_even_signal(
    channel: Channel, clock: Clock | None, user_rate_hz: float | None, rate_name: str
) -> SignalWithNotes:
    """Return a channel as an evenly sampled signal, with NaN in its dropouts.

    The signal is None if neither the file nor the user states its rate. ``rate_name`` is what
    messages call the user's rate, such as "respiration rate".
    """
    samples = channel.samples
    stated_hz = channel.rate_hz
    notes = []
    if (
        clock
        and len(clock.stamps) == len(samples) > 2
        and (timing := _estimate_timing(clock, user_rate_hz))
    ):
        clock_hz, missing = timing
        stated_hz = stated_hz or clock_hz
        if missing:
            samples = _insert_dropouts(samples, missing)
            notes.append(dropout_note(len(missing)))
    if user_rate_hz and stated_hz and abs(user_rate_hz / stated_hz - 1) > 0.02:
        raise rate_mismatch_error(rate_name, user_rate_hz, stated_hz)
    rate_hz = channel.rate_hz or user_rate_hz or stated_hz
    if rate_hz and not 0 < rate_hz < np.inf:
        raise InputError(f"the file gives a rate of {rate_hz:g} Hz, so it is damaged.")
    return SignalWithNotes(Signal(samples, rate_hz, channel.name) if rate_hz else None, notes)


def rate_mismatch_error(rate_name: str, user_rate_hz: float, stated_hz: float) -> InputError:
    """Return the error for a user's rate that contradicts the file's."""
    return InputError(
        f"the {rate_name} given is {user_rate_hz:g} Hz, but the file says {stated_hz:.6g} Hz. "
        f"Correct the {rate_name} or leave it out; if a time column is wrong, remove that."
    )


def backwards_time_error(sample: int) -> InputError:
    """Return the error for time stamps that go back at a sample, counted from 1."""
    return InputError(
        f"time runs backwards at sample {sample}. "
        "Split the file there, or remove its time column and give the rate."
    )


def check_coverage(missing: float, present: int) -> None:
    """Refuse time stamps whose gaps would hold far more samples than the file does."""
    if missing > min(_MAX_MISSING_SAMPLES, 100 * present):
        raise InputError(
            "its time stamps leave out far more time than they cover. Split the file at the long "
            "gaps."
        )


def delayed(samples: Floats, count: int) -> Floats:
    """Delay a signal by padding its start with NaN, or for a negative count cut its start."""
    return np.append(np.full(count, np.nan), samples) if count > 0 else samples[-count:]


class _ClockTiming(NamedTuple):
    """The sampling rate and the dropouts that time stamps show."""

    rate_hz: float
    missing: dict[int, int]
    """The number of missing samples, by the index of the sample that follows them."""


def dropout_note(count: int) -> str:
    """Return the note that tells the user how many dropouts became gaps."""
    gaps = "a gap" if count == 1 else "gaps"
    return f"the time stamps show {counted(count, 'dropout')}, which became {gaps}"


def _estimate_timing(clock: Clock, user_rate_hz: float | None) -> _ClockTiming | None:
    """Estimate the rate and the dropouts from time stamps. None if they show no rate."""
    first_steps = np.diff(np.asarray(clock.stamps[:100_000], dtype=float))
    if not np.any(first_steps > 0):
        return None
    usual_step = float(np.median(first_steps[first_steps > 0]))
    unit_s = clock.unit_s
    long_steps = first_steps[first_steps > DROPOUT_STEP_RATIO * usual_step]
    if len(long_steps) >= 10 and long_steps.sum() > np.nansum(first_steps) / 2:
        usual_step = float(
            np.median(long_steps)
        )  # The stamps are the arrivals of packets of samples.
    if unit_s is None and not user_rate_hz and usual_step >= 0.5:
        return None  # Seconds, milliseconds or a count: a rate is never guessed.
    total = 0.0
    count = 0
    jumps: dict[int, float] = {}
    for first, stamps in pieces(clock.stamps, overlap=1):
        steps = np.diff(stamps)
        if np.any(is_backwards := steps < -DROPOUT_STEP_RATIO * usual_step):
            raise backwards_time_error(first + int(np.argmax(is_backwards)) + 2)
        jumps |= {
            first + int(k) + 1: steps[k]
            for k in np.flatnonzero(steps > DROPOUT_STEP_RATIO * usual_step)
        }
        ordinary_steps = steps[steps <= DROPOUT_STEP_RATIO * usual_step]
        total += ordinary_steps.sum()
        count += len(ordinary_steps)
    if total <= 0:
        return None
    missing = {index: (step - usual_step) * count / total for index, step in jumps.items()}
    check_coverage(sum(missing.values()), count)
    if unit_s is None and user_rate_hz:  # The user's rate shows the unit, if one fits it.
        fitting_units = (
            unit
            for unit in (*CLOCK_UNITS_S, 1 / user_rate_hz)
            if abs(count / total / unit / user_rate_hz - 1) < 0.02
        )
        unit_s = next(fitting_units, None)
    rate_hz = count / (total * (unit_s or 1.0))
    return _ClockTiming(float(f"{rate_hz:.7g}"), {k: round(n) for k, n in missing.items()})


def _insert_dropouts(samples: Samples, missing: dict[int, int]) -> Spool:
    """Return a copy of the samples with ``missing[index]`` NaNs inserted before each index."""
    spool = Spool()
    chunk_size = 2**21
    for start, stop in zip([0, *missing], [*missing, len(samples)], strict=True):
        for n_written in range(0, missing.get(start, 0), chunk_size):
            spool.append(np.full(min(chunk_size, missing[start] - n_written), np.nan))
        for first in range(start, stop, chunk_size):
            spool.append(samples[first : min(first + chunk_size, stop)])
    return spool
