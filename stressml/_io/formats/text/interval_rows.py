"""Tables with a row per message of a chest strap, which holds none, one or several intervals."""

import re
from dataclasses import replace

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.rr_intervals import interval_unit
from stressml._io.file_contents import Channel, Clock, FileContents
from stressml._io.formats.text.layout import MAX_INTERVALS_PER_ROW
from stressml._io.formats.text.numeric_columns import ParsedColumn

_MAX_ROWS = 2_000_000
_LIST_SEPARATOR = re.compile(r"[\s,;|/\[\]()]+")


def join_intervals(contents: FileContents) -> FileContents:
    """Make one channel of the intervals that stand side by side, in several columns or one cell."""
    channels = list(contents.channels)
    for first, channel in enumerate(channels):
        if (cells := _listed_in_cells(channel)) is not None:
            count = 1
        elif (cells := _continued_in_columns(channels[first:])) is not None:
            count = cells.shape[1]
        else:
            continue
        rows, positions = np.nonzero(cells > 0)
        clock = contents.clock and Clock(contents.clock.stamps[:][rows], contents.clock.unit_s)
        notes = (f"{count} columns were read row by row, as one series of intervals",) * (count > 1)
        joined = replace(
            channel, samples=cells[rows, positions], signal="rr", clock=clock, notes=notes
        )
        # The later columns give the same intervals, so that naming one loses none.
        channels[first : first + count] = [joined] + [
            replace(joined, name=later.name, signal="other")
            for later in channels[first + 1 : first + count]
        ]
        return replace(contents.with_flags_of(rows), channels=channels)
    return contents


def _continued_in_columns(channels: list[Channel]) -> Floats | None:
    """Return the first channel and those that take up its further intervals, as a matrix.

    Such a column is filled only in some of the rows in which the one before it is.
    """
    first = channels[0]
    if first.signal not in ("", "rr") or not 0 < len(first.samples) <= _MAX_ROWS:
        return None
    columns = [np.asarray(first.samples[:], dtype=float)]
    unit = interval_unit(columns[0])
    for channel in channels[1:MAX_INTERVALS_PER_ROW] if unit else ():
        is_same_name = _stem(channel.name) in ("", _stem(first.name))
        if len(channel.samples) != len(first.samples) or not is_same_name:
            break
        values = np.asarray(channel.samples[:], dtype=float)
        is_filled, was_filled = values > 0, columns[-1] > 0
        if interval_unit(values) != unit or np.any(is_filled & ~was_filled):
            break
        # A shorter series is filled from the top, and a corrected one repeats the first.
        n_filled = np.count_nonzero(is_filled)
        is_repeat = np.mean(values[is_filled] == columns[-1][is_filled]) > 0.5
        if n_filled > 10 and (is_repeat or is_filled[:n_filled].all()):
            break
        columns.append(values)
    is_ragged = np.count_nonzero(columns[-1] > 0) < 0.9 * np.count_nonzero(columns[0] > 0)
    for channel in channels[: len(columns)] if is_ragged else ():
        channel.raise_if_faulty()
    return np.column_stack(columns) if is_ragged else None


def _stem(name: str) -> str:
    """Return a column's name without its number. A column without a name has only its number."""
    return re.sub(r"[\W\d_]", "", name.lower())


def _listed_in_cells(channel: Channel) -> Floats | None:
    """Return a column of lists, such as ``[812, 790]`` or ``812 790``, as a matrix."""
    column = channel.samples
    if not isinstance(column, ParsedColumn) or not column.lists or channel.signal not in ("", "rr"):
        return None
    values = column[:]
    lists = {
        row: [float(part) for part in _LIST_SEPARATOR.split(cell) if part][
            : 4 * MAX_INTERVALS_PER_ROW
        ]
        for row, cell in column.lists.items()
    }
    cells = np.full((len(values), max(map(len, lists.values())) or 1), np.nan)
    cells[:, 0] = values
    for row, numbers in lists.items():
        cells[row, : len(numbers)] = numbers
    return cells
