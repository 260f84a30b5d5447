"""A stretch's spectra and time-frequency maps, by the code and settings of its features."""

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
"""The spacing of the frequency grid that all spectra share."""
_SHORTEST_PIECE_S = LENGTH_SLACK * SHORTEST_S
_SHORTEST_SEPARATED_S = 116
"""The shortest piece whose tachogram is separated into a respiratory and a residual part."""
_POINCARE_PAIRS = 100
"""About how many pairs of intervals a stretch adds to a Poincaré plot."""


def hrv_plot_data(window: Window) -> HrvPlotData:
    """Compute what the HRV figures show of a window.

    Spectra are means over its gap-free pieces, weighted by duration. The time-frequency maps show
    the first piece of at least five minutes, or else the longest.
    """
    frequency_hz = np.arange(0, max(0.5, window.bands.hf.high_hz + 0.05), _STEP_HZ)
    pieces = [piece for piece in window.pieces if piece.duration_s >= _SHORTEST_PIECE_S]
    pieces = pieces if window.recording.beat_to_beat else []
    densities = defaultdict(list)
    for piece in pieces:
        for name, density in _densities(piece, frequency_hz).items():
            densities[name].append((piece.duration_s, density))
    spectra = {}
    for name, weighted in densities.items():
        weights, curves = zip(*weighted, strict=True)
        spectra[name] = np.average(curves, axis=0, weights=weights)
    shown = max(pieces, key=lambda piece: min(piece.duration_s, 300), default=None)
    time_frequency = _time_frequency_map(shown) if shown else None
    return HrvPlotData(
        raw=window.raw,
        cleaned=window.beats,
        trend_ms=window.trend_ms,
        pairs_ms=window.pairs_ms,
        bands=window.bands,
        frequency_hz=frequency_hz,
        spectra=spectra,
        plane=time_frequency,
        breath=_breathing_plot_data(shown, time_frequency) if shown and time_frequency else None,
    )


def _can_separate_breathing(piece: Window) -> bool:
    return piece.resp_source not in ("", PULSE_WAVE) and piece.duration_s >= _SHORTEST_SEPARATED_S


def _densities(piece: Window, frequency_hz: Floats) -> dict[str, Floats]:
    """Estimate a piece's power spectral density by each method that applies, on the grid."""
    welch = welch_of(piece)
    densities = {WELCH: np.interp(frequency_hz, welch.frequency_hz, welch.density)}
    with suppress(Unavailable):
        fitted = ar_of(FORWARD_BACKWARD, piece)
        if isinstance(fitted, ARSpectrum):  # A peak may be narrower than a step.
            edges_hz = np.maximum(frequency_hz - _STEP_HZ / 2, 0), frequency_hz + _STEP_HZ / 2
            densities[AR] = np.array(list(map(fitted.power, *edges_hz))) / _STEP_HZ
        else:
            densities[AR] = np.interp(frequency_hz, fitted.frequency_hz, fitted.density)
    with suppress(Unavailable, InputError):
        if _can_separate_breathing(piece):
            parts = {RESPIRATORY: piece.separation.respiratory, RESIDUAL: piece.separation.residual}
            for name, part in parts.items():
                spectrum = sectioned_spectrum(part)
                densities[name] = np.interp(frequency_hz, spectrum.frequency_hz, spectrum.density)
    return densities


def _time_frequency_map(piece: Window) -> TimeFrequencyMap:
    """Compute the Wigner-Ville distribution of a piece's heart rate modulation."""
    modulation = signals.modulating_signal(piece.beats)
    distribution = signals.wigner_ville(modulation.signal)
    return TimeFrequencyMap(
        modulation.time_s[0] + distribution.time_s, distribution.frequency_hz, distribution.density
    )


def _breathing_plot_data(
    piece: Window, time_frequency: TimeFrequencyMap
) -> BreathingPlotData | None:
    """Compute a piece's breathing rate, guided band, separated tachogram and coherence."""
    if not _can_separate_breathing(piece):
        return None
    time_s, rr_ms = piece.tachogram
    try:
        separation = piece.separation
        cross = signals.cross_spectra(rr_ms, piece.paired_respiration)
        rate_hz = breathing_rate_at(piece.paired_breathing, time_frequency.time_s - time_s[0])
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


def _stage_spectrum(
    prepared: PreparedRecording, span: Span, settings: Settings
) -> StageSpectrum | None:
    """Compute a stretch's spectra and Poincaré pairs. The caller fills in subject and stage."""
    window = open_window(prepared, span.start_s, span.end_s or prepared.duration_s, settings)
    if not prepared.beat_to_beat or judge(window)["quality"] == UNUSABLE:
        return None
    plot_data = hrv_plot_data(window)
    curves = dict(plot_data.spectra)
    if plot_data.breath:
        _, frequency_hz, values = plot_data.breath.coherence
        curves[COHERENCE] = np.interp(plot_data.frequency_hz, frequency_hz, values.mean(axis=0))
    first_ms, next_ms = plot_data.pairs_ms
    step = max(len(first_ms) // _POINCARE_PAIRS, 1)
    return StageSpectrum(
        "", "", plot_data.frequency_hz, curves, (first_ms[::step], next_ms[::step])
    )


def measure_stage_spectra(study: Study, target: str, settings: Settings) -> list[StageSpectrum]:
    """Measure the spectra of every stretch whose beats are usable as a whole."""
    return [
        spectrum._replace(subject=stretch.subject, stage=stretch.label(target))
        for stretch, spectrum in for_each_stretch(_stage_spectrum, study, settings, "Spectra")
    ]
