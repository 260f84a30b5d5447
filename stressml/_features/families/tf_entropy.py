"""Entropies of the tachogram's time-frequency plane (the modified B-distribution)."""

import numpy as np

from stressml import signals
from stressml._features.declaration import Family, Feature, FeatureGroup, Values
from stressml._features.window import Window
from stressml.signals._beats.tachogram import detrend
from stressml.signals._spectra.time_frequency import plane_entropies

_REGIONS = {"": "the whole plane", "_lf": "LF", "_hf": "HF"}


def _measure(window: Window) -> Values:
    plane = signals.modified_b_distribution(detrend(window.tachogram.rr_ms))
    values: dict[str, float] = {}
    limits_hz = [(0.0, np.inf), window.bands.lf, window.bands.hf]
    for suffix, (shannon, renyi) in zip(_REGIONS, plane_entropies(plane, limits_hz), strict=True):
        values |= {f"tf_shannon{suffix}_bits": shannon, f"tf_renyi{suffix}_bits": renyi}
    return values


FAMILY = Family(
    "tf_entropy",
    "Time-frequency entropy",
    "From the modified B-distribution (β = 0.01) of the detrended tachogram, up to 0.5 Hz, on "
    "cells of 2 s by 1/1024 Hz. The Rényi order is 3. Aimie-Salleh et al. (2019) give neither β "
    "nor the order, so the usual values are used. Negative cells count as zero. The logarithm of "
    "the number of instants is subtracted, so a longer window does not score higher for its "
    "length alone.",
    (
        FeatureGroup(
            tuple(
                Feature(
                    f"tf_{key}{suffix}_bits", "bit", f"{name} entropy of {region}", shortest_s=60
                )
                for key, name in (("shannon", "Shannon"), ("renyi", "Rényi"))
                for suffix, region in _REGIONS.items()
            ),
            _measure,
        ),
    ),
)
