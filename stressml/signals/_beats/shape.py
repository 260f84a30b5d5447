"""Beats that do not look like the normal ones around them: ventricular beats, and false ones.

Each run of beats has a template: the narrow complex that most of its on-time beats resemble. Noise
and posture distort normal beats too, so a difference alone is not enough. A beat is marked if:

- beats of its shape, itself among them, tend to come early;
- it is much broader, and far further from the template than noise puts the others; or
- it is out of step with a steady rhythm, as a peak of noise is that was taken for the beat.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from stressml._core.array_types import Floats, Mask
from stressml._utils.arrays import interpolate_gaps

_RUN_BEATS = 300
"""Beats that share a template: more than a run of tachycardia, fewer than a change of posture."""
_MIN_BEATS = 8
"""With fewer beats than this, none is marked."""
_MAX_SHIFT = 4
"""Points by which a complex may be moved to fit, since R and S can trade places as its peak."""
# A distance is the energy of two complexes' difference, over that of both.
_SAME_SHAPE_DISTANCE = 0.08
"""Complexes within this distance have the same shape."""
_MIN_ABNORMAL_DISTANCE = 0.08
"""No beat is marked as premature or broad within this distance of the template."""
_DISTORTED_DISTANCES = (0.25, 0.4)
"""The distance that marks a beat which is out of step rises with the noise, within these limits."""
_EARLY_SHARE = 0.35
"""A shape is premature if more than this share of its beats come early."""
_BROAD_SHARPNESS = 0.7
"""A complex is broad below this share of the template's sharpness."""
_OUT_OF_STEP_CHANGE = 0.12
"""The least change between a beat's two intervals, over the usual interval, that is out of step."""
_STEADY_CHANGE = 0.06
"""A rhythm is steady if that change is typically below this."""


class _BeatTiming(NamedTuple):
    """Which beats come early, and which are out of step with a steady rhythm."""

    early: Mask
    out_of_step: Mask


def abnormal_shapes(waves: Floats, rr_ms: Floats) -> Mask:
    """Mark the beats of abnormal shape.

    ``waves`` has a complex per row, and ``rr_ms`` the interval that ends at each.
    """
    abnormal = np.zeros(len(waves), bool)
    known = np.flatnonzero(np.isfinite(waves).all(axis=1))
    if len(known) < _MIN_BEATS or np.isfinite(rr_ms).sum() < _MIN_BEATS:
        return abnormal
    timing = _beat_timing(rr_ms)
    for run in np.array_split(known, max(round(len(known) / _RUN_BEATS), 1)):
        abnormal[run] = _abnormal_in_run(waves[run], timing.early[run], timing.out_of_step[run])
    return abnormal


def _beat_timing(rr_ms: Floats) -> _BeatTiming:
    before = interpolate_gaps(rr_ms, np.isfinite(rr_ms))
    after = np.append(before[1:], before[-1])
    # Two intervals together are as long as two normal ones, also in bigeminy.
    median_ms = median_filter((before + after) / 2, 9, mode="mirror")
    change = (after - before) / median_ms
    early = (before < 0.93 * median_ms) & ((change > 0.15) | (before < 0.8 * median_ms))
    typical_change = percentile_filter(np.abs(change), 40, min(61, len(change)), mode="mirror")
    out_of_step = np.abs(change) > np.maximum(_OUT_OF_STEP_CHANGE, 2.5 * typical_change)
    return _BeatTiming(early, out_of_step & (typical_change < _STEADY_CHANGE))


def _centred(waves: Floats, shift: int = 0) -> Floats:
    """Cut the middle of each complex, moved by ``shift`` points, and subtract its mean."""
    part = waves[:, _MAX_SHIFT + shift : waves.shape[1] - _MAX_SHIFT + shift].astype(float)
    return part - part.mean(axis=1, keepdims=True)


def _energy(waves: Floats) -> Floats:
    return np.maximum(np.sum(waves**2, axis=1), 1e-300)


def _sharpness(waves: Floats) -> Floats:
    """Return the energy of each complex's slope, relative to that of the complex."""
    return _energy(np.diff(waves)) / _energy(waves)


def _distances(first: Floats, second: Floats) -> Floats:
    """Return the distance of each pair of complexes: 0 is the same, 1 unrelated, 2 opposite."""
    return 1 - 2 * first @ second.T / (_energy(first)[:, None] + _energy(second))


def _template(waves: Floats, pairwise: Floats, early: Mask) -> Floats:
    """Return the normal complex, as one row: the median around the most typical narrow beat.

    ``pairwise`` holds the distances between the complexes. Early beats vote against their shape.
    """
    similarity = np.maximum(1 - pairwise / (2 * _SAME_SHAPE_DISTANCE), 0) + 1e-9
    narrowness = similarity @ _sharpness(waves) / similarity.sum(axis=1)
    votes = similarity @ np.where(early, -0.5, 1.0) * narrowness
    nearest = np.argsort(pairwise[votes.argmax()])[: max(len(waves) // 5, 3)]
    return np.median(waves[nearest], axis=0, keepdims=True)


def _abnormal_in_run(uncut: Floats, early: Mask, out_of_step: Mask) -> Mask:
    """Mark the abnormal beats of one run, which shares a template."""
    waves = _centred(uncut)
    pairwise = _distances(waves, waves)
    template = _template(waves, pairwise, early)
    by_shift = [
        _distances(_centred(uncut, k), template)[:, 0] for k in range(-_MAX_SHIFT, _MAX_SHIFT + 1)
    ]
    unshifted = by_shift[_MAX_SHIFT]
    distance = np.min(by_shift, axis=0)
    noise = np.quantile(distance, 0.3)
    same_shape = pairwise < np.minimum(0.3 * unshifted, _SAME_SHAPE_DISTANCE)[:, None] + 1e-9
    early_share = same_shape[:, early].sum(axis=1) / np.maximum(same_shape.sum(axis=1), 1)
    sharpness = _sharpness(waves) / _sharpness(template)

    premature = (early_share > _EARLY_SHARE) & (unshifted > max(_MIN_ABNORMAL_DISTANCE, 3 * noise))
    premature &= (sharpness < 1.1) | (distance > 10 * noise)
    broad = (sharpness < _BROAD_SHARPNESS) & (_energy(waves) > 0.4 * _energy(template))
    broad &= distance > max(_MIN_ABNORMAL_DISTANCE, 40 * noise)
    distorted = out_of_step & (distance > np.clip(6 * noise, *_DISTORTED_DISTANCES))
    return premature | broad | distorted
