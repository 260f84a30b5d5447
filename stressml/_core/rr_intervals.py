"""The checks on a series of intervals, the same for a file and for an array."""

from dataclasses import dataclass

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.errors import InputError, counted

USUAL_INTERVAL_S = (0.25, 2.5)
"""The range of plausible beat intervals: 240 to 24 beats a minute."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """Beat intervals in ms, checked and trimmed of invalid values at both ends."""

    rr_ms: Floats
    """The intervals, with NaN where one is missing or impossible."""
    part: slice
    """The slice of the input that remains after trimming."""
    unit: str
    """The unit that they were given in."""
    notes: tuple[str, ...]

    @property
    def lasting_ms(self) -> Floats:
        """The duration of each interval, where a gap lasts as long as the median interval."""
        return np.where(np.isnan(self.rr_ms), np.nanmedian(self.rr_ms), self.rr_ms)


def is_usual(seconds: float) -> bool:
    """Return whether a duration is plausible for a beat interval."""
    return USUAL_INTERVAL_S[0] <= seconds <= USUAL_INTERVAL_S[1]


def is_valid_interval(rr_ms: Floats) -> Mask:
    """Mark the intervals that are neither missing nor impossible."""
    return np.isfinite(rr_ms) & (rr_ms >= 1)


def interval_unit(values: Floats) -> str | None:
    """Return ``ms`` or ``s`` if the values could be intervals in that unit, and otherwise None."""
    positive = values[np.isfinite(values) & (values > 0)]
    median = float(np.quantile(positive, 0.5, method="lower")) if len(positive) else 0.0
    return "s" if is_usual(median) else "ms" if is_usual(median / 1000) else None


def checked_intervals(values: Floats, name: str) -> Intervals:
    """Convert intervals to ms, turn invalid ones into gaps, and refuse what are no intervals."""
    unit = interval_unit(values)
    if unit is None:
        raise InputError(
            f"the values of {name!r} cannot be beat intervals in s or in ms. If they are "
            "a heart rate or beat times, give the signal as hr or peaks."
        )
    _refuse_mixed_units(values, unit)
    rr_ms = values * (1000 if unit == "s" else 1)
    valid = is_valid_interval(rr_ms)
    part = slice(np.argmax(valid), len(valid) - np.argmax(valid[::-1]))
    faulty = "missing or impossible interval"
    notes = []
    if trimmed := len(valid) - len(valid[part]):
        notes.append(f"{counted(trimmed, faulty)} trimmed at the ends")
    if gaps := int(np.count_nonzero(~valid[part])):
        notes.append(f"{counted(gaps, faulty)} became {'a gap' if gaps == 1 else 'gaps'}")
    return Intervals(np.where(valid, rr_ms, np.nan)[part], part, unit, tuple(notes))


def _refuse_mixed_units(values: Floats, unit: str) -> None:
    """Raise an InputError if some intervals seem to be in the other unit.

    In a file of ms, 1.012 is a thousands separator or a change of unit, not an artefact.
    """
    seconds = values if unit == "ms" else values / 1000
    in_other_unit = (seconds >= USUAL_INTERVAL_S[0]) & (seconds <= USUAL_INTERVAL_S[1])
    if unit == "ms":
        in_other_unit &= values != np.round(values)
    if in_other_unit.sum() > (0 if unit == "ms" else 0.002 * len(values)):
        raise InputError(
            f"most intervals are in {unit}, but interval {np.argmax(in_other_unit) + 1} is "
            f"{values[in_other_unit][0]:g}. Use one unit throughout, and no thousands separators."
        )
