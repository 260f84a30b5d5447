"""A DataFrame as the cells that its file would have, so that both meet the same checks."""

import datetime
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.errors import InputError
from stressml._core.recording import Recording
from stressml._core.user_inputs import InMemory
from stressml._io.tables.cells import Cells, number_text, tidy

FIRST_ROW = 2
"""Rows are counted as in a spreadsheet, whose header is row 1."""


def as_frame(given: InMemory) -> pd.DataFrame:
    if not isinstance(given.data, pd.DataFrame):
        raise InputError(
            f"a table is needed here, not this {type(given.data).__name__}. Give a path or a "
            "pandas DataFrame."
        )
    return with_plain_columns(given.data)


def with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Headers as text, with the named levels of the index as columns."""
    headers = [header_text(name) for name in frame.columns]
    frame = frame.set_axis(headers, axis=1)
    named = [name for name in frame.index.names if name and str(name) not in headers]
    if named:
        frame = frame.reset_index(named).rename(columns=str)
    return frame.reset_index(drop=True)


def header_text(name: object) -> str:
    text = "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)
    return "" if re.fullmatch(r"Unnamed: \d+", text) else tidy(text)


def cell_text(cell: Any) -> str | None:
    """None for a cell that holds data, such as a recording."""
    if isinstance(cell, np.ndarray) and cell.size == 1 and cell.dtype.kind in "fiu":
        cell = cell.item()  # NeuroKit2 wraps single numbers so.
    if isinstance(cell, os.PathLike):
        return os.fspath(cell)
    if cell is not None and not pd.api.types.is_scalar(cell):
        return None
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        return number_text(repr(float(cell)).removesuffix(".0"))
    if isinstance(cell, datetime.timedelta):
        return number_text(repr(cell.total_seconds()))
    return tidy(str(cell))


def frame_cells(given: InMemory) -> Cells:
    """A cell that holds data gets a name, under which ``objects`` has the data."""
    frame = as_frame(given)
    keys: dict[int, str] = {}
    objects: dict[str, InMemory] = {}

    def text(cell: Any) -> str:
        if (plain := cell_text(cell)) is not None:
            return plain
        key = keys.setdefault(id(cell), f"recording {len(keys) + 1}")
        name = cell.name if isinstance(cell, Recording) else ""
        objects.setdefault(key, InMemory(cell, name or key))
        return key

    rows = enumerate(frame.itertuples(index=False, name=None), FIRST_ROW)
    return Cells(
        header=list(frame.columns),
        rows=[(line, [text(cell) for cell in cells]) for line, cells in rows],
        objects=objects,
    )
