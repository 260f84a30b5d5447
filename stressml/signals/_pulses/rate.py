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
from stressml.signals._pulses.wave import PulseWave

STEP_S = 2.0
"""The time from one spectrum to the next."""
SPECTRUM_SPAN_S = 8.0
"""The length of signal behind each spectrum."""
_RATE_HZ = 16.0
_HIGHEST_HZ = 7.0
_FFT_SIZE = 384
_BIN_BPM = 60 * _RATE_HZ / _FFT_SIZE
_BINS = np.arange(round(32 / _BIN_BPM), round(220 / _BIN_BPM))
_BPM = _BINS * _BIN_BPM
_MAX_OVERTONE_RATIO = 8.0
"""The cap on a rate's overtones, in multiples of its power. Without it, the pulse would pass for
an overtone of half its rate.
"""
_HALVES_PENALTY, _THIRDS_PENALTY = 6.0, 3.0
"""How much power between a rate's overtones counts against it."""
_LIKELIHOOD_EXPONENT = 0.7
"""The exponent of a spectrum's likelihood. Below 1, as neighbours share most of their samples."""
_CHANGE_BPM = 3.0
"""The mean change of the rate in one step."""
_JUMP_CHANCE = 1e-7
"""The chance that the rate jumps to any other in one step."""
_NEAR_BPM = 7.5
"""Rates this near the path count as on it."""
_MIN_CERTAINTY = 0.8
"""The least probability of the path at which the rate is trusted."""
_MIN_PROMINENCE = 1.8
"""The least ratio of the power on the path to that beside it. Broad noise stays below this."""
_MIN_CLARITY = 0.5
"""A clarity that will do in place of prominence, as a slow pulse has its overtone beside it."""
_BESIDE_BPM = (15.0, 35.0)
"""The distances from the path at which the power beside it is measured."""
_CLARITY_S = 30.0
"""The time over which clarity, prominence and the test for overtones are averaged."""
_PERIODIC_CORRELATION = 0.6
"""The autocorrelation above which the slope counts as repeating."""
_CORRELATION_MARGIN = 0.3
"""By how much a longer period's autocorrelation must beat a shorter one's."""
_SPIKY_KURTOSIS = 4.0
"""The kurtosis above which a slope is spiky. Noise has 3, and a pulse mixed with walking less."""
_MIN_DIVIDED_BPM = 30.0
"""A rate that was derived from its overtone is trusted only above this."""
_RHYTHMIC_RATIO = 10.0
"""Movement is rhythmic where it has this many times the median power of its spectrum."""


@dataclass(frozen=True, eq=False)
class PulseRate:
    """The pulse rate for every 2 s, and whether it is trusted. The first is for 0 to 2 s."""

    bpm: Floats
    trusted: Mask
    clarity: Floats
    """The share of the wave's power that lies near the rate and its first overtone."""

    @property
    def time_s(self) -> Floats:
        """The middle of each step."""
        return (np.arange(len(self.bpm)) + 0.5) * STEP_S

    def between(self, start_s: float, end_s: float) -> "PulseRate":
        """Return the steps whose middles lie between two times, and at least one."""
        first = round(start_s / STEP_S)
        steps = slice(first, max(round(end_s / STEP_S), first + 1))
        return PulseRate(self.bpm[steps], self.trusted[steps], self.clarity[steps])


def follow_rate(wave: PulseWave, movement: Signal | None) -> PulseRate:
    """Track the pulse rate through the spectra of a wave.

    ``movement`` is acceleration without gravity, and starts with the wave.
    """
    count = int(np.ceil(len(wave.pulse) / wave.rate_hz / STEP_S))
    time_s = np.arange(round(count * STEP_S * _RATE_HZ)) / _RATE_HZ
    # The slope, since movement and breathing have most of their power below the pulse's.
    slope = band_pass(wave.normalised_slope, wave.rate_hz, None, _HIGHEST_HZ, order=2)
    slope = wave.interpolate(slope, time_s)
    power = _spectra(slope)
    if movement is not None and len(movement.samples):
        power *= _movement_weights(movement, time_s)
    power /= power[:, _BINS[0] :].sum(axis=1, keepdims=True) + 1e-100
    rate_power = power[:, _BINS]
    posterior = _posterior((1 + len(_BINS) * _evidence(rate_power, power)) ** _LIKELIHOOD_EXPONENT)
    near = _distances_bpm() <= _NEAR_BPM
    best = (posterior @ near).argmax(axis=1)
    path = near[best]
    certainty = np.sum(posterior * path, axis=1)
    # The overtone's peak is twice as wide.
    clarity = np.sum((rate_power + 2 * power[:, 2 * _BINS]) * path, axis=1)
    clarity = uniform_filter1d(clarity, round(_CLARITY_S / STEP_S))
    distinct = (clarity >= _MIN_CLARITY) | (_prominence(rate_power, best) >= _MIN_PROMINENCE)
    dead = wave.interpolate((wave.normalised_slope == 0).astype(float), time_s)
    has_signal = dead.reshape(count, -1).mean(axis=1) < 0.5
    bpm = (posterior * path) @ _BPM / certainty
    overtone = _overtone(slope, bpm)
    bpm /= overtone
    distinct &= (overtone == 1) | (bpm > _MIN_DIVIDED_BPM)
    trusted = has_signal & distinct & (certainty >= _MIN_CERTAINTY)
    return PulseRate(bpm=bpm, trusted=trusted, clarity=clarity)


def _evidence(rate_power: Floats, power: Floats) -> Floats:
    """Score each rate by its power and its overtones', less that of peaks between them.

    A slow, sharp pulse has more power in its overtones than at its rate. Peaks between a rate's
    own overtones show that it is itself an overtone.
    """
    overtones = power[:, 2 * _BINS] + np.take(power, 3 * _BINS, axis=1, mode="clip")
    evidence = rate_power + np.minimum(overtones, _MAX_OVERTONE_RATIO * rate_power)
    noise = 2 * np.median(rate_power, axis=1, keepdims=True)
    for parts, weight in ((2, _HALVES_PENALTY), (3, _THIRDS_PENALTY)):
        below, above = (power[:, (parts + side) * _BINS // parts] for side in (-1, 1))
        evidence -= weight * np.maximum(np.minimum(below, above) - noise, 0)
    return np.maximum(evidence, 0)


def _overtone(slope: Floats, bpm: Floats) -> Ints:
    """Return which overtone of the pulse the path follows at each step; 1 for the pulse itself.

    A slow pulse with a strong dicrotic wave can have too little power at its own rate. Its slope
    is then spiky, and repeats far better after several of the path's periods than after one.
    """

    def local_mean(values: Floats) -> Floats:
        by_step = values.reshape(len(bpm), -1).mean(axis=1)
        return uniform_filter1d(by_step, round(_CLARITY_S / STEP_S))

    power = local_mean(slope**2) + 1e-100
    spiky = local_mean(np.square(slope**2)) > _SPIKY_KURTOSIS * power**2
    if not spiky.any():
        return np.ones(len(bpm), int)
    index = np.arange(len(slope))
    period = np.repeat(60 * _RATE_HZ / bpm, len(slope) // len(bpm))
    earlier = (np.interp(index - count * period, index, slope) for count in range(1, 8))
    autocorrelation = np.array([local_mean(slope * delayed) for delayed in earlier]) / power
    best = (autocorrelation >= autocorrelation.max(axis=0) - _CORRELATION_MARGIN).argmax(axis=0) + 1
    return np.where(spiky & (autocorrelation.max(axis=0) > _PERIODIC_CORRELATION), best, 1)


def _prominence(rate_power: Floats, best: Ints) -> Floats:
    """Return the mean power on the path over that on its stronger side, averaged over 30 s."""
    offsets_bpm = _BPM - _BPM[best, None]

    def power(low_bpm: float, high_bpm: float) -> Floats:
        inside = (offsets_bpm >= low_bpm) & (offsets_bpm <= high_bpm)
        mean = np.sum(rate_power * inside, axis=1) / np.maximum(inside.sum(axis=1), 1)
        return uniform_filter1d(mean, round(_CLARITY_S / STEP_S))

    nearest, furthest = _BESIDE_BPM
    beside = np.maximum(power(nearest, furthest), power(-furthest, -nearest))
    return power(-_NEAR_BPM, _NEAR_BPM) / np.maximum(beside, 1e-9)


@cache
def _distances_bpm() -> Floats:
    """Return the matrix of differences between all candidate rates."""
    return np.abs(_BPM - _BPM[:, None])


def _spectra(x: Floats) -> Floats:
    """Return the power by step and frequency, each from the 8 s around the step."""
    span = round(SPECTRUM_SPAN_S * _RATE_HZ)
    step = round(STEP_S * _RATE_HZ)
    frames = sliding_window_view(np.pad(x, (span - step) // 2), span)[::step]
    transform = fft.rfft(frames * np.hanning(span), _FFT_SIZE)
    return transform.real**2 + transform.imag**2


def _movement_weights(movement: Signal, time_s: Floats) -> Floats:
    """Return weights by step and frequency, near 0 where the sensor swings, as in walking."""
    movement_s = np.arange(len(movement.samples)) / movement.rate_hz
    axes = np.nan_to_num(movement.samples[:]).T
    power = np.sum(
        [_spectra(np.interp(time_s, movement_s, axis, right=0)) for axis in axes], axis=0
    )
    median_power = np.median(power[:, _BINS], axis=1, keepdims=True)
    rhythmic = np.maximum(power - _RHYTHMIC_RATIO * median_power, 0)
    amplitude_g = np.sqrt(rhythmic) * 4 / (SPECTRUM_SPAN_S * _RATE_HZ)
    return 1 / (1 + (amplitude_g / MOVING_G) ** 2)


def _posterior(likelihood: Floats) -> Floats:
    """Return each rate's probability at each step, by the forward-backward algorithm."""
    transition = np.exp(-_distances_bpm() / _CHANGE_BPM) + _JUMP_CHANCE
    both_ways = np.stack([likelihood, likelihood[::-1]], axis=1)
    expected = np.empty(both_ways.shape)
    state = np.ones((2, len(_BPM)))
    for step, step_likelihood in enumerate(both_ways):
        expected[step] = state
        state = (state * step_likelihood) @ transition
        state /= state.sum(axis=1, keepdims=True)
    posterior = expected[:, 0] * likelihood * expected[::-1, 1]
    return posterior / posterior.sum(axis=1, keepdims=True)
