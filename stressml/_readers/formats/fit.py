"""Garmin FIT files, recorded with "Log HRV" switched on."""

from pathlib import Path

import numpy as np

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format
from stressml._types.errors import InputError, import_extra

_INVALID_S = 65.535


def _read(path: Path) -> Contents:
    fitdecode = import_extra("fitdecode", "fit", "Reading a FIT file")
    intervals_s: list[float] = []
    with files.open_bytes(path, files.LARGEST_TABLE) as stream:
        for frame in fitdecode.FitReader(stream, check_crc=fitdecode.CrcCheck.RAISE):
            if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "hrv":
                times = frame.get_value("time")
                padded = times if isinstance(times, tuple) else (times,)
                intervals_s += [t for t in padded if t is not None and t < _INVALID_S]
    if not intervals_s:
        raise InputError("this FIT file has no beat intervals. Switch on 'Log HRV' on the device.")
    return Contents([Channel("hrv", np.array(intervals_s), unit="s", signal="rr")])


FORMAT = Format("Garmin FIT", lambda probe: probe.head[8:12] == b".FIT", _read)
