"""Polar's .hrm files."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format
from stressml._io.formats.text.column_roles import parse_datetime
from stressml._io.tables.cells import parse_number, tidy

_BEAT_TO_BEAT = 238
"""The value of ``Interval`` that marks R-R data. Other values are seconds between samples."""
_LAPS_ONLY = 204
"""The value of ``Interval`` in a file that has only intermediate times."""


def _read(path: Path) -> FileContents:
    text = files.read_text(path)
    interval = re.search(
        r"^\s*Interval\s*=\s*(?P<value>[1-9]\d*)", text, re.MULTILINE | re.IGNORECASE
    )
    data = re.search(r"\[HRData\](?P<rows>[^\[]*)", text, re.IGNORECASE)
    if not interval or not data:
        raise InputError("this Polar file has no Interval or no [HRData]. Export it again.")
    interval_code = int(interval["value"])
    if interval_code == _LAPS_ONLY:
        raise InputError(
            "this Polar file has only intermediate times (Interval=204), and no series of heart "
            "rates. Record in R-R mode."
        )
    start = _start_time(text)
    cells = [line.split()[0] for line in data["rows"].splitlines() if tidy(line)]
    values = np.array([parse_number(cell) for cell in cells])
    if interval_code == _BEAT_TO_BEAT:
        return FileContents([Channel("RR", values, unit="ms", signal="rr")], start_time=start)
    return FileContents(
        [Channel("HR", values, rate_hz=1 / interval_code, unit="bpm", signal="hr")],
        start_time=start,
    )


def _start_time(text: str) -> datetime | None:
    params = dict(re.findall(r"^(Date|StartTime)=(\S+)", text[:2000], re.MULTILINE))
    date = re.sub(r"^(\d{4})(\d\d)", r"\1-\2-", params.get("Date", ""))
    return parse_datetime(f"{date} {params.get('StartTime', '')}")


FORMAT = Format("Polar HRM", lambda probe: "[params]" in probe.text[:500].lower(), _read)
