"""Pulse detection: the rate and beats of a pulse wave of either polarity, piece by piece."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stressml._core.array_types import as_vector
from stressml._core.beats import ARTEFACT, NORMAL, Beats
from stressml._core.errors import InputError
from stressml._core.recording import Signal
from stressml.signals._decimation import decimate
from stressml.signals._pulses.beats import PulseCandidates, find_pulses
from stressml.signals._pulses.rate import STEP_S, PulseRate, follow_rate
from stressml.signals._pulses.wave import (
    WORKING_HZ,
    PulseWave,
    condition_pulse_wave,
    is_mostly_breathing,
    slope_skew,
)

LOWEST_PULSE_HZ, _HIGHEST_RATE_HZ = 23.5, 50_000.0
"""The accepted sampling rates. A camera's nominal 24 or 25 Hz often comes out a little lower."""
_SHORTEST_S = 5.0
_PIECE_S = 1800.0
_MARGIN_S = 60.0
_MIN_TRUSTED_SHARE = 0.1
_ENOUGH_TRUSTED_S = 120.0
"""A signal holds a pulse if it shows one for ``_MIN_TRUSTED_SHARE`` of its length, or this long."""


class Pulses(NamedTuple):
    """The beats of a pulse wave, and its rate from the spectra."""

    beats: Beats
    rate: PulseRate


def detect_pulses(ppg: ArrayLike, rate_hz: float) -> Beats:
    """Find the beats of a pulse wave from a wrist, a finger or a camera.

    Each pulse is timed by its steepest rise, and all are shifted by the median delay from there
    to the peak. A pulse that is unlike its neighbours in shape or size, or out of step with the
    rate, is marked ``artefact``, and its intervals are NaN. Missing, flat and noise-only stretches
    become gaps. The variability of pulses is not that of the heart: see docs/wrist.md.

    Parameters
    ----------
    ppg
        The samples, of either polarity and in any unit. NaN marks missing ones.
    rate_hz
        The sampling rate, from 25 to 50,000 Hz.

    Returns
    -------
    Beats
        Their times in s and their intervals in ms.

    Raises
    ------
    InputError
        If the signal is flat, or only noise.

    Examples
    --------
    A wave that rises quickly and falls slowly, every 0.8 s for 20 s:

    >>> import numpy as np
    >>> from stressml.signals import detect_pulses
    >>> since_s = np.arange(0.5, 20.5, 1 / 64) % 0.8
    >>> beats = detect_pulses(since_s**2 * np.exp(-since_s / 0.08), 64)
    >>> len(beats), round(np.nanmedian(beats.rr_ms))
    (25, 800)
    """
    return analyse_pulses(Signal(as_vector(ppg, "the pulse wave"), rate_hz), None).beats


def analyse_pulses(ppg: Signal, movement: Signal | None) -> Pulses:
    """Find the beats of a pulse wave, and its rate, which is known even where beats are not.

    ``movement`` is acceleration without gravity, from ``without_gravity``.
    """
    _check_rate_and_length(ppg)
    decimated = decimate(ppg, WORKING_HZ)
    starts_s = np.arange(0, decimated.duration_s - STEP_S / 2, _PIECE_S)

    @lru_cache(maxsize=1)
    def piece_at(start_s: float) -> _PulsePiece:
        return _cut_piece(decimated, movement, start_s)

    rates = []
    skew = 0.0
    for start_s in starts_s:
        piece = piece_at(start_s)
        rates.append(follow_rate(piece.wave, piece.movement))
        skew += slope_skew(piece.wave, rates[-1].time_s, rates[-1].clarity ** 4)
    parts = [
        rate.between(min(start_s, _MARGIN_S), min(start_s, _MARGIN_S) + _PIECE_S)
        for rate, start_s in zip(rates, starts_s, strict=True)
    ]
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    rate = PulseRate(*map(np.concatenate, columns))
    pulses = [
        _pulses_in_piece(piece_at(start_s), part, skew >= 0)
        for start_s, part in zip(starts_s, rates, strict=True)
    ]
    beats = _as_beats(PulseCandidates(*map(np.concatenate, zip(*pulses, strict=True))))
    _check_has_pulse(beats, rate, decimated)
    middle_s = starts_s[len(starts_s) // 2]
    few_pass = np.count_nonzero(beats.code == NORMAL) <= len(beats) / 2
    if few_pass and is_mostly_breathing(piece_at(middle_s).wave):
        raise InputError(
            "the signal holds no pulse, but a rhythm like breathing. Check the channel."
        )
    return Pulses(beats, rate)


def check_pulse_rate(rate_hz: float) -> None:
    """Raise an InputError if pulses cannot be found at this sampling rate."""
    if not LOWEST_PULSE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise InputError(
            f"a pulse wave's rate must be 25 to {_HIGHEST_RATE_HZ:g} Hz, not {rate_hz:g}. "
            "Check the rate, and that this channel is a pulse wave."
        )


def _check_rate_and_length(ppg: Signal) -> None:
    check_pulse_rate(ppg.rate_hz)
    if ppg.duration_s < _SHORTEST_S:
        raise InputError(
            f"the pulse wave lasts {ppg.duration_s:.2g} s; at least {_SHORTEST_S:g} s are needed."
        )


def _check_has_pulse(beats: Beats, rate: PulseRate, ppg: Signal) -> None:
    """Refuse a signal in which neither the rate nor the beats show a pulse for long enough."""
    needed_s = min(_MIN_TRUSTED_SHARE * ppg.duration_s, _ENOUGH_TRUSTED_S)
    if max(rate.trusted.sum() * STEP_S, np.nansum(beats.rr_ms) / 1000) < needed_s:
        cause = "only noise or movement" if rate.clarity.max() > 1e-9 else "flat or empty"
        raise InputError(
            f"the signal holds no pulse: it is {cause}. Check the sensor, the channel and the rate."
        )


class _PulsePiece(NamedTuple):
    """Up to half an hour of a pulse wave and of movement, with a margin on each side."""

    start_s: float
    first_s: float
    """The time of the wave's first sample, a margin before the start."""
    wave: PulseWave
    movement: Signal | None


def _cut_piece(ppg: Signal, movement: Signal | None, start_s: float) -> _PulsePiece:
    span_s = (start_s - _MARGIN_S, start_s + _PIECE_S + _MARGIN_S)
    first_s, samples = ppg.between(*span_s)
    piece_movement = movement and Signal(movement.between(*span_s)[1], movement.rate_hz)
    return _PulsePiece(
        start_s, first_s, condition_pulse_wave(Signal(samples, ppg.rate_hz)), piece_movement
    )


def _pulses_in_piece(piece: _PulsePiece, rate: PulseRate, upright: bool) -> PulseCandidates:
    """Find a piece's pulses, timed from the recording's start, without those in its margins."""
    pulses = find_pulses(piece.wave if upright else piece.wave.flipped(), rate, piece.movement)
    rise_s = pulses.rise_s + piece.first_s
    in_piece = (rise_s >= piece.start_s) & (rise_s < piece.start_s + _PIECE_S)
    pulses = pulses._replace(rise_s=rise_s, peak_s=pulses.peak_s + piece.first_s)
    return PulseCandidates(*(values[in_piece] for values in pulses))


def _as_beats(pulses: PulseCandidates) -> Beats:
    """Make ``Beats`` of pulses. One with no measurable interval on either side is an artefact."""
    delay_s = np.median(pulses.peak_s - pulses.rise_s) if len(pulses.rise_s) else 0.0
    rr_ms = np.where(pulses.measurable, 1000 * np.diff(pulses.rise_s, prepend=np.nan), np.nan)
    code = np.where(pulses.measurable | np.roll(pulses.measurable, -1), NORMAL, ARTEFACT)
    return Beats(pulses.rise_s + delay_s, rr_ms, code.astype(np.uint8), pulses.shape)
