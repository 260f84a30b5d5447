"""One window of a recording, with every intermediate computed once and only when asked for.

Nothing outside the window is read, not even to clean its beats. Only the finding of beats sees
context: up to 20 s of an ECG, and the minutes around a pulse wave's rate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._core.beats import NORMAL, Beats
from stressml._core.errors import InputError
from stressml._core.frequency_bands import Bands
from stressml._core.messages.reasons import Unavailable
from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, SKIN
from stressml._features.prepared_recording import PreparedRecording
from stressml._settings.declaration import Settings
from stressml.signals._beats.tachogram import RATE_HZ, Tachogram, even_grid, fit_spline, resample
from stressml.signals._breathing.respiration import Breathing, ShapeCurves
from stressml.signals._movement import intensity_g
from stressml.signals._pulses.window_rate import WindowRate, window_rate
from stressml.signals._separation import Separation
from stressml.signals._skin.conductance import Skin
from stressml.signals._spectra.kubios import smooth_trend

_LONGEST_BRIDGE_S = 6.0
"""Spectra bridge a gap up to this long. A longer one splits the window."""
_LONGEST_PIECE_S = 630.0
_PIECE_S = 300.0
"""A piece over the longest length is cut into equal pieces of at least this length."""
_FEWEST_INTERVALS_PER_PIECE = 8


class IntervalPairs(NamedTuple):
    """Successive intervals that share a beat: the points of a Poincaré plot."""

    first_ms: Floats
    next_ms: Floats


class _BeltSamples(NamedTuple):
    first_s: float
    """The time of the first sample."""
    samples: Floats
    rate_hz: float


@dataclass(frozen=True, eq=False)
class Window:
    """A span of a recording, and the series that features derive from it."""

    recording: PreparedRecording
    start_s: float
    end_s: float
    settings: Settings
    raw: Beats
    """The beats before cleaning."""
    beats: Beats
    """The beats after cleaning, unless the settings turn that off."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def why_missing(self) -> str:
        """Why samples of a signal are missing here."""
        excluded = any(a < self.end_s and b > self.start_s for a, b in self.recording.excluded)
        return "it was excluded by an edit, or not recorded" if excluded else "it was not recorded"

    @property
    def bands(self) -> Bands:
        return self.settings.band_limits

    @cached_property
    def nn_with_trend(self) -> Tachogram:
        """The usable intervals before any detrending: when each ends in s, and its length in ms."""
        usable = np.isfinite(self.beats.rr_ms)
        return Tachogram(self.beats.time_s[usable], self.beats.rr_ms[usable])

    @cached_property
    def trend_ms(self) -> Floats | None:
        """The intervals' slow trend at each beat, fitted at 4 Hz; None without detrending."""
        time_s, rr_ms = self.nn_with_trend
        if not self.settings.is_detrended or len(time_s) < 4:
            return None
        grid_s = even_grid(time_s, RATE_HZ)
        trend_ms = smooth_trend(fit_spline(time_s, rr_ms)(grid_s), self.settings.detrend_lambda)
        return np.interp(self.beats.time_s, grid_s, trend_ms)

    @cached_property
    def _detrended_rr_ms(self) -> Floats:
        """Each beat's interval, less any trend and with the mean kept. Unusable ones are NaN."""
        if self.trend_ms is None:
            return self.beats.rr_ms
        residual_ms = self.beats.rr_ms - self.trend_ms
        return residual_ms - np.nanmean(residual_ms) + self.nn_with_trend.rr_ms.mean()

    @cached_property
    def nn(self) -> Tachogram:
        """The usable (normal-to-normal) intervals, detrended if the settings ask for it."""
        if self.trend_ms is None:
            return self.nn_with_trend
        return Tachogram(
            self.nn_with_trend.time_s, self._detrended_rr_ms[np.isfinite(self._detrended_rr_ms)]
        )

    def nn_ms(self, fewest: int) -> Floats:
        """Return the NN intervals, or raise ``Unavailable`` if there are too few."""
        if len(self.nn.rr_ms) < fewest:
            raise Unavailable(f"fewer than {fewest} intervals")
        return self.nn.rr_ms

    @cached_property
    def mean_nn_ms(self) -> float:
        """The mean NN interval. Without any, this raises ``Unavailable``."""
        nn_ms = self.nn_ms(1)
        return float(nn_ms.sum()) / len(nn_ms)

    @cached_property
    def pairs_ms(self) -> IntervalPairs:
        """Each interval and the next, where they share a beat."""
        rr_ms = self._detrended_rr_ms
        both_usable = np.isfinite(rr_ms[:-1] + rr_ms[1:])
        return IntervalPairs(rr_ms[:-1][both_usable], rr_ms[1:][both_usable])

    @property
    def pieces(self) -> list["Window"]:
        """The window's gap-free pieces. One over 10.5 minutes is cut into pieces of about 5."""
        return [self] if self._split_pieces is None else self._split_pieces

    @cached_property
    def _split_pieces(self) -> list["Window"] | None:
        """The pieces, or None if the window is its own only piece.

        A window that cached a list of itself would be a cycle, and not be freed at once.
        """
        end_s, rr_ms = self.nn_with_trend
        gap_ends_s = np.concatenate([end_s - np.minimum(rr_ms / 1000, 3), [self.end_s]])
        gap_starts_s = np.concatenate([[self.start_s], end_s])
        (gaps,) = (gap_ends_s - gap_starts_s > _LONGEST_BRIDGE_S).nonzero()
        if not len(gaps) and self.duration_s <= _LONGEST_PIECE_S:
            return None if len(rr_ms) >= _FEWEST_INTERVALS_PER_PIECE else []
        pieces = []
        for first_s, last_s in zip(
            [self.start_s, *gap_ends_s[gaps]], [*gap_starts_s[gaps], self.end_s], strict=True
        ):
            count = int((last_s - first_s) / _PIECE_S) if last_s - first_s > _LONGEST_PIECE_S else 1
            edges_s = np.linspace(first_s, last_s, count + 1)
            pieces += [
                replace(self, start_s=start, end_s=end, beats=self.beats.between(start, end))
                for start, end in pairwise(edges_s)
            ]
        return [
            piece
            for piece in pieces
            if np.isfinite(piece.beats.rr_ms).sum() >= _FEWEST_INTERVALS_PER_PIECE
        ]

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        return fit_spline(*self.nn)

    def tachogram_at(self, rate_hz: float) -> Tachogram:
        """Resample the NN intervals evenly, with a cubic spline."""
        grid_s = even_grid(self.nn.time_s, rate_hz)
        return Tachogram(grid_s, self._spline(grid_s))

    @cached_property
    def tachogram(self) -> Tachogram:
        """The NN intervals resampled at 4 Hz: times in s and intervals in ms."""
        return self.tachogram_at(RATE_HZ)

    @cached_property
    def pulse_rate(self) -> WindowRate | None:
        """The rate followed through a pulse wave's spectra; None for any other signal."""
        rate = self.recording.pulse_rate
        return window_rate(rate, self.beats, self.start_s, self.end_s) if rate else None

    @cached_property
    def skin(self) -> Skin | None:
        """The decomposed skin conductance; None if the window has none, or too little."""
        signal = self.recording.auxiliary.get(SKIN)
        if signal is None:
            return None
        _, samples = signal.between(self.start_s, self.end_s)
        try:
            return signals.skin_conductance(samples, signal.rate_hz)
        except InputError:
            return None

    @cached_property
    def movement_g(self) -> Floats:
        """The intensity of movement in each second that the accelerometer covers."""
        movement = self.recording.auxiliary.get(MOVEMENT)
        if movement is None:
            return np.empty(0)
        per_second_g = intensity_g(movement.between(self.start_s, self.end_s)[1], movement.rate_hz)
        return per_second_g[np.isfinite(per_second_g)]

    @cached_property
    def _belt(self) -> _BeltSamples | None:
        """The belt's samples; None if there is no belt, it is flat, or the settings rule it out."""
        belt = self.recording.belt
        if belt is None or self.settings.resp_source in ("ecg", PULSE_WAVE):
            return None
        first_s, samples = belt.between(self.start_s, self.end_s)
        n_changes = np.count_nonzero(np.diff(samples[np.isfinite(samples)]))
        varies = n_changes > 0.05 * self.duration_s * belt.rate_hz
        return _BeltSamples(first_s, samples, belt.rate_hz) if varies else None

    @property
    def resp_source(self) -> str:
        """Where respiration comes from: ``belt``, ``ecg``, ``ppg``, or empty if there is none."""
        if self._belt is not None:
            return "belt"
        derivable = self.beats.qrs_shape is not None and self.settings.resp_source != "belt"
        if not derivable:
            return ""
        return PULSE_WAVE if self.recording.signal == PULSE_WAVE else "ecg"

    @cached_property
    def _shape_curves(self) -> ShapeCurves:
        return ShapeCurves(self.beats)

    def _respiration_at(self, time_s: Floats) -> Floats:
        if self._belt is not None:
            return resample(self._belt.samples, self._belt.rate_hz, time_s - self._belt.first_s)
        return self._shape_curves.respiration(time_s)

    @cached_property
    def respiration(self) -> Floats:
        """Respiration at 4 Hz from the window's start. The beats' timing has no part in it."""
        time_s = self.start_s + np.arange(round(self.duration_s * RATE_HZ)) / RATE_HZ
        return self._respiration_at(time_s)

    @cached_property
    def breathing(self) -> Breathing:
        """The breathing rate, with times counted from the window's start."""
        respiration = self.respiration
        beats_s = None
        if self._belt is None and self.settings.resp_noise_correction:
            beats_s = self.beats.time_s[self.beats.code == NORMAL] - self.start_s
        return signals.breathing_rate(
            respiration, method=self.settings.resp_method, beats_s=beats_s
        )

    @property
    def paired_breathing(self) -> Breathing:
        """The breathing rate, with times counted from the tachogram's start."""
        offset_s = self.tachogram.time_s[0] - self.start_s
        return replace(self.breathing, time_s=self.breathing.time_s - offset_s)

    @cached_property
    def paired_respiration(self) -> Floats:
        """Respiration at the tachogram's instants."""
        time_s = self.tachogram.time_s
        respiration = self._respiration_at(time_s)
        known = np.isfinite(respiration)
        if known.mean() < 0.9:
            raise Unavailable("respiration is missing for over a tenth of the window")
        return np.interp(time_s, time_s[known], respiration[known])

    @cached_property
    def separation(self) -> Separation:
        """The tachogram, split into its respiratory component and the residual."""
        return signals.separate(
            self.tachogram.rr_ms,
            self.paired_respiration,
            method=self.settings.separation,
            order=self.settings.separation_order,
        )
