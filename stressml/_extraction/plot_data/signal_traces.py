"""What the check page draws of one recording."""

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.beats import NORMAL
from stressml._core.recording import Recording
from stressml._core.results.inspection import Curve, Excerpt, Trace
from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, RESPIRATION, SKIN, TEMPERATURE
from stressml._features.measure_window import open_window
from stressml._features.prepared_recording import PreparedRecording
from stressml._features.window import Window
from stressml._settings.declaration import Settings
from stressml.signals._movement import intensity_g

_EXCERPT_S = 8.0
_MAX_POINTS = 1500
"""The most points in one curve."""
_WAVEFORM_LABELS = {"ecg": "ECG", PULSE_WAVE: "Pulse wave"}


def build_trace(
    recording: Recording, prepared: PreparedRecording | None, settings: Settings
) -> Trace | None:
    """Collect what is drawn of a recording, or None if there is nothing.

    A signal that was refused (``prepared`` is None) still gets an excerpt, so that a person can see
    why.
    """
    window = open_window(prepared, 0, prepared.duration_s, settings) if prepared else None
    excerpt = _excerpt(recording, window)
    if not window:
        return Trace(excerpt=excerpt) if excerpt else None
    rate = window.recording.pulse_rate
    return Trace(
        raw=window.raw,
        cleaned=window.beats,
        excerpt=excerpt,
        pulse_rate_bpm=_decimated_curve(rate.time_s, rate.bpm, rate.trusted) if rate else None,
        skin_us=_skin_curve(window),
        movement_g=_movement_curve(window),
        breathing=_plain_curve(window, RESPIRATION),
        temperature_c=_plain_curve(window, TEMPERATURE),
        excluded=tuple(window.recording.excluded),
    )


def _excerpt(recording: Recording, window: Window | None) -> Excerpt | None:
    """Cut a few seconds out of the ECG or the pulse wave."""
    signal = recording.sampled(recording.signal)
    if not signal or recording.signal not in _WAVEFORM_LABELS:
        return None
    # An ECG is shown at its first correction. A pulse wave has too many, so its middle is shown.
    is_ecg = recording.signal == "ecg"
    corrected_s = window.beats.time_s[window.beats.code != NORMAL] if window and is_ecg else []
    centre_s = corrected_s[0] if len(corrected_s) else recording.duration_s / 2
    start_s = max(centre_s - _EXCERPT_S / 2, 0)
    first_s, samples = signal.between(start_s, start_s + _EXCERPT_S)
    time_s = first_s + np.arange(len(samples)) / signal.rate_hz
    return Excerpt(time_s, samples, _WAVEFORM_LABELS[recording.signal]) if len(samples) else None


def _skin_curve(window: Window) -> Curve | None:
    signal = window.recording.auxiliary.get(SKIN)
    if not signal or not window.skin:
        return None
    time_s = np.arange(len(window.skin.level_us)) / window.skin.rate_hz
    recorded = signal.samples[:][
        np.minimum(time_s * signal.rate_hz, len(signal.samples) - 1).astype(int)
    ]
    return _decimated_curve(time_s, recorded, np.isfinite(window.skin.level_us))


def _plain_curve(window: Window, kind: str) -> Curve | None:
    signal = window.recording.auxiliary.get(kind)
    if not signal or not len(signal.samples):
        return None
    samples = signal.samples[:]
    return _decimated_curve(np.arange(len(samples)) / signal.rate_hz, samples, np.isfinite(samples))


def _movement_curve(window: Window) -> Curve | None:
    signal = window.recording.auxiliary.get(MOVEMENT)
    if not signal or not len(signal.samples):
        return None
    per_second_g = intensity_g(signal.samples[:], signal.rate_hz)
    return _decimated_curve(
        np.arange(len(per_second_g)) + 0.5, per_second_g, np.isfinite(per_second_g)
    )


def _decimated_curve(time_s: Floats, values: Floats, trusted: Mask) -> Curve:
    """Keep every n-th point. It is trusted only if all the points that it stands for are."""
    starts = np.arange(0, len(values), -(-len(values) // _MAX_POINTS))
    return Curve(time_s[starts], values[starts], np.logical_and.reduceat(trusted, starts))
