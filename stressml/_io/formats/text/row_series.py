"""Text with a whole series on each line."""

import re

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.file_contents import FileContents
from stressml._io.formats.text.column_roles import describe_columns
from stressml._io.formats.text.layout import MOST_COLUMNS, NO_VALUE, NUMBER
from stressml._io.formats.text.numeric_columns import LARGEST_VALUE
from stressml._io.tables.cells import is_number

_MOST_ROWS = 256
_PACKING = "[]()\"' \t\r\n,;"


def holds_series(head: str) -> bool:
    """Whether a file is one line of numbers, or has lines too long to be a table's rows."""
    lines = [line for line in head.split("\n") if line.strip()]
    widest = max(map(_cells, lines[:2] or [""]), key=len)
    numbers = sum(map(is_number, widest))
    only_line = len(lines) == 1 and numbers > 2 and numbers >= len(widest) - 1
    return (
        only_line
        or numbers > MOST_COLUMNS
        or (numbers > 2 and len(lines[0]) >= files.HEAD_BYTES / 2)
    )


def _cells(line: str) -> list[str]:
    """Between semicolons, tabs or spaces, a comma is decimal."""
    line = line.strip(_PACKING)
    for separator in (";", "\t"):
        if separator in line:
            return [cell.strip(_PACKING) for cell in line.split(separator)]
    spaced = " " in line and ", " not in line and line.count(",") <= line.count(" ") + 1
    return [cell.strip(_PACKING) for cell in (line.split() if spaced else line.split(","))]


def read(text: str) -> FileContents:
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(_PACKING + "\x1a")
    ]
    if len(lines) > _MOST_ROWS:
        raise InputError(
            f"the file has over {MOST_COLUMNS} columns and over {_MOST_ROWS} rows. Put each signal "
            "in a column."
        )
    named = [_series(number, _cells(line)) for number, line in lines]
    named = [(name, values) for name, values in named if len(values)]
    if len({len(values) for _, values in named}) != 1:
        raise InputError(
            "its lines differ in length, so they may be channels or pieces of one. Put each "
            "signal in a column."
        )
    names, series = zip(*named, strict=True)
    return describe_columns(list(names), NUMBER * len(names), series)


def _series(line: int, cells: list[str]) -> tuple[str, Floats]:
    """Its name, if the first cell is one, and its numbers."""
    is_named = bool(re.search(r"[^\W\d_]", cells[0])) and not is_number(cells[0])
    name = cells.pop(0)[:60] if is_named and cells[0].lower() not in NO_VALUE else ""
    text = pd.Series(cells, dtype=object).str.replace(",", ".")
    values = pd.to_numeric(text, errors="coerce").to_numpy(float)
    for index in np.flatnonzero(np.isnan(values)):
        if cells[index].lower() not in NO_VALUE:
            raise InputError(
                f"line {line}, value {index + 1}: {cells[index][:40]!r} is not a number. Correct "
                "it, or write NaN for a missing value."
            )
    return name, np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)
