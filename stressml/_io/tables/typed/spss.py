"""SPSS's data files, plain (.sav) or compressed (.zsav)."""

import re
import tempfile
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError, import_extra
from stressml._io import files
from stressml._io.tables.typed.epoch_times import as_dates, as_times
from stressml._io.tables.typed.table_format import TableFormat, TypedTable, check_shape
from stressml._io.tables.typed.value_labels import apply_labels

_EPOCH = "1582-10-14"
_ENCRYPTED = rb".{8}ENCRYPTEDSAV"
_FALLBACK_ENCODING = "WINDOWS-1252"


def _parse(path: Path, limit: int, **options: Any) -> tuple[Any, Any, list[str]]:
    """Return a file's data, its dictionary, and a note if its encoding had to be guessed."""
    pyreadstat = import_extra("pyreadstat", "spss", "An SPSS file")
    with files.open_bytes(path, limit) as stream, tempfile.TemporaryDirectory() as folder:
        if re.match(_ENCRYPTED, files.read_head(path), re.DOTALL):
            raise InputError("this SPSS file has a password. Save it without one.")
        if files.is_gzipped(path):
            path = Path(folder, "unpacked.sav")
            path.write_bytes(stream.read())
        options |= {"disable_datetime_conversion": True}
        try:
            frame, dictionary = pyreadstat.read_sav(str(path), **options)
            notes = []
        except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
            if not re.search("encoding|character set|decode", str(error)):
                raise
            frame, dictionary = pyreadstat.read_sav(
                str(path), encoding=_FALLBACK_ENCODING, **options
            )
            notes = ["its text is not in the encoding that it states, and was read as cp1252"]
    if None in dictionary.column_names:
        raise InputError("a variable has no name, so the file is damaged. Save it again.")
    return frame, dictionary, notes


def _read_header(path: Path) -> list[str]:
    return list(_parse(path, files.LARGEST_IN_MEMORY, metadataonly=True)[1].column_names)


def _read(path: Path, limit: int) -> TypedTable:
    _, declared, _ = _parse(path, limit, metadataonly=True)
    check_shape(declared.number_rows or 0, declared.number_columns, limit)
    frame, dictionary, notes = _parse(path, limit)  # It empties user-missing values and ranges.
    for name, display_format in dictionary.original_variable_types.items():
        kind = re.sub(r"[\d.]+$", "", display_format or "")
        if kind in ("DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR"):
            frame[name] = as_dates(frame[name], _EPOCH)
        elif kind in ("DATETIME", "YMDHMS"):
            frame[name] = as_times(frame[name], _EPOCH)
        elif kind in ("TIME", "DTIME", "MTIME"):
            frame[name] = as_times(frame[name], None)
    notes += apply_labels(frame, dictionary.variable_value_labels)
    return TypedTable(frame, tuple(notes))


FORMAT = TableFormat("SPSS", rb"\$FL[23]|" + _ENCRYPTED, _read_header, _read)
