"""Figures of what each group's biomarkers did. They describe, and test nothing."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints
from stressml._core.study import REST, STRESS
from stressml._reports.figures.style import (
    GREY,
    QUARTILES,
    colour,
    new_figure,
    shorten_label,
    symbol,
)

MAX_SUBJECT_LINES = 40
"""The most subjects who get a line each. More would hide the groups' lines."""
_PANELS_PER_ROW = 4


class Reactivity(NamedTuple):
    """One measure's panel in the figure of reactivities."""

    name: str
    label: str
    """The label of the y axis."""
    values: Floats
    """The change from rest to stress, shape (subjects,)."""
    is_ratio: bool


def cortisol(samples: pd.DataFrame, classes: Sequence[str], timed: bool) -> Any:
    """Draw each group's median cortisol, by minute if ``timed`` and else at rest and stress.

    ``samples`` has the columns ``subject``, ``group`` (an index into ``classes``), ``condition``,
    ``minutes`` and ``value``.
    """
    figure, ax = new_figure(7.2 if timed else 5.0, 3.6)
    position = samples["minutes"] if timed else samples["condition"].map({REST: 0.0, STRESS: 1.0})
    means = (
        samples.assign(at=position)
        .groupby(["group", "subject", "at"])["value"]
        .mean()
        .reset_index()
    )
    dodge = 0.012 * (means["at"].max() - means["at"].min())
    for group, name in enumerate(classes):
        group_rows = means[means["group"] == group]
        measured = group_rows.dropna(subset="value")
        if measured.empty:
            continue
        if means["subject"].nunique() <= MAX_SUBJECT_LINES:
            for _, subject_rows in measured.groupby("subject"):
                ax.plot(
                    subject_rows["at"],
                    subject_rows["value"],
                    color=colour(group),
                    linewidth=0.6,
                    alpha=0.3,
                )
        quartiles = (
            group_rows["value"]
            .groupby(_scheduled_times(group_rows))
            .quantile(np.array(QUARTILES))
            .unstack()
        )
        low, median, high = quartiles.to_numpy().T
        ax.errorbar(
            quartiles.index + dodge * (group - (len(classes) - 1) / 2),
            median,
            [median - low, high - median],
            color=colour(group),
            marker=symbol(group),
            linewidth=2,
            elinewidth=1.2,
            capsize=3,
            zorder=3,
            label=f"{shorten_label(name, 18)} (n = {measured['subject'].nunique()})",
        )
    if timed:
        ax.set_xlabel("Minutes")
    else:
        ax.set_xticks([0, 1], ["Rest", "Stress"])
        ax.set_xlim(-0.2, 1.2)
    ax.set(ylabel="Cortisol (nmol/l)", ylim=(0, None))
    figure.legend(loc="outside right upper")
    return figure


def _scheduled_times(samples: pd.DataFrame) -> Floats:
    """Move each sample to the nearest time of the usual schedule.

    A laboratory may record when it really sampled, which differs from subject to subject.
    """
    by_subject = samples.groupby("subject")["at"]
    counts = by_subject.transform("size")
    complete = samples["at"][counts == counts.mode().max()]
    schedule = complete.groupby(by_subject.cumcount()).median().to_numpy(float)
    return schedule[np.abs(samples[["at"]].to_numpy(float) - schedule).argmin(axis=1)]


def reactivity(measures: Sequence[Reactivity], y: Ints, classes: Sequence[str]) -> Any:
    """Draw a panel per measure, with a point per subject. ``y`` holds the subjects' groups."""
    rows = math.ceil(len(measures) / _PANELS_PER_ROW)
    columns = math.ceil(len(measures) / rows)
    figure, panels = new_figure(2.4 * columns, 2.4 * rows, rows, columns, squeeze=False)
    names = [shorten_label(name, 12) for name in classes]
    jitter = np.random.default_rng(0).uniform(-0.17, 0.17, len(y))
    for ax, measure in zip(panels.flat, measures, strict=False):
        ax.axhline(1 if measure.is_ratio else 0, color=GREY, linestyle=":")
        for group in range(len(classes)):
            in_group = (y == group) & np.isfinite(measure.values)
            if in_group.any():
                _draw_group(ax, group, jitter[in_group], measure.values[in_group])
        if measure.is_ratio:
            _set_ratio_axis(ax)
        ax.set_xticks(range(len(names)), names, rotation=45 if len(names) > 2 else 0)
        ax.set(
            title=shorten_label(measure.name, 26),
            ylabel=measure.label,
            xlim=(-0.5, len(names) - 0.4),
        )
    for ax in panels.flat[len(measures) :]:
        ax.remove()
    return figure


def _draw_group(ax: Any, group: int, jitter: Floats, values: Floats) -> None:
    """Draw a group's values as points, with their median and quartiles beside them."""
    ax.plot(group + jitter, values, "o", color=colour(group), markersize=3, alpha=0.6)
    low, median, high = np.quantile(values, QUARTILES)
    ax.plot([group + 0.3] * 2, [low, high], color="black", linewidth=1.2)
    ax.plot(group + 0.3, median, "_", color="black", markersize=9, markeredgewidth=2)


def _set_ratio_axis(ax: Any) -> None:
    """Make the y axis logarithmic, so that a doubling is as long as a halving."""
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
