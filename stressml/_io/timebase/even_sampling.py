"""An evenly sampled signal from a channel: its rate, and dropouts that time stamps show."""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, counted
from stressml._core.recording import Samples, Signal
from stressml._io.file_contents import CLOCK_UNITS_S, Channel, Clock, Spool, pieces

JUMP = 2.5
"""A step between stamps this many times the usual one is a dropout, not rounding or jitter."""
_MOST_MISSING = 10**9


class Sampled(NamedTuple):
    signal: Signal | None
    notes: list[str]


def as_signal(
    channel: Channel, clock: Clock | None, given_hz: float | None, option: str
) -> Sampled:
    """The signal and notes on it; no signal if nothing states its rate."""
    samples = channel.samples
    stated_hz = channel.rate_hz
    notes = []
    if clock and len(clock.stamps) == len(samples) > 2 and (timing := _timing(clock, given_hz)):
        clock_hz, missing = timing
        stated_hz = stated_hz or clock_hz
        if missing:
            samples = _with_dropouts(samples, missing)
            notes.append(dropout_note(len(missing)))
    if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > 0.02:
        raise wrong_rate(option, given_hz, stated_hz)
    rate_hz = channel.rate_hz or given_hz or stated_hz
    if rate_hz and not 0 < rate_hz < np.inf:
        raise InputError(f"the file gives a rate of {rate_hz:g} Hz, so it is damaged.")
    return Sampled(Signal(samples, rate_hz, channel.name) if rate_hz else None, notes)


def wrong_rate(option: str, given_hz: float, stated_hz: float) -> InputError:
    return InputError(
        f"the {option} given is {given_hz:g} Hz, but the file says {stated_hz:.6g} Hz. "
        f"Correct the {option} or leave it out; if a time column is wrong, remove that."
    )


def runs_backwards(sample: int) -> InputError:
    return InputError(
        f"time runs backwards at sample {sample}. "
        "Split the file there, or remove its time column and give the rate."
    )


def check_coverage(missing: float, present: int) -> None:
    if missing > min(_MOST_MISSING, 100 * present):
        raise InputError(
            "its time stamps leave out far more time than they cover. Split the file at the long "
            "gaps."
        )


def delayed(samples: Floats, count: int) -> Floats:
    """Samples that start this many samples later, or earlier."""
    return np.append(np.full(count, np.nan), samples) if count > 0 else samples[-count:]


class _Timing(NamedTuple):
    rate_hz: float
    missing: dict[int, int]
    """How many samples are missing before which index."""


def dropout_note(count: int) -> str:
    gaps = "a gap" if count == 1 else "gaps"
    return f"the time stamps show {counted(count, 'dropout')}, which became {gaps}"


def _timing(clock: Clock, given_hz: float | None) -> _Timing | None:
    """What the stamps show, if they show a rate."""
    start = np.diff(np.asarray(clock.stamps[:100_000], dtype=float))
    if not np.any(start > 0):
        return None
    usual = float(np.median(start[start > 0]))
    unit_s = clock.unit_s
    long = start[start > JUMP * usual]
    if len(long) >= 10 and long.sum() > np.nansum(start) / 2:
        usual = float(np.median(long))  # The stamps are the arrivals of packets of samples.
    if unit_s is None and not given_hz and usual >= 0.5:
        return None  # Seconds, milliseconds or a count: a rate is never guessed.
    total = 0.0
    count = 0
    jumps: dict[int, float] = {}
    for first, stamps in pieces(clock.stamps, overlap=1):
        steps = np.diff(stamps)
        if np.any(back := steps < -JUMP * usual):
            raise runs_backwards(first + int(np.argmax(back)) + 2)
        jumps |= {first + int(k) + 1: steps[k] for k in np.flatnonzero(steps > JUMP * usual)}
        ordinary = steps[steps <= JUMP * usual]
        total += ordinary.sum()
        count += len(ordinary)
    if total <= 0:
        return None
    missing = {index: (step - usual) * count / total for index, step in jumps.items()}
    check_coverage(sum(missing.values()), count)
    if unit_s is None and given_hz:  # The rate that was given shows the unit, if any fits it.
        fitting = (
            u
            for u in (*CLOCK_UNITS_S, 1 / given_hz)
            if abs(count / total / u / given_hz - 1) < 0.02
        )
        unit_s = next(fitting, None)
    rate_hz = count / (total * (unit_s or 1.0))
    return _Timing(float(f"{rate_hz:.7g}"), {k: round(n) for k, n in missing.items()})


def _with_dropouts(samples: Samples, missing: dict[int, int]) -> Spool:
    out = Spool()
    size = 2**21
    for start, stop in zip([0, *missing], [*missing, len(samples)], strict=True):
        for done in range(0, missing.get(start, 0), size):
            out.append(np.full(min(size, missing[start] - done), np.nan))
        for first in range(start, stop, size):
            out.append(samples[first : min(first + size, stop)])
    return out
