"""Marking a recording's stages, excluded spans and event markers on panels that show minutes."""

from collections.abc import Mapping, Sequence
from typing import Any

from stressml._core.recording import Event
from stressml._core.results.inspection import Trace
from stressml._reports.figures.style import BLACK, GREY, shorten_label

_MAX_NAMED_STAGES = 12
_CLOSEST_LINES, _CLOSEST_NAMES = 0.002, 0.016
"""The least distance between two markers that are drawn, or named, as a share of the axis."""


def mark_stages(panels: Sequence[Any], trace: Trace, colours: Mapping[str, str]) -> None:
    """Give the panels one time axis, and mark each. The first also names the event markers."""
    end_s = max(60 * ax.dataLim.x1 for ax in panels)
    end_s = max(end_s, 1.0, *(stage.end_s for stage in trace.stages if not trace.events))
    shadings: dict[str, list[tuple[float, float]]] = {}
    for name, first_s, last_s in trace.stages:
        shadings.setdefault(name, []).append((first_s, last_s))
    events = [event for event in trace.events if 0 <= event.time_s <= end_s]
    lines_min = [event.time_s / 60 for event in _spaced(events, _CLOSEST_LINES * end_s)]
    legend: dict[str, Any] = {}
    for ax in panels:
        ax.set_xlim(0, end_s / 60)
        ax.set_ylim(ax.get_ylim())
        for name, spans_s in shadings.items():
            shade = _shade(ax, spans_s, facecolor=colours[name], edgecolor="white", alpha=0.2)
            if len(legend) < _MAX_NAMED_STAGES:
                legend[shorten_label(name, 20)] = shade
        if trace.excluded:
            hatched = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "linewidth": 0}
            legend["excluded by an edit"] = _shade(ax, trace.excluded, **hatched)
        if lines_min:
            dotted = {"color": BLACK, "linestyle": ":", "linewidth": 0.7}
            ax.vlines(lines_min, 0, 1, transform=ax.get_xaxis_transform(), **dotted)
    for name, time_s in _spaced(events, _CLOSEST_NAMES * end_s):
        position = {"transform": panels[0].get_xaxis_transform(), "va": "bottom", "ha": "center"}
        panels[0].text(time_s / 60, 1.02, shorten_label(name, 14), rotation=90, size=7, **position)
    if legend:
        panels[0].figure.legend(
            legend.values(), legend, loc="outside upper center", ncols=6, fontsize=8
        )


def _shade(ax: Any, spans_s: Sequence[tuple[float, float]], **look: Any) -> Any:
    """Shade spans over a panel's whole height, behind its curves."""
    bars = [(first_s / 60, (last_s - first_s) / 60) for first_s, last_s in spans_s]
    return ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), zorder=0, **look)


def _spaced(events: Sequence[Event], closest_s: float) -> list[Event]:
    """Leave out each marker that follows the last one that is kept too closely."""
    kept: list[Event] = []
    for event in events:
        if not kept or event.time_s - kept[-1].time_s >= closest_s:
            kept.append(event)
    return kept
