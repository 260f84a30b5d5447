"""Turning a DataFrame into the cells that its file would have, so both meet the same checks."""

import datetime
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.errors import InputError
from stressml._core.recording import Recording
from stressml._core.user_inputs import InMemory
from stressml._io.tables.cells import Labelled, RawTable, tidy, unambiguous_number

FIRST_ROW = 2
"""The number of the first row of data: as in a spreadsheet, the header is row 1."""


def as_frame(source: InMemory) -> pd.DataFrame:
    """Return in-memory data as a DataFrame with text headers, and refuse any other type."""
    if not isinstance(source.data, pd.DataFrame):
        raise InputError(
            f"a table is needed here, not this {type(source.data).__name__}. Give a path or a "
            "pandas DataFrame."
        )
    return with_plain_columns(source.data)


def with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame with text headers, and with its named index levels as columns."""
    headers = [header_text(name) for name in frame.columns]
    frame = frame.set_axis(headers, axis=1)
    named = [name for name in frame.index.names if name and str(name) not in headers]
    if named:
        frame = frame.reset_index(named).rename(columns=str)
    return frame.reset_index(drop=True)


def header_text(name: object) -> str:
    """Return a column label as text: levels are joined, and pandas' "Unnamed: 0" is empty."""
    text = "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)
    return "" if re.fullmatch(r"Unnamed: \d+", text) else tidy(text)


def cell_text(cell: Any) -> str | None:
    """Return a cell as the text that a file would hold, or None for data such as a recording."""
    if isinstance(cell, Labelled):
        return cell
    if isinstance(cell, np.ndarray) and cell.size == 1 and cell.dtype.kind in "fiu":
        cell = cell.item()  # NeuroKit2 wraps single numbers so.
    if isinstance(cell, os.PathLike):
        return os.fspath(cell)
    if cell is not None and not pd.api.types.is_scalar(cell):
        return None
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        return unambiguous_number(repr(float(cell)).removesuffix(".0"))
    if isinstance(cell, datetime.timedelta):
        return unambiguous_number(repr(cell.total_seconds()))
    return tidy(str(cell))


def frame_cells(frame: pd.DataFrame, first_row: int = FIRST_ROW) -> RawTable:
    """Turn a DataFrame into text cells. A cell that holds data becomes a key of ``objects``."""
    keys: dict[int, str] = {}
    objects: dict[str, InMemory] = {}

    def text(cell: Any) -> str:
        if (scalar_text := cell_text(cell)) is not None:
            return scalar_text
        key = keys.setdefault(id(cell), f"recording {len(keys) + 1}")
        name = cell.name if isinstance(cell, Recording) else ""
        objects.setdefault(key, InMemory(cell, name or key))
        return key

    rows = enumerate(frame.itertuples(index=False, name=None), first_row)
    return RawTable(
        header=list(frame.columns),
        rows=[(line, [text(cell) for cell in cells]) for line, cells in rows],
        objects=objects,
    )
