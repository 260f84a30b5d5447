"""Garmin FIT files, recorded with "Log HRV" switched on.

Intervals have no time of their own. The records around them do, and so show dropouts.
"""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import InputError, import_extra
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, Clock, FileContents, Format
from stressml._io.timebase import epochs

_INVALID_S = 65.535
"""The value that pads a message with too few intervals."""


def _read(path: Path) -> FileContents:
    fitdecode = import_extra("fitdecode", "fit", "Reading a FIT file")
    intervals_s: list[float] = []
    records_before: list[int] = []
    record_times_s: list[float] = []
    lap_ends_s: set[float] = set()
    with files.open_bytes(path, files.LARGEST_TABLE) as stream:
        for frame in fitdecode.FitReader(stream, check_crc=fitdecode.CrcCheck.RAISE):
            if frame.frame_type != fitdecode.FIT_FRAME_DATA:
                continue
            if frame.name == "hrv":
                padded = frame.get_value("time", fallback=None)
                padded = padded if isinstance(padded, tuple) else (padded,)
                valid_s = [t for t in padded if t is not None and t < _INVALID_S]
                intervals_s += valid_s
                records_before += [len(record_times_s)] * len(valid_s)
            elif frame.name == "record" and (at_s := _unix_s(frame, "timestamp")):
                record_times_s.append(at_s)
            elif frame.name == "lap" and (at_s := _lap_end_s(frame)):
                lap_ends_s.add(at_s)
    if not intervals_s:
        raise InputError("this FIT file has no beat intervals. Switch on 'Log HRV' on the device.")
    channels = [Channel("hrv", np.array(intervals_s), unit="s", signal="rr")]
    records_s = np.array(record_times_s)
    if not len(records_s):
        return FileContents(channels)
    first_s = records_s[0]
    return FileContents(
        channels,
        _interval_clock(records_s, np.array(records_before), np.array(intervals_s)),
        start_time=epochs.from_unix(first_s),
        duration_s=float(np.ptp(records_s)) + 1,
        **event_markers.as_events(event_markers.Mark("lap", at_s - first_s) for at_s in lap_ends_s),
    )


def _unix_s(frame: Any, field: str) -> float | None:
    moment = frame.get_value(field, fallback=None)
    return moment.timestamp() if isinstance(moment, datetime) else None


def _lap_end_s(lap: Any) -> float | None:
    """Return when a lap ended. Newer watches stamp every lap with the activity's start."""
    stamp_s = _unix_s(lap, "timestamp")
    start_s = _unix_s(lap, "start_time")
    elapsed_s = lap.get_value("total_elapsed_time", fallback=None)
    if not start_s or not isinstance(elapsed_s, float | int):
        return stamp_s
    end_s = start_s + elapsed_s
    return stamp_s if stamp_s and abs(stamp_s - end_s) <= 2 else end_s


def _interval_clock(
    records_s: np.ndarray, records_before: np.ndarray, intervals_s: np.ndarray
) -> Clock | None:
    """Estimate when each interval was logged, from the number of records before it.

    It was logged by the time of the next record, unless the watch was paused before that.
    """
    if len(np.unique(records_before)) < 3:
        return None  # Some watches write all the intervals after the last record.
    steps_s = np.diff(records_s)
    beating_s = np.bincount(records_before, intervals_s, len(records_s) + 1)[1:-1]
    longest_s = np.maximum(np.quantile(steps_s, 0.9), beating_s)
    logged_s = np.concatenate(
        [records_s[:1], records_s + np.append(np.minimum(steps_s, longest_s), 1)]
    )
    return Clock(logged_s[records_before], 1.0, origin=records_s[0])


FORMAT = Format("Garmin FIT", lambda probe: probe.head[8:12] == b".FIT", _read)
