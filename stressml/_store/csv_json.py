"""Writing tables and JSON files that other programs read safely."""

import json
import os
import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.user_inputs import PathLike
from stressml._utils import atomic_write
from stressml._utils.serialise import serialisable

STANDARD_OUTPUT = "-"
_PARQUET_SUFFIXES = (".parquet", ".pq")
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?$)[=+\-@\t\r]")


def escape_formula(cell: Any) -> Any:
    """Put a quote before a text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write the table that a user asked for: as Parquet if its name ends so, and else as CSV."""
    if path.suffix.lower() not in _PARQUET_SUFFIXES:
        write_csv(table, path)
        return
    plain = table.copy()
    plain.attrs = {}
    for name in plain.columns:
        if pd.api.types.infer_dtype(plain[name]).startswith("mixed"):
            plain[name] = plain[name].map(str, na_action="ignore")
    content = plain.to_parquet(engine="pyarrow", index=False)
    with atomic_write.new_file(path) as partial:
        partial.write_bytes(content)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV, atomically. The path ``-`` is standard output."""
    safe = table.rename(columns=escape_formula)
    for name in safe.columns:
        if safe[name].dtype.kind not in "fiub":
            safe[name] = safe[name].map(escape_formula)
    if str(path) == STANDARD_OUTPUT:
        safe.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with atomic_write.new_file(path) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n", compression=None)


def write_json(content: Any, path: Path) -> None:
    """Write indented JSON atomically."""
    with atomic_write.new_file(path) as partial:
        partial.write_text(json.dumps(serialisable(content), indent=2) + "\n", encoding="utf-8")


def path_from(table: PathLike, file: Path) -> str:
    """Return a file's path relative to the table that names it.

    The path is absolute if the two lie on different Windows drives.
    """
    start = Path() if os.fspath(table) == STANDARD_OUTPUT else Path(table).parent
    absolute = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(absolute, start.resolve())).as_posix()
    except ValueError:
        return absolute.as_posix()
