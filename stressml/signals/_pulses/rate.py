"""The pulse rate, as the likeliest path through short spectra.

Movement hides single beats, but seldom keeps to one frequency. So the rate is the path that
collects the most power while changing the least, and it is trusted where it clearly beats every
other path.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.recording import Signal
from stressml.signals._filters import band_pass
from stressml.signals._movement import MOVING_G
from stressml.signals._pulses.wave import Wave

STEP_S = 2.0
_SPAN_S = 8.0
_RATE_HZ = 16.0
_HIGHEST_HZ = 7.0
_FFT_SIZE = 384
_BIN_BPM = 60 * _RATE_HZ / _FFT_SIZE
_BINS = np.arange(round(32 / _BIN_BPM), round(220 / _BIN_BPM))
_BPM = _BINS * _BIN_BPM
_MOST_OVERTONES = 8.0
"""Times a rate's own power. Without a cap, the pulse would be an overtone of half its rate."""
_HALVES, _THIRDS = 6.0, 3.0
"""How much power between a rate's overtones counts against it."""
_WEIGHT = 0.7
"""Of one spectrum. Below 1, since neighbouring spectra share most of their samples."""
_CHANGE_BPM = 3.0
"""The mean change in a step."""
_JUMP_CHANCE = 1e-7
_NEAR_BPM = 7.5
_LEAST_CERTAINTY = 0.8
_LEAST_PROMINENCE = 1.8
"""The best path through broad noise stays below this."""
_LEAST_CLARITY = 0.5
"""A slow pulse has its own overtone beside it, so this much clarity will do instead."""
_BESIDE_BPM = (15.0, 35.0)
_CLARITY_S = 30.0
_PERIODIC = 0.6
"""The autocorrelation above which the slope counts as repeating."""
_BETTER = 0.3
"""By how much a longer period's autocorrelation must beat a shorter one's."""
_SPIKY = 4.0
"""A kurtosis. Noise has 3, and a pulse mixed with the rhythm of walking less."""
_LEAST_DIVIDED_BPM = 30.0
_RHYTHMIC = 10.0
"""A swing of the sensor has this many times the median power of its spectrum."""


@dataclass(frozen=True, eq=False)
class PulseRate:
    """A value for every 2 s. The first is for 0 to 2 s."""

    bpm: Floats
    trusted: Mask
    clarity: Floats
    """The share of the wave's power that lies near the rate and its first overtone."""

    @property
    def time_s(self) -> Floats:
        return (np.arange(len(self.bpm)) + 0.5) * STEP_S

    def between(self, start_s: float, end_s: float) -> "PulseRate":
        """The steps whose middles lie in a stretch."""
        first = round(start_s / STEP_S)
        steps = slice(first, max(round(end_s / STEP_S), first + 1))
        return PulseRate(self.bpm[steps], self.trusted[steps], self.clarity[steps])


def follow_rate(wave: Wave, movement: Signal | None) -> PulseRate:
    """``movement`` is without gravity, and starts with the wave."""
    count = int(np.ceil(len(wave.pulse) / wave.rate_hz / STEP_S))
    time_s = np.arange(round(count * STEP_S * _RATE_HZ)) / _RATE_HZ
    # The slope, since movement and breathing have most of their power below the pulse's.
    slope = band_pass(wave.level_slope, wave.rate_hz, None, _HIGHEST_HZ, order=2)
    slope = wave.at(slope, time_s)
    power = _spectra(slope)
    if movement is not None and len(movement.samples):
        power *= _unshaken(movement, time_s)
    power /= power[:, _BINS[0] :].sum(axis=1, keepdims=True) + 1e-100
    own = power[:, _BINS]
    belief = _belief((1 + len(_BINS) * _evidence(own, power)) ** _WEIGHT)
    near = _distances_bpm() <= _NEAR_BPM
    best = (belief @ near).argmax(axis=1)
    path = near[best]
    certainty = np.sum(belief * path, axis=1)
    # The overtone's peak is twice as wide.
    clarity = np.sum((own + 2 * power[:, 2 * _BINS]) * path, axis=1)
    clarity = uniform_filter1d(clarity, round(_CLARITY_S / STEP_S))
    distinct = (clarity >= _LEAST_CLARITY) | (_prominence(own, best) >= _LEAST_PROMINENCE)
    alive = (
        wave.at((wave.level_slope == 0).astype(float), time_s).reshape(count, -1).mean(axis=1) < 0.5
    )
    bpm = (belief * path) @ _BPM / certainty
    overtone = _overtone(slope, bpm)
    bpm /= overtone
    distinct &= (overtone == 1) | (bpm > _LEAST_DIVIDED_BPM)
    trusted = alive & distinct & (certainty >= _LEAST_CERTAINTY)
    return PulseRate(bpm=bpm, trusted=trusted, clarity=clarity)


def _evidence(own: Floats, power: Floats) -> Floats:
    """For each rate: its power and its overtones', less that of peaks which lie between them.

    A slow, sharp pulse has more power in its overtones than at its rate. Peaks between a rate's
    own overtones show that it is itself an overtone.
    """
    overtones = power[:, 2 * _BINS] + np.take(power, 3 * _BINS, axis=1, mode="clip")
    evidence = own + np.minimum(overtones, _MOST_OVERTONES * own)
    noise = 2 * np.median(own, axis=1, keepdims=True)
    for parts, weight in ((2, _HALVES), (3, _THIRDS)):
        below, above = (power[:, (parts + side) * _BINS // parts] for side in (-1, 1))
        evidence -= weight * np.maximum(np.minimum(below, above) - noise, 0)
    return np.maximum(evidence, 0)


def _overtone(slope: Floats, bpm: Floats) -> Ints:
    """Which overtone of the pulse the path follows; 1 if it is on the pulse itself.

    A slow pulse with a strong dicrotic wave can have too little power at its own rate. Its slope
    is then spiky, and repeats far better after several of the path's periods than after one.
    """

    def around(values: Floats) -> Floats:
        each = values.reshape(len(bpm), -1).mean(axis=1)
        return uniform_filter1d(each, round(_CLARITY_S / STEP_S))

    power = around(slope**2) + 1e-100
    spiky = around(np.square(slope**2)) > _SPIKY * power**2
    if not spiky.any():
        return np.ones(len(bpm), int)
    index = np.arange(len(slope))
    period = np.repeat(60 * _RATE_HZ / bpm, len(slope) // len(bpm))
    earlier = (np.interp(index - count * period, index, slope) for count in range(1, 8))
    alike = np.array([around(slope * own) for own in earlier]) / power
    best = (alike >= alike.max(axis=0) - _BETTER).argmax(axis=0) + 1
    return np.where(spiky & (alike.max(axis=0) > _PERIODIC), best, 1)


def _prominence(own: Floats, best: Ints) -> Floats:
    """The mean power on the path over that on its stronger side, in the seconds around."""
    offsets_bpm = _BPM - _BPM[best, None]

    def power(low_bpm: float, high_bpm: float) -> Floats:
        inside = (offsets_bpm >= low_bpm) & (offsets_bpm <= high_bpm)
        mean = np.sum(own * inside, axis=1) / np.maximum(inside.sum(axis=1), 1)
        return uniform_filter1d(mean, round(_CLARITY_S / STEP_S))

    nearest, furthest = _BESIDE_BPM
    beside = np.maximum(power(nearest, furthest), power(-furthest, -nearest))
    return power(-_NEAR_BPM, _NEAR_BPM) / np.maximum(beside, 1e-9)


@cache
def _distances_bpm() -> Floats:
    return np.abs(_BPM - _BPM[:, None])


def _spectra(x: Floats) -> Floats:
    """Power by step and frequency, each from the seconds around the step."""
    span = round(_SPAN_S * _RATE_HZ)
    step = round(STEP_S * _RATE_HZ)
    frames = sliding_window_view(np.pad(x, (span - step) // 2), span)[::step]
    found = fft.rfft(frames * np.hanning(span), _FFT_SIZE)
    return found.real**2 + found.imag**2


def _unshaken(movement: Signal, time_s: Floats) -> Floats:
    """By step and frequency: near 0 where the sensor itself swings at that rate, as in walking."""
    own_s = np.arange(len(movement.samples)) / movement.rate_hz
    axes = np.nan_to_num(movement.samples[:]).T
    power = np.sum([_spectra(np.interp(time_s, own_s, axis, right=0)) for axis in axes], axis=0)
    usual = np.median(power[:, _BINS], axis=1, keepdims=True)
    rhythmic = np.maximum(power - _RHYTHMIC * usual, 0)
    amplitude_g = np.sqrt(rhythmic) * 4 / (_SPAN_S * _RATE_HZ)
    return 1 / (1 + (amplitude_g / MOVING_G) ** 2)


def _belief(likelihood: Floats) -> Floats:
    """Each rate's probability at each step, given all steps: the forward-backward algorithm."""
    change = np.exp(-_distances_bpm() / _CHANGE_BPM) + _JUMP_CHANCE
    both_ways = np.stack([likelihood, likelihood[::-1]], axis=1)
    expected = np.empty(both_ways.shape)
    state = np.ones((2, len(_BPM)))
    for step, seen in enumerate(both_ways):
        expected[step] = state
        state = (state * seen) @ change
        state /= state.sum(axis=1, keepdims=True)
    belief = expected[:, 0] * likelihood * expected[::-1, 1]
    return belief / belief.sum(axis=1, keepdims=True)
