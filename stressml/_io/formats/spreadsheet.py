"""A recording in a workbook: one sheet of columns, or MindWare's sheet of intervals."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from stressml._core.beats import Beats
from stressml._core.errors import InputError, counted, listing
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._io.file_contents import Channel, FileContents, Format
from stressml._io.formats.delimited import read_string
from stressml._io.tables import workbook
from stressml._io.tables.cells import Rows, is_number, parse_number

_SEGMENT_HEADER = re.compile(r"(?:segment ?)?(\d{1,3})", re.IGNORECASE)


def _read(path: Path) -> FileContents:
    sheets = {name: rows for name, rows in workbook.read_sheets(path).items() if len(rows) > 1}
    for name, rows in sheets.items():
        if (len(sheets) == 1 or name.upper().startswith("IBI")) and (
            mindware := _read_mindware(rows)
        ):
            return mindware
    if len(sheets) == 1:
        return _read_sheet(*sheets.values())
    cardiac_sheets = []
    for rows in sheets.values():
        with suppress(InputError):
            contents = _read_sheet(rows)
            if any(channel.signal in HEART_SIGNALS for channel in contents.channels):
                cardiac_sheets.append(contents)
    if len(cardiac_sheets) != 1:
        raise InputError(
            f"it is not clear which of its {counted(len(sheets), 'sheet')} with data holds the "
            f"recording ({listing(sheets)}). Save that sheet as a workbook of its own."
        )
    return cardiac_sheets[0]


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


FORMATS = (Format("spreadsheet", lambda probe: workbook.is_spreadsheet(probe.head), _read),)
