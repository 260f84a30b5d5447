"""Putting a smooth signal on an even grid by its time stamps, however uneven those are.

An ECG's spikes would not survive interpolation, so it goes through ``even_sampling`` instead.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.recording import Samples, Signal
from stressml._io.file_contents import CLOCK_UNITS_S, Channel, Clock
from stressml._io.timebase import packet_stamps
from stressml._io.timebase.even_sampling import (
    DROPOUT_STEP_RATIO,
    SignalWithNotes,
    as_even_signal,
    backwards_time_error,
    check_coverage,
    dropout_note,
    rate_mismatch_error,
)
from stressml._utils.arrays import last_true_index, true_runs

_MAX_FILLED_GAP_S = 0.15
"""The longest gap that is interpolated: a few dropped frames, too short to hide a pulse."""
_ROUNDING_S = 0.0006
"""The error allowed in even stamps, so that those rounded to whole ms still count."""
_LOCAL_RATE_STEPS = 31
"""The number of steps between stamps whose median gives the local rate."""
_PULSE_RATES_HZ = (20, 400)
"""The range of sampling rates that pulse sensors have."""
_UNIT_NAMES = {1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
_UNIX_TIME_S = (6e8, 4e9)
"""The range in which stamps are taken for Unix time when their unit is inferred."""


class _GriddedSamples(NamedTuple):
    """Evenly spaced samples, with NaN in dropouts, and how well their rate is known."""

    samples: Floats
    rate_hz: float
    notes: list[str]
    tolerance_s: float = 0.0
    """How far the last sample's time may be off."""
    rate_range_hz: tuple[float, float] | None = None
    """The lowest and highest rate of uneven stamps."""


def infer_clock_unit(clock: Clock | None, rate_hz: float | None, *, is_pulse: bool) -> Clock | None:
    """Fill in the unit of a clock that states none, where it can be inferred.

    The evidence is stamps the size of Unix time, a known rate, or the usual rates of pulse sensors.
    """
    if clock is None or clock.unit_s:
        return clock
    stamps = np.asarray(clock.stamps[:100_000], dtype=float)
    steps = np.diff(stamps[np.isfinite(stamps)])
    if not np.any(steps > 0):
        return clock
    step = float(steps[steps <= 20 * np.quantile(steps[steps > 0], 0.99)].mean())
    step = step if np.quantile(steps, 0.4) < step / 4 else float(np.median(steps))
    earliest, latest = _UNIX_TIME_S
    fitting_units = [
        unit for unit in (1.0, *_UNIT_NAMES) if earliest < np.nanmax(stamps) * unit < latest
    ]
    if np.all(steps == 1) and not rate_hz:
        return clock  # It may count samples.
    if rate_hz and np.all(steps == 1):
        fitting_units = [1 / rate_hz]
    elif rate_hz:
        fitting_units += [unit for unit in CLOCK_UNITS_S if 0.4 < step * unit * rate_hz < 2.5]
    elif is_pulse and step > 0:
        lowest, highest = _PULSE_RATES_HZ
        fitting_units += [unit for unit in _UNIT_NAMES if lowest < 1 / (step * unit) < highest]
    return replace(clock, unit_s=fitting_units[0] if fitting_units else 1.0 if step < 0.5 else None)


def inferred_unit_notes(original: Clock | None, inferred: Clock | None) -> list[str]:
    """Return a note if the clock's unit was inferred to be ms, µs or ns, and otherwise none."""
    if original and inferred and not original.unit_s and inferred.unit_s in _UNIT_NAMES:
        return [f"its time column names no unit, and was read in {_UNIT_NAMES[inferred.unit_s]}"]
    return []


def is_sparse(samples: Samples) -> bool:
    """Tell whether a slow signal fills only every so many rows of a faster one's table."""
    filled = np.flatnonzero(np.isfinite(samples[:100_000]))
    return len(filled) > 10 and bool(np.median(np.diff(filled)) >= 2)


def condense_sparse(signal: Signal) -> Signal:
    """Return a sparse signal at its true, slower rate, and any other signal unchanged."""
    if not is_sparse(signal.samples):
        return signal
    values = np.asarray(signal.samples[:], dtype=float)
    grid = _put_on_grid(np.arange(len(values)) / signal.rate_hz, values, is_pulse=False)
    return replace(signal, samples=grid.samples, rate_hz=grid.rate_hz) if grid else signal


def as_smooth_signal(
    channel: Channel,
    clock: Clock | None,
    user_rate_hz: float | None,
    rate_name: str,
    *,
    is_pulse: bool,
) -> SignalWithNotes:
    """Return a channel as an evenly sampled signal, interpolated if its stamps are uneven.

    Time 0 is the first stamp, whichever channel has a value there. Without usable stamps, it falls
    back on ``as_even_signal``, whose arguments it shares.
    """
    grid = None
    if clock and clock.unit_s and len(clock.stamps) == len(channel.samples) > 2:
        stamps = np.asarray(clock.stamps[:], dtype=float)
        time_s = (stamps - stamps[np.argmax(np.isfinite(stamps))]) * clock.unit_s
        grid = _put_on_grid(time_s, np.asarray(channel.samples[:], dtype=float), is_pulse=is_pulse)
    if grid is None:
        signal, notes = as_even_signal(channel, clock, user_rate_hz, rate_name)
        return SignalWithNotes(signal and condense_sparse(signal), notes)
    lowest, highest = grid.rate_range_hz or (grid.rate_hz, grid.rate_hz)
    leeway = 0.1 if grid.rate_range_hz else 0.02
    if user_rate_hz and not (1 - leeway) * lowest <= user_rate_hz <= (1 + leeway) * highest:
        raise rate_mismatch_error(rate_name, user_rate_hz, grid.rate_hz)
    # A nominal rate is kept unless the stamps show that it would put the last sample elsewhere.
    count = len(grid.samples)
    nominal_rates = filter(None, (channel.rate_hz, user_rate_hz, round(grid.rate_hz)))
    fitting_rates = (
        hz for hz in nominal_rates if abs(count / hz - count / grid.rate_hz) <= grid.tolerance_s
    )
    rate_hz = float(next(fitting_rates, f"{grid.rate_hz:.9g}"))
    return SignalWithNotes(Signal(grid.samples, rate_hz, channel.name), grid.notes)


def _put_on_grid(time_s: Floats, values: Floats, *, is_pulse: bool) -> _GriddedSamples | None:
    """Put stamped samples on an even grid. None if the stamps show no rate."""
    is_stamped = np.isfinite(time_s)
    if is_stamped.mean() < 0.6 and is_stamped[0]:  # Only each packet's first row is stamped.
        time_s = time_s[last_true_index(is_stamped)]
    rows = np.isfinite(time_s)
    if is_sparse(values):
        rows &= np.isfinite(values)
    steps = np.diff(time_s[rows])
    if np.count_nonzero(steps > 0) < 2:
        return None
    usual_step_s = float(np.median(steps[steps > 0]))
    if np.any(is_backwards := steps < -max(DROPOUT_STEP_RATIO * usual_step_s, _MAX_FILLED_GAP_S)):
        raise backwards_time_error(int(np.flatnonzero(rows)[np.argmax(is_backwards) + 1]) + 1)
    time_s, values = time_s[rows], values[rows]
    if packet_stamps.are_packets(steps):
        packets = packet_stamps.estimate_timing(time_s)
        if packets is None:
            return None
        if packets.time_s is None:
            grid = _fill_grid(packets.grid_indices, values, packets.rate_hz, max_filled=0)
            return grid._replace(tolerance_s=packets.tolerance_s)
        time_s = packets.time_s
    if even_grid := _grid_if_even(time_s, values, is_pulse=is_pulse):
        return even_grid
    # Where rows share a stamp or come late, the stamp is right only for the first.
    has_value = np.isfinite(values)
    time_s, values = time_s[has_value], values[has_value]
    is_new_stamp = np.diff(np.maximum.accumulate(time_s), prepend=-np.inf) > 0.1 * usual_step_s
    time_s, values = time_s[is_new_stamp], values[is_new_stamp]
    if len(time_s) < 3:
        return None
    return _grid_if_even(time_s, values, is_pulse=is_pulse) or _resample(
        time_s, values, is_pulse=is_pulse
    )


def _ordinary_step(steps: Floats) -> float:
    """Return the mean step between stamps, gaps aside. Rounded stamps do not bias it."""
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[steps <= 1.6 * middle].mean())


def _grid_if_even(time_s: Floats, values: Floats, *, is_pulse: bool) -> _GriddedSamples | None:
    """Put samples on a grid without resampling, if a steady clock took them. Otherwise None."""
    steps = np.diff(time_s)
    step_s = _ordinary_step(steps)
    if step_s <= 0:
        return None
    counts = np.maximum(np.round(steps / step_s), 1)
    tolerance_s = max(0.02 * step_s, _ROUNDING_S)
    if is_pulse and _only_stamps_jitter(steps, values):
        dropout = steps > max(_MAX_FILLED_GAP_S, DROPOUT_STEP_RATIO * step_s)
        step_s = float(steps[~dropout].mean())
        counts = np.where(dropout, np.round(steps / step_s), 1)
        tolerance_s = 2 * step_s
    index = np.cumsum(np.append(round(time_s[0] / step_s), counts))
    centred = index - index.mean()
    step_s = float(centred @ time_s / (centred @ centred))
    residual_s = time_s - index * step_s
    if np.ptp(residual_s) > 2 * tolerance_s or abs(residual_s.mean()) > tolerance_s:
        return None
    grid = _fill_grid(
        index.astype(int), values, 1 / step_s, max_filled=int(_MAX_FILLED_GAP_S / step_s) - 1
    )
    return grid._replace(tolerance_s=tolerance_s)


def _only_stamps_jitter(steps: Floats, values: Floats) -> bool:
    """Tell whether only the stamps jitter: the wave is then smoother by count than by stamp."""
    steps = steps[:100_000]
    values = values[: len(steps) + 1]
    span = steps[:-1] + steps[1:]
    usable = (span > 0) & (span < _MAX_FILLED_GAP_S) & np.isfinite(np.diff(values, 2))
    rise = (values[1:-1] - values[:-2])[usable]
    across = (values[2:] - values[:-2])[usable]
    by_count = np.abs(rise - across / 2).sum()
    by_stamp = np.abs(rise - across * steps[:-1][usable] / span[usable]).sum()
    return bool(by_count < 0.9 * by_stamp)


def _fill_grid(index: Ints, values: Floats, rate_hz: float, max_filled: int) -> _GriddedSamples:
    """Put samples at their grid indices, and interpolate gaps of up to ``max_filled`` samples."""
    check_coverage(int(index[-1]) - len(index), len(index))
    samples = np.full(index[-1] + 1, np.nan)
    samples[index] = values
    gap_sizes = np.diff(index) - 1
    short_gaps = np.flatnonzero((gap_sizes > 0) & (gap_sizes <= max_filled))
    filled = np.concatenate(
        [index[short_gaps[gap_sizes[short_gaps] >= k]] + k for k in range(1, max_filled + 1)]
        or [short_gaps]
    )
    notes = []
    if len(filled) and np.count_nonzero(has_value := np.isfinite(values)) > 2:
        between_values = np.isfinite(np.interp(filled, index, values))
        filled = filled[between_values]
        samples[filled] = _interpolate_cubic(index[has_value], values[has_value], filled)
        notes.append(f"its time stamps skip samples, {len(filled)} in all, which were interpolated")
    if dropouts := int(np.count_nonzero(gap_sizes > max(max_filled, 0))):
        notes.append(dropout_note(dropouts))
    return _GriddedSamples(samples, rate_hz, notes)


def _interpolate_cubic(known_at: Floats, values: Floats, wanted_at: Floats) -> Floats:
    """Interpolate by local cubics.

    They round peaks as a line cannot, and do not ring as a spline does.
    """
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


def _resample(time_s: Floats, values: Floats, *, is_pulse: bool) -> _GriddedSamples:
    """Resample unevenly stamped samples at an even rate, with NaN in dropouts."""
    from scipy.ndimage import median_filter

    steps = np.diff(time_s)
    local_step_s = median_filter(steps, min(_LOCAL_RATE_STEPS, len(steps)), mode="reflect")
    dropout: Mask = steps > (
        _MAX_FILLED_GAP_S
        if is_pulse
        else np.maximum(_MAX_FILLED_GAP_S, DROPOUT_STEP_RATIO * local_step_s)
    )
    shortest_s, longest_s = np.quantile(local_step_s, [0.05, 0.95])
    rate_changes = longest_s > 1.3 * shortest_s
    # The grid is as fine as the fastest part, so that nothing is lost there.
    rate_hz = 1 / _ordinary_step(steps[local_step_s <= 1.3 * shortest_s] if rate_changes else steps)
    rate_hz = float(round(rate_hz) if rate_hz >= 10 else f"{rate_hz:.2g}")
    count = int(time_s[-1] * rate_hz + 1e-6) + 1
    check_coverage(count - len(time_s), len(time_s))
    grid_s = np.arange(count) / rate_hz
    samples = np.full(count, np.nan)
    for first, last in true_runs(~dropout):
        part = slice(*np.searchsorted(grid_s, [time_s[first] - 1e-9, time_s[last] + 1e-9]))
        samples[part] = _interpolate_cubic(
            time_s[first : last + 1], values[first : last + 1], grid_s[part]
        )
    rate_range = f" (about {1 / longest_s:.0f} to {1 / shortest_s:.0f} Hz)" if rate_changes else ""
    notes = [f"its time stamps are uneven{rate_range}, so it was interpolated to {rate_hz:g} Hz"]
    notes += [dropout_note(int(dropout.sum()))] if dropout.any() else []
    return _GriddedSamples(samples, rate_hz, notes, rate_range_hz=(1 / longest_s, 1 / shortest_s))
