"""Figures of signals and of their statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stressml._reports.canvas import BLACK, BLUE, GREEN, GREY, ORANGE, RED, axes, colour, short
from stressml._types.arrays import Floats
from stressml._types.beats import ARTEFACT, ECTOPIC, INSERTED, NORMAL, STATUS_NAMES, Beats
from stressml._types.inspection import Trace

_MARKS = {NORMAL: ("o", BLUE), ECTOPIC: ("^", ORANGE), ARTEFACT: ("x", RED), INSERTED: ("s", GREEN)}
_MOST_POINTS = 3000


def recording(trace: Trace) -> Any:
    panels = (trace.excerpt is not None) + (trace.cleaned is not None)
    figure, found = axes(9.6, 1.9, 1, panels, squeeze=False)
    if trace.excerpt is not None:
        _excerpt(found[0, 0], trace.excerpt.time_s, trace.excerpt.samples, trace.cleaned)
    if trace.raw is not None and trace.cleaned is not None:
        _tachogram(found[0, -1], trace.raw, trace.cleaned)
    return figure


def _excerpt(ax: Any, time_s: Floats, ecg: Floats, beats: Beats | None) -> None:
    ax.plot(time_s, ecg, color=BLACK, linewidth=0.6)
    shown = (beats or Beats.from_times([])).between(time_s[0], time_s[-1])
    for code, (marker, ink) in _MARKS.items():
        at = shown.time_s[shown.code == code]
        ax.plot(at, np.interp(at, time_s, ecg), marker, color=ink, markersize=5, fillstyle="none")
    ax.set(xlabel="Seconds", ylabel="ECG", yticks=[])


def _tachogram(ax: Any, raw: Beats, cleaned: Beats) -> None:
    thin = slice(None, None, -(-len(cleaned) // _MOST_POINTS) or 1)
    ax.plot(cleaned.time_s[thin] / 60, cleaned.rr_ms[thin], color=BLUE, linewidth=0.7)
    before_ms = raw.rr_ms[np.minimum(np.searchsorted(raw.time_s, cleaned.time_s), len(raw) - 1)]
    left_out = np.isfinite(before_ms) & np.isnan(cleaned.rr_ms)
    for code, (marker, ink) in (_MARKS | {NORMAL: (".", GREY)}).items():
        at = np.flatnonzero((cleaned.code == code) & (left_out | (code != NORMAL)))
        if len(at):
            name = f"{STATUS_NAMES[code] if code != NORMAL else 'left out'} ({len(at)})"
            at = at[:: -(-len(at) // 300)]
            ax.plot(
                cleaned.time_s[at] / 60, before_ms[at], marker, color=ink, markersize=4, label=name
            )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, handletextpad=0.1)
    ax.set(xlabel="Minutes", ylabel="Interval (ms)")


def _grid(count: int, columns: int, height: float) -> tuple[Any, Any]:
    rows = -(-count // columns)
    figure, found = axes(9.6, 0.4 + height * rows, rows, columns, squeeze=False)
    for spare in found.flat[count:]:
        spare.remove()
    return figure, found.flat


def stages(values: pd.DataFrame, features: Sequence[str], names: Sequence[str]) -> Any:
    """Each subject's values as a thin line, under the median ± MAD of each stage."""
    figure, panels = _grid(len(features), 4, 2.1)
    for ax, feature in zip(panels, features, strict=False):
        wide = values.pivot(index="subject", columns="stage", values=feature).reindex(columns=names)
        ax.plot(
            wide.head(100).to_numpy().T, ".-", color=GREY, alpha=0.35, linewidth=0.6, markersize=2
        )
        spread = (wide - wide.median()).abs().median()
        ax.errorbar(
            range(len(names)), wide.median(), spread, fmt="o", color=BLUE, capsize=4, zorder=3
        )
        ax.set_xticks(
            range(len(names)),
            [short(name, 10) for name in names],
            rotation=45 if len(names) > 3 else 0,
        )
        ax.set(title=feature, xlim=(-0.4, len(names) - 0.6))
    return figure


def time_courses(courses: pd.DataFrame, stretches: pd.DataFrame) -> Any:
    """Median and quartiles over subjects, with a bar under each significant stretch."""
    measures = courses["measure"].unique()
    names = list(courses["stage"].unique())
    figure, panels = _grid(len(measures), 3, 1.8)
    for ax, measure in zip(panels, measures, strict=False):
        for stage, rows in courses[courses["measure"] == measure].groupby("stage", sort=False):
            index = names.index(stage)
            style = ("-", "--", "-.", ":")[index % 4]
            ax.plot(rows["time_s"], rows["median"], style, color=colour(index), label=short(stage))
            ax.fill_between(
                rows["time_s"], rows["q1"], rows["q3"], color=colour(index), alpha=0.15, linewidth=0
            )
        for row in stretches[stretches["measure"] == measure].itertuples():
            ax.axvspan(row.start_s - 1, row.end_s + 1, 0, 0.04, color=BLACK, linewidth=0)
        ax.set_title(measure)
    figure.supxlabel("Seconds from the stretch's onset", fontsize=9)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
