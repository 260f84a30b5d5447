"""Reading the time stamps beside RR intervals, for dropouts, the start and contradictions.

The stamps never time a beat, since Bluetooth delivers intervals late and in bursts.
"""

from typing import NamedTuple

import numpy as np

from stressml._core.array_types import Floats, Ints
from stressml._core.errors import InputError
from stressml._io.file_contents import CLOCK_UNITS_S, Clock
from stressml._io.timebase.packet_stamps import lasting_delay

_MIN_STAMPS = 10
"""The clock's pace is checked only if there are more stamps than this."""
_PACE_SPAN_BEATS = 30
"""Over this many beats, a packet's delay no longer hides another pace."""


class IntervalTiming(NamedTuple):
    """The dropouts and the start that the time stamps of RR intervals show."""

    gap_indices: Ints
    """The index of each interval that follows a dropout."""
    lost_ms: Floats
    """The length of each dropout."""
    offset_s: float
    """When the first interval began, after the clock's origin or else its first stamp."""


def estimate_timing(clock: Clock, rows: Ints, rr_ms: Floats, name: str) -> IntervalTiming | None:
    """Find dropouts and the start by comparing time stamps with the intervals' running sum.

    ``rows`` gives each interval's row in the clock, and ``name`` is their column's. Returns None if
    the stamps are of no use.
    """
    all_stamps = np.asarray(clock.stamps[:], dtype=float)
    stamped = np.flatnonzero(np.isfinite(all_stamps[rows]))
    stamps = all_stamps[rows][stamped]
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        return None
    # Stamps come about once a beat, which settles their unit and shows if they are of any use.
    per_beat = np.median(steps[steps > 0]) / np.median(rr_ms) * 1000
    unit_s = clock.unit_s or next(
        (unit for unit in CLOCK_UNITS_S if 0.2 <= per_beat * unit <= 15), None
    )
    if unit_s is None or (not clock.unit_s and np.all(steps == 1)):
        return None  # They may count the rows.
    origin = (
        all_stamps[np.argmax(np.isfinite(all_stamps))] if clock.origin is None else clock.origin
    )
    stamps_ms = (stamps - origin) * unit_s * 1000
    # A stamp marks either the end of its interval or the start; the steadier reading is right.
    ends, starts = (stamps_ms - t[stamped] for t in (np.cumsum(rr_ms), np.cumsum(rr_ms) - rr_ms))
    delay_ms = min(ends, starts, key=lambda delay: float(np.median(np.abs(np.diff(delay)))))
    _check_pace(stamps_ms, stamps_ms - delay_ms, name)
    if per_beat * unit_s > 15:
        return None
    jitter_ms = np.quantile(np.abs(np.diff(delay_ms)), 0.7)
    lasting_delay_ms = lasting_delay(delay_ms)
    min_dropout_ms = 250 if jitter_ms < 20 and np.all(steps > 0) else 1500
    jumps = np.flatnonzero(
        (np.diff(lasting_delay_ms) > min_dropout_ms) & (np.diff(delay_ms) > min_dropout_ms / 2)
    )
    return IntervalTiming(
        stamped[jumps + 1], np.diff(lasting_delay_ms)[jumps], float(lasting_delay_ms[0]) / 1000
    )


def _check_pace(stamps_ms: Floats, beats_ms: Floats, name: str) -> None:
    """Refuse a clock that runs at another pace than the intervals add up.

    Only lost beats excuse a difference: they make the clock jump ahead now and then.
    """
    if len(stamps_ms) <= _MIN_STAMPS:
        return
    steps_ms = np.diff(stamps_ms)
    slack_ms = 3000 + 2 * np.median(steps_ms[steps_ms > 0])
    total_ms = beats_ms[-1] - beats_ms[0]
    pace = steps_ms[steps_ms > 0].sum() / total_ms
    too_slow = pace + slack_ms / total_ms < 0.9
    for span in (1, _PACE_SPAN_BEATS):
        if len(stamps_ms) > _MIN_STAMPS * span / 3:
            paces = (stamps_ms[span:] - stamps_ms[:-span]) / (beats_ms[span:] - beats_ms[:-span])
            low, median_pace, high = np.quantile(paces, [0.2, 0.5, 0.8])
            steady = abs(median_pace - 1) > 0.015 + 3 * (high - low) and median_pace > 0
            # Rounded stamps are steady from row to row, but keep pace in the long run.
            if steady and abs(pace - 1) > 0.015:
                raise _pace_error(median_pace, name)
    if too_slow:
        raise _pace_error(pace, name)


def _pace_error(pace: float, name: str) -> InputError:
    return InputError(
        f"its time column runs {pace:.3g} times as fast as the intervals in {name!r} add up. If "
        "they have another unit, state it in their header, as in 'RR [1/1024 s]'. If the file "
        "lacks a row for each beat, export it again; if the times are wrong, remove them."
    )
