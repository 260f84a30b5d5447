"""Personal baselines in a table whose windows are cut already."""

from dataclasses import replace

import numpy as np

from stressml._core.errors import InputError
from stressml._core.feature_table import FeatureTable
from stressml._core.study import REST
from stressml._settings.declaration import BASELINE_PREFIX

_SLACK_S = 1e-6


def has_baselines(table: FeatureTable) -> bool:
    """Whether each feature has its baseline's column, as in a calibrated result's table."""
    return all(BASELINE_PREFIX + name in table.frame for name in table.features)


def split_baselines(table: FeatureTable, baseline_s: float, per: str) -> FeatureTable:
    """Take the windows of each visit's first seconds of rest, and drop those that overlap."""
    if has_baselines(table):
        known = f"{BASELINE_PREFIX}{table.heart_rate}" in table.frame
        return table if known else replace(table, heart_rate=None)
    frame = table.frame
    if not {"subject", "condition", "start_s", "end_s"} <= set(frame):
        raise InputError(
            f"{table.origin.name}: a personal baseline needs the columns subject, condition, "
            "start_s and end_s, or a column baseline_<feature> for each feature. Add them."
        )
    start_s = frame["start_s"].to_numpy()
    end_s = frame["end_s"].to_numpy()
    at_rest = (frame["condition"] == REST).to_numpy()
    recording = frame.get("file", frame["subject"]).to_numpy(object)
    overlapping = np.zeros(len(frame), bool)
    inside = np.zeros(len(frame), bool)
    for rows in frame.groupby(
        table.visit_keys(frame, per).factorize()[0], sort=False
    ).indices.values():
        if not at_rest[rows].any():
            continue
        first = rows[at_rest[rows]][0]
        stretch = rows[table.stretch[rows] == table.stretch[first]]
        until_s = start_s[first] + baseline_s
        step_s = np.diff(start_s[stretch]).min(initial=end_s[first] - start_s[first])
        if end_s[stretch].max() + step_s > until_s + _SLACK_S:  # Else the rest is too short.
            inside[stretch] = end_s[stretch] <= until_s + _SLACK_S
        same = rows[recording[rows] == recording[first]]
        overlapping[same] = (start_s[same] < until_s - _SLACK_S) & (end_s[same] > start_s[first])
    if not inside.any():
        raise InputError(
            f"{table.origin.name}: none of its windows of rest fits in a baseline of "
            f"{baseline_s:g} s. Use a --calibrate that holds a window, or give the recordings."
        )
    return replace(table.rows(~overlapping), baselines=frame[inside & table.usable])
