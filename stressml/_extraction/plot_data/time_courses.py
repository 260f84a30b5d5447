"""Time courses from each stretch's onset."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._core.messages.reasons import Unavailable
from stressml._core.quality import UNUSABLE
from stressml._core.results.time_courses import (
    AS_MEASURED,
    RATE,
    RATE_REFERENCE_S,
    SPECTRAL_REFERENCE_S,
    TIME_S,
    Course,
)
from stressml._core.study import Study
from stressml._extraction.plot_data.per_stretch import for_each_stretch
from stressml._extraction.segments.windowing import Span
from stressml._features.declaration import mean_of_known
from stressml._features.families.cross_spectra import cross_courses
from stressml._features.families.guided_bands import band_courses
from stressml._features.measure_window import open_window
from stressml._features.prepared_recording import PreparedRecording
from stressml._features.quality.beat_quality import judge
from stressml._features.window import Window
from stressml._settings.declaration import Settings

_SHORTEST_S = 50.0


class _Series(NamedTuple):
    time_s: Floats
    values: Floats

    def nearest(self, at_s: Floats) -> Floats:
        index = np.interp(at_s, self.time_s, np.arange(len(self.time_s)))
        return self.values[np.round(index).astype(int)]


class _Measured(NamedTuple):
    values: Floats
    before: float


def _part(window: Window, start_s: float, end_s: float) -> Window:
    """A part that can be judged by itself, with its beats cleaned as in the whole."""
    raw = window.raw.between(start_s, end_s)
    beats = window.beats.between(start_s, end_s)
    return replace(window, start_s=start_s, end_s=end_s, raw=raw, beats=beats)


def _spectral(piece: Window) -> dict[str, _Series]:
    powers = signals.band_powers(signals.modulating_signal(piece.beats), bands=piece.bands)
    bands = band_courses(powers, "classic")
    found = {name: _Series(powers.time_s, bands[name]) for name in ("classic_lf", "classic_hf")}
    with suppress(Unavailable):
        time_s, cross = cross_courses(piece) if piece.resp_source else (np.empty(0), {})
        found |= {name: _Series(time_s, course) for name, course in cross.items()}
    return found


def _spectral_before(piece: Window) -> dict[str, float]:
    """The levels before the onset, from planes of their own: one plane would smear across it."""
    if piece.start_s < SPECTRAL_REFERENCE_S:
        return {}
    start_s = piece.start_s - SPECTRAL_REFERENCE_S
    before = open_window(piece.recording, start_s, piece.start_s, piece.settings)
    if before.pieces != [before] or judge(before)["quality"] == UNUSABLE:
        return {}
    # A plane resolves frequency poorly near its ends, so only the middle half counts.
    middle_s = start_s + SPECTRAL_REFERENCE_S * np.linspace(0.25, 0.75, 16)
    same_respiration = before.resp_source == piece.resp_source
    return {
        name: mean_of_known(series.nearest(middle_s))
        for name, series in _spectral(before).items()
        if name not in AS_MEASURED and (same_respiration or not name.startswith("cross_"))
    }


def _heart_rate(piece: Window) -> _Measured:
    """The instantaneous rate, unfiltered, and the mean rate of the intervals before the onset."""
    beats = piece.beats
    before_bpm = np.nan
    if piece.start_s >= RATE_REFERENCE_S:
        start_s = piece.start_s - RATE_REFERENCE_S
        # Cleaning needs more beats than the reference has.
        joined = open_window(piece.recording, start_s, piece.end_s, piece.settings)
        before = _part(joined, start_s, piece.start_s)
        if judge(before)["quality"] != UNUSABLE:
            beats = joined.beats
            before_bpm = 60_000 / float(before.nn.rr_ms.mean())
    modulation = signals.modulating_signal(beats)
    rate_bpm = np.interp(piece.start_s + TIME_S, modulation.time_s, modulation.rate_bpm)
    return _Measured(rate_bpm, before_bpm)


def _of_window(window: Window) -> dict[str, _Measured]:
    """The courses up to the first gap, on the common grid."""
    piece = window.pieces[0] if window.pieces and window.recording.beat_to_beat else None
    if (
        not piece
        or piece.start_s > window.start_s
        or piece.duration_s < _SHORTEST_S
        or judge(_part(window, piece.start_s, piece.end_s))["quality"] == UNUSABLE
    ):
        return {}
    before = _spectral_before(piece)
    found = {RATE: _heart_rate(piece)} | {
        name: _Measured(series.nearest(piece.start_s + TIME_S), before.get(name, np.nan))
        for name, series in _spectral(piece).items()
    }
    return {
        name: own._replace(values=np.where(piece.duration_s > TIME_S, own.values, np.nan))
        for name, own in found.items()
    }


def _of_stretch(
    prepared: PreparedRecording, span: Span, settings: Settings
) -> dict[str, _Measured]:
    end_s = min(span.end_s or np.inf, prepared.duration_s, span.start_s + TIME_S[-1] + 2)
    return _of_window(open_window(prepared, span.start_s, end_s, settings))


def measure_courses(study: Study, target: str, settings: Settings) -> list[Course]:
    """The courses of every stretch that has any."""
    return [
        Course(
            measure=measure,
            subject=stretch.subject,
            stage=stretch.label(target),
            values=values,
            before=before,
        )
        for stretch, found in for_each_stretch(_of_stretch, study, settings, "Time courses")
        for measure, (values, before) in found.items()
        if np.isfinite(values).any()
    ]
