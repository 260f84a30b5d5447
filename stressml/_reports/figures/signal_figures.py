"""Figures of signals and of their statistics."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.beats import ARTEFACT, ECTOPIC, INSERTED, NORMAL, STATUS_NAMES, Beats
from stressml._core.results.inspection import Curve, Excerpt, Trace
from stressml._core.results.time_courses import BEFORE_ONSET, NO_REFERENCE, PHASE
from stressml._learning.stats import circular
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

_MARKS = {NORMAL: ("o", BLUE), ECTOPIC: ("^", ORANGE), ARTEFACT: ("x", RED), INSERTED: ("s", GREEN)}
_MOST_POINTS = 3000
_MOST_MARKS = 300
_QUARTILES = ("q1", "median", "q3")


def recording(trace: Trace) -> Any:
    slow = {
        "Pulse rate (1/min)": trace.pulse_rate_bpm,
        "Skin (µS)": trace.skin_us,
        "Movement (g)": trace.movement_g,
    }
    curves = {label: curve for label, curve in slow.items() if curve}
    beats = ["excerpt"] * bool(trace.excerpt) + ["intervals"] * bool(trace.cleaned)
    figure, _ = axes(9.6, 1.9 * (bool(beats) + bool(curves)))
    figure.clear()
    rows = [row for row in (beats, list(curves)) if row]
    # Six columns divide evenly into one, two or three panels.
    panels = figure.subplot_mosaic([np.repeat(row, 6 // len(row)).tolist() for row in rows])
    if trace.excerpt:
        _excerpt(panels["excerpt"], trace.excerpt, trace.cleaned)
    if trace.raw and trace.cleaned:
        draw_intervals(panels["intervals"], trace.raw, trace.cleaned)
    for label, curve in curves.items():
        _curve(panels[label], curve, label)
    return figure


def _curve(ax: Any, curve: Curve, label: str) -> None:
    ax.plot(curve.time_s / 60, curve.values, color=ORANGE, linewidth=0.7)
    trusted = np.where(curve.trusted, curve.values, np.nan)
    ax.plot(curve.time_s / 60, trusted, color=BLUE, linewidth=0.9)
    ax.set(xlabel="Minutes", ylabel=label)


def _excerpt(ax: Any, excerpt: Excerpt, beats: Beats | None) -> None:
    time_s, samples, name = excerpt
    ax.plot(time_s, samples, color=BLACK, linewidth=0.6)
    shown = (beats or Beats.from_times([])).between(time_s[0], time_s[-1])
    for code, (marker, ink) in _MARKS.items():
        at = shown.time_s[shown.code == code]
        ax.plot(
            at, np.interp(at, time_s, samples), marker, color=ink, markersize=5, fillstyle="none"
        )
    ax.set(xlabel="Seconds", ylabel=name, yticks=[])


def draw_intervals(ax: Any, raw: Beats, cleaned: Beats) -> None:
    thin = slice(None, None, math.ceil(len(cleaned) / _MOST_POINTS) or 1)
    ax.plot(cleaned.time_s[thin] / 60, cleaned.rr_ms[thin], color=BLUE, linewidth=0.7)
    before_ms = raw.rr_ms[np.minimum(np.searchsorted(raw.time_s, cleaned.time_s), len(raw) - 1)]
    left_out = np.isfinite(before_ms) & np.isnan(cleaned.rr_ms)
    for code, (marker, ink) in (_MARKS | {NORMAL: (".", GREY)}).items():
        at = np.flatnonzero((cleaned.code == code) & (left_out | (code != NORMAL)))
        at = at[np.isfinite(before_ms[at])]  # A beat beside a gap has no interval to draw.
        if len(at):
            name = f"{STATUS_NAMES[code] if code != NORMAL else 'left out'} ({len(at)})"
            at = at[:: math.ceil(len(at) / _MOST_MARKS)]
            ax.plot(
                cleaned.time_s[at] / 60, before_ms[at], marker, color=ink, markersize=4, label=name
            )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, handletextpad=0.1)
    ax.set(xlabel="Minutes", ylabel="Interval (ms)")


def _grid(count: int, columns: int, height: float) -> tuple[Any, Any]:
    rows = math.ceil(count / columns)
    figure, found = axes(9.6, 0.4 + height * rows, rows, columns, squeeze=False)
    for spare in found.flat[count:]:
        spare.remove()
    return figure, found.flat


def stages(
    values: pd.DataFrame,
    medians: pd.DataFrame,
    features: Sequence[str],
    names: Sequence[str],
    angles: Collection[str],
) -> Any:
    """Each subject's values as a thin line, under the median ± MAD of each stage."""
    figure, panels = _grid(len(features), 4, 2.1)
    for ax, feature in zip(panels, features, strict=False):
        wide = values.pivot(index="subject", columns="stage", values=feature).reindex(columns=names)
        own = medians[medians["feature"] == feature]
        points = wide.to_numpy(float)
        centres = own["median"].to_numpy(float)
        if feature in angles:
            centres = circular.wrap_around(centres, circular.mean(centres))
            points = circular.wrap_around(points, centres)
        ax.plot(points[:100].T, ".-", color=GREY, alpha=0.35, linewidth=0.6, markersize=2)
        ax.errorbar(
            range(len(names)), centres, own["mad"], fmt="o", color=BLUE, capsize=4, zorder=3
        )
        ax.set_xticks(
            range(len(names)),
            [short(name, 10) for name in names],
            rotation=45 if len(names) > 3 else 0,
        )
        ax.set(title=feature, xlim=(-0.4, len(names) - 0.6))
    return figure


def time_courses(courses: pd.DataFrame, stretches: pd.DataFrame) -> Any:
    """Median and quartiles over subjects, with a bar under each significant stretch.

    Changes and levels never share a panel, so a measure whose stages differ in that has two.
    """
    kinds = courses[["measure", "reference"]].drop_duplicates()
    names = list(courses["stage"].unique())
    figure, panels = _grid(len(kinds), 3, 1.8)
    lines = {}
    for ax, (measure, reference) in zip(panels, kinds.to_numpy(), strict=False):
        shown = _panel_rows(courses[courses["measure"] == measure], reference)
        if measure == PHASE:
            shown = _on_one_turn(shown)
        for stage, rows in shown.groupby("stage", sort=False):
            index = names.index(stage)
            style = ("-", "--", "-.", ":")[index % 4]
            (lines[stage],) = ax.plot(rows["time_s"], rows["median"], style, color=colour(index))
            ax.fill_between(
                rows["time_s"], rows["q1"], rows["q3"], color=colour(index), alpha=0.15, linewidth=0
            )
        own = stretches[(stretches["measure"] == measure) & (stretches["reference"] == reference)]
        for row in own.itertuples():
            ax.axvspan(row.start_s - 1, row.end_s + 1, 0, 0.04, color=BLACK, linewidth=0)
        ax.set(title=measure, ylabel="Change" if reference == BEFORE_ONSET else "As measured")
    figure.supxlabel("Seconds from the stretch's onset", fontsize=9)
    figure.legend(lines.values(), map(short, lines), loc="outside upper center", ncols=6)
    return figure


def _panel_rows(rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    if reference == NO_REFERENCE:
        return rows.assign(**{name: rows[f"measured_{name}"] for name in _QUARTILES})
    return rows[rows["reference"] == reference]


def _on_one_turn(rows: pd.DataFrame) -> pd.DataFrame:
    """Angles around their common mean, with a break where a course leaves that turn."""
    medians = rows["median"].to_numpy(float)
    turned = circular.wrap_around(medians, circular.mean(medians))
    jumps = pd.Series(turned, rows.index).groupby(rows["stage"]).diff().abs() > np.pi
    shift = np.where(jumps, np.nan, turned - medians)
    return rows.assign(**{name: rows[name] + shift for name in _QUARTILES})
