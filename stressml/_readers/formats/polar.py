"""Polar's .hrm files."""

import re
from pathlib import Path

import numpy as np

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format
from stressml._readers.tables.cells import parse_number, tidy
from stressml._types.errors import InputError

_BEAT_TO_BEAT = 238
"""The value of ``Interval`` that marks R-R data. Other values are seconds between samples."""


def _read(path: Path) -> Contents:
    with files.open_text(path, files.LARGEST_TABLE) as stream:
        text = stream.read()
    interval = re.search(
        r"^\s*Interval\s*=\s*(?P<value>[1-9]\d*)", text, re.MULTILINE | re.IGNORECASE
    )
    data = re.search(r"\[HRData\](?P<rows>[^\[]*)", text, re.IGNORECASE)
    if not interval or not data:
        raise InputError("this Polar file has no Interval or no [HRData]. Export it again.")
    cells = [line.split()[0] for line in data["rows"].splitlines() if tidy(line)]
    values = np.array([parse_number(cell) for cell in cells])
    if int(interval["value"]) == _BEAT_TO_BEAT:
        return Contents([Channel("RR", values, unit="ms", signal="rr")])
    return Contents(
        [Channel("HR", values, rate_hz=1 / int(interval["value"]), unit="bpm", signal="hr")]
    )


FORMAT = Format("Polar HRM", lambda probe: "[params]" in probe.text[:500].lower(), _read)
