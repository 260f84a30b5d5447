"""Skin conductance at any rate, split into its valid parts, tonic level and responses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, Mask, as_vector
from stressml._core.errors import InputError
from stressml._utils.arrays import interpolate_gaps, keep_long_runs, last_true_index, true_runs
from stressml.signals._skin import faults
from stressml.signals._skin.responses import RATE_HZ, find_responses, smooth_pieces, tonic_level

_LOWEST_RATE_HZ, _HIGHEST_RATE_HZ = 1.0, 50_000.0
_SHORTEST_S = 4.0
"""The shortest signal, and the shortest piece between faults: less cannot hold a response."""
_BRIDGED_S = 0.5
"""A dropout this short cannot hide a response, so it does not split the signal."""
_NOISE_LAG_S = 0.5
"""Responses must stand clear of the noise over this lag, which a device's 1 Hz filter leaves in.

Faults are judged against the noise between neighbours, so that steady movement cannot hide them.
"""
_CLIP_US = 1e4
"""Samples are clipped here: far out of range, yet too small to swamp the sums of other samples."""


@dataclass(frozen=True, eq=False)
class Skin:
    """Skin conductance and its components. A sample is valid unless detached or an artefact."""

    rate_hz: float
    """The rate of the arrays below: 4 Hz, starting at the first sample."""
    level_us: Floats
    """The smoothed conductance; NaN where not valid."""
    tonic_us: Floats
    """The slow level under the responses; NaN where not valid."""
    phasic_us: Floats
    """The level less the tonic level; NaN where not valid."""
    detached: Mask
    """Where the signal is missing, or the sensor has no contact with the skin."""
    artefact: Mask
    """Jumps, drops and the like, with their margins. Never true where ``detached`` is."""
    onset_s: Floats
    """Each response's onset, in s from the first sample."""
    peak_s: Floats
    amplitude_us: Floats
    """The phasic part's rise from onset to peak, plus what earlier responses fell meanwhile."""

    @property
    def slope_us_per_s(self) -> float:
        """The tonic level's trend, or NaN if nothing is valid.

        Each valid piece has its own intercept, so that a jump between two adds nothing.
        """
        covariance = variance = 0.0
        for start, stop in true_runs(np.isfinite(self.tonic_us)):
            time_s = (np.arange(stop - start) - (stop - start - 1) / 2) / self.rate_hz
            covariance += time_s @ self.tonic_us[start:stop]
            variance += time_s @ time_s
        return float(covariance / variance) if variance else np.nan


def skin_conductance(eda: ArrayLike, rate_hz: float) -> Skin:
    """Split skin conductance into a tonic level and responses, leaving out its faults.

    Samples that are missing, under 0.03 µS, over 100 µS, exactly stuck for 8 s or saturated are
    detached. Steps, spikes and falls faster than skin recovers are artefacts. Each piece between
    them is analysed alone. A response counts if it begins and peaks within one piece, and rises
    clear of the noise and by 0.01 µS (at levels up to 2 µS) to 0.05 µS (from 10 µS).

    Parameters
    ----------
    eda
        The samples, in µS. NaN marks missing ones.
    rate_hz
        The sampling rate, from 1 to 50,000 Hz. Under 4 Hz a small upward step can pass for a
        response.

    Returns
    -------
    Skin
        The level, its parts and its faults at 4 Hz, and each response's times and amplitude.
        A signal with nothing usable is marked so throughout, and has no responses.

    Raises
    ------
    InputError
        If the rate is out of range, or the signal is not one channel of at least 4 s.

    Examples
    --------
    A response of 0.5 µS at 20 s, on a drifting level, and an electrode that slips at 45 s:

    >>> import numpy as np
    >>> from stressml.signals import skin_conductance
    >>> time_s = np.arange(0, 60, 1 / 32)
    >>> delay = np.maximum(time_s - 20, 0) / 2
    >>> eda = 3 + 0.002 * time_s + 0.5 * delay * np.exp(1 - delay) + (time_s > 45)
    >>> skin = skin_conductance(eda, 32)
    >>> skin.peak_s.round().tolist(), skin.amplitude_us.round(1).tolist()
    ([22.0], [0.5])
    >>> bool(skin.artefact[45 * 4])
    True
    """
    samples = as_vector(eda, "skin conductance")
    _check_rate_and_length(len(samples), rate_hz)
    size = int((len(samples) - 1) * RATE_HZ / rate_hz) + 1
    # Noise and faults are judged before a slow signal is interpolated, which would blur both.
    grid_hz = min(rate_hz, RATE_HZ)
    x, lost, step_us = _average_on_grid(samples, rate_hz, min(size, len(samples)))
    detached = lost | np.isnan(x)
    if np.count_nonzero(~detached) < _SHORTEST_S * grid_hz:
        return _all_invalid(_upsample(detached, grid_hz, size) > 0)

    fast_noise_us = faults.noise_sd(x, ~detached, grid_hz, step_us, lag=1)
    lag = max(1, round(_NOISE_LAG_S * grid_hz))
    noise_us = faults.noise_sd(x, ~detached, grid_hz, step_us, lag)
    x, held, gaps = _fill_dropouts(x, grid_hz)
    unusable = gaps | faults.artefacts(held, lost, fast_noise_us, grid_hz)
    x, noise_us = (_upsample(values, grid_hz, size) for values in (x, noise_us))
    detached, unusable = (_upsample(mask, grid_hz, size) > 0 for mask in (detached, unusable))
    return _decompose(x, noise_us, detached, unusable)


def _check_rate_and_length(n_samples: int, rate_hz: float) -> None:
    if not _LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise InputError(
            f"skin conductance's rate must be {_LOWEST_RATE_HZ:g} to {_HIGHEST_RATE_HZ:g} Hz, "
            f"not {rate_hz:g}. Check the rate, and that this channel is skin conductance."
        )
    if n_samples < _SHORTEST_S * rate_hz:
        raise InputError(
            f"skin conductance lasts {n_samples / rate_hz:.2g} s; "
            f"at least {_SHORTEST_S:g} s are needed."
        )


def _average_on_grid(samples: Floats, rate_hz: float, size: int) -> tuple[Floats, Mask, float]:
    """Average the samples into ``size`` cells, at 4 Hz or less.

    Return the means (NaN if missing), the cells in which contact is lost, and the converter's step
    in µS.
    """
    index = np.flatnonzero(np.isfinite(samples))
    if not len(index):
        return np.full(size, np.nan), np.zeros(size, bool), 0.0
    known = np.clip(samples[index].astype(float), -_CLIP_US, _CLIP_US)
    step_us = faults.resolution(known)
    cell = np.minimum(index * min(RATE_HZ / rate_hz, 1) + 0.5, size - 1).astype(int)
    count = np.bincount(cell, minlength=size)
    means = np.bincount(cell, known, size) / np.where(count, count, np.nan)
    lost = faults.out_of_range(means)
    lost[cell[faults.stuck_or_saturated(known, index, rate_hz, step_us)]] = True
    return means, lost, step_us


def _fill_dropouts(x: Floats, rate_hz: float) -> tuple[Floats, Floats, Mask]:
    """Return the signal with dropouts interpolated, the same with them held, and the long gaps.

    Holding the last value keeps a jump during a dropout as abrupt as any other.
    """
    missing = np.isnan(x)
    if not missing.any():
        return x, x, missing
    longest_bridged = max(1, int(_BRIDGED_S * rate_hz))
    interpolated = interpolate_gaps(x, ~missing)
    return (
        interpolated,
        interpolated[last_true_index(~missing)],
        keep_long_runs(missing, longest_bridged + 1),
    )


def _upsample(values: Floats, rate_hz: float, size: int) -> Floats:
    """Interpolate values at up to 4 Hz to ``size`` samples at 4 Hz."""
    if rate_hz == RATE_HZ:
        return values
    return np.interp(np.arange(size) / RATE_HZ, np.arange(len(values)) / rate_hz, values)


def _decompose(x: Floats, noise_us: Floats, detached: Mask, unusable: Mask) -> Skin:
    """Split the usable pieces of a 4 Hz signal into a tonic level and responses."""
    usable = keep_long_runs(~unusable, _SHORTEST_S * RATE_HZ)
    pieces = true_runs(usable)
    if not len(pieces):
        return _all_invalid(detached)
    level = smooth_pieces(x, pieces)
    tonic = tonic_level(level, usable, noise_us)
    responses = find_responses(x, level, tonic, pieces, noise_us)
    invalid = detached | ~usable
    level[invalid] = tonic[invalid] = np.nan
    return Skin(
        rate_hz=RATE_HZ,
        level_us=level,
        tonic_us=tonic,
        phasic_us=level - tonic,
        detached=detached,
        artefact=invalid & ~detached,
        onset_s=responses.onset_s,
        peak_s=responses.peak_s,
        amplitude_us=responses.amplitude_us,
    )


def _all_invalid(detached: Mask) -> Skin:
    """Return the result for a signal with no valid sample."""
    return Skin(
        rate_hz=RATE_HZ,
        level_us=np.full(len(detached), np.nan),
        tonic_us=np.full(len(detached), np.nan),
        phasic_us=np.full(len(detached), np.nan),
        detached=detached,
        artefact=~detached,
        onset_s=np.empty(0),
        peak_s=np.empty(0),
        amplitude_us=np.empty(0),
    )
