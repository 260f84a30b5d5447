"""Text in which each line holds a whole series."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import FileContents
from stressml._io.formats.text.column_roles import columns_to_contents
from stressml._io.formats.text.layout import MAX_COLUMNS, MISSING_CELLS, NUMBER
from stressml._io.formats.text.numeric_columns import mask_too_large
from stressml._io.tables.cells import is_number

_MAX_ROWS = 256
_PADDING = "[]()\"' \t\r\n,;"


def holds_series(head: str) -> bool:
    """Return whether a file is one line of numbers, or has lines too long to be a table's rows."""
    lines = list(islice(filter(str.strip, head.split("\n")), 2))
    widest = max(map(_cells, lines or [""]), key=len)
    n_numbers = sum(map(is_number, widest))
    is_single_line = len(lines) == 1 and n_numbers > 2 and n_numbers >= len(widest) - 1
    return (
        is_single_line
        or n_numbers > MAX_COLUMNS
        or (n_numbers > 2 and len(lines[0]) >= files.HEAD_BYTES / 2)
    )


def _cells(line: str) -> list[str]:
    """Split a line into cells. Between semicolons, tabs or spaces, a comma is a decimal mark."""
    line = line.strip(_PADDING)
    for separator in (";", "\t"):
        if separator in line:
            return [cell.strip(_PADDING) for cell in line.split(separator)]
    is_space_separated = " " in line and ", " not in line and line.count(",") <= line.count(" ") + 1
    return [
        cell.strip(_PADDING) for cell in (line.split() if is_space_separated else line.split(","))
    ]


def read(text: str) -> FileContents:
    """Read each line as a channel. All must have the same length."""
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(_PADDING + "\x1a")
    ]
    if len(lines) > _MAX_ROWS:
        raise InputError(
            f"the file has over {MAX_COLUMNS} columns and over {_MAX_ROWS} rows. Put each signal "
            "in a column."
        )
    named_series = [_parse_series(number, _cells(line)) for number, line in lines]
    named_series = [(name, values) for name, values in named_series if len(values)]
    if len({len(values) for _, values in named_series}) != 1:
        raise InputError(
            "its lines differ in length, so they may be channels or pieces of one. Put each "
            "signal in a column."
        )
    names, series = zip(*named_series, strict=True)
    return columns_to_contents(list(names), NUMBER * len(names), series)


def _parse_series(line_number: int, cells: list[str]) -> tuple[str, Floats]:
    """Return a line's name (its first cell, if that is not a value) and its numbers."""
    is_named = bool(re.search(r"[^\W\d_]", cells[0])) and not is_number(cells[0])
    name = cells.pop(0)[:60] if is_named and cells[0].lower() not in MISSING_CELLS else ""
    text = pd.Series(cells, dtype=object).str.replace(",", ".")
    values = pd.to_numeric(text, errors="coerce").to_numpy(float)
    for index in np.flatnonzero(np.isnan(values)):
        if cells[index].lower() not in MISSING_CELLS:
            raise InputError(
                f"line {line_number}, value {index + 1}: {cells[index][:40]!r} is not a number. "
                "Correct it, or write NaN for a missing value."
            )
    return name, mask_too_large(values)
