"""Following visits window by window: their order, their clock and their warm-up."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._learning.steps import Log
from stressml._reference.calm_half import CalmHalf
from stressml._reference.visit_averaging import is_active

WARM_UP_S = 60.0
"""How much usable signal must precede a window's start for it to have a reference."""
HALF_LIFE_S = 2 * 3600.0
"""After this much further usable signal, a window counts half as much."""
CALM_SHARE = 0.5
"""The share of the visit so far, with the slowest heart, that makes the reference."""
UNTIMED_WINDOW_S = 60.0
"""How long a row without a start and an end is taken to be."""
_TOLERANCE_S = 0.5
"""Whole stretches and rounded times may fall this much short of the warm-up."""


class Window(NamedTuple):
    """All that a running reference may know of a window, apart from its features."""

    file: str
    start_s: float
    end_s: float
    active: bool
    pace: float
    """A number that rises with the heart rate, or NaN."""


def windows_of(rows: pd.DataFrame, heart_rate: str | None, *, mirrored: bool) -> list[Window]:
    """Describe each row. With ``mirrored``, a faster heart counts as the calmer one."""
    files = ["" if pd.isna(file) else str(file) for file in rows.get("file", [""] * len(rows))]
    is_interval = bool(re.search("rr|nn|ibi", re.sub(r"[\W_]", "", heart_rate or "").lower()))
    pace = _numbers(rows, heart_rate) * (-1 if is_interval != mirrored else 1)
    times = (_numbers(rows, name) for name in ("start_s", "end_s"))
    return list(map(Window, files, *times, is_active(rows), pace))


def _numbers(rows: pd.DataFrame, column: str | None) -> Floats:
    if column not in rows:
        return np.full(len(rows), np.nan)
    cells = rows[column]
    if cells.dtype != float:
        cells = pd.to_numeric(cells, errors="coerce").astype(float)
    numbers = cells.to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan)


def visit_order(windows: list[Window]) -> Ints:
    """Order one visit's windows: as in the table, but those of a named file by their ends.

    Without a file's name, times that run back may have started anew, so the table's order stands.
    """
    order = np.arange(len(windows))
    places: dict[str, list[int]] = {}
    for place, window in enumerate(windows):
        if window.file and window.end_s > window.start_s:
            places.setdefault(window.file, []).append(place)
    for of_file in places.values():
        order[of_file] = sorted(of_file, key=lambda k: (windows[k].end_s, windows[k].start_s))
    return order


@dataclass
class _History:
    """Earlier windows, on a clock that runs only during them. So a gap makes nothing fade."""

    calm_half: CalmHalf
    covered_s: float = 0.0
    last: Window | None = None

    def is_warm(self, window: Window) -> bool:
        return self.covered_s - self._overlap_s(window) >= WARM_UP_S - _TOLERANCE_S

    def add(self, window: Window, values: Floats) -> None:
        length_s = window.end_s - window.start_s
        length_s = length_s if length_s > 0 else UNTIMED_WINDOW_S
        new_s = max(length_s - self._overlap_s(window), 0)
        self.calm_half.fade(0.5 ** (new_s / HALF_LIFE_S))
        self.calm_half.add(values, window.pace, length_s)
        self.covered_s += new_s
        self.last = window

    def _overlap_s(self, window: Window) -> float:
        last = self.last
        if last is None or last.file != window.file or not window.end_s > window.start_s:
            return 0.0
        has_restarted = not window.file and window.start_s <= last.start_s
        return (
            last.end_s - window.start_s
            if last.end_s > window.start_s and not has_restarted
            else 0.0
        )


class VisitFollower:
    """Gives each usable window of one visit its reference, from the windows before it.

    ``floors`` and ``is_angle`` have an entry per feature. As in ``average_features``, those with a
    floor get a geometric mean, and angles a circular one.
    """

    def __init__(self, floors: Floats, is_angle: Mask, *, clip: bool) -> None:
        self._floors, self._is_angle, self._clip = floors, is_angle, clip
        n_columns = len(floors) + int(is_angle.sum())
        self._still, self._active = (_History(CalmHalf(n_columns, CALM_SHARE)) for _ in range(2))

    def references(self, windows: list[Window], values: Floats) -> tuple[Floats, Mask]:
        """Take the next windows. Return their references, and whether each is past the warm-up."""
        is_angle, n_features = self._is_angle, len(self._floors)
        logged = Log(self._floors)(np.where(np.isfinite(values), values, np.nan))
        columns = np.hstack(
            [np.where(is_angle, np.sin(logged), logged), np.cos(logged[:, is_angle])]
        )
        means = np.full(columns.shape, np.nan)
        is_warm = np.zeros(len(windows), bool)
        for row in visit_order(windows):
            window = windows[row]
            alike = self._active if window.active else self._still
            # Exercise would raise the reference. It is the reference only where there is no other.
            history = self._still if self._still.is_warm(window) else alike
            if history.is_warm(window):
                means[row], is_warm[row] = history.calm_half.mean(clip=self._clip), True
            alike.add(window, columns[row])
        means, cosines = means[:, :n_features], means[:, n_features:]
        means[:, self._floors > 0] = np.exp(means[:, self._floors > 0])
        means[:, is_angle] = np.arctan2(means[:, is_angle], cosines)
        return means, is_warm
