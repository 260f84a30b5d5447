"""Episodes: sustained periods of stress in a model's predictions for windows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core import clock_times
from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.option_names import option
from stressml._core.recording import Restart
from stressml._core.study import SESSION, STRESS, Stretch
from stressml._io.recording_reader import read_timeline
from stressml._models.labelled_windows import Answered
from stressml._models.predict_windows import ACTIVITY, class_probabilities

SMOOTHING_S = 120.0
"""The smoothed probability is the mean over the windows whose middles lie in so long a span."""
SHORTEST_EPISODE_S = 180.0
LONGEST_GAP_S = 60.0
"""An episode goes on through this much time that no scored window covers."""
_TOLERANCE_S = 1e-6

Clock = Sequence[Restart]
"""The start of a recording, and each point at which it resumed after a pause."""


class Episode(NamedTuple):
    """An episode's times in the recording's seconds, and its window of the highest probability."""

    start_s: float
    end_s: float
    peak_probability: float
    peak_s: float


class RecordingWindows(NamedTuple):
    """The predictions of one recording, in order of time, and the cells that name it."""

    keys: dict[str, str]
    windows: pd.DataFrame


def episode_class(classes: Sequence[str]) -> str:
    """Return the class that episodes are of: stress, or else the second of two."""
    for name in classes:
        if name.casefold() == STRESS:
            return name
    if len(classes) > 2:
        raise InputError(
            f"{option('by', 'episode')} needs a model of two classes, or with a class {STRESS}, "
            f"and this one has {listing(classes)}. Use {option('by', 'stretch')}, or train with "
            f"{option('stress')} to say which conditions are stress."
        )
    return classes[1]


def read_clocks(stretches: Iterable[Stretch]) -> dict[str, Clock]:
    """Read when each recording started and resumed, by its ``file``."""
    sources = {stretch.file: stretch.source for stretch in stretches}
    timelines = {file: read_timeline(source) for file, source in sources.items()}
    return {file: (Restart(0.0, t.start_time), *t.restarts) for file, t in timelines.items()}


def split_recordings(answered: Answered, windows: pd.DataFrame) -> Iterator[RecordingWindows]:
    """Split a table with a row for each of the answered windows into its recordings."""
    names = [name for name in ("subject", answered.table.carried.get(SESSION), "file") if name]
    names = [name for name in names if name in windows]
    # Without files, a time that comes twice shows that each condition has its own clock.
    lacks_files = "file" not in windows and "condition" in windows
    if lacks_files and windows.duplicated([*names, "start_s"]).any():
        names.append("condition")
    timed = windows.dropna(subset=["start_s", "end_s"])
    for cells, rows in timed.groupby(names, sort=False) if names else [((), timed)]:
        in_order = rows.iloc[np.argsort(middles_s(rows), kind="stable")]
        yield RecordingWindows(dict(zip(names, cells, strict=True)), in_order)


def middles_s(windows: pd.DataFrame) -> Floats:
    """Return the time of each window's middle."""
    return ((windows["start_s"] + windows["end_s"]) / 2).to_numpy(float)


def smoothed(windows: pd.DataFrame, values: Floats, span_s: float, clock: Clock) -> Floats:
    """Return the mean of the values within half a span of each window; NaN where it has none.

    The mean reaches across neither a pause of the device nor a long gap.
    """
    means = np.full(len(values), np.nan)
    known = np.flatnonzero(~np.isnan(values))
    for piece in _unbroken_pieces(windows.iloc[known], clock):
        rows = known[piece]
        at_s = middles_s(windows.iloc[rows])
        first = np.searchsorted(at_s, at_s - span_s / 2 - _TOLERANCE_S)
        stop = np.searchsorted(at_s, at_s + span_s / 2 + _TOLERANCE_S)
        totals = np.append(0, np.cumsum(values[rows]))
        means[rows] = (totals[stop] - totals[first]) / (stop - first)
    return means


def _unbroken_pieces(windows: pd.DataFrame, clock: Clock) -> list[Ints]:
    """Split the positions of some windows at each pause of the device, and at each long gap."""
    if windows.empty:
        return []
    gaps_s = windows["start_s"].to_numpy()[1:] - windows["end_s"].cummax().to_numpy()[:-1]
    parts = np.searchsorted([restart.time_s for restart in clock], middles_s(windows), "right")
    breaks = (gaps_s > LONGEST_GAP_S + _TOLERANCE_S) | (np.diff(parts) > 0)
    return np.split(np.arange(len(windows)), np.flatnonzero(breaks) + 1)


def find_episodes(
    windows: pd.DataFrame,
    classes: tuple[str, ...],
    clock: Clock,
    shortest_s: float = SHORTEST_EPISODE_S,
) -> list[Episode]:
    """Find where one recording's smoothed probability stays over a half for ``shortest_s``.

    An episode begins and ends halfway between the middles of two windows, but never outside its
    own windows.
    """
    probability = class_probabilities(windows, classes)[:, classes.index(episode_class(classes))]
    is_high = smoothed(windows, probability, SMOOTHING_S, clock) > 0.5
    # Activity is known not to be stress, so it ends an episode where a short gap would not.
    judged = np.flatnonzero(~np.isnan(probability) | (windows["predicted"] == ACTIVITY).to_numpy())
    pauses_s = np.array([-np.inf, *(restart.time_s for restart in clock), np.inf])
    episodes = []
    for piece in _unbroken_pieces(windows.iloc[judged], clock):
        rows = judged[piece]
        at_s = middles_s(windows.iloc[rows])
        halfway_s = np.array([-np.inf, *(at_s[1:] + at_s[:-1]) / 2, np.inf])
        part = np.searchsorted(pauses_s, at_s[0], "right")
        changes = np.flatnonzero(np.diff(is_high[rows], prepend=False, append=False))
        for first, stop in changes.reshape(-1, 2):
            inside = windows.iloc[rows[first:stop]]
            start_s = max(halfway_s[first], inside["start_s"].min(), pauses_s[part - 1])
            end_s = min(halfway_s[stop], inside["end_s"].max(), pauses_s[part])
            if end_s - start_s >= shortest_s - _TOLERANCE_S:
                peak = first + probability[rows[first:stop]].argmax()
                episodes.append(Episode(start_s, end_s, probability[rows[peak]], at_s[peak]))
    return episodes


def episode_table(
    answered: Answered, classes: tuple[str, ...], clocks: Mapping[str, Clock]
) -> pd.DataFrame:
    """Return a row per episode. ``attrs["summary"]`` counts them in a sentence."""
    windows = answered.predictions
    if "start_s" not in windows or "end_s" not in windows or windows["start_s"].isna().all():
        raise InputError(
            f"{answered.table.origin.name}: {option('by', 'episode')} needs times in the columns "
            f"start_s and end_s. Add them, or use {option('by', 'stretch')}."
        )
    name = episode_class(classes)
    recordings = list(split_recordings(answered, windows))
    rows = []
    for keys, of_recording in recordings:
        clock = clocks.get(keys.get("file", ""), ())
        rows += [
            (
                *keys.values(),
                *(start_s, end_s, end_s - start_s),
                *(clock_times.shown_at(clock, time_s, peak_s) for time_s in (start_s, end_s)),
                *(name, peak, peak_s, clock_times.shown_at(clock, peak_s, peak_s)),
            )
            for start_s, end_s, peak, peak_s in find_episodes(of_recording, classes, clock)
        ]
    columns = [
        *(recordings[0].keys if recordings else ()),
        *("start_s", "end_s", "duration_s", "start_time", "end_time"),
        *("predicted", "peak_probability", "peak_s", "peak_time"),
    ]
    numbers = ["start_s", "end_s", "duration_s", "peak_probability", "peak_s"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(numbers, float))
    scored_s = sum(scored_seconds(recording.windows) for recording in recordings)
    table.attrs["summary"] = (
        f"{counted(len(table), 'episode') if rows else 'No episode'} of {name} in "
        f"{scored_s / 60:.0f} min of scored signal. An episode lasts at least "
        f"{SHORTEST_EPISODE_S / 60:g} min; {option('by', 'window')} shows every window."
    )
    return table


def scored_seconds(windows: pd.DataFrame) -> float:
    """Return the time that the scored windows of one recording cover."""
    scored = windows[windows["probability"].notna()].sort_values("start_s")
    covered_until_s = scored["end_s"].cummax().shift(fill_value=-np.inf)
    return float((scored["end_s"] - np.maximum(scored["start_s"], covered_until_s)).clip(0).sum())
