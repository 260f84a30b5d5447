"""Probing a channel's values for the signal that it holds, where its name does not settle it."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Samples, Signal
from stressml.signals import detect_beats

_PROBE_S = 60
_PROBE_POSITIONS = (0.5, 0.1, 0.9, 0.3, 0.7)
"""Where beats are looked for, as shares of the way through the signal."""
_MAX_INTERVAL_S = 1.7
"""Spikes whose median spacing is longer than this are not heartbeats."""
_PROBE_SAMPLES = 60_000
_SPECTRUM_S = 8
_MAX_SPECTRA = 40


def _minute_of_beats(signal: Signal, position: float) -> Floats:
    """Detect beat times in one minute of a signal, from ``position`` 0 (first) to 1 (last)."""
    start_s = max(signal.duration_s - _PROBE_S, 0) * position
    _, samples = signal.between(start_s, start_s + _PROBE_S)
    try:
        return detect_beats(samples, signal.rate_hz).time_s
    except InputError:
        return np.empty(0)


def has_beats(signal: Signal | None) -> bool:
    """Tell whether any beats are detected in the middle minute."""
    return signal is not None and len(_minute_of_beats(signal, 0.5)) > 0


def holds_ecg(signal: Signal | None) -> bool:
    """Tell whether some minute has steady beats at a heart's pace, and not just stray spikes."""
    if signal is None or is_trigger(signal.samples):
        return False
    for position in _PROBE_POSITIONS if signal.duration_s > _PROBE_S else _PROBE_POSITIONS[:1]:
        spacing = np.diff(_minute_of_beats(signal, position))
        if len(spacing) > 2:
            median_spacing = np.median(spacing)
            steady_s = spacing[np.abs(spacing / median_spacing - 1) < 0.35].sum()
            if median_spacing < _MAX_INTERVAL_S and steady_s > 0.5 * min(
                signal.duration_s, _PROBE_S
            ):
                return True
    return False


def is_trigger(samples: Samples) -> bool:
    """Tell whether a channel jumps between two levels, as a trigger does. An ECG has slopes."""
    start = max(len(samples) - _PROBE_SAMPLES, 0) // 2
    values = np.asarray(samples[start : start + _PROBE_SAMPLES], dtype=float)
    values = values[np.isfinite(values)]
    if not len(values) or not np.ptp(values):
        return False
    deviation = np.abs(values - np.median(values))
    height = np.median(deviation[deviation > deviation.max() / 2])
    on_top = np.count_nonzero(np.abs(deviation / height - 1) < 0.05)
    on_slope = np.count_nonzero((deviation > 0.1 * height) & (deviation < 0.95 * height))
    return bool(on_top >= 5 and on_slope < 0.7 * on_top)


def is_held_rate(samples: Samples) -> bool:
    """Tell whether a channel is a heart rate in bpm, with each value held for many samples."""
    values = np.asarray(samples[:_PROBE_SAMPLES], dtype=float)
    values = values[np.isfinite(values)]
    if len(values) < 2 or not 30 <= np.median(values) <= 220:
        return False
    return bool(np.mean(np.diff(values) == 0) > 0.9)


def swings_like_a_wave(samples: Samples) -> bool:
    """Tell whether a channel cannot be a heart rate in bpm, by its level or by its swings."""
    values = np.asarray(samples[:_PROBE_SAMPLES], dtype=float)
    values = values[np.isfinite(values) & (values != 0)]  # Devices write 0 for an unknown rate.
    if len(values) < 500 or np.mean(np.diff(values) == 0) > 0.8:
        return False
    blocks = values[: len(values) // 250 * 250].reshape(-1, 250)
    level = float(np.median(values))
    return not 20 <= level <= 300 or bool(np.median(np.ptp(blocks, axis=1)) > 0.6 * level)


def pulse_clarity(signal: Signal | None) -> float:
    """Return the share of a wave's power at one heart rate, from 0 to 1, over short excerpts."""
    if signal is None or signal.rate_hz < 4:
        return 0.0
    shares = []
    step_s = max(signal.duration_s / _MAX_SPECTRA, _SPECTRUM_S)
    for start_s in np.arange(0, max(signal.duration_s - _SPECTRUM_S, 1), step_s):
        _, wave = signal.between(start_s, start_s + _SPECTRUM_S)
        if len(wave) < 2 * signal.rate_hz or not np.isfinite(wave).all() or not np.ptp(wave):
            shares.append(0.0)
            continue
        power = np.abs(np.fft.rfft((wave - wave.mean()) * np.hanning(len(wave)))) ** 2
        hz = np.fft.rfftfreq(len(wave), 1 / signal.rate_hz)
        peak_hz = hz[np.argmax(power * ((hz >= 0.7) & (hz <= 3.5)))]
        band = (hz >= 0.7) & (hz <= 12)
        shares.append(power[band & (np.abs(hz - peak_hz) <= 0.26)].sum() / power[band].sum())
    return float(np.mean(shares))
