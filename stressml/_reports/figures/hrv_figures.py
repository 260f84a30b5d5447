"""Figures of one recording's variability, and of the same by stage."""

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
    ORANGE,
    RED,
    axes,
    colour,
    short,
)

CHANCE_COHERENCE = 0.67
_WIDE = 9.6
_MOST_POINTS = 3000
_DENSITY = "Power (ms²/Hz)"
_BAND_COLOURS = (GREY, ORANGE, GREEN)


def tachogram(portrait: HrvPlotData) -> Any:
    figure, ax = axes(_WIDE, 2.4)
    draw_intervals(ax, portrait.raw, portrait.cleaned)
    if portrait.trend_ms is not None:
        step = max(len(portrait.trend_ms) // _MOST_POINTS, 1)
        minutes = portrait.cleaned.time_s[::step] / 60
        ax.plot(minutes, portrait.trend_ms[::step], color=BLACK, linewidth=1)
    return figure


def spectra(portrait: HrvPlotData) -> Any:
    names = [name for name in (WELCH, AR) if name in portrait.spectra]
    figure, panels = axes(3.15 * len(names), 2.9, 1, len(names), sharey=True, squeeze=False)
    frequency_hz = portrait.frequency_hz
    for ax, name in zip(panels.flat, names, strict=True):
        density = portrait.spectra[name]
        ax.plot(frequency_hz, density, color=BLACK, linewidth=0.8)
        for (band, limits), shade in zip(
            portrait.bands._asdict().items(), _BAND_COLOURS, strict=True
        ):
            inside = (frequency_hz >= limits.low_hz - 1e-3) & (
                frequency_hz <= limits.high_hz + 1e-3
            )
            ax.fill_between(
                frequency_hz, density, where=inside, color=shade, linewidth=0, label=band.upper()
            )
        ax.set(title=name, xlabel="Frequency (Hz)", xlim=(0, frequency_hz[-1]))
    # A slow trend's power would flatten everything that is of interest.
    above_vlf = frequency_hz >= portrait.bands.lf.low_hz
    highest = max(portrait.spectra[name][above_vlf].max() for name in names)
    panels[0, 0].set(ylabel=_DENSITY, ylim=(0, 1.3 * highest or 1))
    panels[0, -1].legend()
    return figure


def poincare(portrait: HrvPlotData) -> Any:
    figure, ax = axes(3.05, 2.9)
    first_ms, next_ms = portrait.pairs_ms
    step = max(len(first_ms) // _MOST_POINTS, 1)
    ax.plot(first_ms[::step], next_ms[::step], ".", color=BLUE, markersize=2.5, alpha=0.5)
    sd1, sd2 = _ellipse(ax, first_ms, next_ms, RED)
    ax.set_title(f"SD1 {sd1:.1f} ms, SD2 {sd2:.1f} ms")
    _square(ax, "Interval (ms)", "Next interval (ms)")
    return figure


def _ellipse(ax: Any, first_ms: Floats, next_ms: Floats, shade: str) -> tuple[float, float]:
    sd1, sd2 = (np.std(next_ms + sign * first_ms, ddof=1) / np.sqrt(2) for sign in (-1, 1))
    angle = np.linspace(0, 2 * np.pi, 80)
    along, across = sd2 * np.cos(angle) / np.sqrt(2), sd1 * np.sin(angle) / np.sqrt(2)
    ax.plot(
        first_ms.mean() + along - across, next_ms.mean() + along + across, color=shade, zorder=3
    )
    return sd1, sd2


def _square(ax: Any, across: str, up: str) -> None:
    limits = (*ax.get_xlim(), *ax.get_ylim())
    both = (min(limits), max(limits))
    ax.plot(both, both, ":", color=GREY, linewidth=0.8)
    ax.set(xlabel=across, ylabel=up, xlim=both, ylim=both, aspect="equal")


def _image(
    figure: Any, ax: Any, plane: TimeFrequencyMap, highest_hz: float, label: str, **look: Any
) -> None:
    shown = plane.frequency_hz <= highest_hz
    extent = (plane.time_s[0], plane.time_s[-1], 0, plane.frequency_hz[shown][-1])
    image = ax.imshow(
        plane.values[:, shown].T, origin="lower", aspect="auto", extent=extent, **look
    )
    figure.colorbar(image, ax=ax, label=label, pad=0.01)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", ylim=extent[2:])


def time_frequency(portrait: HrvPlotData) -> Any:
    plane, breath = portrait.plane, portrait.breath
    assert plane
    figure, ax = axes(_WIDE, 3.0)
    decibels = 10 * np.log10(np.maximum(plane.values / max(plane.values.max(), 1e-300), 1e-3))
    highest_hz = portrait.frequency_hz[-1]
    if breath and np.isfinite(breath.rate_hz).any():
        highest_hz = max(highest_hz, np.nanmax(breath.rate_hz) + 0.1)
    _image(
        figure,
        ax,
        plane._replace(values=decibels),
        highest_hz,
        "Power (dB)",
        cmap="Blues",
        vmin=-25,
    )
    for limit_hz in {*portrait.bands.lf, *portrait.bands.hf}:
        ax.axhline(limit_hz, color=BLACK, linestyle=":", linewidth=0.9)
    if breath:
        ax.plot(plane.time_s, breath.rate_hz, color=RED, label="Breathing rate")
        for edge_hz, label in zip(breath.guided_hz, ("Guided band", None), strict=True):
            ax.plot(plane.time_s, edge_hz, "--", color=RED, linewidth=0.8, label=label)
        figure.legend(loc="outside upper right", ncols=2)
    return figure


def separated(breath: BreathingPlotData) -> Any:
    figure, panels = axes(_WIDE, 3.6, 3, sharex=True, sharey=True)
    residual_ms = breath.residual_ms - breath.residual_ms.mean()
    parts = {
        "Tachogram": (breath.respiratory_ms + residual_ms, BLUE),
        "Respiratory": (breath.respiratory_ms, GREEN),
        "Residual": (residual_ms, ORANGE),
    }
    for ax, (name, (values_ms, shade)) in zip(panels, parts.items(), strict=True):
        ax.plot(breath.time_s, values_ms, color=shade, linewidth=0.8)
        ax.set_ylabel(f"{name}\n(ms)")
    panels[-1].set(xlabel="Time (s)", xlim=breath.time_s[[0, -1]])
    return figure


def coherence(portrait: HrvPlotData) -> Any:
    plane, breath = portrait.plane, portrait.breath
    assert plane
    assert breath
    figure, ax = axes(_WIDE, 2.7)
    look = {"cmap": "Greens", "vmin": CHANCE_COHERENCE, "vmax": 1}
    _image(figure, ax, breath.coherence, portrait.frequency_hz[-1], "Coherence", **look)
    ax.plot(plane.time_s, breath.rate_hz, color=RED)
    return figure


def curves_by_stage(
    profiles: Sequence[StageSpectrum], names: Sequence[str], stages: Sequence[str], bands: Bands
) -> Any:
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = math.ceil(len(names) / columns)
    figure, panels = axes(3.9 * columns + 1.2, 2.6 * rows, rows, columns, squeeze=False)
    frequency_hz = profiles[0].frequency_hz
    labels: dict[str, Any] = {}
    for ax, name in zip(panels.flat, names, strict=True):
        for index, stage in enumerate(stages):
            own = [p for p in profiles if p.stage == stage and name in p.curves]
            if own:
                each = pd.DataFrame([p.curves[name] for p in own], [p.subject for p in own])
                low, middle, high = np.quantile(
                    each.groupby(level=0).mean(), [0.25, 0.5, 0.75], axis=0
                )
                ax.fill_between(
                    frequency_hz, low, high, color=colour(index), alpha=0.2, linewidth=0
                )
                (labels[short(stage, 16)],) = ax.plot(frequency_hz, middle, color=colour(index))
        for limit_hz in {*bands.lf, *bands.hf}:
            ax.axvline(limit_hz, color=GREY, linestyle=":", linewidth=0.8)
        ax.set(title=name, xlabel="Frequency (Hz)", xlim=(0, frequency_hz[-1]))
        if name == COHERENCE:
            ax.axhline(CHANCE_COHERENCE, color=BLACK, linestyle="--", linewidth=0.8)
        else:
            ax.set(yscale="symlog", ylabel=_DENSITY, ylim=(max(ax.get_ylim()[1] / 1e4, 2), None))
            ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    figure.legend(list(labels.values()), list(labels), loc="outside right upper")
    return figure


def poincare_by_stage(profiles: Sequence[StageSpectrum], stages: Sequence[str]) -> Any:
    columns = min(len(stages), 3)
    rows = math.ceil(len(stages) / columns)
    figure, panels = axes(
        3.0 * columns, 3.1 * rows, rows, columns, sharex=True, sharey=True, squeeze=False
    )
    for index, (ax, stage) in enumerate(zip(panels.flat, stages, strict=False)):
        own = [
            np.array(p.pairs_ms) for p in profiles if p.stage == stage and len(p.pairs_ms[0]) > 2
        ]
        ax.set_title(short(stage, 24))
        if own:
            first_ms, next_ms = np.hstack([pairs - pairs.mean() for pairs in own])
            step = max(len(first_ms) * len(stages) // _MOST_POINTS, 1)
            ax.plot(
                first_ms[::step], next_ms[::step], ".", color=colour(index), markersize=2, alpha=0.3
            )
            sd1, sd2 = _ellipse(ax, first_ms, next_ms, BLACK)
            ax.set_title(f"{short(stage, 24)}\nSD1 {sd1:.0f} ms, SD2 {sd2:.0f} ms")
    for ax in panels.flat[: len(stages)]:
        _square(ax, "Interval − mean (ms)", "Next − mean (ms)")
    for ax in panels.flat[len(stages) :]:
        ax.set_visible(False)
    return figure
