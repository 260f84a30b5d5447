"""Recordings in memory. An array or a DataFrame is read like the same columns in a file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Samples
from stressml._io.file_contents import FileContents
from stressml._io.formats import mne_raw
from stressml._io.formats.text.column_roles import columns_to_contents
from stressml._io.formats.text.layout import NUMBER, STAMP, TEXT
from stressml._io.formats.text.numeric_columns import ParsedColumn
from stressml._io.tables.dataframes import with_plain_columns

NAME = "data in memory"
"""What messages call this format."""


def read(data: Any) -> FileContents:
    """Read an array, a Series, a DataFrame or an MNE Raw."""
    if mne_raw.is_raw(data):
        return mne_raw.to_contents(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(name=data.name or "")
    frame = _as_frame(data)
    if frame.empty:
        raise InputError("it holds no samples. Give a recording.")
    column_types, columns = zip(*(_parse_column(cells) for _, cells in frame.items()), strict=True)
    contents = columns_to_contents(list(frame.columns), "".join(column_types), columns)
    dates = (cells.min() for _, cells in frame.items() if cells.dtype.kind == "M")
    start = next((date.to_pydatetime(warn=False) for date in dates if pd.notna(date)), None)
    return replace(contents, start_time=start or contents.start_time)


def _as_frame(data: Any) -> pd.DataFrame:
    """Convert to a DataFrame with a column per channel. An array's longer axis is time."""
    if isinstance(data, pd.DataFrame):
        if isinstance(data.index, pd.DatetimeIndex | pd.TimedeltaIndex):
            data = data.rename_axis(index=data.index.name or "time")
        if isinstance(data.columns, pd.RangeIndex):
            data = data.set_axis([""] * data.shape[1], axis=1)
        return with_plain_columns(data)
    try:
        array: Floats = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
    except (TypeError, ValueError):
        array = np.asarray(np.nan)
    if array.ndim not in (1, 2):
        raise InputError(
            f"a recording is needed here, not this {type(data).__name__}. Give a path, a "
            "Recording, Beats, an MNE Raw, or an array of samples; put several in a study table."
        )
    if array.ndim == 2 and array.shape[0] < array.shape[1]:
        array = array.T
    frame = pd.DataFrame(array)
    return frame.set_axis([""] * frame.shape[1], axis=1)


def _parse_column(cells: pd.Series) -> tuple[str, Samples]:
    """Return a column's type and its numbers. Times become seconds from the earliest."""
    if cells.dtype.kind in "mM":
        return STAMP, (cells - cells.min()).dt.total_seconds().to_numpy(float)
    numbers = pd.to_numeric(cells, errors="coerce")
    is_text = numbers.isna() & cells.notna()
    if not is_text.any():
        return NUMBER, numbers.to_numpy(float, na_value=np.nan)
    column = ParsedColumn()
    if is_text.sum() > numbers.notna().sum():
        column.append_words(cells)
        return TEXT, column
    column.append(numbers.to_numpy(float, na_value=np.nan))
    column.fault = (
        f"sample {is_text.argmax() + 1} of {cells.name or 'it'}: {cells[is_text].iloc[0]!r} is "
        "not a number. Correct it, or write NaN for a missing value."
    )
    return NUMBER, column
