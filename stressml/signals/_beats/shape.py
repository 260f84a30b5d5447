"""Beats that do not look like the normal ones around them: ventricular beats, and false ones.

Each run of beats has a template: the narrow complex that most of its punctual beats resemble. Noise
and posture bend normal beats too, so being unlike the template is not enough. A beat is marked if:

- beats of its shape, itself among them, tend to come early;
- it is much broader, and far more unlike than noise makes the others; or
- it is out of step with a steady rhythm, as a peak of noise is that was taken for the beat.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from stressml._core.array_types import Floats, Mask
from stressml._utils.arrays import bridged

_RUN = 300
"""Beats that share a template: more than a run of tachycardia, fewer than a change of posture."""
_FEWEST = 8
_SLIDE = 4
"""Points by which a complex may be moved to fit, since R and S can trade places as its peak."""
# A distance is the energy of two complexes' difference, over that of both.
_ALIKE = 0.08
_UNLIKE = 0.08
_BENT = (0.25, 0.4)
"""The limit for a beat that is out of step rises with the noise, within these."""
_EARLY_SHARE = 0.35
_BROAD = 0.7
"""Of the template's sharpness."""
_OUT_OF_STEP = 0.12
_STEADY = 0.06
"""Both are the change between a beat's two intervals, over the usual interval."""


class _Timing(NamedTuple):
    early: Mask
    out_of_step: Mask


def unlike_beats(waves: Floats, rr_ms: Floats) -> Mask:
    """``waves`` has a complex per row, and ``rr_ms`` the interval that ends at each."""
    unlike = np.zeros(len(waves), bool)
    known = np.flatnonzero(np.isfinite(waves).all(axis=1))
    if len(known) < _FEWEST or np.isfinite(rr_ms).sum() < _FEWEST:
        return unlike
    timing = _timing(rr_ms)
    for run in np.array_split(known, max(round(len(known) / _RUN), 1)):
        unlike[run] = _judge(waves[run], timing.early[run], timing.out_of_step[run])
    return unlike


def _timing(rr_ms: Floats) -> _Timing:
    before = bridged(rr_ms, np.isfinite(rr_ms))
    after = np.append(before[1:], before[-1])
    # Two intervals together are as long as two normal ones, also in bigeminy.
    usual = median_filter((before + after) / 2, 9, mode="mirror")
    change = (after - before) / usual
    early = (before < 0.93 * usual) & ((change > 0.15) | (before < 0.8 * usual))
    wobble = percentile_filter(np.abs(change), 40, min(61, len(change)), mode="mirror")
    out_of_step = np.abs(change) > np.maximum(_OUT_OF_STEP, 2.5 * wobble)
    return _Timing(early, out_of_step & (wobble < _STEADY))


def _centred(waves: Floats, shift: int = 0) -> Floats:
    part = waves[:, _SLIDE + shift : waves.shape[1] - _SLIDE + shift].astype(float)
    return part - part.mean(axis=1, keepdims=True)


def _energy(waves: Floats) -> Floats:
    return np.maximum(np.sum(waves**2, axis=1), 1e-300)


def _sharpness(waves: Floats) -> Floats:
    return _energy(np.diff(waves)) / _energy(waves)


def _distances(first: Floats, second: Floats) -> Floats:
    """From each of some complexes to each of others. 0 is the same, 1 unrelated, 2 opposite."""
    return 1 - 2 * first @ second.T / (_energy(first)[:, None] + _energy(second))


def _template(waves: Floats, between: Floats, early: Mask) -> Floats:
    near = np.maximum(1 - between / (2 * _ALIKE), 0) + 1e-9
    narrowness = near @ _sharpness(waves) / near.sum(axis=1)
    votes = near @ np.where(early, -0.5, 1.0) * narrowness
    nearest = np.argsort(between[votes.argmax()])[: max(len(waves) // 5, 3)]
    return np.median(waves[nearest], axis=0, keepdims=True)


def _judge(wide: Floats, early: Mask, out_of_step: Mask) -> Mask:
    waves = _centred(wide)
    between = _distances(waves, waves)
    template = _template(waves, between, early)
    slid = [_distances(_centred(wide, k), template)[:, 0] for k in range(-_SLIDE, _SLIDE + 1)]
    in_place = slid[_SLIDE]
    distance = np.min(slid, axis=0)
    noise = np.quantile(distance, 0.3)
    twins = between < np.minimum(0.3 * in_place, _ALIKE)[:, None] + 1e-9
    early_share = twins[:, early].sum(axis=1) / np.maximum(twins.sum(axis=1), 1)
    sharpness = _sharpness(waves) / _sharpness(template)

    premature = (early_share > _EARLY_SHARE) & (in_place > max(_UNLIKE, 3 * noise))
    premature &= (sharpness < 1.1) | (distance > 10 * noise)
    broad = (sharpness < _BROAD) & (_energy(waves) > 0.4 * _energy(template))
    broad &= distance > max(_UNLIKE, 40 * noise)
    bent = out_of_step & (distance > np.clip(6 * noise, *_BENT))
    return premature | broad | bent
