"""A smooth signal on an even grid, by its time stamps, however uneven those are.

An ECG's spikes would not survive interpolation; ``sampled`` serves that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.recording import Samples, Signal
from stressml._io.file_contents import CLOCK_UNITS_S, Channel, Clock
from stressml._io.timebase import packet_stamps
from stressml._io.timebase.even_sampling import (
    JUMP,
    Sampled,
    as_signal,
    check_coverage,
    dropout_note,
    runs_backwards,
    wrong_rate,
)
from stressml._utils.arrays import last_true_index, true_runs

_BRIDGED_S = 0.15
"""A few dropped frames, too short to hide a pulse, are interpolated. More is a dropout."""
_ROUNDING_S = 0.0006
"""Stamps in whole ms still count as even."""
_NEIGHBOURS = 31
_PULSE_RATES_HZ = (20, 400)
_UNIT_NAMES = {1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
_UNIX_TIME_S = (6e8, 4e9)


class _Grid(NamedTuple):
    samples: Floats
    rate_hz: float
    notes: list[str]
    slack_s: float = 0.0
    """How far the last sample's time may be off."""
    rates_hz: tuple[float, float] | None = None
    """The lowest and highest rate of uneven stamps."""


def with_unit(clock: Clock | None, rate_hz: float | None, *, pulse: bool) -> Clock | None:
    """The clock with the unit that its size, a known rate or a pulse sensor's rates leave."""
    if clock is None or clock.unit_s:
        return clock
    stamps = np.asarray(clock.stamps[:100_000], dtype=float)
    steps = np.diff(stamps[np.isfinite(stamps)])
    if not np.any(steps > 0):
        return clock
    step = float(steps[steps <= 20 * np.quantile(steps[steps > 0], 0.99)].mean())
    step = step if np.quantile(steps, 0.4) < step / 4 else float(np.median(steps))
    earliest, latest = _UNIX_TIME_S
    fitting = [u for u in (1.0, *_UNIT_NAMES) if earliest < np.nanmax(stamps) * u < latest]
    if np.all(steps == 1) and not rate_hz:
        return clock  # It may count samples.
    if rate_hz and np.all(steps == 1):
        fitting = [1 / rate_hz]
    elif rate_hz:
        fitting += [u for u in CLOCK_UNITS_S if 0.4 < step * u * rate_hz < 2.5]
    elif pulse and step > 0:
        lowest, highest = _PULSE_RATES_HZ
        fitting += [u for u in _UNIT_NAMES if lowest < 1 / (step * u) < highest]
    return replace(clock, unit_s=fitting[0] if fitting else 1.0 if step < 0.5 else None)


def unit_note(stated: Clock | None, settled: Clock | None) -> list[str]:
    if stated and settled and not stated.unit_s and settled.unit_s in _UNIT_NAMES:
        return [f"its time column names no unit, and was read in {_UNIT_NAMES[settled.unit_s]}"]
    return []


def is_sparse(samples: Samples) -> bool:
    """Whether a slow signal fills only every so many rows of a faster one's table."""
    filled = np.flatnonzero(np.isfinite(samples[:100_000]))
    return len(filled) > 10 and bool(np.median(np.diff(filled)) >= 2)


def condensed(signal: Signal) -> Signal:
    """A sparse signal at its own rate."""
    if not is_sparse(signal.samples):
        return signal
    values = np.asarray(signal.samples[:], dtype=float)
    grid = _on_grid(np.arange(len(values)) / signal.rate_hz, values, pulse=False)
    return replace(signal, samples=grid.samples, rate_hz=grid.rate_hz) if grid else signal


def as_wave(
    channel: Channel, clock: Clock | None, given_hz: float | None, option: str, *, pulse: bool
) -> Sampled:
    """The signal and notes on it. Time 0 is the first stamp, whichever channel has a value."""
    grid = None
    if clock and clock.unit_s and len(clock.stamps) == len(channel.samples) > 2:
        stamps = np.asarray(clock.stamps[:], dtype=float)
        time_s = (stamps - stamps[np.argmax(np.isfinite(stamps))]) * clock.unit_s
        grid = _on_grid(time_s, np.asarray(channel.samples[:], dtype=float), pulse=pulse)
    if grid is None:
        signal, notes = as_signal(channel, clock, given_hz, option)
        return Sampled(signal and condensed(signal), notes)
    lowest, highest = grid.rates_hz or (grid.rate_hz, grid.rate_hz)
    leeway = 0.1 if grid.rates_hz else 0.02
    if given_hz and not (1 - leeway) * lowest <= given_hz <= (1 + leeway) * highest:
        raise wrong_rate(option, given_hz, grid.rate_hz)
    # A nominal rate is kept unless the stamps show that it would put the last sample elsewhere.
    count = len(grid.samples)
    nominal = filter(None, (channel.rate_hz, given_hz, round(grid.rate_hz)))
    fitting = (hz for hz in nominal if abs(count / hz - count / grid.rate_hz) <= grid.slack_s)
    rate_hz = float(next(fitting, f"{grid.rate_hz:.9g}"))
    return Sampled(Signal(grid.samples, rate_hz, channel.name), grid.notes)


def _on_grid(time_s: Floats, values: Floats, *, pulse: bool) -> _Grid | None:
    """None if the stamps show no rate."""
    timed = np.isfinite(time_s)
    if timed.mean() < 0.6 and timed[0]:  # Only each packet's first row is stamped.
        time_s = time_s[last_true_index(timed)]
    rows = np.isfinite(time_s)
    if is_sparse(values):
        rows &= np.isfinite(values)
    steps = np.diff(time_s[rows])
    if np.count_nonzero(steps > 0) < 2:
        return None
    usual_s = float(np.median(steps[steps > 0]))
    if np.any(back := steps < -max(JUMP * usual_s, _BRIDGED_S)):
        raise runs_backwards(int(np.flatnonzero(rows)[np.argmax(back) + 1]) + 1)
    time_s, values = time_s[rows], values[rows]
    if packet_stamps.are_packets(steps):
        placed = packet_stamps.place(time_s)
        if placed is None:
            return None
        if placed.time_s is None:
            grid = _placed(placed.places, values, placed.rate_hz, bridged=0)
            return grid._replace(slack_s=placed.slack_s)
        time_s = placed.time_s
    if grid_of_all := _if_even(time_s, values, pulse=pulse):
        return grid_of_all
    # Of rows that share a stamp, or come late, the first is the one that the stamp is true of.
    known = np.isfinite(values)
    time_s, values = time_s[known], values[known]
    fresh = np.diff(np.maximum.accumulate(time_s), prepend=-np.inf) > 0.1 * usual_s
    time_s, values = time_s[fresh], values[fresh]
    if len(time_s) < 3:
        return None
    return _if_even(time_s, values, pulse=pulse) or _interpolated(time_s, values, pulse=pulse)


def _ordinary_step(steps: Floats) -> float:
    """The mean step between neighbouring samples, which rounding does not bias."""
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[steps <= 1.6 * middle].mean())


def _if_even(time_s: Floats, values: Floats, *, pulse: bool) -> _Grid | None:
    """The samples untouched, if a steady clock took them."""
    steps = np.diff(time_s)
    step_s = _ordinary_step(steps)
    if step_s <= 0:
        return None
    counts = np.maximum(np.round(steps / step_s), 1)
    tolerance_s = max(0.02 * step_s, _ROUNDING_S)
    if pulse and _are_arrivals(steps, values):
        dropout = steps > max(_BRIDGED_S, JUMP * step_s)
        step_s = float(steps[~dropout].mean())
        counts = np.where(dropout, np.round(steps / step_s), 1)
        tolerance_s = 2 * step_s
    index = np.cumsum(np.append(round(time_s[0] / step_s), counts))
    centred = index - index.mean()
    step_s = float(centred @ time_s / (centred @ centred))
    late_s = time_s - index * step_s
    if np.ptp(late_s) > 2 * tolerance_s or abs(late_s.mean()) > tolerance_s:
        return None
    grid = _placed(index.astype(int), values, 1 / step_s, bridged=int(_BRIDGED_S / step_s) - 1)
    return grid._replace(slack_s=tolerance_s)


def _are_arrivals(steps: Floats, values: Floats) -> bool:
    """Whether the wave is smoother by count than by stamp: then the jitter is only the stamps'."""
    steps = steps[:100_000]
    values = values[: len(steps) + 1]
    span = steps[:-1] + steps[1:]
    usable = (span > 0) & (span < _BRIDGED_S) & np.isfinite(np.diff(values, 2))
    rise = (values[1:-1] - values[:-2])[usable]
    across = (values[2:] - values[:-2])[usable]
    by_count = np.abs(rise - across / 2).sum()
    by_stamp = np.abs(rise - across * steps[:-1][usable] / span[usable]).sum()
    return bool(by_count < 0.9 * by_stamp)


def _placed(index: Ints, values: Floats, rate_hz: float, bridged: int) -> _Grid:
    """Samples at their places on the grid. Up to ``bridged`` absent in a row are filled in."""
    check_coverage(int(index[-1]) - len(index), len(index))
    samples = np.full(index[-1] + 1, np.nan)
    samples[index] = values
    absent = np.diff(index) - 1
    short = np.flatnonzero((absent > 0) & (absent <= bridged))
    filled = np.concatenate(
        [index[short[absent[short] >= k]] + k for k in range(1, bridged + 1)] or [short]
    )
    notes = []
    if len(filled) and np.count_nonzero(known := np.isfinite(values)) > 2:
        beside_values = np.isfinite(np.interp(filled, index, values))
        filled = filled[beside_values]
        samples[filled] = _curve(index[known], values[known], filled)
        notes.append(f"its time stamps skip samples, {len(filled)} in all, which were interpolated")
    if dropouts := int(np.count_nonzero(absent > max(bridged, 0))):
        notes.append(dropout_note(dropouts))
    return _Grid(samples, rate_hz, notes)


def _curve(known_at: Floats, values: Floats, wanted_at: Floats) -> Floats:
    """A local cubic: it rounds peaks as a line cannot, and does not ring as a spline does."""
    from scipy.interpolate import CubicHermiteSpline

    curve = np.empty(len(wanted_at))
    slopes = np.gradient(values - values[0], known_at)
    for first in range(0, len(wanted_at), 2**18):
        part = wanted_at[first : first + 2**18]
        start, stop = np.searchsorted(known_at, [part.min(), part.max()])
        near = slice(max(start - 2, 0), stop + 2)
        spline = CubicHermiteSpline(known_at[near], values[near], slopes[near])
        curve[first : first + len(part)] = spline(part)
    return curve


def _interpolated(time_s: Floats, values: Floats, *, pulse: bool) -> _Grid:
    from scipy.ndimage import median_filter

    steps = np.diff(time_s)
    local_s = median_filter(steps, min(_NEIGHBOURS, len(steps)), mode="reflect")
    dropout: Mask = steps > (_BRIDGED_S if pulse else np.maximum(_BRIDGED_S, JUMP * local_s))
    shortest_s, longest_s = np.quantile(local_s, [0.05, 0.95])
    changes = longest_s > 1.3 * shortest_s
    # The grid is as fine as the fastest part, so that nothing is lost there.
    rate_hz = 1 / _ordinary_step(steps[local_s <= 1.3 * shortest_s] if changes else steps)
    rate_hz = float(round(rate_hz) if rate_hz >= 10 else f"{rate_hz:.2g}")
    count = int(time_s[-1] * rate_hz + 1e-6) + 1
    check_coverage(count - len(time_s), len(time_s))
    grid_s = np.arange(count) / rate_hz
    samples = np.full(count, np.nan)
    for first, last in true_runs(~dropout):
        part = slice(*np.searchsorted(grid_s, [time_s[first] - 1e-9, time_s[last] + 1e-9]))
        samples[part] = _curve(time_s[first : last + 1], values[first : last + 1], grid_s[part])
    pace = f" (about {1 / longest_s:.0f} to {1 / shortest_s:.0f} Hz)" if changes else ""
    notes = [f"its time stamps are uneven{pace}, so it was interpolated to {rate_hz:g} Hz"]
    notes += [dropout_note(int(dropout.sum()))] if dropout.any() else []
    return _Grid(samples, rate_hz, notes, rates_hz=(1 / longest_s, 1 / shortest_s))
