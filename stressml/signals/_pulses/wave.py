"""Conditioning a pulse wave: one working rate, no offset or drift, and a test of its polarity."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from stressml._core.array_types import Floats, Mask
from stressml._core.recording import Signal
from stressml._utils.arrays import interpolate_gaps, keep_long_runs
from stressml.signals._filters import band_pass
from stressml.signals._spline import Spline

WORKING_HZ = 60.0
"""Waves are brought to a rate between this and twice this."""
_BAND_HZ = (0.4, 8.0)
_SHORTEST_FLAT_S = 1.0
"""A wave that is flat for this long is dead. A clipped pulse is flat for less."""
_LONGEST_BRIDGED_S = 0.1
_JUMP_RATIO = 100.0
"""A step this many times the wave's steep steps is a jump. Even violent movement stays below."""
_HUM_HZ = 7.0
"""A wave whose mean frequency is higher is what the filter left of mains hum."""
_BREATHING_HZ = (0.08, 0.45)
_ENVELOPE_S = 1.5
_ROUNDING = 1e-7
"""Changes below this share of the whole range are left by arithmetic, not by a sensor."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PulseWave:
    """A conditioned pulse wave. All its arrays are sampled at ``rate_hz``."""

    rate_hz: float
    raw: Floats
    """The unfiltered wave, without its jumps and with straight lines across dead spans."""
    pulse: Floats
    """The wave after the band-pass filter."""
    slope: Floats
    """The slope of ``pulse``, per second."""
    dead: Mask
    """Where the signal is missing, is flat or jumps."""

    @cached_property
    def normalised_slope(self) -> Floats:
        """The slope over its local RMS, so that a jolt counts no more than a pulse; 0 if dead."""
        size = round(_ENVELOPE_S * self.rate_hz)
        power = uniform_filter1d(self.slope**2, size)
        silent = self.dead | (power <= (_ROUNDING * np.ptp(self.raw)) ** 2 + 1e-150)
        silent |= power > (2 * np.pi * _HUM_HZ) ** 2 * uniform_filter1d(self.pulse**2, size)
        return self.slope / np.sqrt(np.where(silent, np.inf, power))

    def flipped(self) -> "PulseWave":
        """Return the wave upside down."""
        return replace(self, raw=-self.raw, pulse=-self.pulse, slope=-self.slope)

    def interpolate(self, values: Floats, time_s: Floats) -> Floats:
        """Interpolate one of the wave's arrays linearly at these times."""
        position = np.clip(time_s * self.rate_hz, 0, len(values) - 1.000001)
        index = position.astype(int)
        return values[index] + (position - index) * (values[index + 1] - values[index])


def condition_pulse_wave(signal: Signal) -> PulseWave:
    """Bridge a pulse wave's gaps, remove its jumps, bring it to the working rate and filter it.

    ``signal`` is in memory, and no faster than twice the working rate.
    """
    x = signal.samples[:]
    rate_hz = signal.rate_hz
    missing = ~np.isfinite(x)
    dead = keep_long_runs(missing, _LONGEST_BRIDGED_S * rate_hz)
    flat = keep_long_runs(x[1:] == x[:-1], _SHORTEST_FLAT_S * rate_hz)
    dead |= np.append(flat, False) | np.append(False, flat)
    known = ~(missing | dead)
    if not known.all():
        x = interpolate_gaps(x, known) if known.any() else np.zeros(len(x))
    steps = np.diff(x, prepend=x[0])
    jumps = _jumps(steps)
    x = np.cumsum(np.where(jumps, 0.0, steps))
    dead |= jumps
    if (factor := int(np.ceil(WORKING_HZ / rate_hz))) > 1:
        x = Spline(np.arange(len(x)), x)(np.arange(factor * len(x)) / factor)
        dead = np.repeat(dead, factor)
        rate_hz *= factor
    pulse = band_pass(x, rate_hz, *_BAND_HZ, order=2)
    slope = np.gradient(pulse) * rate_hz
    return PulseWave(rate_hz=rate_hz, raw=x, pulse=pulse, slope=slope, dead=dead)


def _jumps(steps: Floats) -> Mask:
    """Mark the steps that would ring in the filter: a change of gain, or zeros in a huge offset."""
    sizes = np.abs(steps)
    moving = sizes[sizes > 0][::7]
    return sizes > (_JUMP_RATIO * np.quantile(moving, 0.9) if len(moving) else np.inf)


def is_mostly_breathing(wave: PulseWave) -> bool:
    """Return whether a wave has more power at the rates of breathing than at those of a pulse."""
    return bool(band_pass(wave.raw, wave.rate_hz, *_BREATHING_HZ).var() > wave.pulse.var())


def slope_skew(wave: PulseWave, time_s: Floats, weights: Floats) -> float:
    """Return the skew of the slope, weighted by time. It is positive if the wave is upright.

    A pulse rises faster than it falls.
    """
    slope = wave.normalised_slope
    sample_times_s = np.arange(len(slope)) / wave.rate_hz
    return float(np.interp(sample_times_s, time_s, weights) @ (slope * slope * slope))
