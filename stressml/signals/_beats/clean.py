"""Ectopic, missed and false beats (Lipponen and Tarvainen, J Med Eng Technol 43(3), 2019).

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
from stressml.signals._beats.shape import unlike_beats
from stressml.signals._inputs import check_beats

_SHORTEST_MS, _LONGEST_MS = 200.0, 3000.0
# These three are named as in the paper.
_ALPHA = 5.2
_C1 = 0.13
_C2 = 0.17
_THRESHOLD_BEATS = 91
_MEDIAN_BEATS = 11
_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD = 0.12, 0.45
_MOST_MISSED = 3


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
    unlike = unlike_beats(beats.waves, rr_ms) if by_shape and beats.waves is not None else None
    if unlike is not None:  # One that only splits an interval is for the timing to repair.
        code[unlike & (code == NORMAL) & ~_splits_an_interval(rr_ms)] = ECTOPIC
    # A device's flag condemns the interval; an annotated ectopic condemns the next one too.
    rr_ms[code != NORMAL] = np.nan
    rr_ms[1:][code[:-1] == ECTOPIC] = np.nan
    missed = np.zeros(len(beats), int)
    known = np.flatnonzero(np.isfinite(rr_ms))
    if len(known) >= 4:
        _correct(rr_ms, code, missed, known)
    if unlike is not None:
        _settle_by_shape(beats, unlike, rr_ms, code)
    code[rr_ms < _SHORTEST_MS] = ARTEFACT
    rr_ms[(rr_ms < _SHORTEST_MS) | (rr_ms > _LONGEST_MS)] = np.nan
    return _insert(replace(beats, rr_ms=rr_ms, code=code), missed)


def _splits_an_interval(rr_ms: Floats) -> Mask:
    known = np.isfinite(rr_ms)
    usual = np.full(len(rr_ms), np.nan)
    if known.any():
        usual[known] = median_filter(rr_ms[known], _MEDIAN_BEATS, mode="nearest")
    return rr_ms + np.append(rr_ms[1:], np.nan) < 1.25 * usual


def _settle_by_shape(beats: Beats, unlike: Mask, rr_ms: Floats, code: Ints) -> None:
    remaining = unlike & (code == NORMAL)
    code[remaining] = ECTOPIC
    rr_ms[remaining] = np.nan
    rr_ms[1:][remaining[:-1]] = np.nan
    # In fibrillation no beat is early. Its intervals stay out, but a beat of normal shape is one.
    by_timing = (code == ECTOPIC) & ~unlike & (beats.code == NORMAL)
    if by_timing.any():
        code[by_timing & is_patternless(beats.rr_ms)] = NORMAL


def _correct(rr_ms: Floats, code: Ints, missed: Ints, known: Ints) -> None:
    rr = rr_ms[known]
    joined = np.diff(known, prepend=-2) == 1
    usual = median_filter(rr, min(_MEDIAN_BEATS, 2 * len(rr) - 3), mode="mirror")
    ectopic, odd, tolerance = _classify(rr, usual, joined)
    suspect = odd | ectopic | np.append(ectopic[1:], False)
    settled = np.zeros(len(rr), bool)
    for j in np.flatnonzero(suspect & (rr < 0.7 * usual)):
        pairs = [k for k in (j, j + 1) if k < len(rr) and joined[k]]
        misfit = {
            k: abs(rr[k - 1] + rr[k] - usual[j]) for k in pairs if not settled[k - 1 : k + 1].any()
        }
        if misfit and min(misfit.values()) < min(1.5 * tolerance[j], 0.25 * usual[j]):
            k = min(misfit, key=misfit.__getitem__)
            code[known[k - 1]] = ARTEFACT
            rr_ms[known[k - 1]] = np.nan
            rr_ms[known[k]] = rr[k - 1] + rr[k]
            settled[k - 1 : k + 1] = True
    ectopic[1:] &= ~settled[:-1]
    ectopic &= ~settled
    code[known[ectopic] - 1] = ECTOPIC
    settled |= ectopic | np.append(ectopic[1:], False)
    multiple = np.maximum(np.round(rr / usual), 1)
    fits = (np.abs(rr / multiple - usual) < tolerance) & (multiple <= _MOST_MISSED + 1)
    odd &= ~settled
    missed[known[odd & fits]] = multiple[odd & fits] - 1
    code[known[odd & (rr < usual)]] = ECTOPIC
    rr_ms[known[odd]] = np.nan
    rr_ms[code == ECTOPIC] = np.nan
    rr_ms[1:][code[:-1] == ECTOPIC] = np.nan


class _Faults(NamedTuple):
    ectopic: Mask
    """The intervals that follow an ectopic beat."""
    odd: Mask
    """The intervals that are too long or too short."""
    tolerance_ms: Floats


def _classify(rr: Floats, usual: Floats, joined: Mask) -> _Faults:
    step = np.where(joined, np.diff(rr, prepend=rr[0]), 0.0)
    step /= _threshold(np.abs(step), usual)
    deviation = np.where(rr < usual, 2.0, 1.0) * (rr - usual)
    tolerance = _threshold(np.abs(deviation), usual)
    deviation /= tolerance
    padded = np.concatenate([[0.0], step, [0.0, 0.0]])
    before, after, later = padded[:-3], padded[2:-1], padded[3:]
    # Short then long, between ordinary intervals. A late beat gives the mirror image.
    turn = -np.where(step > 0, np.maximum(before, after), -np.minimum(before, after))
    ectopic = (np.abs(step) > 1) & (turn > _C1 * np.abs(step) + _C2)
    # Of three alternating jumps, the largest is the one across the displaced beat.
    ectopic &= (np.abs(step) >= np.abs(before)) | (step > 0)
    ectopic &= (np.abs(step) >= np.abs(after)) | (step > 0)
    ectopic &= (np.maximum(rr, np.roll(rr, 1)) < 1.75 * usual) & (
        np.minimum(rr, np.roll(rr, 1)) < usual - tolerance / 2
    )
    # In bigeminy no interval is ordinary, so this test uses only the two neighbours.
    short = np.roll(rr, 1)
    earlier = np.roll(rr, 2)
    ectopic |= joined & np.roll(joined, 1) & (short < 0.67 * rr) & (short < 0.75 * earlier)
    returns = np.where(step > 0, np.minimum(after, later) < -1, np.maximum(after, later) > 1)
    odd = (np.abs(step) > 1) & returns & (deviation * np.sign(step) > 1)
    odd |= np.abs(deviation) > 3
    # After a sigh the heart slows for several beats. An artefact's neighbours are ordinary.
    excess = np.pad(np.where(rr < 1.75 * usual, rr - usual, 0.0), 1)
    odd &= (rr < usual) | (np.maximum(excess[:-2], excess[2:]) < 0.25 * (rr - usual))
    odd |= (rr > 1.75 * usual) | (rr < 0.55 * usual)
    return _Faults(ectopic, odd, tolerance)


def _threshold(size: Floats, usual: Floats) -> Floats:
    """5.2 quartile deviations of the surrounding beats. It moves slowly, so it is sampled."""
    width = min(_THRESHOLD_BEATS, len(size))
    spans = np.sort(sliding_window_view(size, width)[::8], axis=1)
    spread = (spans[:, 3 * width // 4] - spans[:, width // 4]) / 2
    threshold = np.interp(np.arange(len(size)), 8 * np.arange(len(spans)) + width // 2, spread)
    return np.clip(_ALPHA * threshold, _LOWEST_THRESHOLD * usual, _HIGHEST_THRESHOLD * usual)


def _insert(beats: Beats, missed: Ints) -> Beats:
    """Add evenly spaced beats where some were missed."""
    if not missed.any():
        return beats
    position = np.arange(len(beats)) + np.cumsum(missed)
    added = np.setdiff1d(np.arange(position[-1] + 1), position)
    return with_more(beats, np.interp(added, position, beats.time_s), INSERTED)
