"""Evenly sampled series from beats and from other signals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import NORMAL, Beats
from stressml._core.errors import InputError
from stressml._utils.arrays import interpolate_gaps, true_runs
from stressml.signals._filters import band_pass
from stressml.signals._inputs import check_beats
from stressml.signals._spline import Spline
from stressml.signals._statistics import median

RATE_HZ = 4.0
"""The rate at which the tachogram, and respiration beside it, are sampled."""
_MEAN_RATE_CUTOFF_HZ = 0.03
"""The heart rate's changes below this frequency count as its mean."""
_LONGEST_DROPOUT_S = 3.0


class Tachogram(NamedTuple):
    """Intervals against time, either at the beats or evenly sampled."""

    time_s: Floats
    rr_ms: Floats


def fit_spline(time_s: Floats, values: Floats) -> Spline:
    """Fit a cubic spline that crosses gaps in a straight line, so as not to overshoot there.

    ``values`` may have several columns.
    """
    spacing = time_s[1:] - time_s[:-1]
    (gaps,) = (spacing > 2.5 * median(spacing)).nonzero()
    if len(gaps):
        extra_s = time_s[gaps, None] + spacing[gaps, None] * np.array([0.25, 0.5, 0.75])
        knots_s = np.sort(np.append(time_s, extra_s))
        straight = np.apply_along_axis(lambda column: np.interp(knots_s, time_s, column), 0, values)
        return Spline(knots_s, straight)
    return Spline(time_s, values)


def _known_intervals(beats: Beats) -> Tachogram:
    """Return the finite intervals and their times. Refuse fewer than four."""
    check_beats(beats)
    known = np.isfinite(beats.rr_ms)
    if known.sum() < 4:
        raise InputError(f"at least 4 intervals are needed, and there are {known.sum()}.")
    return Tachogram(beats.time_s[known], beats.rr_ms[known])


def even_grid(time_s: Floats, rate_hz: float) -> Floats:
    """Return evenly spaced instants, in s, from the first of these times up to the last."""
    return time_s[0] + np.arange(int((time_s[-1] - time_s[0]) * rate_hz + 1e-6) + 1) / rate_hz


def tachogram(beats: Beats, rate_hz: float = RATE_HZ) -> Tachogram:
    """Sample the intervals evenly by cubic spline, as times in s and intervals in ms.

    Gaps are bridged by straight lines, so split a record at its long gaps first.

    Parameters
    ----------
    beats
        Times in s and intervals in ms, usually from ``clean_beats``. Four intervals at least.
    rate_hz
        The rate to sample at, in Hz.

    Returns
    -------
    Tachogram
        The named pair ``time_s`` and ``rr_ms``.

    Examples
    --------
    The series starts where the first interval ends.

    >>> from stressml.signals import Beats, tachogram
    >>> time_s, rr_ms = tachogram(Beats.from_intervals([1000] * 10))
    >>> time_s[:3].tolist(), rr_ms[:3].tolist()
    ([1.0, 1.25, 1.5], [1000.0, 1000.0, 1000.0])
    """
    time_s, rr_ms = _known_intervals(beats)
    grid_s = even_grid(time_s, rate_hz)
    return Tachogram(grid_s, fit_spline(time_s, rr_ms)(grid_s))


@dataclass(frozen=True, eq=False)
class Modulation:
    """The heart's drive under the integral pulse frequency modulation model, at 4 Hz."""

    time_s: Floats
    rate_bpm: Floats
    mean_rate_bpm: Floats
    signal: Floats
    """(rate − mean rate) / mean rate."""


def modulating_signal(beats: Beats) -> Modulation:
    """Estimate the IPFM modulating signal, at the same instants as ``tachogram``.

    The rate is the slope of a spline through the beat count. Across an ectopic or a gap the count
    grows by whatever fraction the neighbouring intervals imply, since an ectopic resets the
    pacemaker's phase.

    Parameters
    ----------
    beats
        Times in s and intervals in ms, usually from ``clean_beats``. Four intervals at least.

    Returns
    -------
    Modulation
        The heart rate and its slow mean in beats per minute, and the dimensionless ``signal``.

    Examples
    --------
    Intervals of 800 ms are 75 beats a minute, with nothing modulating them.

    >>> import numpy as np
    >>> from stressml.signals import Beats, modulating_signal
    >>> modulation = modulating_signal(Beats.from_intervals([800] * 100))
    >>> round(modulation.rate_bpm.mean()), np.allclose(modulation.signal, 0)
    (75, True)
    """
    time_s, rr_ms = _known_intervals(beats)
    starts_interval = np.append(np.isfinite(beats.rr_ms[1:]), False) & (beats.code == NORMAL)
    knots_s = beats.time_s[np.isfinite(beats.rr_ms) | starts_interval]
    count_steps = np.diff(knots_s) * 1000 / np.interp(knots_s[1:], time_s, rr_ms)
    grid_s = even_grid(time_s, RATE_HZ)
    rate_bpm = 60 * Spline(knots_s, np.append(0, np.cumsum(count_steps))).slope(grid_s)
    mean_bpm = band_pass(rate_bpm, RATE_HZ, None, _MEAN_RATE_CUTOFF_HZ)
    return Modulation(grid_s, rate_bpm, mean_bpm, (rate_bpm - mean_bpm) / mean_bpm)


def resample(samples: Floats, rate_hz: float, at_s: Floats) -> Floats:
    """Resample a signal at the 4 Hz instants ``at_s``, which count from its first sample.

    What 4 Hz cannot hold is filtered out first. The result is NaN outside the signal, and
    where it is missing or flat for more than 3 s.
    """
    known = np.isfinite(samples)
    if known.sum() < 4:
        return np.full(len(at_s), np.nan)
    index = np.arange(len(samples))
    filled = samples if known.all() else interpolate_gaps(samples, known)
    smooth = band_pass(filled, rate_hz, None, 0.4 * RATE_HZ, 6) if rate_hz > RATE_HZ else filled
    position = at_s * rate_hz
    out = Spline(index, smooth)(np.clip(position, 0, index[-1]))
    out[(position < -1.5) | (position > index[-1] + 1.5)] = np.nan
    for first, stop in true_runs(~known | (np.diff(filled, prepend=np.nan) == 0)):
        if stop - first > _LONGEST_DROPOUT_S * rate_hz:
            out[slice(*np.searchsorted(position, [first - 1, stop]))] = np.nan
    return out


def detrend(x: Floats, time_s: Floats | None = None) -> Floats:
    """Remove the least-squares line along the last axis. A constant gives exact zeros."""
    t = np.arange(x.shape[-1], dtype=float) if time_s is None else time_s
    t = t - t.sum() / len(t)
    centred = x - x.sum(axis=-1, keepdims=True) / len(t)
    residual = centred - (centred @ t / (t @ t))[..., None] * t
    return residual if np.abs(residual).max() > 1e-9 * np.abs(x).max() else np.zeros_like(residual)
