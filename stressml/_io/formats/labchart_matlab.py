"""LabChart's MATLAB export: every channel of every block, one after the other in ``data``."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Restart
from stressml._io import event_markers
from stressml._io.file_contents import JOIN_S, Channel, FileContents, Piece, Spliced, join_notes
from stressml._io.formats.named_arrays import Variables, texts

NEEDED = {"data", "datastart", "dataend", "samplerate"}
_MATLAB_DAYS_BEFORE_SPREADSHEETS = 693_960


def describe(variables: Variables) -> FileContents:
    titles = texts(variables.get("titles"))
    titles = titles or [str(k) for k in range(len(np.atleast_1d(variables["datastart"])))]

    def by_block(name: str, otherwise: float = 0.0) -> Floats:
        """A row per channel, and a column per block."""
        value = variables.get(name, np.full(variables["datastart"].shape, otherwise))
        return np.asarray(value, float).reshape(len(titles), -1)

    # They count from 1, and are -1 where a channel was off.
    firsts, stops, rates_hz = by_block("datastart") - 1, by_block("dataend"), by_block("samplerate")
    on = (firsts >= 0) & (rates_hz > 0)
    if np.any(on & ((stops > variables["data"].size) | (stops < firsts))):
        raise InputError("its datastart and dataend do not fit its data. Export it again.")
    lengths_s = np.where(on, (stops - firsts) / np.where(on, rates_hz, 1), 0).max(axis=0)
    starts_s = np.append(0, np.cumsum(lengths_s + JOIN_S))
    offsets, scales = by_block("scaleoffset"), by_block("scaleunits", 1.0)
    units = ["", *texts(variables.get("unittext"))]
    channels = []
    for index, title in enumerate(titles):
        blocks = np.flatnonzero(on[index])
        if len(set(rates_hz[index, blocks])) > 1:
            raise InputError(f"the rate of {title} changes. Export each block alone.")
        rate_hz = float(rates_hz[index, blocks[0]]) if len(blocks) else 1.0
        pieces = []
        for block in blocks:
            own = variables["data"][int(firsts[index, block]) : int(stops[index, block])]
            own = (own + offsets[index, block]) * scales[index, block]
            pieces.append(Piece(round(starts_s[block] * rate_hz), own, 0, len(own)))
        unit = int(by_block("unittextmap")[index].max())
        length = pieces[-1].place + pieces[-1].size if pieces else 0
        unit_text = units[unit] if 0 < unit < len(units) else ""
        channels.append(Channel(title, Spliced(pieces, length), rate_hz, unit_text))
    times = [_moment(days) for days in np.atleast_1d(variables.get("blocktimes", []))]
    times += [None] * len(lengths_s)
    return FileContents(
        channels,
        notes=join_notes(len(lengths_s)),
        start_time=times[0],
        restarts=tuple(Restart(float(starts_s[k]), times[k]) for k in range(1, len(lengths_s))),
        **event_markers.as_events(_comments(variables, starts_s)),
    )


def _moment(days: float) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return event_markers.from_serial(days - _MATLAB_DAYS_BEFORE_SPREADSHEETS)
    return None


def _comments(variables: Variables, starts_s: Floats) -> list[event_markers.Mark]:
    """A row of ``com`` has the channel, the block, the tick, the type and the text's number."""
    words = texts(variables.get("comtext"))
    if not words or "com" not in variables or "tickrate" not in variables:
        return []
    ticks_hz = np.atleast_1d(variables["tickrate"])
    return [
        event_markers.Mark(words[text - 1], starts_s[block - 1] + tick / ticks_hz[block - 1])
        for _, block, tick, _, text in variables["com"].astype(int).reshape(-1, 5)
    ]
