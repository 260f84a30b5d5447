"""Which windows make up the mean of a visit, allowing for exercise and for long recordings."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.quality import MOVEMENT_COLUMN
from stressml._reference.base import Averaging

ACTIVITY_G = 0.15
"""A window's mean movement. Seated gestures seldom reach it, and walking exceeds it."""
LONGEST_VISIT_S = 2 * 3600
LOCAL_S = 3600
"""A longer recording holds sleep, meals and the like, so each window has its own hour instead."""
_FEWEST_WINDOWS = 2


def is_active(rows: pd.DataFrame) -> Mask:
    return (rows.get(MOVEMENT_COLUMN, pd.Series(0.0, rows.index)) > ACTIVITY_G).to_numpy(bool)


def timeline(rows: pd.DataFrame, visits: pd.Index) -> pd.DataFrame:
    """What the averaging may know of some windows: whose and when they are, and their movement."""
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
    """By visit, the time that a ``timeline``'s windows cover; NaN if they have no times."""
    ordered = windows.drop_duplicates(["visit", "file", "start_s"]).sort_values("start_s")
    next_s = ordered.groupby(["visit", "file"])["start_s"].shift(-1)
    own_s = np.fmin(ordered["end_s"], next_s.where(ordered["end_s"].notna())) - ordered["start_s"]
    return own_s.groupby(ordered["visit"]).sum(min_count=1)


def averaging(rows: pd.DataFrame, windows: pd.DataFrame, shortest_s: float) -> Averaging:
    """For some ``rows``, the mean of the ``windows`` of their visits. Both are timelines."""
    # Exercise would raise the reference. Where there is little else, though, it is the reference.
    calm = (~windows["active"]).groupby(windows["visit"]).transform("mean") >= 0.25
    counted = np.flatnonzero(~(windows["active"] & calm))
    windows = windows.iloc[counted].reset_index(drop=True)
    sizes = windows.groupby("visit").size()
    long_enough = (sizes >= _FEWEST_WINDOWS) & ~(covered_s(windows) < shortest_s)
    enough = rows["visit"].isin(long_enough.index[long_enough]).to_numpy(copy=True)
    spans = _local_spans(rows, windows)
    for span in spans:
        enough[span.rows] &= span.stop - span.first >= _FEWEST_WINDOWS

    def means(values: Floats) -> Floats:
        values = values[counted]
        by_visit = pd.DataFrame(values).groupby(windows["visit"]).mean()
        found = by_visit.reindex(rows["visit"]).to_numpy(float, copy=True)
        for span in spans:
            found[span.rows] = span.means(values)
        return np.where(enough[:, None], found, np.nan)

    return Averaging(means, enough)


class _Spans(NamedTuple):
    """For the rows of one long recording, the range of its windows around each."""

    rows: Ints
    windows: Ints
    """In order of time."""
    first: Ints
    stop: Ints

    def means(self, values: Floats) -> Floats:
        own = np.vstack([np.full(values.shape[1], np.nan), values[self.windows]])
        totals, counts = np.nancumsum(own, axis=0), np.cumsum(~np.isnan(own), axis=0)
        count = counts[self.stop] - counts[self.first]
        return (totals[self.stop] - totals[self.first]) / np.where(count, count, np.nan)


def _local_spans(rows: pd.DataFrame, windows: pd.DataFrame) -> list[_Spans]:
    found = []
    rows_of = rows.groupby(["visit", "file"]).indices
    for recording, own in windows.sort_values("start_s").groupby(["visit", "file"]):
        starts_s = own["start_s"].to_numpy()
        if recording in rows_of and starts_s[-1] - starts_s[0] > LONGEST_VISIT_S:
            at_s = rows["start_s"].to_numpy()[rows_of[recording]]
            from_s = np.clip(at_s - LOCAL_S / 2, starts_s[0], starts_s[-1] - LOCAL_S)
            first = np.searchsorted(starts_s, from_s)
            stop = np.searchsorted(starts_s, from_s + LOCAL_S, side="right")
            found.append(_Spans(rows_of[recording], own.index.to_numpy(), first, stop))
    return found
