"""Figures of heart rate variability, for one recording and by stage."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.frequency_bands import Bands
from stressml._core.results.plot_data import (
    AR,
    COHERENCE,
    WELCH,
    BreathingPlotData,
    HrvPlotData,
    StageSpectrum,
    TimeFrequencyMap,
)
from stressml._reports.figures.signal_figures import draw_intervals
from stressml._reports.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MAX_POINTS,
    ORANGE,
    PAGE_WIDTH,
    QUARTILES,
    RED,
    colour,
    new_figure,
    shorten_label,
)

_CHANCE_COHERENCE = 0.67
"""The typical coherence of unrelated signals (docs/papers.md)."""
_DENSITY_LABEL = "Power (ms²/Hz)"
_BAND_COLOURS = (GREY, ORANGE, GREEN)


def tachogram(plot_data: HrvPlotData) -> Any:
    """Draw the intervals over time, with the trend that detrending took out."""
    figure, ax = new_figure(PAGE_WIDTH, 2.4)
    draw_intervals(ax, plot_data.raw, plot_data.cleaned)
    if plot_data.trend_ms is not None:
        step = max(len(plot_data.trend_ms) // MAX_POINTS, 1)
        minutes = plot_data.cleaned.time_s[::step] / 60
        ax.plot(minutes, plot_data.trend_ms[::step], color=BLACK, linewidth=1)
    return figure


def spectra(plot_data: HrvPlotData) -> Any:
    """Draw the Welch and AR densities side by side, with the frequency bands shaded."""
    names = [name for name in (WELCH, AR) if name in plot_data.spectra]
    figure, panels = new_figure(3.15 * len(names), 2.9, 1, len(names), sharey=True, squeeze=False)
    frequency_hz = plot_data.frequency_hz
    for ax, name in zip(panels.flat, names, strict=True):
        density = plot_data.spectra[name]
        ax.plot(frequency_hz, density, color=BLACK, linewidth=0.8)
        for (band, limits), shade in zip(
            plot_data.bands._asdict().items(), _BAND_COLOURS, strict=True
        ):
            inside = (frequency_hz >= limits.low_hz - 1e-3) & (
                frequency_hz <= limits.high_hz + 1e-3
            )
            ax.fill_between(
                frequency_hz, density, where=inside, color=shade, linewidth=0, label=band.upper()
            )
        ax.set(title=name, xlabel="Frequency (Hz)", xlim=(0, frequency_hz[-1]))
    # A slow trend's power would flatten everything that is of interest.
    above_vlf = frequency_hz >= plot_data.bands.lf.low_hz
    highest = max(plot_data.spectra[name][above_vlf].max() for name in names)
    panels[0, 0].set(ylabel=_DENSITY_LABEL, ylim=(0, 1.3 * highest or 1))
    panels[0, -1].legend()
    return figure


def poincare(plot_data: HrvPlotData) -> Any:
    """Draw each interval against the next, with the ellipse of SD1 and SD2."""
    figure, ax = new_figure(3.05, 2.9)
    first_ms, next_ms = plot_data.pairs_ms
    step = max(len(first_ms) // MAX_POINTS, 1)
    ax.plot(first_ms[::step], next_ms[::step], ".", color=BLUE, markersize=2.5, alpha=0.5)
    sd1, sd2 = _draw_ellipse(ax, first_ms, next_ms, RED)
    ax.set_title(f"SD1 {sd1:.1f} ms, SD2 {sd2:.1f} ms")
    _set_poincare_axes(ax, "Interval (ms)", "Next interval (ms)")
    return figure


def _draw_ellipse(ax: Any, first_ms: Floats, next_ms: Floats, shade: str) -> tuple[float, float]:
    """Draw a Poincaré plot's ellipse, and return its SD1 and SD2 in ms."""
    sd1, sd2 = (np.std(next_ms + sign * first_ms, ddof=1) / np.sqrt(2) for sign in (-1, 1))
    angle = np.linspace(0, 2 * np.pi, 80)
    along, across = sd2 * np.cos(angle) / np.sqrt(2), sd1 * np.sin(angle) / np.sqrt(2)
    ax.plot(
        first_ms.mean() + along - across, next_ms.mean() + along + across, color=shade, zorder=3
    )
    return sd1, sd2


def _set_poincare_axes(ax: Any, x_label: str, y_label: str) -> None:
    """Give both axes the same range and scale, and draw the line of identity."""
    limits = (*ax.get_xlim(), *ax.get_ylim())
    common = (min(limits), max(limits))
    ax.plot(common, common, ":", color=GREY, linewidth=0.8)
    ax.set(xlabel=x_label, ylabel=y_label, xlim=common, ylim=common, aspect="equal")


def _draw_map(
    figure: Any,
    ax: Any,
    values_map: TimeFrequencyMap,
    highest_hz: float,
    label: str,
    **image_options: Any,
) -> None:
    shown = values_map.frequency_hz <= highest_hz
    extent = (values_map.time_s[0], values_map.time_s[-1], 0, values_map.frequency_hz[shown][-1])
    image = ax.imshow(
        values_map.values[:, shown].T, origin="lower", aspect="auto", extent=extent, **image_options
    )
    figure.colorbar(image, ax=ax, label=label, pad=0.01)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", ylim=extent[2:])


def time_frequency(plot_data: HrvPlotData) -> Any:
    """Draw the heart rate's power over time, in dB below its peak, with the breathing rate."""
    power_map, breathing = plot_data.plane, plot_data.breath
    assert power_map
    figure, ax = new_figure(PAGE_WIDTH, 3.0)
    decibels = 10 * np.log10(
        np.maximum(power_map.values / max(power_map.values.max(), 1e-300), 1e-3)
    )
    highest_hz = plot_data.frequency_hz[-1]
    if breathing and np.isfinite(breathing.rate_hz).any():
        highest_hz = max(highest_hz, np.nanmax(breathing.rate_hz) + 0.1)
    _draw_map(
        figure,
        ax,
        power_map._replace(values=decibels),
        highest_hz,
        "Power (dB)",
        cmap="Blues",
        vmin=-25,
    )
    for limit_hz in {*plot_data.bands.lf, *plot_data.bands.hf}:
        ax.axhline(limit_hz, color=BLACK, linestyle=":", linewidth=0.9)
    if breathing:
        ax.plot(power_map.time_s, breathing.rate_hz, color=RED, label="Breathing rate")
        for edge_hz, label in zip(breathing.guided_hz, ("Guided band", None), strict=True):
            ax.plot(power_map.time_s, edge_hz, "--", color=RED, linewidth=0.8, label=label)
        figure.legend(loc="outside upper right", ncols=2)
    return figure


def separated(breathing: BreathingPlotData) -> Any:
    """Draw the centred tachogram above its respiratory and residual parts."""
    figure, panels = new_figure(PAGE_WIDTH, 3.6, 3, sharex=True, sharey=True)
    residual_ms = breathing.residual_ms - breathing.residual_ms.mean()
    parts = {
        "Tachogram": (breathing.respiratory_ms + residual_ms, BLUE),
        "Respiratory": (breathing.respiratory_ms, GREEN),
        "Residual": (residual_ms, ORANGE),
    }
    for ax, (name, (values_ms, shade)) in zip(panels, parts.items(), strict=True):
        ax.plot(breathing.time_s, values_ms, color=shade, linewidth=0.8)
        ax.set_ylabel(f"{name}\n(ms)")
    panels[-1].set(xlabel="Time (s)", xlim=breathing.time_s[[0, -1]])
    return figure


def coherence(plot_data: HrvPlotData) -> Any:
    """Draw the coherence of tachogram and breathing over time, with the breathing rate."""
    power_map, breathing = plot_data.plane, plot_data.breath
    assert power_map
    assert breathing
    figure, ax = new_figure(PAGE_WIDTH, 2.7)
    image_options = {"cmap": "Greens", "vmin": _CHANCE_COHERENCE, "vmax": 1}
    _draw_map(
        figure, ax, breathing.coherence, plot_data.frequency_hz[-1], "Coherence", **image_options
    )
    ax.plot(power_map.time_s, breathing.rate_hz, color=RED)
    return figure


def curves_by_stage(
    stage_spectra: Sequence[StageSpectrum],
    curve_names: Sequence[str],
    stages: Sequence[str],
    bands: Bands,
) -> Any:
    """Draw a panel per spectrum or coherence, with each stage's median and quartiles.

    A subject's stretches of one stage are averaged first, so that each subject counts once.
    """
    columns = min(len(curve_names), 2 if len(curve_names) == 4 else 3)
    rows = math.ceil(len(curve_names) / columns)
    figure, panels = new_figure(3.9 * columns + 1.2, 2.6 * rows, rows, columns, squeeze=False)
    frequency_hz = stage_spectra[0].frequency_hz
    lines: dict[str, Any] = {}
    for ax, name in zip(panels.flat, curve_names, strict=True):
        for index, stage in enumerate(stages):
            of_stage = [
                spectrum
                for spectrum in stage_spectra
                if spectrum.stage == stage and name in spectrum.curves
            ]
            if of_stage:
                curves = pd.DataFrame(
                    [spectrum.curves[name] for spectrum in of_stage],
                    [spectrum.subject for spectrum in of_stage],
                )
                low, median, high = np.quantile(curves.groupby(level=0).mean(), QUARTILES, axis=0)
                ax.fill_between(
                    frequency_hz, low, high, color=colour(index), alpha=0.2, linewidth=0
                )
                (lines[shorten_label(stage, 16)],) = ax.plot(
                    frequency_hz, median, color=colour(index)
                )
        for limit_hz in {*bands.lf, *bands.hf}:
            ax.axvline(limit_hz, color=GREY, linestyle=":", linewidth=0.8)
        ax.set(title=name, xlabel="Frequency (Hz)", xlim=(0, frequency_hz[-1]))
        if name == COHERENCE:
            ax.axhline(_CHANCE_COHERENCE, color=BLACK, linestyle="--", linewidth=0.8)
        else:
            ax.set(
                yscale="symlog", ylabel=_DENSITY_LABEL, ylim=(max(ax.get_ylim()[1] / 1e4, 2), None)
            )
            ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    figure.legend(list(lines.values()), list(lines), loc="outside right upper")
    return figure


def poincare_by_stage(stage_spectra: Sequence[StageSpectrum], stages: Sequence[str]) -> Any:
    """Draw a Poincaré plot per stage, with each stretch centred on its mean."""
    columns = min(len(stages), 3)
    rows = math.ceil(len(stages) / columns)
    figure, panels = new_figure(
        3.0 * columns, 3.1 * rows, rows, columns, sharex=True, sharey=True, squeeze=False
    )
    for index, (ax, stage) in enumerate(zip(panels.flat, stages, strict=False)):
        stage_pairs = [
            np.array(spectrum.pairs_ms)
            for spectrum in stage_spectra
            if spectrum.stage == stage and len(spectrum.pairs_ms[0]) > 2
        ]
        ax.set_title(shorten_label(stage, 24))
        if stage_pairs:
            first_ms, next_ms = np.hstack([pairs - pairs.mean() for pairs in stage_pairs])
            step = max(len(first_ms) * len(stages) // MAX_POINTS, 1)
            ax.plot(
                first_ms[::step], next_ms[::step], ".", color=colour(index), markersize=2, alpha=0.3
            )
            sd1, sd2 = _draw_ellipse(ax, first_ms, next_ms, BLACK)
            ax.set_title(f"{shorten_label(stage, 24)}\nSD1 {sd1:.0f} ms, SD2 {sd2:.0f} ms")
    for ax in panels.flat[: len(stages)]:
        _set_poincare_axes(ax, "Interval − mean (ms)", "Next − mean (ms)")
    for ax in panels.flat[len(stages) :]:
        ax.set_visible(False)
    return figure
