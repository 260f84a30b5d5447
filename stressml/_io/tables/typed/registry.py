"""The formats of typed tables, and reading such a table in the place of a CSV file."""

from pathlib import Path

import pandas as pd

from stressml._io import files
from stressml._io.tables import dataframes
from stressml._io.tables.typed import parquet, spss, stata
from stressml._io.tables.typed.table_format import TableFormat, TypedTable

FORMATS = (parquet.FORMAT, spss.FORMAT, stata.FORMAT)


def format_of(head: bytes) -> TableFormat | None:
    """Return the format of a file that starts with these bytes; None if it is no typed table."""
    return next((candidate for candidate in FORMATS if candidate.matches(head)), None)


def read_header(path: Path, table_format: TableFormat) -> list[str]:
    """Read a typed table's column names, without its rows."""
    with files.reading(table_format.name):
        return table_format.read_header(path)


def read_typed(path: Path, table_format: TableFormat) -> TypedTable:
    """Read a typed table, with the values that its CSV file would show."""
    with files.reading(table_format.name):
        table = table_format.read(path, files.LARGEST_TABLE)
    frame = dataframes.with_plain_columns(table.frame)
    for position, (_, cells) in enumerate(frame.items()):
        frame.isetitem(position, _as_shown(cells))
    notes = table.notes
    index = table.frame.index
    if index.names == [None] and not pd.api.types.is_numeric_dtype(index) and len(index):
        notes += ("its index has no name, and was not read",)
    return table._replace(frame=frame, notes=notes)


def _as_shown(cells: pd.Series) -> pd.Series:
    """Give single precision its shortest decimals: 4.9, and not 4.900000095367432."""
    if cells.dtype.kind == "f" and cells.dtype.itemsize < 8:
        single = cells.to_numpy("float32", na_value=float("nan"))
        return pd.Series(single.astype(str).astype(float), cells.index)
    return cells
