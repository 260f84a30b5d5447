"""Time courses of heart rate and band powers, from each stretch's onset."""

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
"""The shortest gap-free start of a stretch that gives a time course."""


class _TimeSeries(NamedTuple):
    time_s: Floats
    values: Floats

    def nearest(self, at_s: Floats) -> Floats:
        """Return the value of the sample nearest to each time."""
        index = np.interp(at_s, self.time_s, np.arange(len(self.time_s)))
        return self.values[np.round(index).astype(int)]


class _CourseValues(NamedTuple):
    """A measure's values at ``TIME_S`` after the onset, and its level before it (or NaN)."""

    values: Floats
    before: float


def _subwindow(window: Window, start_s: float, end_s: float) -> Window:
    """Cut out a part that can be graded by itself, with its beats cleaned as in the whole."""
    raw = window.raw.between(start_s, end_s)
    beats = window.beats.between(start_s, end_s)
    return replace(window, start_s=start_s, end_s=end_s, raw=raw, beats=beats)


def _spectral_series(piece: Window) -> dict[str, _TimeSeries]:
    """Compute LF and HF power over time, and the cross-spectral measures if there is breathing."""
    powers = signals.band_powers(signals.modulating_signal(piece.beats), bands=piece.bands)
    bands = band_courses(powers, "classic")
    series = {
        name: _TimeSeries(powers.time_s, bands[name]) for name in ("classic_lf", "classic_hf")
    }
    with suppress(Unavailable):
        time_s, cross = cross_courses(piece) if piece.resp_source else (np.empty(0), {})
        series |= {name: _TimeSeries(time_s, course) for name, course in cross.items()}
    return series


def _spectral_levels_before(piece: Window) -> dict[str, float]:
    """Return each spectral measure's mean level before the onset.

    It comes from a separate time-frequency distribution, since a shared one would smear across the
    onset.
    """
    if piece.start_s < SPECTRAL_REFERENCE_S:
        return {}
    start_s = piece.start_s - SPECTRAL_REFERENCE_S
    before = open_window(piece.recording, start_s, piece.start_s, piece.settings)
    if before.pieces != [before] or judge(before)["quality"] == UNUSABLE:
        return {}
    # A distribution resolves frequency poorly near its ends, so only the middle half counts.
    middle_s = start_s + SPECTRAL_REFERENCE_S * np.linspace(0.25, 0.75, 16)
    same_respiration = before.resp_source == piece.resp_source
    return {
        name: mean_of_known(series.nearest(middle_s))
        for name, series in _spectral_series(before).items()
        if name not in AS_MEASURED and (same_respiration or not name.startswith("cross_"))
    }


def _heart_rate_course(piece: Window) -> _CourseValues:
    """Return the unfiltered instantaneous rate, and the mean rate before the onset, in bpm."""
    beats = piece.beats
    before_bpm = np.nan
    if piece.start_s >= RATE_REFERENCE_S:
        start_s = piece.start_s - RATE_REFERENCE_S
        # Cleaning needs more beats than the period before the onset has.
        joined = open_window(piece.recording, start_s, piece.end_s, piece.settings)
        before = _subwindow(joined, start_s, piece.start_s)
        if judge(before)["quality"] != UNUSABLE:
            beats = joined.beats
            before_bpm = 60_000 / float(before.nn.rr_ms.mean())
    modulation = signals.modulating_signal(beats)
    rate_bpm = np.interp(piece.start_s + TIME_S, modulation.time_s, modulation.rate_bpm)
    return _CourseValues(rate_bpm, before_bpm)


def _window_courses(window: Window) -> dict[str, _CourseValues]:
    """Compute each measure's course up to the window's first gap, with NaN after it."""
    piece = window.pieces[0] if window.pieces and window.recording.beat_to_beat else None
    if (
        not piece
        or piece.start_s > window.start_s
        or piece.duration_s < _SHORTEST_S
        or judge(_subwindow(window, piece.start_s, piece.end_s))["quality"] == UNUSABLE
    ):
        return {}
    before = _spectral_levels_before(piece)
    courses = {RATE: _heart_rate_course(piece)} | {
        name: _CourseValues(series.nearest(piece.start_s + TIME_S), before.get(name, np.nan))
        for name, series in _spectral_series(piece).items()
    }
    return {
        name: course._replace(values=np.where(piece.duration_s > TIME_S, course.values, np.nan))
        for name, course in courses.items()
    }


def _stretch_courses(
    prepared: PreparedRecording, span: Span, settings: Settings
) -> dict[str, _CourseValues]:
    end_s = min(span.end_s or np.inf, prepared.duration_s, span.start_s + TIME_S[-1] + 2)
    return _window_courses(open_window(prepared, span.start_s, end_s, settings))


def measure_courses(study: Study, target: str, settings: Settings) -> list[Course]:
    """Measure the time courses of every stretch that has any."""
    return [
        Course(
            measure=measure,
            subject=stretch.subject,
            stage=stretch.label(target),
            values=values,
            before=before,
        )
        for stretch, courses in for_each_stretch(_stretch_courses, study, settings, "Time courses")
        for measure, (values, before) in courses.items()
        if np.isfinite(values).any()
    ]
