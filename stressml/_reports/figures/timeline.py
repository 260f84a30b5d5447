"""The plot of ``predict``: each recording's probabilities over time, with heart rate beneath."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.clock_times import is_dated
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._models.episodes import (
    SMOOTHING_S,
    Clock,
    RecordingWindows,
    episode_class,
    find_episodes,
    smoothed,
    split_recordings,
)
from stressml._models.labelled_windows import Answered
from stressml._models.model import Model
from stressml._models.predict_windows import ACTIVITY
from stressml._reports.figures import style
from stressml._reports.figures.style import (
    BLACK,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    colour,
    shorten_label,
)
from stressml._utils import atomic_write

_FILE_FORMATS = ("png", "svg", "pdf")
_MAX_RECORDINGS = 24
_MAX_IN_MINUTES_S = 2 * 3600
"""The time axis of a longer recording is in hours."""
_SMOOTHED_SHARE = 1 / 50
"""The line is a mean over this share of a recording, if that is longer than ``SMOOTHING_S``."""


class _TimeAxis(NamedTuple):
    """A time axis in minutes, hours or clock time. ``unit_s`` is the seconds in its unit."""

    unit_s: float
    offset: float
    """The hour of the day at which the recording starts; 0 unless the axis shows clock time."""
    label: str
    is_clock: bool = False

    def position(self, time_s: Any) -> Floats:
        return np.asarray(time_s) / self.unit_s + self.offset


def plot_kind(path: Path) -> str:
    """Return the file format that a plot's suffix names. Refuse an unknown one."""
    if path.suffix[1:].lower() not in _FILE_FORMATS:
        raise unknown_name_error("kind of plot file", path.suffix[1:], _FILE_FORMATS)
    return path.suffix[1:].lower()


def write_timeline(
    answered: Answered,
    model: Model,
    clocks: Mapping[str, Clock],
    path: Path,
    notes: Notes,
    *,
    shade_episodes: bool,
) -> None:
    """Draw the predictions of each recording over time, and write them to one file."""
    table = answered.predictions
    if "start_s" not in table or "end_s" not in table or table["start_s"].isna().all():
        raise InputError(
            f"{option('plot')} needs the columns start_s and end_s. Add them, or leave it out."
        )
    table = table.assign(
        _stage="" if answered.labels is None else answered.labels,
        _bpm=_heart_rate_bpm(answered),
    )
    recordings = list(split_recordings(answered, table))
    if len(recordings) > _MAX_RECORDINGS:
        notes.add(f"the plot shows the first {_MAX_RECORDINGS} of {len(recordings)} recordings")
    draw = partial(_draw_timelines, recordings[:_MAX_RECORDINGS], model, clocks, shade_episodes)
    with atomic_write.new_file(path) as partial_file:
        style.save_figure(draw, partial_file, plot_kind(path))


def _heart_rate_bpm(answered: Answered) -> Floats:
    table = answered.table
    if "mean_rr_ms" not in table.frame:
        return np.full(len(table.frame), np.nan)
    return np.where(table.usable, 60_000 / table.frame["mean_rr_ms"], np.nan)


def _draw_timelines(
    recordings: Sequence[RecordingWindows],
    model: Model,
    clocks: Mapping[str, Clock],
    shade_episodes: bool,
) -> Any:
    table = pd.concat([recording.windows for recording in recordings])
    heights = [2.0, 1.0] if table["_bpm"].notna().any() else [2.0]
    figure, axes = style.new_figure(
        style.PAGE_WIDTH,
        (0.9 + sum(heights)) * len(recordings),
        len(heights) * len(recordings),
        squeeze=False,
        height_ratios=heights * len(recordings),
    )
    stage_colours = style.stage_colours(table["_stage"])
    for panels, (keys, rows) in zip(axes.reshape(len(recordings), -1), recordings, strict=True):
        clock = clocks.get(keys.get("file", ""), ())
        axis = _choose_time_axis(rows["end_s"].max(), clock)
        _draw_probabilities(panels[0], rows, model.classes, clock, axis)
        if shade_episodes:
            _shade_episodes(panels[0], rows, model.classes, clock, axis)
        if len(panels) > 1:
            panels[1].plot(*_line_with_breaks(rows, rows["_bpm"], axis), color=BLACK, linewidth=0.9)
            panels[1].set_ylabel("Heart rate (bpm)")
            panels[0].tick_params(labelbottom=False)
        for ax in panels:
            _shade_stages(ax, rows, stage_colours, axis)
            _set_time_axis(ax, rows, axis)
        panels[-1].set_xlabel(axis.label)
        panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        simulated = " (model of simulated data)" if model.about.get("simulated") else ""
        panels[0].set_title(
            shorten_label(" ".join(filter(None, keys.values())).strip(), 80) + simulated
        )
    return figure


def _choose_time_axis(end_s: float, clock: Clock) -> _TimeAxis:
    if end_s <= _MAX_IN_MINUTES_S:
        return _TimeAxis(60, 0, "Minutes from the recording's start")
    start = clock[0].start_time if len(clock) == 1 else None  # The seconds leave out any pause.
    if start is None:
        return _TimeAxis(3600, 0, "Hours from the recording's start")
    hour = start.hour + start.minute / 60 + start.second / 3600
    zone = f" ({start.tzname()})" if start.tzname() else ""
    day = f", from {start:%Y-%m-%d}" if is_dated(start) else ""
    return _TimeAxis(3600, hour, f"Clock time{zone}{day}", is_clock=True)


def _set_time_axis(ax: Any, rows: pd.DataFrame, axis: _TimeAxis) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.set_xlim(axis.position([0, rows["end_s"].max()]))
    if axis.is_clock:
        ax.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 3, 6], integer=True))
        ax.xaxis.set_major_formatter(
            lambda hour, _: f"{int(hour) % 24:02}:{round(hour % 1 * 60):02}"
        )


def _run_numbers(rows: pd.DataFrame) -> pd.Series:
    """Number the runs of windows that have no pause between them, and give each row its run."""
    step_s = rows["start_s"].diff()
    after_pause = (rows["start_s"] > rows["end_s"].shift() + 1e-6) & (step_s > 1.5 * step_s.min())
    return after_pause.cumsum()


def _line_with_breaks(
    rows: pd.DataFrame, values: pd.Series, axis: _TimeAxis
) -> tuple[Floats, Floats]:
    """Return x and y of a line through the windows' middles, with NaN at each pause."""
    pauses = np.flatnonzero(_run_numbers(rows).diff() > 0)
    middles = axis.position((rows["start_s"] + rows["end_s"]) / 2)
    return np.insert(middles, pauses, np.nan), np.insert(values.to_numpy(float), pauses, np.nan)


def _draw_probabilities(
    ax: Any, rows: pd.DataFrame, classes: Sequence[str], clock: Clock, axis: _TimeAxis
) -> None:
    """Plot each window's probabilities and their moving average, and mark unscored windows."""
    is_binary = len(classes) == 2
    span_s = max(SMOOTHING_S, _SMOOTHED_SHARE * (rows["end_s"].max() - rows["start_s"].min()))
    columns = {f"probability_{name}": name for name in classes}
    if is_binary:
        columns = {"probability": f"smoothed over {span_s / 60:.0f} min"}
    size = 4 if len(rows) < 400 else 1.5
    for index, (column, name) in enumerate(columns.items()):
        shade = colour(index)
        point_label = "each window" if is_binary else None
        ax.plot(
            *_line_with_breaks(rows, rows[column], axis),
            ".",
            color=shade,
            alpha=0.4,
            ms=size,
            label=point_label,
        )
        smooth = pd.Series(smoothed(rows, rows[column].to_numpy(float), span_s, clock))
        ax.plot(
            *_line_with_breaks(rows, smooth, axis),
            color=shade,
            linewidth=1.6,
            label=shorten_label(name),
        )
    active = (rows["predicted"] == ACTIVITY) & rows["probability"].isna()
    unscored = {ACTIVITY: (active, "|", GREEN), "unusable": (rows["predicted"].isna(), "x", ORANGE)}
    for name, (selected, symbol, shade) in unscored.items():
        if selected.any():
            positions = axis.position((rows["start_s"] + rows["end_s"])[selected] / 2)
            ax.plot(
                positions, np.zeros(len(positions)), symbol, color=shade, markersize=5, label=name
            )
    ax.axhline(1 / len(classes), color=GREY, linestyle=":")
    label = f"Probability of {shorten_label(classes[1], 14)}" if is_binary else "Probability"
    ax.set(ylim=(-0.04, 1.04), ylabel=label)


def _shade_episodes(
    ax: Any, rows: pd.DataFrame, classes: tuple[str, ...], clock: Clock, axis: _TimeAxis
) -> None:
    """Shade the upper half of each episode's time, so that a stage's colour shows beneath it."""
    label: str | None = f"episode of {shorten_label(episode_class(classes), 14)}"
    for episode in find_episodes(rows, classes, clock):
        span = axis.position([episode.start_s, episode.end_s])
        ax.axvspan(*span, ymin=0.5, facecolor=(PINK, 0.3), edgecolor=PINK, label=label)
        label = None


def _shade_stages(
    ax: Any, rows: pd.DataFrame, stage_colours: Mapping[str, str], axis: _TimeAxis
) -> None:
    changes = (rows["_stage"] != rows["_stage"].shift()).cumsum()
    labelled = set()
    for _, span_rows in rows[rows["_stage"] != ""].groupby([changes, _run_numbers(rows)]):
        stage = span_rows["_stage"].iloc[0]
        label = None if stage in labelled else f"stage: {shorten_label(stage, 20)}"
        labelled.add(stage)
        span = axis.position([span_rows["start_s"].min(), span_rows["end_s"].max()])
        ax.axvspan(*span, color=stage_colours[stage], alpha=0.15, linewidth=0, label=label)
