"""Spectra of the tachogram, of its respiratory component, and of the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._features.band_features import band_group
from stressml._features.declaration import BEATS, BEATS_AND_RESPIRATION, Family, FeatureGroup
from stressml._features.window import Window
from stressml.signals._beats.tachogram import RATE_HZ
from stressml.signals._spectra.periodograms import Spectrum

_SECTIONS = 8
_RATIOS = ("lf_nu", "hf_nu", "lf_hf")
_POWERS_AND_RATIOS = ("lf_ms2", "hf_ms2", *_RATIOS, "lf_plus_hf_ms2")
_SHORTEST_S = 120


def sectioned_spectrum(x: Floats) -> Spectrum:
    """Estimate Welch's spectrum of a 4 Hz series from eight half-overlapping Hamming sections."""
    segment_s = 2 * (len(x) // (_SECTIONS + 1)) / RATE_HZ
    constant = x.std() <= 1e-9 * abs(x.mean())
    centred = np.zeros(len(x)) if constant else x - x.mean()
    return signals.welch_spectrum(centred, segment_s=segment_s, taper="hamming", remove_trend=False)


def _group(
    prefix: str,
    title: str,
    series: Callable[[Window], Floats],
    names: tuple[str, ...] = _POWERS_AND_RATIOS,
    signal: str = BEATS_AND_RESPIRATION,
) -> FeatureGroup:
    """Declare the band features of the 4 Hz series that ``series`` takes from a window."""
    group = band_group(
        prefix, title, lambda w: sectioned_spectrum(series(w)), names=names, signal=signal
    )
    why = "the component is empty"
    declared = tuple(replace(f, shortest_s=_SHORTEST_S, why_undefined=why) for f in group.features)
    return replace(group, features=declared)


FAMILY = Family(
    "separated",
    "Original, respiratory and residual tachogram",
    "After Widjaja et al. (2014). `--separation` chooses how the tachogram is split: `osp` "
    "(default), `armax`, `lms`, `mspca` or `ica`. OSP (orthogonal subspace projection) fits 61 "
    "predictors, which overfits a short window. `--separation-order auto` chooses the number of "
    "lags of OSP and ARMAX by how well they predict held-out quarters of the window. Spectra are "
    "Welch's, from eight half-overlapping Hamming sections. Those are 27 s long in a 2-minute "
    "window, and LF needs sections at least that long.\n\n"
    "`mspca` departs from the paper, which names no scaling. Each wavelet level of both signals "
    "is standardised, so that the result does not depend on their units. The method keeps a "
    "component only if it explains 90 % of the variance. That then needs a correlation of 0.8 at "
    "zero lag, which is rare: at rest on drivedb, the respiratory component is empty in 27 of 36 "
    "two-minute windows, and in all 12 six-minute windows. The residual is then the tachogram.\n\n"
    "The set `original_resp` is the paper's fourth classifier: the tachogram's six features with "
    "the three of respiration itself.",
    (
        _group("original", "Tachogram", lambda w: w.tachogram.rr_ms, signal=BEATS),
        _group("respiratory", "Respiratory component", lambda w: w.separation.respiratory),
        _group("residual", "Residual", lambda w: w.separation.residual),
        _group("resp", "Respiration itself", lambda w: w.paired_respiration, names=_RATIOS),
    ),
)
