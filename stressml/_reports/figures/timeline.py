"""The plot of ``predict``: each recording's probabilities over time, with heart rate beneath."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.notes import Notes
from stressml._core.study import REST, STRESS
from stressml._models.model import Model
from stressml._models.predict_windows import ACTIVITY, Answered
from stressml._reports.figures import style
from stressml._reports.figures.style import (
    BLACK,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    colour,
    short,
)
from stressml._utils import atomic_write

_KINDS = ("png", "svg", "pdf")
_MOST_PLOTTED = 24
_LONG_S = 2 * 3600
_SMOOTHED_WINDOWS = 5
_SMOOTHED_SHARE = 1 / 50
"""Of the recording, where that is more than so many windows."""
_STAGE_INKS = {REST: SKY, STRESS: RED}
_OTHER_INKS = (GREEN, PINK, ORANGE, GREY)


class _Axis(NamedTuple):
    unit_s: float
    offset: float
    """In units: the hour of the day at which the recording starts, if it is shown."""
    label: str
    is_clock: bool = False

    def at(self, time_s: Any) -> Floats:
        return np.asarray(time_s) / self.unit_s + self.offset


def plot_kind(path: Path) -> str:
    if path.suffix[1:].lower() not in _KINDS:
        raise unknown_name_error("kind of plot file", path.suffix[1:], _KINDS)
    return path.suffix[1:].lower()


def write_timeline(answered: Answered, model: Model, path: Path, notes: Notes) -> None:
    table = answered.predictions
    if "start_s" not in table or "end_s" not in table:
        raise InputError("--plot needs the columns start_s and end_s. Add them, or leave it out.")
    table = table.assign(
        **{name: "" for name in ("subject", "file") if name not in table},
        _stage="" if answered.labels is None else answered.labels,
        _bpm=_heart_rate_bpm(answered),
    )
    order = table.groupby(["subject", "file"], sort=False).ngroup()
    if order.max() >= _MOST_PLOTTED:
        notes.add(f"the plot shows the first {_MOST_PLOTTED} of {order.max() + 1} recordings")
    starts = answered.table.origin.start_times
    draw = partial(_timelines, table[order < _MOST_PLOTTED], model, starts)
    with atomic_write.new_file(path) as partial_file:
        style.save(draw, partial_file, plot_kind(path))


def _heart_rate_bpm(answered: Answered) -> Floats:
    table = answered.table
    if "mean_rr_ms" not in table.frame:
        return np.full(len(table.frame), np.nan)
    return np.where(table.usable, 60_000 / table.frame["mean_rr_ms"], np.nan)


def _timelines(table: pd.DataFrame, model: Model, starts: Mapping[str, datetime]) -> Any:
    recordings = list(table.groupby(["subject", "file"], sort=False))
    heights = [2.0, 1.0] if table["_bpm"].notna().any() else [2.0]
    figure, found = style.axes(
        9.6,
        (0.9 + sum(heights)) * len(recordings),
        len(heights) * len(recordings),
        squeeze=False,
        height_ratios=heights * len(recordings),
    )
    others = [name for name in table["_stage"].unique() if name and name not in _STAGE_INKS]
    inks = _STAGE_INKS | {name: _OTHER_INKS[k % len(_OTHER_INKS)] for k, name in enumerate(others)}
    for panels, (keys, rows) in zip(found.reshape(len(recordings), -1), recordings, strict=True):
        rows = rows.sort_values("start_s")
        axis = _axis(rows["end_s"].max(), starts.get(keys[1]))
        _probabilities(panels[0], rows, model.classes, axis)
        if len(panels) > 1:
            panels[1].plot(*_broken(rows, rows["_bpm"], axis), color=BLACK, linewidth=0.9)
            panels[1].set_ylabel("Heart rate (bpm)")
            panels[0].tick_params(labelbottom=False)
        for ax in panels:
            _stages(ax, rows, inks, axis)
            _time_axis(ax, rows, axis)
        panels[-1].set_xlabel(axis.label)
        panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        simulated = " (model of simulated data)" if model.about.get("simulated") else ""
        panels[0].set_title(short(" ".join(keys).strip(), 80) + simulated)
    return figure


def _axis(end_s: float, start: datetime | None) -> _Axis:
    if end_s <= _LONG_S:
        return _Axis(60, 0, "Minutes from the recording's start")
    if start is None:
        return _Axis(3600, 0, "Hours from the recording's start")
    hour = start.hour + start.minute / 60 + start.second / 3600
    zone = f" ({start.tzname()})" if start.tzname() else ""
    return _Axis(3600, hour, f"Clock time{zone}, from {start:%Y-%m-%d}", is_clock=True)


def _time_axis(ax: Any, rows: pd.DataFrame, axis: _Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.set_xlim(axis.at([0, rows["end_s"].max()]))
    if axis.is_clock:
        ax.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 3, 6], integer=True))
        ax.xaxis.set_major_formatter(
            lambda hour, _: f"{int(hour) % 24:02}:{round(hour % 1 * 60):02}"
        )


def _runs(rows: pd.DataFrame) -> pd.Series:
    """A number for each run of windows without a pause between them."""
    step_s = rows["start_s"].diff()
    apart = (rows["start_s"] > rows["end_s"].shift() + 1e-6) & (step_s > 1.5 * step_s.min())
    return apart.cumsum()


def _broken(rows: pd.DataFrame, values: pd.Series, axis: _Axis) -> tuple[Floats, Floats]:
    """A line through the windows' middles, with a break at each pause."""
    pauses = np.flatnonzero(_runs(rows).diff() > 0)
    middles = axis.at((rows["start_s"] + rows["end_s"]) / 2)
    return np.insert(middles, pauses, np.nan), np.insert(values.to_numpy(float), pauses, np.nan)


def _probabilities(ax: Any, rows: pd.DataFrame, classes: Sequence[str], axis: _Axis) -> None:
    two = len(classes) == 2
    columns = {"probability": "smoothed"} if two else {f"probability_{c}": c for c in classes}
    width = max(_SMOOTHED_WINDOWS, int(len(rows) * _SMOOTHED_SHARE)) | 1
    size = 4 if len(rows) < 400 else 1.5
    for index, (column, name) in enumerate(columns.items()):
        ink = colour(index)
        each = "each window" if two else None
        ax.plot(*_broken(rows, rows[column], axis), ".", color=ink, alpha=0.4, ms=size, label=each)
        around = rows[column].groupby(_runs(rows)).rolling(width, min_periods=1, center=True)
        smooth = around.mean().droplevel(0).where(rows[column].notna())
        ax.plot(*_broken(rows, smooth, axis), color=ink, linewidth=1.6, label=short(name))
    active = (rows["predicted"] == ACTIVITY) & rows["probability"].isna()
    unscored = {ACTIVITY: (active, "|", GREEN), "unusable": (rows["predicted"].isna(), "x", ORANGE)}
    for name, (which, marker, ink) in unscored.items():
        if which.any():
            at = axis.at((rows["start_s"] + rows["end_s"])[which] / 2)
            ax.plot(at, np.zeros(len(at)), marker, color=ink, markersize=5, label=name)
    ax.axhline(1 / len(classes), color=GREY, linestyle=":")
    label = f"Probability of {short(classes[1], 14)}" if two else "Probability"
    ax.set(ylim=(-0.04, 1.04), ylabel=label)


def _stages(ax: Any, rows: pd.DataFrame, inks: Mapping[str, str], axis: _Axis) -> None:
    changes = (rows["_stage"] != rows["_stage"].shift()).cumsum()
    named = set()
    for _, own in rows[rows["_stage"] != ""].groupby([changes, _runs(rows)]):
        stage = own["_stage"].iloc[0]
        label = None if stage in named else f"stage: {short(stage, 20)}"
        named.add(stage)
        span = axis.at([own["start_s"].min(), own["end_s"].max()])
        ax.axvspan(*span, color=inks[stage], alpha=0.15, linewidth=0, label=label)
