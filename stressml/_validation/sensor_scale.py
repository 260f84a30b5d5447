"""Guarding the pulse's amplitude, whose unit is the sensor's own, against another sensor's scale.

All amplitudes here are as a classifier gets them: logarithms or, with a personal reference, changes
of the logarithm.
"""

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats, Ints, Mask
from stressml._core.errors import counted
from stressml._core.feature_table import FeatureTable
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option

AMPLITUDE_FEATURE = "pulse_amplitude"
MAX_CHANGE = 10.0
"""An amplitude that differs from its personal reference by a larger factor is another sensor's."""
RANGE_SDS = 2.75
"""Without a reference, amplitudes are trusted within this many robust SDs of the training data."""
_MIN_RANGE = 2.0
"""The least factor to either side, since a few training subjects may be alike by chance."""
MAX_SPREAD = 3.0
"""Recordings hold several scales if their geometric SD, or the ratio of two sites, is above this.

The recordings of one wristband have a geometric SD of under 2.
"""
_SD_PER_MAD = 1.4826


def has_amplitude(table: FeatureTable) -> bool:
    """Return whether the amplitude is a feature. A column that a user rescaled does not count."""
    return AMPLITUDE_FEATURE in table.features and AMPLITUDE_FEATURE in table.log_floors


def trusted_range(amplitudes: Floats, *, has_reference: bool) -> tuple[float, float]:
    """Return the limits within which a model that learned from these amplitudes uses one."""
    if has_reference:
        return -float(np.log(MAX_CHANGE)), float(np.log(MAX_CHANGE))
    median = float(np.nanmedian(amplitudes))
    sd = _SD_PER_MAD * np.nanmedian(np.abs(amplitudes - median))
    half_width = float(max(RANGE_SDS * sd, np.log(_MIN_RANGE)))
    return median - half_width, median + half_width


def is_off_scale(amplitudes: Floats, limits: tuple[float, float]) -> Mask:
    """Return whether each amplitude lies outside a ``trusted_range``."""
    return (amplitudes < limits[0]) | (amplitudes > limits[1])


def find_other_scales(
    table: FeatureTable, amplitudes: Floats, sites: Ints, notes: Notes, *, has_reference: bool
) -> Mask:
    """Return the usable rows whose amplitude must not be learned from, and note why."""
    if has_reference:
        off_scale = is_off_scale(amplitudes, trusted_range(amplitudes, has_reference=True))
        if off_scale.any():
            notes.add(
                f"in {counted(int(off_scale.sum()), 'window')}, {AMPLITUDE_FEATURE} is over "
                f"{MAX_CHANGE:g} times above or below its reference, as from another sensor or "
                "gain, so it counts as empty"
            )
        return off_scale
    files = table.frame.get("file", table.frame["subject"]).to_numpy()[table.usable]
    by_recording = pd.Series(amplitudes).groupby([sites, table.subjects[table.usable], files])
    medians = by_recording.median().dropna()
    by_site = medians.groupby(level=0).median()
    is_mixed = np.fmax(medians.std(), by_site.max() - by_site.min()) > np.log(MAX_SPREAD)
    if is_mixed:
        notes.add(
            f"the recordings differ in the scale of {AMPLITUDE_FEATURE} as sensors or gains do, so "
            f"it is not used; with a personal reference, such as {option('running', True)}, it "
            "would be"
        )
    return np.full(len(amplitudes), is_mixed)
