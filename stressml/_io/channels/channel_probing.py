"""What a channel's values show it to hold, where its name leaves doubt."""

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Samples, Signal
from stressml.signals import detect_beats

_TRIAL_S = 60
_THROUGHOUT = (0.5, 0.1, 0.9, 0.3, 0.7)
"""Where to try, as shares of the way through."""
_LONGEST_BEAT_S = 1.7
_TRIED_SAMPLES = 60_000
_SPECTRUM_S = 8
_MOST_SPECTRA = 40


def _trial_beats(samples: Floats, rate_hz: float) -> Floats:
    try:
        return detect_beats(samples, rate_hz).time_s
    except InputError:
        return np.empty(0)


def _minute_of_beats(signal: Signal, at: float) -> Floats:
    start_s = max(signal.duration_s - _TRIAL_S, 0) * at
    return _trial_beats(signal.between(start_s, start_s + _TRIAL_S)[1], signal.rate_hz)


def has_beats(signal: Signal | None) -> bool:
    """Whether any beats are found in the middle minute."""
    return signal is not None and len(_minute_of_beats(signal, 0.5)) > 0


def holds_ecg(signal: Signal | None) -> bool:
    """Whether some minute has beats throughout, at a heart's pace. Stray spikes will not do."""
    if signal is None or is_pulse_train(signal.samples):
        return False
    for at in _THROUGHOUT if signal.duration_s > _TRIAL_S else _THROUGHOUT[:1]:
        spacing = np.diff(_minute_of_beats(signal, at))
        if len(spacing) > 2:
            usual = np.median(spacing)
            steady_s = spacing[np.abs(spacing / usual - 1) < 0.35].sum()
            if usual < _LONGEST_BEAT_S and steady_s > 0.5 * min(signal.duration_s, _TRIAL_S):
                return True
    return False


def is_pulse_train(samples: Samples) -> bool:
    """Whether a channel jumps between two levels, as a trigger does. An ECG slopes."""
    start = max(len(samples) - _TRIED_SAMPLES, 0) // 2
    values = np.asarray(samples[start : start + _TRIED_SAMPLES], dtype=float)
    values = values[np.isfinite(values)]
    if not len(values) or not np.ptp(values):
        return False
    away = np.abs(values - np.median(values))
    height = np.median(away[away > away.max() / 2])
    on_top = np.count_nonzero(np.abs(away / height - 1) < 0.05)
    on_slope = np.count_nonzero((away > 0.1 * height) & (away < 0.95 * height))
    return bool(on_top >= 5 and on_slope < 0.7 * on_top)


def is_held_rate(samples: Samples) -> bool:
    """Whether these are beats per minute, each held for many samples."""
    values = np.asarray(samples[:_TRIED_SAMPLES], dtype=float)
    values = values[np.isfinite(values)]
    if len(values) < 2 or not 30 <= np.median(values) <= 220:
        return False
    return bool(np.mean(np.diff(values) == 0) > 0.9)


def pulse_clarity(signal: Signal | None) -> float:
    """The share of a wave's power that lies at one heart rate, from 0 to 1, in short stretches."""
    if signal is None or signal.rate_hz < 4:
        return 0.0
    shares = []
    step_s = max(signal.duration_s / _MOST_SPECTRA, _SPECTRUM_S)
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
