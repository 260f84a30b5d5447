"""Cleaning of ectopic, missed and false beats.

The method is that of Lipponen and Tarvainen (J Med Eng Technol 43(3), 2019).

The departures from the paper:

- Both thresholds stay between 12 % and 45 % of the local interval. Without the floor a very
  steady rhythm is all outliers; without the ceiling frequent ectopics hide each other.
- An interval far shorter than both its neighbours is always ectopic, which finds bigeminy.
- A long interval beside another raised one is a swing of the sinus rhythm, and is kept.
- Up to three beats missed in a row are recognised.
- Beats from an ECG are also judged by their shape; see ``shape``.
- Faulty intervals are left out, not interpolated: made-up values would lower RMSSD.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.beats import ARTEFACT, ECTOPIC, INSERTED, NORMAL, Beats, with_more
from stressml.signals._beats.rhythm import is_patternless
from stressml.signals._beats.shape import abnormal_shapes
from stressml.signals._inputs import check_beats

_SHORTEST_MS, _LONGEST_MS = 200.0, 3000.0
"""The range of plausible intervals."""
# These three are named as in the paper.
_ALPHA = 5.2
_C1 = 0.13
_C2 = 0.17
_THRESHOLD_BEATS = 91
"""The number of beats whose quartiles set a threshold."""
_MEDIAN_BEATS = 11
"""The number of beats whose median is the local interval."""
_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD = 0.12, 0.45
"""The limits of a threshold, as shares of the local interval."""
_MAX_MISSED = 3
"""The most beats in a row that are inserted."""


def clean_beats(beats: Beats, *, by_shape: bool = True) -> Beats:
    """Mark ectopic and false beats, insert missed ones, and keep only normal-to-normal intervals.

    In the result, ``rr_ms`` is NaN wherever an interval touches an ectopic or inserted beat. The
    two intervals around a false beat (``artefact``) are joined. Gaps stay gaps.

    Parameters
    ----------
    beats
        Times in s and intervals in ms, from ``detect_beats`` or ``Beats.from_intervals``.
    by_shape
        Whether beats from an ECG are also judged by their shape, which shows ventricular beats
        that are barely early or come in runs, and noise that was taken for a beat.

    Returns
    -------
    Beats
        A new series, whose ``status`` says what each beat is.

    Examples
    --------
    One interval of twice the usual length hides a missed beat, halfway through it.

    >>> from stressml.signals import Beats, clean_beats
    >>> cleaned = clean_beats(Beats.from_intervals([1000] * 20 + [2000] + [1000] * 20))
    >>> cleaned.time_s[cleaned.status == "inserted"].tolist()
    [21.0]
    """
    check_beats(beats)
    rr_ms = beats.rr_ms.copy()
    code = beats.code.copy()
    abnormal = abnormal_shapes(beats.waves, rr_ms) if by_shape and beats.waves is not None else None
    if abnormal is not None:  # A false beat that splits an interval is repaired by its timing.
        code[abnormal & (code == NORMAL) & ~_splits_an_interval(rr_ms)] = ECTOPIC
    # A flagged beat loses its interval, and an ectopic beat loses the next one too.
    rr_ms[code != NORMAL] = np.nan
    rr_ms[1:][code[:-1] == ECTOPIC] = np.nan
    missed = np.zeros(len(beats), int)
    (known,) = np.isfinite(rr_ms).nonzero()
    if len(known) >= 4:
        _correct_by_timing(rr_ms, code, missed, known)
    if abnormal is not None:
        _revise_by_shape(beats, abnormal, rr_ms, code)
    code[rr_ms < _SHORTEST_MS] = ARTEFACT
    rr_ms[(rr_ms < _SHORTEST_MS) | (rr_ms > _LONGEST_MS)] = np.nan
    return _insert_missed(replace(beats, rr_ms=rr_ms, code=code), missed)


def _splits_an_interval(rr_ms: Floats) -> Mask:
    """Mark the beats whose two intervals together are about as long as one normal interval."""
    known = np.isfinite(rr_ms)
    median_ms = np.full(len(rr_ms), np.nan)
    if known.any():
        median_ms[known] = median_filter(rr_ms[known], _MEDIAN_BEATS, mode="nearest")
    return rr_ms + np.append(rr_ms[1:], np.nan) < 1.25 * median_ms


def _revise_by_shape(beats: Beats, abnormal: Mask, rr_ms: Floats, code: Ints) -> None:
    """Revise the codes and intervals in place, where shape and timing disagree."""
    remaining = abnormal & (code == NORMAL)
    code[remaining] = ECTOPIC
    rr_ms[remaining] = np.nan
    rr_ms[1:][remaining[:-1]] = np.nan
    # In fibrillation no beat is early, so a normal shape is a normal beat. Its intervals stay out.
    by_timing = (code == ECTOPIC) & ~abnormal & (beats.code == NORMAL)
    if by_timing.any():
        code[by_timing & is_patternless(beats.rr_ms)] = NORMAL


def _correct_by_timing(rr_ms: Floats, code: Ints, missed: Ints, known: Ints) -> None:
    """Mark false and ectopic beats by their timing, and count missed ones, all in place.

    ``known`` holds the indices of the finite intervals. ``missed`` receives the number of beats
    that are missing before each beat.
    """
    rr = rr_ms[known]
    median_ms = median_filter(rr, min(_MEDIAN_BEATS, 2 * len(rr) - 3), mode="mirror")
    if _is_steady(rr, median_ms):
        return
    adjacent = np.diff(known, prepend=-2) == 1
    ectopic, long_or_short, tolerance = _classify_intervals(rr, median_ms, adjacent)
    suspect = long_or_short | ectopic | np.append(ectopic[1:], False)
    explained = np.zeros(len(rr), bool)
    for j in np.flatnonzero(suspect & (rr < 0.7 * median_ms)):
        pairs = [k for k in (j, j + 1) if k < len(rr) and adjacent[k]]
        misfit = {
            k: abs(rr[k - 1] + rr[k] - median_ms[j])
            for k in pairs
            if not explained[k - 1 : k + 1].any()
        }
        if misfit and min(misfit.values()) < min(1.5 * tolerance[j], 0.25 * median_ms[j]):
            k = min(misfit, key=misfit.__getitem__)
            code[known[k - 1]] = ARTEFACT
            rr_ms[known[k - 1]] = np.nan
            rr_ms[known[k]] = rr[k - 1] + rr[k]
            explained[k - 1 : k + 1] = True
    ectopic[1:] &= ~explained[:-1]
    ectopic &= ~explained
    code[known[ectopic] - 1] = ECTOPIC
    explained |= ectopic | np.append(ectopic[1:], False)
    multiple = np.maximum(np.round(rr / median_ms), 1)
    fits = (np.abs(rr / multiple - median_ms) < tolerance) & (multiple <= _MAX_MISSED + 1)
    long_or_short &= ~explained
    missed[known[long_or_short & fits]] = multiple[long_or_short & fits] - 1
    code[known[long_or_short & (rr < median_ms)]] = ECTOPIC
    rr_ms[known[long_or_short]] = np.nan
    rr_ms[code == ECTOPIC] = np.nan
    rr_ms[1:][code[:-1] == ECTOPIC] = np.nan


def _is_steady(rr: Floats, median_ms: Floats) -> bool:
    """Return whether no step or deviation passes even the lowest threshold, so nothing is faulty.

    That spares most windows of a good recording the work of finding their thresholds.
    """
    lowest_ms = _LOWEST_THRESHOLD * median_ms
    has_small_steps = (np.abs(rr[1:] - rr[:-1]) < lowest_ms[1:]).all()
    return bool(has_small_steps and (2 * np.abs(rr - median_ms) < 3 * lowest_ms).all())


class _IntervalFaults(NamedTuple):
    """The faults that the timing shows, with a value per interval."""

    ectopic: Mask
    """The intervals that follow an ectopic beat."""
    long_or_short: Mask
    """The intervals that are too long or too short."""
    tolerance_ms: Floats
    """The threshold on an interval's deviation from the local median."""


def _classify_intervals(rr: Floats, median_ms: Floats, adjacent: Mask) -> _IntervalFaults:
    """Find the faulty intervals. ``adjacent`` marks those with no gap before them."""
    step = np.where(adjacent, np.diff(rr, prepend=rr[0]), 0.0)
    step /= _threshold(np.abs(step), median_ms)
    deviation = np.where(rr < median_ms, 2.0, 1.0) * (rr - median_ms)
    tolerance = _threshold(np.abs(deviation), median_ms)
    deviation /= tolerance
    padded = np.concatenate([[0.0], step, [0.0, 0.0]])
    before, after, later = padded[:-3], padded[2:-1], padded[3:]
    # Short then long, between ordinary intervals. A late beat gives the mirror image.
    step_back = -np.where(step > 0, np.maximum(before, after), -np.minimum(before, after))
    ectopic = (np.abs(step) > 1) & (step_back > _C1 * np.abs(step) + _C2)
    # Of three alternating jumps, the largest is the one across the displaced beat.
    ectopic &= (np.abs(step) >= np.abs(before)) | (step > 0)
    ectopic &= (np.abs(step) >= np.abs(after)) | (step > 0)
    rolled = np.concatenate([rr[-2:], rr])
    second_previous, previous = rolled[:-2], rolled[1:-1]
    ectopic &= np.maximum(rr, previous) < 1.75 * median_ms
    ectopic &= np.minimum(rr, previous) < median_ms - tolerance / 2
    # In bigeminy no interval is ordinary, so this test uses only the two neighbours.
    dips = (previous < 0.67 * rr) & (previous < 0.75 * second_previous)
    ectopic[1:] |= adjacent[1:] & adjacent[:-1] & dips[1:]
    reverses = np.where(step > 0, np.minimum(after, later) < -1, np.maximum(after, later) > 1)
    long_or_short = (np.abs(step) > 1) & reverses & (deviation * np.sign(step) > 1)
    long_or_short |= np.abs(deviation) > 3
    # After a sigh the heart slows for several beats. An artefact's neighbours are ordinary.
    excess = np.concatenate([[0.0], np.where(rr < 1.75 * median_ms, rr - median_ms, 0.0), [0.0]])
    isolated = np.maximum(excess[:-2], excess[2:]) < 0.25 * (rr - median_ms)
    long_or_short &= (rr < median_ms) | isolated
    long_or_short |= (rr > 1.75 * median_ms) | (rr < 0.55 * median_ms)
    return _IntervalFaults(ectopic, long_or_short, tolerance)


def _threshold(sizes: Floats, median_ms: Floats) -> Floats:
    """Return 5.2 quartile deviations of the surrounding beats' values, within its limits.

    It changes slowly, so it is computed at every eighth beat and interpolated.
    """
    width = min(_THRESHOLD_BEATS, len(sizes))
    spans = np.sort(sliding_window_view(sizes, width)[::8], axis=1)
    spread = (spans[:, 3 * width // 4] - spans[:, width // 4]) / 2
    local_spread = np.interp(np.arange(len(sizes)), 8 * np.arange(len(spans)) + width // 2, spread)
    limits = _LOWEST_THRESHOLD * median_ms, _HIGHEST_THRESHOLD * median_ms
    return np.clip(_ALPHA * local_spread, *limits)


def _insert_missed(beats: Beats, missed: Ints) -> Beats:
    """Add evenly spaced beats where some were missed."""
    if not missed.any():
        return beats
    position = np.arange(len(beats)) + np.cumsum(missed)
    added = np.setdiff1d(np.arange(position[-1] + 1), position)
    return with_more(beats, np.interp(added, position, beats.time_s), INSERTED)
