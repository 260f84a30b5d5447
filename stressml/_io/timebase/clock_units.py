"""Inferring the unit of time stamps that state none."""

from dataclasses import replace

import numpy as np

from stressml._io.file_contents import CLOCK_UNITS_S, Clock
from stressml._io.timebase.arrivals import find_arrivals

_PULSE_RATES_HZ = (20, 400)
"""The range of sampling rates that pulse sensors have."""
_UNIT_NAMES = {1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
_UNIX_TIME_S = (6e8, 4e9)
"""The range in which stamps are taken for Unix time."""


def with_unit(clock: Clock, rate_hz: float | None, *, is_pulse: bool) -> tuple[Clock, list[str]]:
    """Fill in a clock's unit where it can be inferred, and give a note if that was a guess.

    The evidence is a known rate, stamps the size of Unix time, or the usual rates of pulse sensors.
    Without any, only steps of under 0.5 are taken for seconds: a rate is never guessed.
    """
    arrivals = None if clock.unit_s else find_arrivals(clock.stamps, None, None)
    if arrivals is None or (step := float(np.median(arrivals.steps))) <= 0:
        return clock, []
    earliest, latest = _UNIX_TIME_S
    middle = float(np.median(arrivals.stamps))
    units = [unit for unit in (1.0, *_UNIT_NAMES) if earliest < middle * unit < latest]
    if step == 1:  # They may count the samples.
        units = [1 / rate_hz] if rate_hz else []
    elif rate_hz:
        units += [unit for unit in CLOCK_UNITS_S if 0.75 < step * unit * rate_hz < 1.33]
        # Any other unit is the tick of a device's clock, which still shows the losses.
        units.append(1.0 if step < 0.5 else 1 / (step * rate_hz))
    elif is_pulse:
        lowest, highest = _PULSE_RATES_HZ
        units += [unit for unit in _UNIT_NAMES if lowest < 1 / (step * unit) < highest]
    unit_s = units[0] if units else 1.0 if step < 0.5 else None
    notes = []
    if is_pulse and not rate_hz and unit_s and unit_s in _UNIT_NAMES:
        notes.append(f"its time column names no unit, and was read in {_UNIT_NAMES[unit_s]}")
    return replace(clock, unit_s=unit_s), notes
