"""What time stamps beside intervals show: dropouts, the start, or a contradiction.

They never time a beat, since Bluetooth delivers intervals late and in bursts.
"""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError
from stressml._io.file_contents import CLOCK_UNITS_S, Clock
from stressml._io.timebase.packet_stamps import lasting_delay

_FEWEST_TO_JUDGE = 10
_SPAN = 30
"""Over this many beats, a packet's delay no longer hides another pace."""


class Timing(NamedTuple):
    before: Ints
    """The intervals before which time went missing."""
    lost_ms: Floats
    late_s: float
    """When the first interval began, after the clock's origin or else its first stamp."""


def timing(clock: Clock, rows: Ints, rr_ms: Floats, name: str) -> Timing | None:
    """``rows`` are those of the intervals. None if the stamps are of no use."""
    every = np.asarray(clock.stamps[:], dtype=float)
    known = np.flatnonzero(np.isfinite(every[rows]))
    stamps = every[rows][known]
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        return None
    # Stamps come about once a beat, which settles their unit and shows if they are of any use.
    per_beat = np.median(steps[steps > 0]) / np.median(rr_ms) * 1000
    unit_s = clock.unit_s or next((u for u in CLOCK_UNITS_S if 0.2 <= per_beat * u <= 15), None)
    if unit_s is None or (not clock.unit_s and np.all(steps == 1)):
        return None  # They may count the rows.
    origin = every[np.argmax(np.isfinite(every))] if clock.origin is None else clock.origin
    stamps_ms = (stamps - origin) * unit_s * 1000
    # A stamp marks either the end of its interval or the start; the steadier reading is right.
    ends, starts = (stamps_ms - t[known] for t in (np.cumsum(rr_ms), np.cumsum(rr_ms) - rr_ms))
    lateness = min(ends, starts, key=lambda late: float(np.median(np.abs(np.diff(late)))))
    _check_pace(stamps_ms, stamps_ms - lateness, name)
    if per_beat * unit_s > 15:
        return None
    jitter_ms = np.quantile(np.abs(np.diff(lateness)), 0.7)
    settled = lasting_delay(lateness)
    least_ms = 250 if jitter_ms < 20 and np.all(steps > 0) else 1500
    jumps = np.flatnonzero((np.diff(settled) > least_ms) & (np.diff(lateness) > least_ms / 2))
    return Timing(known[jumps + 1], np.diff(settled)[jumps], float(settled[0]) / 1000)


def _check_pace(stamps_ms: Floats, beats_ms: Floats, name: str) -> None:
    """Lost beats make a clock run ahead, now and then. Nothing else excuses another pace."""
    if len(stamps_ms) <= _FEWEST_TO_JUDGE:
        return
    steps_ms = np.diff(stamps_ms)
    slack_ms = 3000 + 2 * np.median(steps_ms[steps_ms > 0])
    total_ms = beats_ms[-1] - beats_ms[0]
    pace = steps_ms[steps_ms > 0].sum() / total_ms
    too_slow = pace + slack_ms / total_ms < 0.9
    for span in (1, _SPAN):
        if len(stamps_ms) > _FEWEST_TO_JUDGE * span / 3:
            paces = (stamps_ms[span:] - stamps_ms[:-span]) / (beats_ms[span:] - beats_ms[:-span])
            low, usual, high = np.quantile(paces, [0.2, 0.5, 0.8])
            steady = abs(usual - 1) > 0.015 + 3 * (high - low) and usual > 0
            # Rounded stamps are steady from row to row, but keep pace in the long run.
            if steady and abs(pace - 1) > 0.015:
                raise _contradiction(usual, name)
    if too_slow:
        raise _contradiction(pace, name)


def _contradiction(pace: float, name: str) -> InputError:
    return InputError(
        f"its time column runs {pace:.3g} times as fast as the intervals in {name!r} add up. If "
        "they have another unit, state it in their header, as in 'RR [1/1024 s]'. If the file "
        "lacks a row for each beat, export it again; if the times are wrong, remove them."
    )
