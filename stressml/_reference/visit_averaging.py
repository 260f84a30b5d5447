"""Which windows make up the mean of a visit, allowing for exercise and for long recordings."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.quality import MOVEMENT_COLUMN
from stressml._reference.base import Averaging

_ACTIVITY_G = 0.15
"""The mean movement above which a window is active: over seated gestures, and below walking."""
LONGEST_VISIT_S = 2 * 3600
"""A longer recording holds sleep, meals and the like, so it gets a moving reference."""
MOVING_REFERENCE_S = 3600
"""The length of that moving reference, which is centred on each window."""
_MIN_WINDOWS = 2
WILD_SHARE = 0.05
"""The share of a visit's windows, and at least one, that may be wild at either end of its range."""
WILD_WIDTHS = 3
"""A value is wild if it lies outside the other windows' range by this many times its width."""
WILD_WIDTHS_TIMES_WINDOWS = 30
"""A short visit's range is uncertain, so there the limit is this number over that of windows."""
_MIN_WINDOWS_TO_CLIP = 5


def is_active(rows: pd.DataFrame) -> Mask:
    """Return whether each window has as much movement as physical activity gives."""
    if MOVEMENT_COLUMN not in rows:
        return np.zeros(len(rows), bool)
    return (rows[MOVEMENT_COLUMN] > _ACTIVITY_G).to_numpy(bool)


def timeline(rows: pd.DataFrame, visits: pd.Index) -> pd.DataFrame:
    """Return the visit, file, times and activity of some windows: all that averaging may know."""
    unknown = pd.Series(np.nan, rows.index)
    return pd.DataFrame(
        {
            "visit": visits.to_flat_index(),
            "file": rows["file"].fillna("").to_numpy() if "file" in rows else "",
            "start_s": rows.get("start_s", unknown).to_numpy(float),
            "end_s": rows.get("end_s", unknown).to_numpy(float),
            "active": is_active(rows),
        }
    )


def covered_s(windows: pd.DataFrame) -> pd.Series:
    """Return the seconds that a ``timeline``'s windows cover in each visit; NaN without times."""
    ordered = windows.drop_duplicates(["visit", "file", "start_s"]).sort_values("start_s")
    next_s = ordered.groupby(["visit", "file"])["start_s"].shift(-1)
    length_s = (
        np.fmin(ordered["end_s"], next_s.where(ordered["end_s"].notna())) - ordered["start_s"]
    )
    return length_s.groupby(ordered["visit"]).sum(min_count=1)


def _clip_wild(values: Floats) -> Floats:
    """Clip one visit's wild values to the range of its other windows, column by column.

    Limits from an SD would grow with the wild value itself. Those from a median deviation would
    clip a whole task.
    """
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    n_wild = np.ceil(WILD_SHARE * counts).astype(int) * (counts >= _MIN_WINDOWS_TO_CLIP)
    low, high = np.take_along_axis(
        np.sort(values, axis=0), np.array([n_wild, counts - 1 - n_wild]), axis=0
    )
    clipped = np.clip(values, low, high)
    widths = np.maximum(WILD_WIDTHS, WILD_WIDTHS_TIMES_WINDOWS / np.maximum(counts, 1))
    return np.where(np.abs(values - clipped) > widths * (high - low), clipped, values)


def plan_visit_averaging(
    rows: pd.DataFrame, windows: pd.DataFrame, shortest_s: float, *, clip: bool
) -> Averaging:
    """Return the averaging that gives each of ``rows`` the mean of its visit's ``windows``.

    Both come from ``timeline``. A visit whose windows cover less than ``shortest_s`` seconds has no
    reference. With ``clip``, wild values are clipped before the mean is taken.
    """
    # Exercise would raise the reference. Where there is little else, though, it is the reference.
    has_calm = (~windows["active"]).groupby(windows["visit"]).transform("mean") >= 0.25
    included = np.flatnonzero(~(windows["active"] & has_calm))
    windows = windows.iloc[included].reset_index(drop=True)
    sizes = windows.groupby("visit").size()
    long_enough = (sizes >= _MIN_WINDOWS) & ~(covered_s(windows) < shortest_s)
    enough = rows["visit"].isin(long_enough.index[long_enough]).to_numpy(copy=True)
    spans = _local_spans(rows, windows)
    for span in spans:
        enough[span.rows] &= span.stop - span.first >= _MIN_WINDOWS

    def means(values: Floats) -> Floats:
        values = values[included]
        for of_visit in windows.groupby("visit").indices.values() if clip else ():
            values[of_visit] = _clip_wild(values[of_visit])
        by_visit = pd.DataFrame(values).groupby(windows["visit"]).mean()
        references = by_visit.reindex(rows["visit"]).to_numpy(float, copy=True)
        for span in spans:
            references[span.rows] = span.means(values)
        return np.where(enough[:, None], references, np.nan)

    return Averaging(means, enough)


class _LocalSpans(NamedTuple):
    """For each row of one long recording, the range of windows that make its moving reference."""

    rows: Ints
    windows: Ints
    """The recording's windows in order of time, which ``first`` and ``stop`` slice."""
    first: Ints
    stop: Ints

    def means(self, values: Floats) -> Floats:
        padded = np.vstack([np.full(values.shape[1], np.nan), values[self.windows]])
        totals, counts = np.nancumsum(padded, axis=0), np.cumsum(~np.isnan(padded), axis=0)
        count = counts[self.stop] - counts[self.first]
        return (totals[self.stop] - totals[self.first]) / np.where(count, count, np.nan)


def _local_spans(rows: pd.DataFrame, windows: pd.DataFrame) -> list[_LocalSpans]:
    spans = []
    rows_of = rows.groupby(["visit", "file"]).indices
    for recording, group in windows.sort_values("start_s").groupby(["visit", "file"]):
        starts_s = group["start_s"].to_numpy()
        if recording in rows_of and starts_s[-1] - starts_s[0] > LONGEST_VISIT_S:
            at_s = rows["start_s"].to_numpy()[rows_of[recording]]
            from_s = np.clip(
                at_s - MOVING_REFERENCE_S / 2, starts_s[0], starts_s[-1] - MOVING_REFERENCE_S
            )
            first = np.searchsorted(starts_s, from_s)
            stop = np.searchsorted(starts_s, from_s + MOVING_REFERENCE_S, side="right")
            spans.append(_LocalSpans(rows_of[recording], group.index.to_numpy(), first, stop))
    return spans
