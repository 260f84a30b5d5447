"""Garmin FIT files, recorded with "Log HRV" switched on.

Intervals have no time of their own. The records around them do, and so show dropouts.
"""

from datetime import datetime
from pathlib import Path

import numpy as np

from stressml._core.errors import InputError, import_extra
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, Clock, FileContents, Format

_INVALID_S = 65.535
"""The value that pads a message with too few intervals."""


def _read(path: Path) -> FileContents:
    fitdecode = import_extra("fitdecode", "fit", "Reading a FIT file")
    intervals_s: list[float] = []
    records_before: list[int] = []
    times: dict[str, list[float]] = {"record": [], "lap": []}
    with files.open_bytes(path, files.LARGEST_TABLE) as stream:
        for frame in fitdecode.FitReader(stream, check_crc=fitdecode.CrcCheck.RAISE):
            if frame.frame_type != fitdecode.FIT_FRAME_DATA:
                continue
            if frame.name == "hrv":
                padded = frame.get_value("time", fallback=None)
                padded = padded if isinstance(padded, tuple) else (padded,)
                valid_s = [t for t in padded if t is not None and t < _INVALID_S]
                intervals_s += valid_s
                records_before += [len(times["record"])] * len(valid_s)
            elif frame.name in times:
                stamp = frame.get_value("timestamp", fallback=None)
                if isinstance(stamp, datetime):
                    times[frame.name].append(stamp.timestamp())
    if not intervals_s:
        raise InputError("this FIT file has no beat intervals. Switch on 'Log HRV' on the device.")
    channels = [Channel("hrv", np.array(intervals_s), unit="s", signal="rr")]
    records_s = np.array(times["record"])
    if not len(records_s):
        return FileContents(channels)
    first_s = records_s[0]
    return FileContents(
        channels,
        _interval_clock(records_s, np.array(records_before)),
        start_time=event_markers.from_unix(first_s),
        duration_s=float(np.ptp(records_s)) + 1,
        **event_markers.as_events(
            event_markers.Mark("lap", at_s - first_s) for at_s in times["lap"]
        ),
    )


def _interval_clock(records_s: np.ndarray, records_before: np.ndarray) -> Clock | None:
    """Estimate when each interval was logged, from the number of records before it.

    It was logged by the time of the next record, unless the watch was paused before that.
    """
    if len(np.unique(records_before)) < 3:
        return None  # Some watches write all the intervals after the last record.
    steps_s = np.diff(records_s)
    longest_s = np.quantile(steps_s, 0.9)
    logged_s = np.concatenate(
        [records_s[:1], records_s + np.append(np.minimum(steps_s, longest_s), 1)]
    )
    return Clock(logged_s[records_before], 1.0, origin=records_s[0])


FORMAT = Format("Garmin FIT", lambda probe: probe.head[8:12] == b".FIT", _read)
