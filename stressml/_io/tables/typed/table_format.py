"""What the reader of a Parquet, SPSS or Stata file provides."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from stressml._io import files

_BYTES_PER_CELL = 8


class TypedTable(NamedTuple):
    """A file's columns, with value labels applied and declared missing values emptied."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    first_row: int = 1
    """The number that messages give to the first row, as the file's own program shows it."""


class TableFormat(NamedTuple):
    """A format of typed tables: its name in messages, how to recognise it, and how to read it."""

    name: str
    signature: bytes
    """A regular expression for the file's first bytes."""
    read_header: Callable[[Path], list[str]]
    read: Callable[[Path, int], TypedTable]
    """Reads a file whose cells take at most this many bytes."""

    def matches(self, head: bytes) -> bool:
        """Tell whether a file that starts with these bytes has this format."""
        return bool(re.match(self.signature, head, re.DOTALL))


def check_shape(n_rows: int, n_columns: int, limit: int) -> None:
    """Refuse a table whose declared size would take more than ``limit`` bytes of memory."""
    files.check_size(_BYTES_PER_CELL * n_rows * n_columns, limit)
