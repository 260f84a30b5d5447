"""The physiological logs of Siemens MRI scanners, as the CMRR sequences write them."""

import re
from datetime import datetime, timedelta

import numpy as np

from stressml._core.errors import InputError
from stressml._core.recording import UNDATED
from stressml._core.signal_kinds import PULSE_WAVE, RESPIRATION
from stressml._io.file_contents import Channel, Clock, FileContents

_TIC_S = 0.0025
"""The scanner counts time in these steps from midnight."""
_HEADER = re.compile(r"^\W*ACQ_TIME_TICS\W+CHANNEL\W+VALUE", re.MULTILINE | re.IGNORECASE)
_ROW = re.compile(r"^\W*(\d{1,10})\W+(\w+)[ \t,;\"]+(-?\d{1,9})\b[ \t,;\"]*(\w*)", re.MULTILINE)
_SCAN_DATE = re.compile(r"ScanDate\W+(\d{8})", re.IGNORECASE)
_SIGNALS = {"PULS": PULSE_WAVE, "RESP": RESPIRATION, "ECG": "ecg"}
_PLACEHOLDER = 2048
"""The value in a row that was added for a trigger, and is no sample."""


def holds_log(head: str) -> bool:
    """Tell whether a file's first lines are those of such a log."""
    return bool(_HEADER.search(head[:2000]))


def read(text: str) -> FileContents:
    """Read a log. Each of its channels has its own rows."""
    header = _HEADER.search(text)
    assert header
    body = text[header.end() :].partition("\n")[2]
    rows = _ROW.findall(body)
    if not rows:
        raise InputError("this scanner log has no samples. Give another.")
    tics, names, values, triggers = (np.array(cells) for cells in zip(*rows, strict=True))
    tics, values = tics.astype(float), values.astype(float)
    is_sample = (triggers == "") | (values != _PLACEHOLDER)
    channels = []
    for name in list(dict.fromkeys(names.tolist()))[:16]:
        own_rows = is_sample & (names == name)
        clock = Clock(tics[own_rows], _TIC_S, origin=tics[0])
        signal = _SIGNALS.get(name.upper().rstrip("0123456789"), "other")
        channels.append(Channel(name, values[own_rows], signal=signal, clock=clock))
    n_unread = len(re.findall(r"^[ \t]*\d", body, re.MULTILINE)) - len(rows)
    return FileContents(
        channels,
        notes=(f"{n_unread} of its rows could not be read, and were skipped",) * (n_unread > 0),
        start_time=_scan_day(text[: header.start()]) + timedelta(seconds=tics[0] * _TIC_S),
    )


def _scan_day(header: str) -> datetime:
    try:
        return datetime.strptime("".join(_SCAN_DATE.findall(header)[:1]), "%Y%m%d")
    except ValueError:
        return datetime.combine(UNDATED, datetime.min.time())
