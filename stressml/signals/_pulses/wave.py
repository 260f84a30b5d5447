"""A pulse wave made ready: at one working rate, without its offset and drift, and upright."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from stressml._core.array_types import Floats, Mask
from stressml._core.recording import Signal
from stressml._utils.arrays import bridged, long_runs
from stressml.signals._filters import band_pass
from stressml.signals._spline import Spline

WORKING_HZ = 60.0
"""Waves are brought to a rate between this and twice this."""
_BAND_HZ = (0.4, 8.0)
_SHORTEST_FLAT_S = 1.0
"""A clipped pulse is flat for less."""
_LONGEST_BRIDGED_S = 0.1
_JUMP = 100.0
"""Times a steep step of the wave. Even violent movement stays below."""
_HUM_HZ = 7.0
"""A wave whose mean frequency is higher is what the filter left of mains hum."""
_BREATHING_HZ = (0.08, 0.45)
_ENVELOPE_S = 1.5
_ROUNDING = 1e-7
"""Of the whole range. What is smaller is left by arithmetic, not by a sensor."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave:
    rate_hz: float
    raw: Floats
    """With its drift, and with straight lines across dead stretches."""
    pulse: Floats
    slope: Floats
    """Of ``pulse``, per second."""
    dead: Mask
    """Missing or flat."""

    @cached_property
    def level_slope(self) -> Floats:
        """Divided by its own size nearby, so that a jolt counts no more than a pulse; 0 if dead."""
        size = round(_ENVELOPE_S * self.rate_hz)
        power = uniform_filter1d(self.slope**2, size)
        silent = self.dead | (power <= (_ROUNDING * np.ptp(self.raw)) ** 2 + 1e-150)
        silent |= power > (2 * np.pi * _HUM_HZ) ** 2 * uniform_filter1d(self.pulse**2, size)
        return self.slope / np.sqrt(np.where(silent, np.inf, power))

    def flipped(self) -> "Wave":
        return replace(self, raw=-self.raw, pulse=-self.pulse, slope=-self.slope)

    def at(self, values: Floats, time_s: Floats) -> Floats:
        """One of its arrays, between samples."""
        position = np.clip(time_s * self.rate_hz, 0, len(values) - 1.000001)
        index = position.astype(int)
        return values[index] + (position - index) * (values[index + 1] - values[index])


def condition(signal: Signal) -> Wave:
    """``signal`` is in memory, and no faster than twice the working rate."""
    x = signal.samples[:]
    rate_hz = signal.rate_hz
    missing = ~np.isfinite(x)
    dead = long_runs(missing, _LONGEST_BRIDGED_S * rate_hz)
    flat = long_runs(x[1:] == x[:-1], _SHORTEST_FLAT_S * rate_hz)
    dead |= np.append(flat, False) | np.append(False, flat)
    known = ~(missing | dead)
    if not known.all():
        x = bridged(x, known) if known.any() else np.zeros(len(x))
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
    return Wave(rate_hz=rate_hz, raw=x, pulse=pulse, slope=slope, dead=dead)


def _jumps(steps: Floats) -> Mask:
    """A change of gain, or zeros in a wave with a huge offset, would ring in the filter."""
    sizes = np.abs(steps)
    moving = sizes[sizes > 0][::7]
    return sizes > (_JUMP * np.quantile(moving, 0.9) if len(moving) else np.inf)


def is_mostly_breathing(wave: Wave) -> bool:
    """Whether it has more power at the rates of breathing than at those of a pulse."""
    return bool(band_pass(wave.raw, wave.rate_hz, *_BREATHING_HZ).var() > wave.pulse.var())


def uprightness(wave: Wave, time_s: Floats, weights: Floats) -> float:
    """The skew of the slope, with a weight for each time. A pulse rises faster than it falls."""
    slope = wave.level_slope
    own_s = np.arange(len(slope)) / wave.rate_hz
    return float(np.interp(own_s, time_s, weights) @ (slope * slope * slope))
