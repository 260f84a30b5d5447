"""Cross and partial time-frequency spectra of the tachogram and respiration."""

from functools import partial
from typing import NamedTuple

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._features.declaration import (
    BEATS_AND_RESPIRATION,
    Family,
    Feature,
    FeatureGroup,
    Values,
    mean_of_known,
)
from stressml._features.families.respiration import NO_RATE
from stressml._features.window import Window

_SPECTRA = {
    "whole": "Whole spectrum",
    "related": "Related to respiration",
    "unrelated": "Unrelated to respiration",
}
_BANDS = {"lf": "LF", "hf": "HF", "total": "0.04–0.4 Hz"}
_feature = partial(Feature, shortest_s=60, signal=BEATS_AND_RESPIRATION)


class CrossCourses(NamedTuple):
    """The time course of each cross-spectral feature, at times from the recording's start."""

    time_s: Floats
    courses: dict[str, Floats]


def cross_courses(window: Window) -> CrossCourses:
    """Compute the cross-spectral features at each instant of a window."""
    time_s, tachogram = window.tachogram
    spectra = signals.cross_spectra(tachogram, window.paired_respiration)
    courses = spectra.time_courses(window.paired_breathing, bands=window.bands)
    by_feature = {f"cross_{name}": course for name, course in courses.items()}
    return CrossCourses(time_s[0] + spectra.whole.time_s, by_feature)


def _measure(window: Window) -> Values:
    courses = cross_courses(window).courses
    phase = courses["cross_phase_rad"]
    values = {name: mean_of_known(course) for name, course in courses.items()}
    return values | {"cos": mean_of_known(np.cos(phase)), "sin": mean_of_known(np.sin(phase))}


def _circular_mean(values: Values) -> Values:
    return {"cross_phase_rad": float(np.arctan2(values["sin"], values["cos"]))}


def _features(spectrum: str, band: str) -> list[Feature]:
    name = f"cross_{spectrum}_{band}"
    title = _SPECTRA[spectrum]
    why = "breathing lies in LF throughout" if band == "lf" else Feature.why_undefined
    return [
        _feature(
            f"{name}_ms2",
            "ms²",
            f"{title}: mean power in {_BANDS[band]}",
            log_floor=0.1,
            why_undefined=why,
        ),
        _feature(
            f"{name}_peak_hz", "Hz", f"{title}: mean peak in {_BANDS[band]}", why_undefined=why
        ),
    ]


FAMILY = Family(
    "cross",
    "Cross and partial spectra",
    "After Widjaja et al. (2013), with a resolution of 10.5 s and 0.039 Hz. The coherence γ of "
    "tachogram and respiration splits the tachogram's spectrum: the share γ² is related to "
    "respiration, and the share 1 − γ² is unrelated. Coherence and phase are read within 0.02 Hz "
    "of the breathing rate. LF values leave out the instants when breathing lies in LF. The "
    "phase's offset depends on the polarity of the belt or lead, so compare it only within a "
    "recording set-up.\n\n"
    "**Chance is far from zero**, because the smoothing averages few independent values. In two "
    "minutes of rest on drivedb, another driver's breathing gives a median coherence of 0.67, and "
    "31 % of LF and 40 % of HF count as related to it. One such mismatched pair in twenty exceeds "
    "0.80 in coherence, and likewise 47 % in LF and 54 % in HF. A longer window hardly lowers the "
    "medians. Read values against these levels; [the papers' "
    "page](../docs/papers.md#partial-spectra-widjaja-et-al-2013) has the experiment.",
    (
        FeatureGroup(
            (
                *(f for spectrum in _SPECTRA for band in _BANDS for f in _features(spectrum, band)),
                _feature(
                    "cross_coherence",
                    "",
                    "Mean coherence at the breathing rate",
                    why_undefined=NO_RATE,
                ),
                _feature(
                    "cross_phase_rad",
                    "rad",
                    "Circular mean of the phase by which the tachogram leads respiration",
                    why_undefined=NO_RATE,
                ),
            ),
            _measure,
            derive=_circular_mean,
        ),
    ),
)
