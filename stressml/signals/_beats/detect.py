"""Beat detection in an ECG: running a detector piece by piece, and checking what it finds.

This module chooses each beat's fiducial point, marks gaps, and refuses signals that are no ECG.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter, percentile_filter

from stressml._core.array_types import Floats, Ints, Mask, as_vector
from stressml._core.beats import Beats
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.option_names import option
from stressml._core.recording import Samples
from stressml._utils.arrays import last_true_index
from stressml._utils.compiling import compiled
from stressml.signals._beats import pan_tompkins, qrs, wavelet_detector

DETECTORS = {
    "pan-tompkins": pan_tompkins.find_complexes,
    "wavelet": wavelet_detector.find_complexes,
}

LOWEST_ECG_HZ, _HIGHEST_RATE_HZ = 50.0, 50_000.0
_PIECE_S = 640
_MARGIN_S = 20
"""The extra signal on each side of a piece, so that its edges change nothing."""
_SHORTEST_FLAT_GAP_S = 2.0
_NEIGHBOURS = 9
"""The number of complexes in a local median."""
_MIN_CONTRAST = 3.0
"""The least ratio of a complex's envelope to that between beats. Noise reaches about 2."""
_MIN_STEEPNESS_HZ = 9.0
"""The gentler of a complex's two slopes, over the swing around it. A pulse wave falls slowly."""
_MIN_BAND_SLOPE_HZ = 2.7
"""The RMS slope in the QRS band, over the swing. A smooth hump has less, even a symmetric one."""
_FAINT_SHARE = 0.2
"""A peak under this share of its neighbours' size must stand out clearly by itself."""
# The columns that follow those of `qrs.measure_complexes`.
_CONTRAST, _BAND_SLOPE = 7, 8


def detect_beats(ecg: ArrayLike, rate_hz: float, *, detector: str = "pan-tompkins") -> Beats:
    """Find the heartbeats of one ECG channel, of any polarity, gain and unit.

    Times are in seconds from the first sample, refined between samples by a parabola. Missing, flat
    and noise-only stretches become gaps. Every beat is marked normal: ``clean_beats`` looks for
    those that are not.

    Parameters
    ----------
    ecg
        The samples, in any unit. NaN marks missing ones.
    rate_hz
        The sampling rate, from 50 to 50,000 Hz.
    detector
        ``pan-tompkins`` or ``wavelet``.

    Returns
    -------
    Beats
        Their times in s and their intervals in ms.

    Raises
    ------
    InputError
        If the signal is flat, noise, or a slow wave such as a pulse.

    Examples
    --------
    A spike every 0.8 s, for 20 s:

    >>> import numpy as np
    >>> from stressml.signals import detect_beats
    >>> time_s = np.arange(0, 20, 1 / 250)
    >>> ecg = np.exp(-(((time_s % 0.8 - 0.4) / 0.015) ** 2))
    >>> beats = detect_beats(ecg, 250)
    >>> len(beats), round(np.nanmedian(beats.rr_ms))
    (25, 800)
    """
    return detect_in_pieces(as_vector(ecg, "the ECG"), rate_hz, detector)


def detect_in_pieces(ecg: Samples, rate_hz: float, detector: str) -> Beats:
    """Find beats as ``detect_beats`` does, with only some ten minutes in memory at a time."""
    if detector not in DETECTORS:
        raise unknown_name_error("detector", detector, DETECTORS)
    check_ecg_rate(rate_hz)
    if len(ecg) < 2 * rate_hz:
        raise InputError(f"the ECG lasts {len(ecg) / rate_hz:.2g} s; at least 2 s are needed.")
    size = int(_PIECE_S * min(rate_hz, 2000))
    pieces = [
        _detect_in_piece(ecg, start, size, float(rate_hz), detector)
        for start in range(0, len(ecg), size)
    ]
    complexes = np.vstack([piece.complexes for piece in pieces])
    gaps_s = np.vstack([piece.gaps_s for piece in pieces])
    dead_s = np.diff(gaps_s, axis=1).sum()
    if dead_s > 0.98 * len(ecg) / rate_hz and len(complexes) < 3:
        raise InputError("the ECG is flat or empty. Check the electrodes, or name another channel.")
    waves = np.concatenate([piece.waves for piece in pieces], axis=1)
    return _assemble_beats(complexes, waves, _credible_complexes(complexes), gaps_s)


def check_ecg_rate(rate_hz: float) -> None:
    """Raise an InputError if beats cannot be found at this sampling rate."""
    if not LOWEST_ECG_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise InputError(
            f"an ECG's rate must be {LOWEST_ECG_HZ:g} to {_HIGHEST_RATE_HZ:g} Hz, "
            f"not {rate_hz:g}. Check the rate, and that this channel is an ECG. "
            f"{_pulse_wave_hint()}"
        )


def _pulse_wave_hint() -> str:
    setting = option("signal", "ppg")
    return f"For a pulse wave, write signal = ppg ({setting}, or detect_pulses in Python)."


class _EcgPiece(NamedTuple):
    """What the detector found in one piece of an ECG."""

    complexes: Floats
    """A row of measures per complex."""
    waves: Floats
    """The ECG around each complex's top and bottom, shaped (2, complexes, points)."""
    gaps_s: Floats
    """A row per gap: its start and its end."""


def _detect_in_piece(
    samples: Samples, start: int, size: int, rate_hz: float, detector: str
) -> _EcgPiece:
    """Find and measure the complexes in ``size`` samples from ``start``, and the gaps there."""
    margin = int(_MARGIN_S * rate_hz)
    first = max(start - margin, 0)
    first -= first % pan_tompkins.stride_at(rate_hz)  # The same decimated grid in every piece.
    ecg, dead = qrs.condition_ecg(samples[first : start + size + margin], rate_hz)
    envelope, stride = pan_tompkins.qrs_envelope(ecg, rate_hz)
    centres = DETECTORS[detector](ecg, envelope, stride, rate_hz)
    starts, stops = dead[:, qrs.START], dead[:, qrs.STOP]
    if len(dead):  # Filters ring into dead spans, where there is nothing else to find.
        nearest = np.maximum(np.searchsorted(starts, centres, side="right") - 1, 0)
        depth = np.minimum(centres - starts[nearest], stops[nearest] - centres)
        at_edge = (starts[nearest] == 0) | (stops[nearest] == len(ecg))
        centres = centres[depth < np.where(at_edge, 0, 0.02 * rate_hz)]
    contrast = _contrast(envelope, centres // stride, rate_hz / stride)
    in_piece = (centres + first >= start) & (centres + first < start + size)
    measured = qrs.measure_complexes(ecg, rate_hz, centres[in_piece])
    complexes = np.column_stack(
        [measured, contrast[in_piece], envelope[centres[in_piece] // stride]]
    )
    peaks_s = measured[:, [qrs.TOP_TIME, qrs.BOTTOM_TIME]].T.ravel()
    waves = qrs.waves_around(ecg, rate_hz, peaks_s).reshape(2, -1, qrs.WAVE_POINTS)
    complexes[:, [qrs.TOP_TIME, qrs.BOTTOM_TIME]] += first / rate_hz
    length_s = (stops - starts) / rate_hz
    # A few missing samples cannot hide a beat, and a coarse ECG can be flat between slow beats.
    is_gap = length_s >= np.where(dead[:, qrs.WAS_MISSING], 0.04, _SHORTEST_FLAT_GAP_S)
    gaps = np.column_stack([starts, stops])[is_gap]
    return _EcgPiece(complexes, waves, (gaps + float(first)) / rate_hz)


def _contrast(envelope: Floats, peaks: Ints, rate_hz: float) -> Floats:
    """Return each peak's envelope over the mean of the quietest moments on its two sides."""
    reach = round(0.3 * rate_hz)
    floors = np.tile(envelope[peaks], 2)
    firsts = np.append(peaks - reach, peaks)
    _lower_to_quietest(envelope, firsts, reach, round(0.05 * rate_hz), floors)
    with np.errstate(divide="ignore", invalid="ignore"):
        return envelope[peaks] / floors.reshape(2, -1).mean(axis=0)


@compiled
def _lower_to_quietest(envelope: Floats, firsts: Ints, reach: int, width: int, out: Floats) -> None:
    """Lower each ``out[k]`` to the quietest envelope within ``reach`` samples from ``firsts[k]``.

    A moment's level is the larger of two samples that are ``width`` apart.
    """
    for k in range(len(firsts)):
        quietest = out[k]
        for i in range(max(firsts[k], 0), min(firsts[k] + reach, len(envelope) - width), 2):
            quietest = min(quietest, max(envelope[i], envelope[i + width]))
        out[k] = quietest


def _credible_complexes(complexes: Floats) -> Mask:
    """Mark the complexes whose surroundings look like an ECG. Raise if next to none do."""
    if len(complexes) < 2:
        raise InputError("the signal holds no ECG: it has under two beats. Check the channel.")
    band_slope = complexes[:, _BAND_SLOPE]
    swing = np.maximum(complexes[:, qrs.SWING], 1e-300)
    steepness_hz = np.minimum(complexes[:, qrs.RISE], complexes[:, qrs.FALL]) / swing
    distinct = _local_median(complexes[:, _CONTRAST]) >= _MIN_CONTRAST
    credible = distinct & (_local_median(steepness_hz) >= _MIN_STEEPNESS_HZ)
    credible &= _local_median(band_slope / swing) >= _MIN_BAND_SLOPE_HZ
    # Where a long pause begins or ends, the medians are still those of the beats beside it.
    upper_quartile = percentile_filter(band_slope, 75, _NEIGHBOURS, mode="mirror")
    faint = band_slope < _FAINT_SHARE * upper_quartile
    credible &= ~faint | (complexes[:, _CONTRAST] >= 2 * _MIN_CONTRAST)
    if credible.sum() >= max(2, min(0.3 * len(credible), 300)):
        return credible
    if distinct.mean() > 0.5:
        cause = "its waves are too slow for QRS complexes, as in a pulse or pressure wave"
    else:
        cause = "it is flat or only noise, with no QRS complexes that stand out"
    raise InputError(
        f"the signal holds no ECG: {cause}. Check the channel and the rate. {_pulse_wave_hint()}"
    )


def _local_median(values: Floats) -> Floats:
    return median_filter(values, _NEIGHBOURS, mode="mirror")


def _assemble_beats(complexes: Floats, waves: Floats, credible: Mask, gaps_s: Floats) -> Beats:
    """Make ``Beats`` of the credible complexes. An interval across noise or a gap is NaN."""
    index = np.flatnonzero(credible)
    top, bottom = complexes[index, qrs.TOP], complexes[index, qrs.BOTTOM]
    balance = (top - bottom) / np.maximum(np.abs(top) + np.abs(bottom), 1e-300)
    upright = _is_upright(balance, _local_median(balance))
    time_s = np.where(upright, complexes[index, qrs.TOP_TIME], complexes[index, qrs.BOTTOM_TIME])
    apart = np.diff(time_s, prepend=-np.inf) > qrs.REFRACTORY_S / 2
    after_noise = (np.diff(index, prepend=0) > 1)[apart]
    time_s = time_s[apart]
    rows = complexes[index[apart]]
    rr_ms = np.where(after_noise, np.nan, np.diff(time_s, prepend=np.nan) * 1000)
    for start_s, end_s in gaps_s:
        rr_ms[np.searchsorted(time_s, start_s) : np.searchsorted(time_s, end_s) + 1] = np.nan
    height = rows[:, qrs.TOP] + rows[:, qrs.BOTTOM]
    rise, fall = rows[:, qrs.RISE], rows[:, qrs.FALL]
    if 2 * upright.sum() < len(upright):
        rise, fall = fall, rise
    shape = np.column_stack([rise, fall, height])
    around_peak = waves[np.where(upright[apart], 0, 1), index[apart]]
    return Beats(time_s, rr_ms, np.zeros(len(time_s), np.uint8), shape, around_peak)


def _is_upright(balance: Floats, local_balance: Floats) -> Mask:
    """Return whether to time each beat at its top (true) or at its bottom.

    Where R and S are nearly equal, a free choice would hop between them and add false
    variability. So the side changes only when the other one is clearly larger.
    """
    last_clear = last_true_index(np.abs(local_balance) > 0.2)
    return np.where(np.abs(balance) > 0.5, balance, local_balance[last_clear]) > 0
