"""The mean of the calmer half of a growing series of windows, in bounded memory and time."""

import numpy as np

from stressml._core.array_types import Floats

MAX_GROUPS = 120
"""Beyond this many windows, those of nearly equal heart rate are merged."""
WILD_DEVIATIONS = 5
"""A value is clipped at this many median absolute deviations from the median."""
_MIN_GROUPS_TO_CLIP = 3


class CalmHalf:
    """Weighted windows in order of heart rate, from the slowest to the fastest.

    Neighbours are merged by Ward's criterion, as in a streaming histogram. Windows without a heart
    rate stand last. They may be calm or not, so each counts with half of its weight.
    """

    def __init__(self, n_columns: int, share: float = 0.5) -> None:
        self._share = share
        self._pace = np.empty(0)
        self._weights = np.empty(0)
        # A window may lack some values, so each value has a weight of its own.
        self._value_weights = np.empty((0, n_columns))
        self._values = np.empty((0, n_columns))

    def add(self, values: Floats, pace: float, weight: float) -> None:
        """Add a window. ``pace`` is any number that rises with the heart rate, or NaN."""
        at = int(np.searchsorted(self._pace, pace, side="right"))
        known = ~np.isnan(values)
        self._replace(at, at, pace, weight, weight * known, np.where(known, values, 0))
        if len(self._pace) > MAX_GROUPS:
            self._merge_nearest()

    def fade(self, factor: float) -> None:
        """Multiply the weight of every window so far by a factor."""
        self._weights = np.maximum(self._weights * factor, np.finfo(float).tiny)
        self._value_weights *= factor

    def mean(self, *, clip: bool) -> Floats:
        """Return each column's weighted mean over the calmer windows; NaN if they have no value."""
        is_ranked = ~np.isnan(self._pace)
        ranked = self._weights * is_ranked
        room = self._share * ranked.sum() - (np.cumsum(ranked) - ranked)
        shares = np.where(is_ranked, np.clip(room, 0, ranked) / self._weights, self._share)
        calm = shares > 0
        values, weights = self._values[calm], self._value_weights[calm] * shares[calm, None]
        if clip:
            values = _clip_wild(values, weights)
        totals = weights.sum(axis=0)
        return (values * weights).sum(axis=0) / np.where(totals > 0, totals, np.nan)

    def _merge_nearest(self) -> None:
        lacks_pace = np.isnan(self._pace)
        gaps = np.nan_to_num(np.diff(self._pace)) ** 2 + 1e-12  # Among equals, the lightest merge.
        before, after = self._weights[:-1], self._weights[1:]
        costs = gaps * before * (after / (before + after))
        first = int(np.argmin(np.where(np.diff(lacks_pace), np.inf, costs)))
        pair = slice(first, first + 2)
        weight, value_weights = self._weights[pair].sum(), self._value_weights[pair].sum(axis=0)
        sums = (self._values[pair] * self._value_weights[pair]).sum(axis=0)
        pace = self._pace[first] + np.diff(self._pace[pair])[0] * (after[first] / weight)
        values = sums / np.where(value_weights > 0, value_weights, 1)
        self._replace(first, first + 2, pace, weight, value_weights, values)

    def _replace(
        self, start: int, stop: int, pace: float, weight: float, weights: Floats, values: Floats
    ) -> None:
        """Put one group in the place of those from ``start`` to ``stop``."""

        def spliced(groups: Floats, group: Floats | float) -> Floats:
            return np.concatenate([groups[:start], np.asarray(group)[None], groups[stop:]])

        self._pace, self._weights = spliced(self._pace, pace), spliced(self._weights, weight)
        self._value_weights = spliced(self._value_weights, weights)
        self._values = spliced(self._values, values)


def _clip_wild(values: Floats, weights: Floats) -> Floats:
    """Clip each column to a range around its weighted median."""
    median = _weighted_median(values, weights)
    limit = WILD_DEVIATIONS * _weighted_median(np.abs(values - median), weights)
    can_clip = np.count_nonzero(weights, axis=0) >= _MIN_GROUPS_TO_CLIP
    return np.where(can_clip, np.clip(values, median - limit, median + limit), values)


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    columns = np.arange(values.shape[1])
    order = np.argsort(values, axis=0, kind="stable")
    cumulative = np.cumsum(weights[order, columns], axis=0)
    middle = np.argmax(cumulative >= cumulative[-1] / 2, axis=0)
    return values[order[middle, columns], columns]
