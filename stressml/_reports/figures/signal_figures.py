"""Figures of a recording's signals, and of features and time courses by stage."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.beats import ARTEFACT, ECTOPIC, INSERTED, NORMAL, STATUS_NAMES, Beats
from stressml._core.results.inspection import Curve, Excerpt, Trace
from stressml._core.results.time_courses import BEFORE_ONSET, NO_REFERENCE, PHASE
from stressml._learning.stats import circular
from stressml._reports.figures.stage_marks import mark_stages
from stressml._reports.figures.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MAX_POINTS,
    ORANGE,
    PAGE_WIDTH,
    RED,
    colour,
    new_figure,
    shorten_label,
)

_BEAT_SYMBOLS = {
    NORMAL: ("o", BLUE),
    ECTOPIC: ("^", ORANGE),
    ARTEFACT: ("x", RED),
    INSERTED: ("s", GREEN),
}
_MAX_BEAT_SYMBOLS = 300
_QUARTILE_COLUMNS = ("q1", "median", "q3")


def recording(
    trace: Trace, stage_colours: Mapping[str, str] | None = None, *, stacked: bool = False
) -> Any:
    """Draw an excerpt of a recording, and its intervals and other signals with the stages marked.

    ``stacked`` gives each panel the page's whole width.
    """
    slow_signals = {
        "Pulse rate (1/min)": trace.pulse_rate_bpm,
        "Breathing": trace.breathing,
        "Skin (µS)": trace.skin_us,
        "Skin (°C)": trace.temperature_c,
        "Movement (g)": trace.movement_g,
    }
    curves = {label: curve for label, curve in slow_signals.items() if curve}
    beats = ["excerpt"] * bool(trace.excerpt) + ["intervals"] * bool(trace.cleaned)
    rows = [[name] for name in (*beats, *curves)] if stacked else [beats, list(curves)]
    rows = [row for row in rows if row] or [["intervals"]]
    height = (1.45 if stacked else 1.9) * len(rows) + (0.8 if stacked else 0.2)
    figure, _ = new_figure(PAGE_WIDTH, height)
    figure.clear()
    # Six columns divide evenly into one, two or three panels.
    panels = figure.subplot_mosaic([np.repeat(row, 6 // len(row)).tolist() for row in rows])
    if trace.excerpt:
        _draw_excerpt(panels.pop("excerpt"), trace.excerpt, trace.cleaned)
    if trace.raw and trace.cleaned:
        draw_intervals(panels["intervals"], trace.raw, trace.cleaned)
    for label, curve in curves.items():
        _draw_curve(panels[label], curve, label)
    if over_time := list(panels.values()):
        mark_stages(over_time, trace, stage_colours or {})
    for ax in over_time[:-1] if stacked else ():
        ax.set_xlabel("")
    return figure


def _draw_curve(ax: Any, curve: Curve, label: str) -> None:
    ax.plot(curve.time_s / 60, curve.values, color=ORANGE, linewidth=0.7)
    trusted = np.where(curve.trusted, curve.values, np.nan)
    ax.plot(curve.time_s / 60, trusted, color=BLUE, linewidth=0.9)
    ax.set(xlabel="Minutes", ylabel=label)


def _draw_excerpt(ax: Any, excerpt: Excerpt, beats: Beats | None) -> None:
    time_s, samples, name = excerpt
    ax.plot(time_s, samples, color=BLACK, linewidth=0.6)
    shown = (beats or Beats.from_times([])).between(time_s[0], time_s[-1])
    for code, (symbol, shade) in _BEAT_SYMBOLS.items():
        beats_s = shown.time_s[shown.code == code]
        ax.plot(
            beats_s,
            np.interp(beats_s, time_s, samples),
            symbol,
            color=shade,
            markersize=5,
            fillstyle="none",
        )
    ax.set(xlabel="Seconds", ylabel=name, yticks=[])


def draw_intervals(ax: Any, raw: Beats, cleaned: Beats) -> None:
    """Plot the cleaned intervals, and mark at its raw value each that cleaning changed."""
    decimated = slice(None, None, math.ceil(len(cleaned) / MAX_POINTS) or 1)
    ax.plot(cleaned.time_s[decimated] / 60, cleaned.rr_ms[decimated], color=BLUE, linewidth=0.7)
    raw_ms = raw.rr_ms[np.minimum(np.searchsorted(raw.time_s, cleaned.time_s), len(raw) - 1)]
    left_out = np.isfinite(raw_ms) & np.isnan(cleaned.rr_ms)
    for code, (symbol, shade) in (_BEAT_SYMBOLS | {NORMAL: (".", GREY)}).items():
        indices = np.flatnonzero((cleaned.code == code) & (left_out | (code != NORMAL)))
        indices = indices[
            np.isfinite(raw_ms[indices])
        ]  # A beat beside a gap has no interval to draw.
        if len(indices):
            name = f"{STATUS_NAMES[code] if code != NORMAL else 'left out'} ({len(indices)})"
            indices = indices[:: math.ceil(len(indices) / _MAX_BEAT_SYMBOLS)]
            ax.plot(
                cleaned.time_s[indices] / 60,
                raw_ms[indices],
                symbol,
                color=shade,
                markersize=4,
                label=name,
            )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, handletextpad=0.1)
    ax.set(xlabel="Minutes", ylabel="Interval (ms)")


def _panel_grid(count: int, columns: int, height: float) -> tuple[Any, Any]:
    """Return a page-wide figure and its ``count`` panels, each ``height`` inches high."""
    rows = math.ceil(count / columns)
    figure, panels = new_figure(PAGE_WIDTH, 0.4 + height * rows, rows, columns, squeeze=False)
    for spare in panels.flat[count:]:
        spare.remove()
    return figure, panels.flat


def stages(
    values: pd.DataFrame,
    medians: pd.DataFrame,
    features: Sequence[str],
    stage_names: Sequence[str],
    angles: Collection[str],
) -> Any:
    """Draw a panel per feature: a thin line per subject, under each stage's median ± MAD."""
    figure, panels = _panel_grid(len(features), 4, 2.1)
    for ax, feature in zip(panels, features, strict=False):
        wide = values.pivot(index="subject", columns="stage", values=feature).reindex(
            columns=stage_names
        )
        summary = medians[medians["feature"] == feature]
        points = wide.to_numpy(float)
        centres = summary["median"].to_numpy(float)
        if feature in angles:
            centres = circular.wrap_around(centres, circular.mean(centres))
            points = circular.wrap_around(points, centres)
        ax.plot(points[:100].T, ".-", color=GREY, alpha=0.35, linewidth=0.6, markersize=2)
        ax.errorbar(
            range(len(stage_names)),
            centres,
            summary["mad"],
            fmt="o",
            color=BLUE,
            capsize=4,
            zorder=3,
        )
        ax.set_xticks(
            range(len(stage_names)),
            [shorten_label(name, 10) for name in stage_names],
            rotation=45 if len(stage_names) > 3 else 0,
        )
        ax.set(title=feature, xlim=(-0.4, len(stage_names) - 0.6))
    return figure


def time_courses(courses: pd.DataFrame, periods: pd.DataFrame) -> Any:
    """Draw each time course's median and quartiles, with a bar under each significant period.

    Changes and levels never share a panel, so a measure whose stages differ in that has two.
    """
    panel_keys = courses[["measure", "reference"]].drop_duplicates()
    stage_names = list(courses["stage"].unique())
    figure, panels = _panel_grid(len(panel_keys), 3, 1.8)
    lines = {}
    for ax, (measure, reference) in zip(panels, panel_keys.to_numpy(), strict=False):
        shown = _panel_rows(courses[courses["measure"] == measure], reference)
        if measure == PHASE:
            shown = _wrap_phase_courses(shown)
        for stage, rows in shown.groupby("stage", sort=False):
            index = stage_names.index(stage)
            style = ("-", "--", "-.", ":")[index % 4]
            (lines[stage],) = ax.plot(rows["time_s"], rows["median"], style, color=colour(index))
            ax.fill_between(
                rows["time_s"], rows["q1"], rows["q3"], color=colour(index), alpha=0.15, linewidth=0
            )
        significant = periods[(periods["measure"] == measure) & (periods["reference"] == reference)]
        for row in significant.itertuples():
            ax.axvspan(row.start_s - 1, row.end_s + 1, 0, 0.04, color=BLACK, linewidth=0)
        ax.set(title=measure, ylabel="Change" if reference == BEFORE_ONSET else "As measured")
    figure.supxlabel("Seconds from the stretch's onset", fontsize=9)
    figure.legend(lines.values(), map(shorten_label, lines), loc="outside upper center", ncols=6)
    return figure


def _panel_rows(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return the courses for the panel of one reference. With none, all are shown as measured."""
    if reference == NO_REFERENCE:
        return rows.assign(**{name: rows[f"measured_{name}"] for name in _QUARTILE_COLUMNS})
    return rows[rows["reference"] == reference]


def _wrap_phase_courses(rows: pd.DataFrame) -> pd.DataFrame:
    """Wrap phases to within π of their common mean, and break a line where it wraps."""
    medians = rows["median"].to_numpy(float)
    wrapped = circular.wrap_around(medians, circular.mean(medians))
    jumps = pd.Series(wrapped, rows.index).groupby(rows["stage"]).diff().abs() > np.pi
    shift = np.where(jumps, np.nan, wrapped - medians)
    return rows.assign(**{name: rows[name] + shift for name in _QUARTILE_COLUMNS})
