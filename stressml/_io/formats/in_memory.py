"""An array, or a DataFrame with a column per channel, read as the same columns in a file are."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError
from stressml._core.recording import Samples
from stressml._io.file_contents import FileContents
from stressml._io.formats import mne_raw
from stressml._io.formats.text.column_roles import describe_columns
from stressml._io.formats.text.layout import NUMBER, STAMP, TEXT
from stressml._io.formats.text.numeric_columns import Column
from stressml._io.tables.dataframes import with_plain_columns

NAME = "data in memory"


def read(data: Any) -> FileContents:
    if mne_raw.is_raw(data):
        return mne_raw.describe(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(name=data.name or "")
    frame = _as_frame(data)
    if frame.empty:
        raise InputError("it holds no samples. Give a recording.")
    kinds, columns = zip(*(_column(cells) for _, cells in frame.items()), strict=True)
    contents = describe_columns(list(frame.columns), "".join(kinds), columns)
    dates = (cells.min() for _, cells in frame.items() if cells.dtype.kind == "M")
    start = next((own.to_pydatetime(warn=False) for own in dates if pd.notna(own)), None)
    return replace(contents, start_time=start or contents.start_time)


def _as_frame(data: Any) -> pd.DataFrame:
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


def _column(cells: pd.Series) -> tuple[str, Samples]:
    """Its kind, and its numbers. Times become seconds."""
    if cells.dtype.kind in "mM":
        return STAMP, (cells - cells.min()).dt.total_seconds().to_numpy(float)
    numbers = pd.to_numeric(cells, errors="coerce")
    words = numbers.isna() & cells.notna()
    if not words.any():
        return NUMBER, numbers.to_numpy(float, na_value=np.nan)
    column = Column()
    if words.sum() > numbers.notna().sum():
        column.append_words(cells)
        return TEXT, column
    column.append(numbers.to_numpy(float, na_value=np.nan))
    column.fault = (
        f"sample {words.argmax() + 1} of {cells.name or 'it'}: {cells[words].iloc[0]!r} is "
        "not a number. Correct it, or write NaN for a missing value."
    )
    return NUMBER, column
