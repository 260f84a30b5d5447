"""Resampling a smooth signal whose samples were taken unevenly, as a camera's frames are.

An ECG's spikes would not survive interpolation, so its samples are always counted instead.
"""

from typing import Literal, NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._io.timebase.even_sampling import check_coverage, dropout_note, interpolate_cubic
from stressml._utils.arrays import true_runs

Waveform = Literal["spiky", "pulse", "slow", "heart rate"]
"""The shape of a signal, which limits interpolation. An ECG is spiky, and skin conductance slow."""
_MAX_HEART_RATE_STEP_S = 15.0
"""A watch that saves a heart rate only when it changes waits up to this long."""
MAX_FILLED_GAP_S = 0.15
"""The longest gap that is interpolated: a few dropped frames, too short to hide a pulse."""
_DROPOUT_STEP_RATIO = 2.5
"""In a slow signal, a step between stamps this many times the usual one is a dropout."""
_LOCAL_RATE_STEPS = 31
"""The number of steps between stamps whose median gives the local rate."""


class Resampled(NamedTuple):
    """Evenly spaced samples from time 0, with NaN in dropouts."""

    samples: Floats
    rate_hz: float
    rate_range_hz: tuple[float, float]
    """The lowest and the highest rate at which they were taken."""
    notes: list[str]


def only_stamps_jitter(time_s: Floats, values: Floats) -> bool:
    """Tell whether only the stamps jitter: the wave is then smoother by count than by stamp."""
    steps = np.diff(time_s[:100_000])
    values = values[: len(steps) + 1]
    span = steps[:-1] + steps[1:]
    usable = (span > 0) & (span < MAX_FILLED_GAP_S) & np.isfinite(np.diff(values, 2))
    rise = (values[1:-1] - values[:-2])[usable]
    across = (values[2:] - values[:-2])[usable]
    by_count = np.abs(rise - across / 2).sum()
    by_stamp = np.abs(rise - across * steps[:-1][usable] / span[usable]).sum()
    return bool(by_count < 0.9 * by_stamp)


def without_repeats(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keep the rows that have a value and a new stamp. A shared stamp is right for its first."""
    is_filled = np.isfinite(time_s) & np.isfinite(values)
    time_s, values = time_s[is_filled], values[is_filled]
    steps = np.diff(np.maximum.accumulate(time_s), prepend=-np.inf)
    is_new = steps > 0.1 * np.median(steps[steps > 0]) if len(steps) else steps > 0
    return time_s[is_new], values[is_new]


def _ordinary_step(steps: Floats) -> float:
    """Return the mean step between stamps, gaps aside. Rounded stamps do not bias it."""
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[steps <= 1.6 * middle].mean())


def resample(time_s: Floats, values: Floats, waveform: Waveform) -> Resampled:
    """Resample samples with rising stamps at an even rate."""
    from scipy.ndimage import median_filter

    steps = np.diff(time_s)
    local_step_s = median_filter(steps, min(_LOCAL_RATE_STEPS, len(steps)), mode="reflect")
    longest_step_s = _MAX_HEART_RATE_STEP_S if waveform == "heart rate" else MAX_FILLED_GAP_S
    ratio = 0.0 if waveform == "pulse" else _DROPOUT_STEP_RATIO
    dropout: Mask = steps > np.maximum(longest_step_s, ratio * local_step_s)
    shortest_s, longest_s = np.quantile(local_step_s, [0.05, 0.95])
    rate_changes = longest_s > 1.3 * shortest_s
    # The grid is as fine as the fastest part, so that nothing is lost there.
    rate_hz = 1 / _ordinary_step(steps[local_step_s <= 1.3 * shortest_s] if rate_changes else steps)
    rate_hz = float(round(rate_hz) if rate_hz >= 10 else f"{rate_hz:.2g}")
    check_coverage(time_s[-1] * rate_hz - len(time_s), len(time_s))
    grid_s = np.arange(int(time_s[-1] * rate_hz + 1e-6) + 1) / rate_hz
    samples = np.full(len(grid_s), np.nan)
    for first, last in true_runs(~dropout):
        part = slice(*np.searchsorted(grid_s, [time_s[first] - 1e-9, time_s[last] + 1e-9]))
        samples[part] = interpolate_cubic(
            time_s[first : last + 1], values[first : last + 1], grid_s[part]
        )
    rate_range = f" (about {1 / longest_s:.3g} to {1 / shortest_s:.3g} Hz)" if rate_changes else ""
    notes = [f"its time stamps are uneven{rate_range}, so it was interpolated to {rate_hz:g} Hz"]
    notes += [dropout_note(int(dropout.sum()))] if dropout.any() else []
    return Resampled(samples, rate_hz, (1 / longest_s, 1 / shortest_s), notes)
