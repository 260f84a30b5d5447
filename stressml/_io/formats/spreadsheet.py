"""A recording in a workbook, MindWare's included, or in a Parquet, SPSS or Stata table."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.beats import Beats
from stressml._core.errors import InputError, counted, listing
from stressml._core.messages.option_names import option
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format
from stressml._io.formats import in_memory
from stressml._io.formats.delimited import read_string
from stressml._io.tables import workbook
from stressml._io.tables.cells import Rows, is_number, parse_number
from stressml._io.tables.dataframes import with_plain_columns
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.typed import registry as typed_formats
from stressml._io.tables.typed.table_format import TableFormat

_SEGMENT_HEADER = re.compile(r"(?:segment ?)?(\d{1,3})", re.IGNORECASE)


def read_workbook(path: Path, sheet: str | None = None) -> FileContents:
    """Read the named sheet of a workbook, or else the one that holds a recording."""
    all_sheets = workbook.read_sheets(path)
    choice = SheetChoice(sheet)
    if sheet:
        name = choice.find(all_sheets)
        if len(rows := all_sheets[name]) < 2:
            raise InputError(f"its sheet {name!r} holds no recording. Name another.")
        return _read_mindware(rows) or _read_sheet(rows)
    sheets = {name: rows for name, rows in all_sheets.items() if len(rows) > 1}
    for name, rows in sheets.items():
        # MindWare's other sheets hold what it computed from these intervals.
        if (len(sheets) == 1 or name.upper().startswith("IBI")) and (
            mindware := _read_mindware(rows)
        ):
            return mindware
    if len(sheets) == 1:
        name, contents = next(iter(sheets)), _read_sheet(*sheets.values())
    else:
        name, contents = _only_cardiac_sheet(sheets)
    if others := [other for other, rows in all_sheets.items() if rows and other != name]:
        note = f"only the sheet {name!r} was read, and not {listing(map(repr, others))}. "
        return replace(contents, notes=(*contents.notes, f"{note}{_sheet_remedy()}"))
    return contents


def _only_cardiac_sheet(sheets: dict[str, Rows]) -> tuple[str, FileContents]:
    """Return the name and contents of the sheet with a heart signal, if there is just one."""
    cardiac_sheets = {}
    for name, rows in sheets.items():
        with suppress(InputError):
            contents = _read_sheet(rows)
            if any(channel.signal in HEART_SIGNALS for channel in contents.channels):
                cardiac_sheets[name] = contents
    if len(cardiac_sheets) != 1:
        raise InputError(
            f"it is not clear which of its {counted(len(sheets), 'sheet')} with data holds the "
            f"recording ({listing(sheets)}). {_sheet_remedy()}."
        )
    return cardiac_sheets.popitem()


def _sheet_remedy() -> str:
    return f"To choose one, give {option('sheet')}, or a column sheet in a study table"


def _read_sheet(rows: Rows) -> FileContents:
    """Read a sheet as if it were delimited text."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells for _, cells in rows)
    return read_string(text.getvalue())


def _read_mindware(rows: Rows) -> FileContents | None:
    """Read MindWare's sheet of intervals, or return None for any other sheet.

    It has a column per segment, headed by its number. A segment's first and last values are the
    parts of intervals that its edges cut.
    """
    header, *body = (cells for _, cells in rows)
    if (
        body
        and header[0].lower().startswith("segment")
        and not _SEGMENT_HEADER.fullmatch(header[0])
    ):
        header, body = header[1:], [cells[1:] for cells in body]
    matches = [_SEGMENT_HEADER.fullmatch(cell) for cell in header]
    numbers = [int(match[1]) for match in matches if match]
    if (
        not numbers
        or len(numbers) < len(header)
        or max(numbers) > 200
        or min(np.diff([0, *numbers])) < 1
    ):
        return None
    columns = [[cell for cell in column if is_number(cell)] for column in zip(*body, strict=True)]
    segments = [np.array([parse_number(cell, ".") for cell in column]) for column in columns]
    segments = [segment for segment in segments if len(segment) > 2]
    if not segments or any(
        interval_unit(segment) != "ms" or segment.min() < 0 for segment in segments
    ):
        return None
    starts_s = np.cumsum([0, *(segment.sum() / 1000 for segment in segments)])
    time_s = np.concatenate(
        [
            start_s + np.cumsum(segment[:-1]) / 1000
            for start_s, segment in zip(starts_s, segments, strict=False)
        ]
    )
    rr_ms = np.concatenate([np.append(np.nan, segment[1:-1]) for segment in segments])
    is_later = np.diff(time_s, prepend=-1) > 0
    note = (
        "the partial first and last interval were left out of MindWare's "
        f"{counted(len(segments), 'segment')}"
    )
    return FileContents(
        [Channel("IBI", rr_ms, unit="ms", signal="rr")],
        beats=Beats(time_s[is_later], rr_ms[is_later], np.zeros(is_later.sum(), np.uint8)),
        duration_s=float(starts_s[-1]),
        notes=(f"{note}; the segments were laid end to end" if len(segments) > 1 else note,),
    )


def _read_typed(table_format: TableFormat, path: Path) -> FileContents:
    """Read a typed table as a DataFrame is read, or as text if its times are written out."""
    table = table_format.read(path, files.LARGEST_IN_MEMORY)
    if any(_has_written_times(cells) for _, cells in table.frame.items()):
        contents = read_string(with_plain_columns(table.frame).to_csv(sep="\t", index=False))
    else:
        contents = in_memory.read(table.frame)
    return replace(contents, notes=(*contents.notes, *table.notes))


def _has_written_times(cells: pd.Series) -> bool:
    first = cells.dropna().head(1).tolist() if cells.dtype.kind in "OU" else []
    return any(re.search(r"\d:\d\d", str(cell)) for cell in first)


def _typed_format(table_format: TableFormat) -> Format:
    return Format(
        table_format.name,
        lambda probe: table_format.matches(probe.head),
        partial(_read_typed, table_format),
    )


WORKBOOK = Format("spreadsheet", lambda probe: workbook.is_spreadsheet(probe.head), read_workbook)
FORMATS = (WORKBOOK, *map(_typed_format, typed_formats.FORMATS))
