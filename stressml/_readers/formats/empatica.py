"""Empatica E4: IBI.csv, and the once-a-second HR.csv."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from stressml._readers import files
from stressml._readers.contents import Channel, Contents, Format, Probe
from stressml._readers.formats import numbers
from stressml._readers.formats.layout import find_layout
from stressml._types.beats import Beats
from stressml._types.errors import InputError

_START = r"\s*\"?(1\d{9}([.,]\d*)?|\d{4}-\d\d-\d\d[ T][\d:.]+)\"?"
_INTERVALS = re.compile(_START + r"\s*[,;\t]\s*\"?\s*IBI", re.IGNORECASE)
_SAMPLED = re.compile(_START + r"\s*\n\s*(?P<rate>\d\d?)(\.0*)?\s*\n")
_ROUNDING_S = 0.05


def _matches(probe: Probe) -> bool:
    return bool(_INTERVALS.search(probe.text[:300]) or _SAMPLED.match(probe.text))


def _read(path: Path) -> Contents:
    head = files.head_text(files.read_head(path))
    layout = find_layout(head)
    sampled = _SAMPLED.match(head)
    with files.open_text(path) as stream:
        columns = numbers.read_columns(stream, replace(layout, first_line=2) if sampled else layout)
    if sampled:
        if sampled["rate"] != "1":
            raise InputError("this Empatica file holds no beats or heart rate. Use IBI.csv.")
        return Contents([Channel("HR", columns[0], rate_hz=1.0, unit="bpm", signal="hr")])
    end_s = columns[0][:]
    interval_s = columns[1][:]
    if not (np.all(np.diff(end_s) > 0) and np.all(interval_s > 0)):
        raise InputError("its times do not increase, or an interval is missing. Export it again.")
    # The device lists only the intervals it trusts. One that follows a gap needs its first beat.
    after_gap = np.flatnonzero(end_s - interval_s > np.append(-np.inf, end_s[:-1]) + _ROUNDING_S)
    time_s = np.insert(end_s, after_gap, (end_s - interval_s)[after_gap])
    rr_ms = np.insert(1000 * interval_s, after_gap, np.nan)
    beats = Beats(time_s - min(time_s[0], 0), rr_ms, np.zeros(len(time_s), np.uint8))
    return Contents([Channel("IBI", interval_s, unit="s", signal="rr")], beats=beats)


FORMAT = Format("Empatica", _matches, _read)
