"""Parquet tables, as pandas, Polars, R's arrow and Spark write them."""

from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.errors import listing
from stressml._io import files
from stressml._io.tables import dataframes
from stressml._io.tables.typed.table_format import TableFormat, TypedTable, check_shape


def _read_header(path: Path) -> list[str]:
    from pyarrow.parquet import ParquetFile

    with files.open_bytes(path) as stream:
        empty = ParquetFile(stream).schema_arrow.empty_table()
    return list(dataframes.with_plain_columns(_to_frame(empty)).columns)


def _read(path: Path, limit: int) -> TypedTable:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    with files.open_bytes(path, limit) as stream:
        file = ParquetFile(pyarrow.BufferReader(stream.read()))
    check_shape(file.metadata.num_rows, file.metadata.num_columns, limit)
    table = file.read(use_threads=False)
    nested = [field.name for field in table.schema if pyarrow.types.is_nested(field.type)]
    note = f"columns with several values in a cell were not read: {listing(nested)}"
    frame = _to_frame(table.drop_columns(nested))
    return TypedTable(frame, (note,) if nested else (), dataframes.FIRST_ROW)


def _to_frame(table: Any) -> pd.DataFrame:
    """Convert an Arrow table to a DataFrame of plain types, with the index that pandas stored."""
    from pyarrow import float64, string, types

    for position, field in enumerate(table.schema):
        column = table.column(position)
        if types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if types.is_decimal(column.type):
            column = column.cast(string()).cast(float64())  # A direct cast may round otherwise.
        elif types.is_binary(column.type) or types.is_large_binary(column.type):
            column = _decoded(column)
        if column.type != field.type:
            table = table.set_column(position, field.name, column)
    try:
        return table.to_pandas(use_threads=False)
    except (TypeError, ValueError, KeyError):  # Its pandas types are from another library.
        return table.to_pandas(use_threads=False, ignore_metadata=True)


def _decoded(column: Any) -> Any:
    """Return a column of bytes as text. Older writers do not mark their text as such."""
    import pyarrow

    cells = [cell and cell.decode(errors="replace") for cell in column.to_pylist()]
    return pyarrow.array([cell or None for cell in cells], pyarrow.string())


FORMAT = TableFormat("Parquet", rb"PAR1[^\s!-\xff]", _read_header, _read)
