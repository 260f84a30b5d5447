"""A table with all its measures in one column, and beside each value what it is."""

import re
from dataclasses import replace

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.formats.text.numeric_columns import Column

_MOST_MEASURES = 100
_VARIABILITY = re.compile(r"(^|[\W_])(hrv|heart[\W_]?rate[\W_]?variability)", re.IGNORECASE)


def split(contents: FileContents) -> FileContents | None:
    """A channel for each measure, with its own time stamps. None if the table is not long."""
    values = [c for c in contents.channels if c.signal == "" and len(c.samples)]
    named = [c.samples for c in contents.channels if _names_measures(c)]
    if not named or not values or any(c.signal in HEART_SIGNALS for c in contents.channels):
        return None
    measures = named[0]
    assert isinstance(measures, Column)
    column = next((c for c in values if "val" in c.name.lower()), values[-1])
    column.check_sound()
    every = column.samples[:]
    codes = measures.codes[:]
    stamps = contents.clock.stamps[:] if contents.clock else None
    channels = []
    for name, code in measures.words.items():
        own = codes == code
        clock = None
        if contents.clock and stamps is not None:
            clock = Clock(stamps[own], contents.clock.unit_s, origin=np.nanmin(stamps))
        channels.append(Channel(name, every[own], signal=_kind(name, every[own]), clock=clock))
    return replace(contents, channels=channels, clock=None, flagged=None, lost=None)


def _names_measures(channel: Channel) -> bool:
    """A single letter is a beat's label, though it may also be an ECG's lead."""
    column = channel.samples
    if not isinstance(column, Column) or len(column) or len(column.words) > _MOST_MEASURES:
        return False
    kinds = [channel_names.kind_of(word) for word in column.words if len(word) > 1]
    signals = sum(kind is not None for kind in kinds)
    is_cardiac = any(kind in HEART_SIGNALS for kind in kinds)
    return is_cardiac or signals > 1 or any(map(_VARIABILITY.search, column.words))


def _kind(name: str, values: Floats) -> str:
    """Garmin calls its intervals variability. Others mean an RMSSD by that, which is far less."""
    if _VARIABILITY.search(name):
        return "rr" if interval_unit(values) else "other"
    return channel_names.kind_of(name) or "other"
