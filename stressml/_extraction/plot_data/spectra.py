"""A stretch's spectra and planes, by the same code and settings that give its features."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.messages.reasons import Unavailable
from stressml._core.quality import UNUSABLE
from stressml._core.results.plot_data import (
    AR,
    COHERENCE,
    RESIDUAL,
    RESPIRATORY,
    WELCH,
    BreathingPlotData,
    HrvPlotData,
    StageSpectrum,
    TimeFrequencyMap,
)
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._core.study import Study
from stressml._extraction.plot_data.per_stretch import for_each_stretch
from stressml._extraction.segments.windowing import Span
from stressml._features.band_features import SHORTEST_S
from stressml._features.families.autoregressive import FORWARD_BACKWARD, ar_of
from stressml._features.families.separated_tachogram import sectioned_spectrum
from stressml._features.families.spectral import welch_of
from stressml._features.measure_window import LENGTH_SLACK, open_window
from stressml._features.prepared_recording import PreparedRecording
from stressml._features.quality.beat_quality import judge
from stressml._features.window import Window
from stressml._settings.declaration import Settings
from stressml.signals._breathing.guided_bands import HALF_WIDTH_HZ, breathing_rate_at
from stressml.signals._spectra.autoregressive import ARSpectrum

_STEP_HZ = 0.002
_SHORTEST_PIECE_S = LENGTH_SLACK * SHORTEST_S
_SHORTEST_SEPARATED_S = 116
_MOST_PAIRS = 100


def hrv_plot_data(window: Window) -> HrvPlotData:
    """Spectra are means over the unbroken pieces, and the planes show the first full one."""
    frequency_hz = np.arange(0, max(0.5, window.bands.hf.high_hz + 0.05), _STEP_HZ)
    pieces = [own for own in window.pieces if own.duration_s >= _SHORTEST_PIECE_S]
    pieces = pieces if window.recording.beat_to_beat else []
    densities = defaultdict(list)
    for piece in pieces:
        for name, density in _densities(piece, frequency_hz).items():
            densities[name].append((piece.duration_s, density))
    spectra = {}
    for name, found in densities.items():
        weights, each = zip(*found, strict=True)
        spectra[name] = np.average(each, axis=0, weights=weights)
    shown = max(pieces, key=lambda piece: min(piece.duration_s, 300), default=None)
    plane = _plane(shown) if shown else None
    return HrvPlotData(
        raw=window.raw,
        cleaned=window.beats,
        trend_ms=window.trend_ms,
        pairs_ms=window.pairs_ms,
        bands=window.bands,
        frequency_hz=frequency_hz,
        spectra=spectra,
        plane=plane,
        breath=_breath(shown, plane) if shown and plane else None,
    )


def _has_breath(piece: Window) -> bool:
    return piece.resp_source not in ("", PULSE_WAVE) and piece.duration_s >= _SHORTEST_SEPARATED_S


def _densities(piece: Window, frequency_hz: Floats) -> dict[str, Floats]:
    welch = welch_of(piece)
    found = {WELCH: np.interp(frequency_hz, welch.frequency_hz, welch.density)}
    with suppress(Unavailable):
        fitted = ar_of(FORWARD_BACKWARD, piece)
        if isinstance(fitted, ARSpectrum):  # A peak may be narrower than a step.
            edges_hz = np.maximum(frequency_hz - _STEP_HZ / 2, 0), frequency_hz + _STEP_HZ / 2
            found[AR] = np.array(list(map(fitted.power, *edges_hz))) / _STEP_HZ
        else:
            found[AR] = np.interp(frequency_hz, fitted.frequency_hz, fitted.density)
    with suppress(Unavailable, InputError):
        if _has_breath(piece):
            parts = {RESPIRATORY: piece.separation.respiratory, RESIDUAL: piece.separation.residual}
            for name, part in parts.items():
                own = sectioned_spectrum(part)
                found[name] = np.interp(frequency_hz, own.frequency_hz, own.density)
    return found


def _plane(piece: Window) -> TimeFrequencyMap:
    modulation = signals.modulating_signal(piece.beats)
    found = signals.wigner_ville(modulation.signal)
    return TimeFrequencyMap(modulation.time_s[0] + found.time_s, found.frequency_hz, found.density)


def _breath(piece: Window, plane: TimeFrequencyMap) -> BreathingPlotData | None:
    if not _has_breath(piece):
        return None
    time_s, rr_ms = piece.tachogram
    try:
        separation = piece.separation
        cross = signals.cross_spectra(rr_ms, piece.paired_respiration)
        rate_hz = breathing_rate_at(piece.paired_breathing, plane.time_s - time_s[0])
    except (Unavailable, InputError):
        return None
    guided_hz = np.where(rate_hz >= piece.bands.lf.high_hz, rate_hz, np.nan)
    return BreathingPlotData(
        source=piece.resp_source,
        rate_hz=rate_hz,
        guided_hz=(guided_hz - HALF_WIDTH_HZ, guided_hz + HALF_WIDTH_HZ),
        time_s=time_s,
        respiratory_ms=separation.respiratory,
        residual_ms=separation.residual,
        coherence=TimeFrequencyMap(
            time_s[0] + cross.whole.time_s, cross.whole.frequency_hz, cross.coherence
        ),
    )


def _profile(prepared: PreparedRecording, span: Span, settings: Settings) -> StageSpectrum | None:
    window = open_window(prepared, span.start_s, span.end_s or prepared.duration_s, settings)
    if not prepared.beat_to_beat or judge(window)["quality"] == UNUSABLE:
        return None
    portrait = hrv_plot_data(window)
    curves = dict(portrait.spectra)
    if portrait.breath:
        _, frequency_hz, values = portrait.breath.coherence
        curves[COHERENCE] = np.interp(portrait.frequency_hz, frequency_hz, values.mean(axis=0))
    first_ms, next_ms = portrait.pairs_ms
    step = max(len(first_ms) // _MOST_PAIRS, 1)
    return StageSpectrum("", "", portrait.frequency_hz, curves, (first_ms[::step], next_ms[::step]))


def measure_stage_spectra(study: Study, target: str, settings: Settings) -> list[StageSpectrum]:
    """Of every stretch whose beats are usable as a whole."""
    return [
        profile._replace(subject=stretch.subject, stage=stretch.label(target))
        for stretch, profile in for_each_stretch(_profile, study, settings, "Spectra")
    ]
