"""LabChart's MATLAB export: every channel of every block, one after the other in ``data``."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Restart
from stressml._io import event_markers
from stressml._io.file_contents import JOIN_S, Channel, FileContents, Piece, Spliced, join_notes
from stressml._io.formats.named_arrays import Variables, strings_in
from stressml._io.timebase import epochs

REQUIRED_VARIABLES = {"data", "datastart", "dataend", "samplerate"}
"""The variables by which this export is recognised."""
_MATLAB_DAYS_BEFORE_SPREADSHEETS = 693_960
_RATES_HZ = (1e-4, 1e7)
"""The lowest and the highest plausible sampling rate."""


def to_contents(variables: Variables) -> FileContents:
    """Join each channel's blocks, with a short gap between them, and read the comments."""
    titles = strings_in(variables.get("titles"))
    titles = titles or [str(k) for k in range(len(np.atleast_1d(variables["datastart"])))]

    def by_block(name: str, default: float = 0.0) -> Floats:
        """Return a variable with shape (channels, blocks)."""
        value = variables.get(name, np.full(variables["datastart"].shape, default))
        return np.asarray(value, float).reshape(len(titles), -1)

    # The indices count from 1, and are -1 where a channel was off.
    firsts, stops, rates_hz = by_block("datastart") - 1, by_block("dataend"), by_block("samplerate")
    is_recorded = (firsts >= 0) & (rates_hz > 0)
    if np.any(is_recorded & ((stops > variables["data"].size) | (stops < firsts))):
        raise InputError("its datastart and dataend do not fit its data. Export it again.")
    if np.any(is_recorded & ((rates_hz < _RATES_HZ[0]) | (rates_hz > _RATES_HZ[1]))):
        raise InputError("one of its rates cannot be right. Export it again.")
    durations_s = np.where(is_recorded, (stops - firsts) / np.where(is_recorded, rates_hz, 1), 0)
    lengths_s = durations_s.max(axis=0)
    if np.any(lengths_s > 100 * np.where(durations_s > 0, durations_s + 1, np.inf)):
        raise InputError("the channels of a block do not last equally long. Export it again.")
    starts_s = np.append(0, np.cumsum(lengths_s + JOIN_S))
    offsets, scales = by_block("scaleoffset"), by_block("scaleunits", 1.0)
    units = ["", *strings_in(variables.get("unittext"))]
    channels = []
    for index, title in enumerate(titles):
        blocks = np.flatnonzero(is_recorded[index])
        if len(set(rates_hz[index, blocks])) > 1:
            raise InputError(f"the rate of {title} changes. Export each block alone.")
        rate_hz = float(rates_hz[index, blocks[0]]) if len(blocks) else 1.0
        pieces = []
        for block in blocks:
            samples = variables["data"][int(firsts[index, block]) : int(stops[index, block])]
            samples = (samples + offsets[index, block]) * scales[index, block]
            pieces.append(Piece(round(starts_s[block] * rate_hz), samples, 0, len(samples)))
        unit_index = int(by_block("unittextmap")[index].max())
        length = pieces[-1].place + pieces[-1].size if pieces else 0
        unit_text = units[unit_index] if 0 < unit_index < len(units) else ""
        channels.append(Channel(title, Spliced(pieces, length), rate_hz, unit_text))
    times = [_from_datenum(days) for days in np.atleast_1d(variables.get("blocktimes", []))]
    times += [None] * len(lengths_s)
    return FileContents(
        channels,
        notes=join_notes(len(lengths_s)),
        start_time=times[0],
        restarts=tuple(Restart(float(starts_s[k]), times[k]) for k in range(1, len(lengths_s))),
        **event_markers.as_events(_comments(variables, starts_s)),
    )


def _from_datenum(days: float) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return epochs.from_serial(days - _MATLAB_DAYS_BEFORE_SPREADSHEETS)
    return None


def _comments(variables: Variables, starts_s: Floats) -> list[event_markers.Mark]:
    """Return the comments as event markers.

    A row of ``com`` has the channel, the block, the tick, the type and the text's number.
    """
    comment_texts = strings_in(variables.get("comtext"))
    if not comment_texts or "com" not in variables or "tickrate" not in variables:
        return []
    tick_rates_hz = np.atleast_1d(variables["tickrate"])
    return [
        event_markers.Mark(
            comment_texts[text_number - 1], starts_s[block - 1] + tick / tick_rates_hz[block - 1]
        )
        for _, block, tick, _, text_number in variables["com"].astype(int).reshape(-1, 5)
    ]
