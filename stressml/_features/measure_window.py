"""Measuring a window: its quality, its features, and the reason for each empty one."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stressml import signals
from stressml._core import signal_kinds
from stressml._core.errors import InputError
from stressml._core.messages.reasons import EmptyFeatures, Reason, Unavailable
from stressml._features.catalogue import FAMILIES, KINDS, OPTIONAL_KINDS, not_recorded, signals_of
from stressml._features.declaration import (
    BEATS,
    BEATS_AND_RESPIRATION,
    RESPIRATION,
    Feature,
    FeatureGroup,
    Values,
)
from stressml._features.prepared_recording import PreparedRecording
from stressml._features.quality.window_quality import grade_window
from stressml._features.window import Window
from stressml._settings.declaration import Settings

LENGTH_SLACK = 0.97
"""The share of a feature's shortest window that is enough.

A file of intervals ends at its last beat, so a "5-minute" recording falls a little short.
"""


class _Situation(NamedTuple):
    """What decides which features a window allows. Most windows of a study share it."""

    kinds: frozenset[str]
    beat_to_beat: bool
    has_respiration: bool
    duration_s: float


def open_window(
    recording: PreparedRecording, start_s: float, end_s: float, settings: Settings
) -> Window:
    """Cut a window from a recording, and clean its beats if the settings ask for it."""
    raw = recording.beats(start_s, end_s)
    beats = raw
    if settings.clean and recording.beat_to_beat:
        beats = signals.clean_beats(raw, by_shape=settings.clean_by_shape)
    return Window(
        recording=recording, start_s=start_s, end_s=end_s, settings=settings, raw=raw, beats=beats
    )


def measure_window(window: Window, names: Sequence[str]) -> dict[str, Any]:
    """Return a window's quality columns, then the named features, which are finite or NaN.

    Reasons are still data here: ``quality_frame`` writes them out.
    """
    values: dict[str, float] = {}
    empty: dict[Reason, list[str]] = defaultdict(list)
    kinds = signals_of(tuple(names))
    quality = grade_window(window, kinds)
    resp_source = window.resp_source if signal_kinds.RESPIRATION in kinds else ""
    recording = window.recording
    obstacles = _obstacles(
        tuple(names),
        _Situation(
            frozenset(recording.kinds), recording.beat_to_beat, bool(resp_source), window.duration_s
        ),
    )
    for group, wanted in _groups_of(tuple(names)):
        reasons = {f.name: obstacles[f.name] or quality.obstacles.get(f.signal) for f in wanted}
        possible = [feature for feature in wanted if not reasons[feature.name]]
        try:
            values |= _measure_group(group, possible, window) if possible else {}
        except (Unavailable, InputError) as error:
            reasons |= dict.fromkeys((feature.name for feature in possible), Reason(str(error)))
        for feature in wanted:
            if reasons[feature.name] or not math.isfinite(values.get(feature.name, math.nan)):
                values[feature.name] = math.nan
                empty[reasons[feature.name] or _why_undefined(feature, group, window)].append(
                    feature.name
                )
    return {
        **quality.columns,
        "resp_source": resp_source,
        "why_empty": tuple(EmptyFeatures(tuple(names), why) for why, names in empty.items()),
        **{name: float(values[name]) for name in names},
    }


@lru_cache(maxsize=16)
def _groups_of(names: tuple[str, ...]) -> list[tuple[FeatureGroup, list[Feature]]]:
    """Return the groups that compute the named features, each with its wanted features."""
    groups = [group for family in FAMILIES for group in family.groups]
    by_group = [(group, [f for f in group.features if f.name in names]) for group in groups]
    return [(group, wanted) for group, wanted in by_group if wanted]


def _long_enough(feature: Feature, window: Window | _Situation) -> bool:
    return window.duration_s >= LENGTH_SLACK * feature.shortest_s


@lru_cache(maxsize=64)
def _obstacles(names: tuple[str, ...], window: _Situation) -> dict[str, Reason | None]:
    return {f.name: _obstacle(f, window) for _, wanted in _groups_of(names) for f in wanted}


def _obstacle(feature: Feature, window: _Situation) -> Reason | None:
    """Say why a feature cannot be measured in a window, whatever the signals' quality."""
    kind = KINDS.get(feature.signal, "")
    if kind in OPTIONAL_KINDS and kind not in window.kinds:
        return not_recorded(kind)
    if feature.signal in (BEATS, BEATS_AND_RESPIRATION) and not window.beat_to_beat:
        return Reason("an averaged heart rate has no beat-to-beat detail")
    if feature.signal in (RESPIRATION, BEATS_AND_RESPIRATION) and not window.has_respiration:
        return Reason("no respiration")
    if not _long_enough(feature, window):
        return Reason(f"the window is shorter than {feature.shortest_s:g} s")
    return None


def _why_undefined(feature: Feature, group: FeatureGroup, window: Window) -> Reason:
    """Say why a feature that was measured came out empty."""
    if group.per_piece and not any(_long_enough(feature, piece) for piece in window.pieces):
        return Reason(f"the window has no {feature.shortest_s:g} s without a gap")
    return Reason(feature.why_undefined)


def _measure_group(group: FeatureGroup, wanted: list[Feature], window: Window) -> Values:
    """Measure a group on the window, or on its pieces that are long enough."""
    if not group.per_piece:
        return group.measure(window)
    least_demanding = min(wanted, key=lambda feature: feature.shortest_s)
    pieces = [piece for piece in window.pieces if _long_enough(least_demanding, piece)]
    if not pieces:
        return {}
    values = group.measure(window) if pieces == [window] else _average_over_pieces(group, pieces)
    return {**values, **group.derive(values)} if group.derive else values


def _average_over_pieces(group: FeatureGroup, pieces: list[Window]) -> Values:
    """Average each value over the pieces that can give it, weighted by their length."""
    declared = {feature.name: feature for feature in group.features}
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    failure = None
    for piece in pieces:
        try:
            for name, value in group.measure(piece).items():
                long_enough = name not in declared or _long_enough(declared[name], piece)
                counts = long_enough and math.isfinite(value)
                totals[name] += (value * piece.duration_s, piece.duration_s) if counts else 0
        except (Unavailable, InputError) as error:
            failure = error
    if failure and not totals:
        raise failure
    return {
        name: total / weight if weight else math.nan for name, (total, weight) in totals.items()
    }
