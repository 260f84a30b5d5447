"""The peak-conditioned breathing rate (Hernando et al., 2015 and 2016), and respiration from ECG.

The papers leave three things open, settled here as follows:

- Looking ahead. At each instant, all five nearest spectra are judged against the last rate.
- Starting. The first rate is the peak of the mean of the first spectra.
- Recovering. When fewer of the five are peaked around the last rate than around the peak of
  their own mean, that peak takes the last rate's place. This follows a jump of any size.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from stressml._core.array_types import Floats, Ints, Mask, as_vector
from stressml._core.beats import NORMAL, Beats
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.frequency_bands import Band
from stressml._utils.arrays import interpolate_gaps
from stressml.signals._beats.tachogram import RATE_HZ, fit_spline, resample
from stressml.signals._breathing import breathing_or_noise
from stressml.signals._filters import band_pass, taper
from stressml.signals._inputs import is_constant


class _RateMethod(NamedTuple):
    """The settings in which the two papers differ."""

    span_s: int
    """The length of signal behind one spectrum."""
    overlap_s: int
    """The overlap of the 12 s pieces that a spectrum averages."""
    search_nearby: bool
    """Whether the rate is sought near the last one."""


METHODS = {
    "hernando2016": _RateMethod(span_s=42, overlap_s=6, search_nearby=False),
    "hernando2015": _RateMethod(span_s=40, overlap_s=8, search_nearby=True),
}
_PASS_BAND_HZ = Band(0.03, 0.9)
_STEP_S = 5
_PIECE_S = 12
_RESOLUTION_HZ = 0.0025
_FREQUENCY_HZ = np.arange(0.08, 0.8001, _RESOLUTION_HZ)
_PEAK_BINS = round(0.1 / _RESOLUTION_HZ)
"""Peakness is the share of power within this many bins, which is 0.1 Hz, of the rate."""
_MIN_PEAKNESS = 0.65
"""The peakness from which a spectrum counts."""


@dataclass(frozen=True, eq=False)
class Breathing:
    """Breathing, with a value per spectrum, every 5 s. NaN or false where the signal is missing."""

    time_s: Floats
    rate_hz: Floats
    """NaN where no nearby spectrum is peaked enough, as in speech."""
    peakness_pct: Floats
    """The share of the spectrum's power within 0.1 Hz of the rate."""
    accepted: Mask
    """Whether the spectrum is peaked enough and, from an ECG, more rhythmic than noise."""
    centroid_hz: Floats
    """The spectrum's centre of mass, which exists in speech too."""


def breathing_rate(
    respiration: ArrayLike,
    rate_hz: float = RATE_HZ,
    *,
    method: str = "hernando2016",
    beats_s: ArrayLike | None = None,
) -> Breathing:
    """Follow the breathing rate of a belt or of ECG-derived respiration. NaN marks dropouts.

    Times count from the first sample.

    Parameters
    ----------
    respiration
        The samples, in any unit. At least 42 s of them, or 40 s for ``hernando2015``.
    rate_hz
        The sampling rate, in Hz.
    method
        ``hernando2016`` or ``hernando2015``.
    beats_s
        For the result of ``derive_respiration``: the times of the normal beats, in s from the
        first sample. Spectra are then judged against what noise gives at that heart rate. Without
        them, noise often passes for breathing below 80 bpm.

    Returns
    -------
    Breathing
        Every 5 s, the rate in Hz and the peakness of the spectrum in %.

    Examples
    --------
    A breath every 4 s:

    >>> import numpy as np
    >>> from stressml.signals import breathing_rate
    >>> time_s = np.arange(0, 120, 0.25)
    >>> breathing = breathing_rate(np.sin(2 * np.pi * time_s / 4))
    >>> round(float(np.median(breathing.rate_hz)), 2)
    0.25
    """
    if method not in METHODS:
        raise unknown_name_error("respiration method", method, METHODS)
    span_s, overlap_s, search_nearby = METHODS[method]
    x = as_vector(respiration, "respiration").astype(float)
    if len(x) < span_s * rate_hz:
        raise InputError(f"respiration lasts {len(x) / rate_hz:.0f} s; {span_s} s are needed.")
    if rate_hz != RATE_HZ:
        x = resample(x, rate_hz, np.arange(int(len(x) / rate_hz * RATE_HZ)) / RATE_HZ)
    starts_s = np.arange(0, int(len(x) / RATE_HZ) - span_s + 1, _STEP_S)
    offsets_s = np.arange(0, span_s - _PIECE_S + 1, _PIECE_S - overlap_s)
    spectra = _running_spectra(_band_limited(x), starts_s, offsets_s)
    present = np.isfinite(spectra[:, 0])
    time_s = starts_s + span_s / 2
    min_peakness = np.full(len(starts_s), _MIN_PEAKNESS)
    rhythm = None
    if beats_s is not None:
        rhythm = breathing_or_noise.rhythm_evidence(x, _as_beat_times(beats_s), time_s)
        present &= np.isfinite(rhythm.evidence)
        min_peakness[rhythm.evidence < breathing_or_noise.needed_evidence(len(x) / RATE_HZ)] = (
            np.inf
        )
    peak, peakness = np.full((2, len(starts_s)), np.nan)
    peak[present], peakness[present] = _track_peak(
        spectra[present], min_peakness[present], search_nearby
    )
    accepted = peakness >= min_peakness
    if rhythm is not None:
        peakness = breathing_or_noise.corrected_peakness(peakness, rhythm)
    rates_hz = _FREQUENCY_HZ[0] + _RESOLUTION_HZ * peak
    centroid_hz = np.where(present, spectra @ _FREQUENCY_HZ, np.nan)
    return Breathing(
        time_s=time_s,
        rate_hz=rates_hz,
        peakness_pct=100 * peakness,
        accepted=accepted,
        centroid_hz=centroid_hz,
    )


def _as_beat_times(beats_s: ArrayLike) -> Floats:
    times_s = np.asarray(beats_s, dtype=float)
    if times_s.ndim != 1 or not (np.isfinite(times_s).all() and np.all(np.diff(times_s) > 0)):
        raise InputError("beats_s must be one series of increasing times, in s.")
    return times_s


def _band_limited(x: Floats) -> Floats:
    """Band-pass respiration at 4 Hz. Missing samples stay NaN, and a constant becomes all NaN."""
    known = np.isfinite(x)
    if not known.any() or is_constant(x[known]):
        return np.full(len(x), np.nan)
    return np.where(known, band_pass(interpolate_gaps(x, known), RATE_HZ, *_PASS_BAND_HZ), np.nan)


@lru_cache(maxsize=1)
def _fourier_basis() -> Floats:
    """Return cosines and sines at the breathing rates, with the taper and mean removal built in."""
    length = int(_PIECE_S * RATE_HZ)
    angle = 2 * np.pi * np.outer(np.arange(length) / RATE_HZ, _FREQUENCY_HZ)
    basis = taper("hamming", length)[:, None] * np.hstack([np.cos(angle), np.sin(angle)])
    return basis - basis.mean(axis=0)


def _running_spectra(x: Floats, starts_s: Ints, offsets_s: Ints) -> Floats:
    """Return a Welch spectrum for each start, as rows that each sum to one."""
    pieces = sliding_window_view(x, int(_PIECE_S * RATE_HZ))
    total = np.zeros((len(starts_s), len(_FREQUENCY_HZ)))
    for offset_s in offsets_s:
        parts = (pieces[(starts_s + offset_s) * int(RATE_HZ)] @ _fourier_basis()) ** 2
        total += parts[:, : len(_FREQUENCY_HZ)] + parts[:, len(_FREQUENCY_HZ) :]
    return total / np.maximum(total.sum(axis=1, keepdims=True), 1e-300)


def _track_peak(
    spectra: Floats, min_peakness: Floats, search_nearby: bool
) -> tuple[Floats, Floats]:
    """Follow the spectral peak, and return its bin and the peakness at each instant.

    ``min_peakness`` has a value per spectrum. The bin is NaN where no nearby spectrum reaches it.
    """
    cumulative = np.pad(np.cumsum(spectra, axis=1), ((0, 0), (1, 0)))
    bins = np.arange(spectra.shape[1])
    firsts, stops = np.maximum(bins - _PEAK_BINS, 0), np.minimum(bins + _PEAK_BINS + 1, len(bins))
    peakness_by_bin = cumulative[:, stops] - cumulative[:, firsts]
    is_peaked = peakness_by_bin >= min_peakness[:, None]
    peak = np.full(len(spectra), np.nan)
    peakness = np.empty(len(spectra))
    last_peak = None
    for k in range(len(spectra)):
        near = slice(max(k - 2, 0), k + 3)
        local_peak = spectra[near].sum(axis=0).argmax()
        needed = np.count_nonzero(is_peaked[near, local_peak]) or 1
        if last_peak is None or np.count_nonzero(is_peaked[near, last_peak]) < needed:
            last_peak = local_peak
        peakness[k] = peakness_by_bin[k, last_peak]
        peaked = spectra[near][is_peaked[near, last_peak]]
        if len(peaked):
            first, stop = (firsts[last_peak], stops[last_peak]) if search_nearby else (0, len(bins))
            peak[k] = last_peak = first + peaked[:, first:stop].sum(axis=0).argmax()
    return peak, peakness


def derive_respiration(beats: Beats, at_s: ArrayLike) -> Floats:
    """Derive respiration from the shape of QRS complexes or pulses, at 4 Hz instants ``at_s``.

    Breathing turns the heart's axis, which changes each complex's slopes and height. In a pulse
    wave it moves the foot, the peak and the height. The result is what the three have in common,
    in arbitrary units, and NaN inside gaps. The beats' timing plays no part, so the signal can be
    compared with the tachogram without circularity.

    Parameters
    ----------
    beats
        From ``detect_beats`` or ``detect_pulses``, which record each beat's shape.
    at_s
        Instants 0.25 s apart, in s from the ECG's first sample.

    Returns
    -------
    ndarray
        A value per instant.

    Examples
    --------
    Spikes whose height swings at 0.25 Hz give that breathing rate.

    >>> import numpy as np
    >>> from stressml.signals import breathing_rate, derive_respiration, detect_beats
    >>> time_s = np.arange(0, 120, 1 / 250)
    >>> height = 1 + 0.1 * np.sin(2 * np.pi * 0.25 * time_s)
    >>> ecg = height * np.exp(-(((time_s % 0.8 - 0.4) / 0.015) ** 2))
    >>> beats = detect_beats(ecg, 250)
    >>> respiration = derive_respiration(beats, np.arange(0, 120, 0.25))
    >>> breathing = breathing_rate(respiration, beats_s=beats.time_s)
    >>> round(float(np.median(breathing.rate_hz)), 2)
    0.25
    """
    return ShapeCurves(beats).respiration(as_vector(at_s, "the instants"))


class ShapeCurves:
    """The normal beats' slopes and height against time, which can be sampled more than once."""

    def __init__(self, beats: Beats) -> None:
        if beats.qrs_shape is None:
            raise InputError(
                "respiration can only be derived from beats found in an ECG or a pulse wave."
            )
        usable = (beats.code == NORMAL) & np.isfinite(beats.qrs_shape).all(axis=1)
        self._time_s = beats.time_s[usable]
        self._curves = None
        if len(self._time_s) >= 8:
            shape = beats.qrs_shape[usable, :3]
            shape = shape - np.median(shape, axis=0)
            limit = 4 * np.quantile(np.abs(shape), 0.68, axis=0)
            self._curves = fit_spline(self._time_s, np.clip(shape, -limit, limit))

    def respiration(self, grid_s: Floats) -> Floats:
        """Return the curves' first principal component at 4 Hz instants, with NaN in long gaps."""
        if self._curves is None:
            return np.full(len(grid_s), np.nan)
        first_s, last_s = self._time_s[[0, -1]]
        sampled = self._curves(np.clip(grid_s, first_s, last_s))
        series = np.column_stack(
            [band_pass(column, RATE_HZ, 0.08, _PASS_BAND_HZ.high_hz, 2) for column in sampled.T]
        )
        series /= np.maximum(series.std(axis=0), 1e-300)
        direction = np.linalg.eigh(series.T @ series).eigenvectors[:, -1]
        common = series @ (direction if direction[-1] >= 0 else -direction)
        bounds_s = np.r_[min(grid_s[0], first_s), self._time_s, max(grid_s[-1], last_s)]
        following = np.searchsorted(bounds_s, grid_s, side="right")
        interval = np.minimum(following, len(bounds_s) - 1) - 1
        return np.where(
            np.diff(bounds_s)[interval] > breathing_or_noise.LONGEST_GAP_S, np.nan, common
        )
