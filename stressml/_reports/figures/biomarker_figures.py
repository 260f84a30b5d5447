"""Figures of what each group's biomarkers did. They describe, and test nothing."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.study import REST, STRESS
from stressml._reports.figures.style import GREY, MARKERS, axes, colour, short

MOST_LINES = 40
"""With more subjects, their own lines would hide the groups'."""
_QUARTILES = [0.25, 0.5, 0.75]
_PANELS_PER_ROW = 4


class Reactivity(NamedTuple):
    name: str
    label: str
    values: Floats
    """By subject."""
    is_ratio: bool


def cortisol(samples: pd.DataFrame, classes: Sequence[str], timed: bool) -> Any:
    """``samples`` has ``subject``, ``group`` (an index), ``condition``, ``minutes``, ``value``."""
    figure, ax = axes(7.2 if timed else 5.0, 3.6)
    at = samples["minutes"] if timed else samples["condition"].map({REST: 0.0, STRESS: 1.0})
    means = samples.assign(at=at).groupby(["group", "subject", "at"])["value"].mean().reset_index()
    dodge = 0.012 * (means["at"].max() - means["at"].min())
    for group, name in enumerate(classes):
        own = means[means["group"] == group]
        known = own.dropna(subset="value")
        if known.empty:
            continue
        if means["subject"].nunique() <= MOST_LINES:
            for _, one in known.groupby("subject"):
                ax.plot(one["at"], one["value"], color=colour(group), linewidth=0.6, alpha=0.3)
        usual = own["value"].groupby(_usual_times(own)).quantile(np.array(_QUARTILES)).unstack()
        low, median, high = usual.to_numpy().T
        ax.errorbar(
            usual.index + dodge * (group - (len(classes) - 1) / 2),
            median,
            [median - low, high - median],
            color=colour(group),
            marker=MARKERS[group % len(MARKERS)],
            linewidth=2,
            elinewidth=1.2,
            capsize=3,
            zorder=3,
            label=f"{short(name, 18)} (n = {known['subject'].nunique()})",
        )
    if timed:
        ax.set_xlabel("Minutes")
    else:
        ax.set_xticks([0, 1], ["Rest", "Stress"])
        ax.set_xlim(-0.2, 1.2)
    ax.set(ylabel="Cortisol (nmol/l)", ylim=(0, None))
    figure.legend(loc="outside right upper")
    return figure


def _usual_times(samples: pd.DataFrame) -> Floats:
    """The nearest time of the usual schedule, since a lab may record when it really sampled."""
    by_subject = samples.groupby("subject")["at"]
    counts = by_subject.transform("size")
    complete = samples["at"][counts == counts.mode().max()]
    usual = complete.groupby(by_subject.cumcount()).median().to_numpy(float)
    return usual[np.abs(samples[["at"]].to_numpy(float) - usual).argmin(axis=1)]


def reactivity(measures: Sequence[Reactivity], y: Ints, classes: Sequence[str]) -> Any:
    rows = math.ceil(len(measures) / _PANELS_PER_ROW)
    columns = math.ceil(len(measures) / rows)
    figure, panels = axes(2.4 * columns, 2.4 * rows, rows, columns, squeeze=False)
    names = [short(name, 12) for name in classes]
    jitter = np.random.default_rng(0).uniform(-0.17, 0.17, len(y))
    for ax, measure in zip(panels.flat, measures, strict=False):
        ax.axhline(1 if measure.is_ratio else 0, color=GREY, linestyle=":")
        for group in range(len(classes)):
            own = (y == group) & np.isfinite(measure.values)
            if own.any():
                _points(ax, group, jitter[own], measure.values[own])
        if measure.is_ratio:
            _ratio_axis(ax)
        ax.set_xticks(range(len(names)), names, rotation=45 if len(names) > 2 else 0)
        ax.set(title=short(measure.name, 26), ylabel=measure.label, xlim=(-0.5, len(names) - 0.4))
    for ax in panels.flat[len(measures) :]:
        ax.remove()
    return figure


def _points(ax: Any, group: int, jitter: Floats, values: Floats) -> None:
    ax.plot(group + jitter, values, "o", color=colour(group), markersize=3, alpha=0.6)
    low, median, high = np.quantile(values, _QUARTILES)
    ax.plot([group + 0.3] * 2, [low, high], color="black", linewidth=1.2)
    ax.plot(group + 0.3, median, "_", color="black", markersize=9, markeredgewidth=2)


def _ratio_axis(ax: Any) -> None:
    """Logarithmic, so that a doubling is as long as a halving, with plain numbers."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high / low < 4:
        from matplotlib.ticker import MaxNLocator

        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5]).tick_values(low, high))
    else:
        base = 2.0 if high / low < 200 else 10.0
        ticks = base ** np.arange(math.floor(math.log(low, base)), math.log(high, base))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
