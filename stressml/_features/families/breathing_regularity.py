"""The regularity of breathing, its coherence with the tachogram, and the intervals' moments."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressml._core.array_types import Floats
from stressml._core.messages.reasons import Unavailable
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._features.declaration import (
    BEATS_AND_RESPIRATION,
    RESPIRATION,
    Family,
    Feature,
    FeatureGroup,
    Values,
)
from stressml._features.families.time_domain import sample_sd
from stressml._features.window import Window
from stressml._utils.arrays import interpolate_gaps
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._breathing.breathing_or_noise import BAND_HZ
from stressml.signals._filters import band_pass, taper
from stressml.signals._inputs import is_constant

_SHORTEST_S = 45
_SEGMENT_S = 16
_STEP_S = 4
_FFT_SIZE = 128
_FREQUENCY_HZ = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE_HZ)
_IN_BAND = (BAND_HZ.low_hz <= _FREQUENCY_HZ) & (BAND_HZ.high_hz >= _FREQUENCY_HZ)
_LEAST_KNOWN_SHARE = 0.9


def _filter_respiration(window: Window, respiration: Floats) -> Floats:
    """Fill the gaps in 4 Hz respiration, and filter it to the band of breathing."""
    if window.resp_source == PULSE_WAVE:
        raise Unavailable("breathing derived from a pulse wave is too noisy for this")
    known = np.isfinite(respiration)
    if known.mean() < _LEAST_KNOWN_SHARE or is_constant(respiration[known]):
        raise Unavailable("respiration is flat, or missing for over a tenth of the window")
    return band_pass(interpolate_gaps(respiration, known), RATE_HZ, *BAND_HZ, order=2)


def _segment_transforms(x: Floats) -> Floats:
    """Return the Fourier transforms of Welch's method, shape (segments, breathing frequencies)."""
    size = round(_SEGMENT_S * RATE_HZ)
    segments = sliding_window_view(x, size)[:: round(_STEP_S * RATE_HZ)]
    centred = segments - segments.mean(axis=1, keepdims=True)
    return np.fft.rfft(centred * taper("hann", size), _FFT_SIZE)[:, _IN_BAND]


def _measure_regularity(window: Window) -> Values:
    x = _filter_respiration(window, window.respiration)
    power = np.sum(np.abs(_segment_transforms(x)) ** 2, axis=0)
    shares = power / power.sum()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * len(x))) ** 2)
    correlation = covariance[: round(RATE_HZ / BAND_HZ.low_hz) + 1] / covariance[0]
    return {
        "resp_entropy": float(-shares @ np.log(shares + 1e-300) / np.log(len(shares))),
        "resp_autocorrelation": float(correlation[np.argmax(correlation < 0) :].max()),
    }


def _measure_coherence(window: Window) -> Values:
    heart = _segment_transforms(window.tachogram.rr_ms)
    breath = _segment_transforms(_filter_respiration(window, window.paired_respiration))
    heart_power, breath_power = (
        np.sum(np.abs(transforms) ** 2, axis=0) for transforms in (heart, breath)
    )
    if is_constant(window.tachogram.rr_ms):
        return {"resp_coherence": np.nan}
    explained = np.abs(np.sum(heart * breath.conj(), axis=0)) ** 2 / heart_power
    return {"resp_coherence": float(explained.sum() / breath_power.sum())}


def _measure_distribution(window: Window) -> Values:
    nn_ms = window.nn_ms(20)
    if not sample_sd(nn_ms):
        return {}
    z = (nn_ms - nn_ms.mean()) / nn_ms.std()
    return {"rr_skewness": float(np.mean(z**3)), "rr_kurtosis": float(np.mean(z**4))}


FAMILY = Family(
    "regularity",
    "Regularity",
    "A breathing rate needs a peak in the spectrum, which speech and sighs remove. These measures "
    "need no peak. They use respiration from 0.08 to 0.8 Hz, and Welch's method with 16 s Hann "
    "segments every 4 s. Unrelated signals have a coherence of about 0.17 in 60 s, and less in a "
    "longer window. Where breathing is derived from an ECG, its measures also reflect the ECG's "
    "noise and the heart rate. Derived from a pulse wave, they would reflect little else, so they "
    "are left empty.",
    (
        FeatureGroup(
            (
                Feature(
                    "resp_entropy",
                    "",
                    "Entropy of the breathing spectrum, from 0 for one frequency to 1 for all",
                    shortest_s=_SHORTEST_S,
                    signal=RESPIRATION,
                ),
                Feature(
                    "resp_autocorrelation",
                    "",
                    "Highest autocorrelation of respiration, from its first zero to 12.5 s",
                    shortest_s=_SHORTEST_S,
                    signal=RESPIRATION,
                ),
            ),
            _measure_regularity,
            per_piece=False,
        ),
        FeatureGroup(
            (
                Feature(
                    "resp_coherence",
                    "",
                    "Squared coherence with the tachogram, weighted by respiration's power",
                    shortest_s=_SHORTEST_S,
                    signal=BEATS_AND_RESPIRATION,
                ),
            ),
            _measure_coherence,
        ),
        FeatureGroup(
            (
                Feature("rr_skewness", "", "Skewness of the NN intervals"),
                Feature(
                    "rr_kurtosis",
                    "",
                    "Kurtosis of the NN intervals; 3 for a normal distribution",
                    log_floor=1,
                ),
            ),
            _measure_distribution,
            per_piece=False,
        ),
    ),
)
