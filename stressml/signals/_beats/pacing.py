"""The signs of a cardiac pacemaker: spikes before the beats, and a rate that never wanders."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressml._core.array_types import Floats, Mask
from stressml._core.recording import Signal
from stressml.signals._statistics import median

_LOWEST_SPIKE_RATE_HZ = 200
"""In a slower ECG, a narrow R wave is as sharp as a spike."""
_EXCERPTS, _EXCERPT_S = 8, 12
"""Spikes are sought in this many excerpts of this length, spread over the ECG."""
_BEFORE_S, _AFTER_S = 0.35, 0.2
"""The part of the ECG around a beat that is examined."""
_BEND_S = 0.004
"""Sharpness is a sample's distance from the mean of the two that lie this far on either side."""
_SPIKE_S = 0.016
"""A spike reaches at most this far from its tip, even after a recorder's filters."""
_SHARPER = 3
"""How many times as sharp as the waves around it a spike is."""
_SLOW_SHARE = 0.35
"""The least swing of the broad complex after a ventricular spike, as a share of the beat's."""
_FEWEST_BEATS = 20
_SHORTEST_PACED_S = 0.45
"""Pacemakers seldom go faster, and in a faster heart the T wave could pass for a broad complex."""

_PROGRAMMED_BPM = (39, 111)
"""The range of the rates at which a pacemaker holds a resting heart."""
_RUN_BEATS = 32
_IN_STEP_SHARE = 0.15
"""In a steady run, no interval differs from the run's mean by more than this share."""
_FEWEST_STEADY_SHARE = 0.2
_MOST_WANDER = {100: 0.0003, 240: 0.0008}
"""The most that a clock's rate wanders, as a share of it, by the least duration in s. A very ill
heart can be nearly as steady, but not for long."""
_MOST_JITTER = 0.012
"""Those limits hold for intervals whose SD is at most this share of their length."""
_JITTERY_S, _MOST_JITTERY_WANDER = 580, 0.005
"""From this duration on, a rate may wander this much if rough timing explains it."""
_JITTER_PER_WANDER = 10
"""Errors in timing a clock's beats cancel in a mean, so the intervals scatter at least this many
times as much as their means wander. Independent intervals give 8, and a heart's mostly far less."""


def spiked_share(ecg: Signal, beats_s: Floats) -> float:
    """Return the share of beats with a pacing spike, or 0 if the ECG is too slow or too short."""
    if ecg.rate_hz < _LOWEST_SPIKE_RATE_HZ or len(beats_s) < _FEWEST_BEATS:
        return 0.0
    is_slow = np.diff(beats_s, prepend=-np.inf) > _SHORTEST_PACED_S
    step = max(int(ecg.rate_hz / 1000), 1)
    offsets = np.arange(-round(_BEFORE_S * ecg.rate_hz), round(_AFTER_S * ecg.rate_hz), step)
    n_excerpts = int(np.clip((beats_s[-1] - beats_s[0]) / _EXCERPT_S, 1, _EXCERPTS))
    rows = []
    for start_s in beats_s[np.arange(n_excerpts) * len(beats_s) // n_excerpts]:
        first_s, samples = ecg.between(start_s, start_s + _EXCERPT_S)
        near = slice(*np.searchsorted(beats_s, [start_s, start_s + _EXCERPT_S]))
        near_s = beats_s[near][is_slow[near]]
        index = np.round((near_s - first_s) * ecg.rate_hz).astype(int)[:, None] + offsets
        rows.append(samples[index[(index[:, 0] >= 0) & (index[:, -1] < len(samples))]])
    waves = np.vstack(rows)
    waves = waves[np.isfinite(waves).all(axis=1)]
    if len(waves) < _FEWEST_BEATS / 2:
        return 0.0
    return float(_has_spike(waves, offsets / ecg.rate_hz).mean() * is_slow.mean())


def _has_spike(waves: Floats, time_s: Floats) -> Mask:
    """Mark the beats that have a spike. ``time_s`` is each column's time from the beat.

    A ventricular spike rises from a quiet line, and a broad complex follows it at once. An atrial
    one stands well before a complex that is far less sharp.
    """
    reach = max(round(_BEND_S / (time_s[1] - time_s[0])), 1)
    around = sliding_window_view(waves, 2 * reach + 1, axis=1)
    time_s = time_s[reach:-reach]
    sharpness = np.abs(around[..., reach] - (around[..., 0] + around[..., -1]) / 2)

    def sharpest(first_s: float, last_s: float) -> tuple[Floats, Mask]:
        """Return the times since the sharpest point in a range, and where it is far gentler."""
        candidates = np.where((time_s > first_s) & (time_s < last_s), sharpness, 0)
        gentle = sharpness < candidates.max(axis=1, keepdims=True) / _SHARPER
        return time_s - time_s[candidates.argmax(axis=1), None], gentle

    since_s, gentle = sharpest(-_BEFORE_S, -0.1)
    atrial = (gentle | (np.abs(since_s) < _SPIKE_S)).all(axis=1)
    since_s, gentle = sharpest(-0.14, 0.05)
    beside = (np.abs(since_s) > _SPIKE_S) & (since_s > -0.06) & (since_s < 0.1)
    ventricular: Mask = np.all(gentle | ~beside, axis=1)
    since_s, beside = since_s[ventricular], beside[ventricular]
    smooth = np.sort(around[ventricular])[..., reach]  # A median leaves out a very tall spike.
    # A normal complex is over 40 ms after its sharpest point.
    late_swing = _swing(smooth, (since_s > 0.04) & (since_s < 0.14))
    is_broad = late_swing > _SLOW_SHARE * np.ptp(smooth, axis=1)
    is_sudden = late_swing > _SHARPER * _swing(smooth, beside & (since_s < 0))
    ventricular[ventricular.copy()] = is_broad & is_sudden
    return atrial | ventricular


def _swing(waves: Floats, part: Mask) -> Floats:
    """Return the range of each row within its marked part."""
    return np.where(part, waves, -np.inf).max(axis=1) - np.where(part, waves, np.inf).min(axis=1)


def fixed_rate_bpm(rr_ms: Floats) -> float | None:
    """Return the rate of intervals that keep to a clock, or None if they wander as a heart's do.

    The wander is the median deviation of the means of all steady runs of 32 intervals. So the
    heart's own beats may interrupt the pacing, and the beats may be timed roughly.
    """
    if len(rr_ms) < 2 * _RUN_BEATS:
        return None
    runs_ms = sliding_window_view(rr_ms, _RUN_BEATS)[:: 1 + len(rr_ms) // 4000]
    means_ms = runs_ms.mean(axis=1)
    steady = np.abs(runs_ms - means_ms[:, None]).max(axis=1) < _IN_STEP_SHARE * means_ms
    if steady.mean() < _FEWEST_STEADY_SHARE or steady.sum() < _RUN_BEATS:
        return None
    interval_ms = median(means_ms[steady])
    wander = median(np.abs(means_ms[steady] - interval_ms)) / interval_ms
    if wander >= max(_MOST_JITTERY_WANDER, *_MOST_WANDER.values()):
        return None
    jitter = median(runs_ms[steady].std(axis=1)) / interval_ms
    duration_s = np.nansum(rr_ms) / 1000
    limits = [0.0]
    if jitter < _MOST_JITTER:
        limits += [most for least_s, most in _MOST_WANDER.items() if duration_s >= least_s]
    if duration_s >= _JITTERY_S:
        limits.append(min(jitter / _JITTER_PER_WANDER, _MOST_JITTERY_WANDER))
    bpm = 60_000 / interval_ms
    return bpm if wander < max(limits) and _PROGRAMMED_BPM[0] < bpm < _PROGRAMMED_BPM[1] else None
