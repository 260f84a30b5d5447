"""Tables in long form: one column holds the values of all measures, and another names them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.formats.text.numeric_columns import ParsedColumn

_MAX_MEASURES = 100
_VARIABILITY = re.compile(r"(^|[\W_])(hrv|heart[\W_]?rate[\W_]?variability)", re.IGNORECASE)


def split_by_measure(contents: FileContents) -> FileContents | None:
    """Make a channel of each measure, with its time stamps; None if the table is not long."""
    value_channels = [c for c in contents.channels if c.signal == "" and len(c.samples)]
    name_columns = [c.samples for c in contents.channels if _holds_measure_names(c)]
    if (
        not name_columns
        or not value_channels
        or any(c.signal in HEART_SIGNALS for c in contents.channels)
    ):
        return None
    measures = name_columns[0]
    assert isinstance(measures, ParsedColumn)
    column = next((c for c in value_channels if "val" in c.name.lower()), value_channels[-1])
    column.raise_if_faulty()
    values = column.samples[:]
    codes = measures.codes[:]
    stamps = contents.clock.stamps[:] if contents.clock else None
    channels = []
    for name, code in measures.words.items():
        is_measure = codes == code
        clock = None
        if contents.clock and stamps is not None:
            clock = Clock(stamps[is_measure], contents.clock.unit_s, origin=np.nanmin(stamps))
        channels.append(
            Channel(
                name, values[is_measure], signal=_signal_kind(name, values[is_measure]), clock=clock
            )
        )
    return replace(contents, channels=channels, clock=None, flagged=None, lost=None)


def _holds_measure_names(channel: Channel) -> bool:
    """Return whether a column's words name measures.

    A single letter is taken for a beat's label, though it may also be an ECG lead.
    """
    column = channel.samples
    if not isinstance(column, ParsedColumn) or len(column) or len(column.words) > _MAX_MEASURES:
        return False
    return are_measure_names(column.words)


def are_measure_names(words: Collection[str]) -> bool:
    """Return whether the distinct words of a column name measures."""
    kinds = [channel_names.kind_of(word) for word in words if len(word) > 1]
    n_signals = sum(kind is not None for kind in kinds)
    is_cardiac = any(kind in HEART_SIGNALS for kind in kinds)
    return is_cardiac or n_signals > 1 or any(map(_VARIABILITY.search, words))


def _signal_kind(name: str, values: Floats) -> str:
    """Return a measure's kind of signal.

    Garmin calls its intervals "variability". Others mean RMSSD by that, whose values are far lower.
    """
    if _VARIABILITY.search(name):
        return "rr" if interval_unit(values) else "other"
    return channel_names.kind_of(name) or "other"
