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

_SEGMENT = re.compile(r"(?:segment ?)?(\d{1,3})", re.IGNORECASE)


def _read(path: Path) -> FileContents:
    sheets = {name: rows for name, rows in workbook.read_sheets(path).items() if len(rows) > 1}
    for name, rows in sheets.items():
        if (len(sheets) == 1 or name.upper().startswith("IBI")) and (found := _mindware(rows)):
            return found
    if len(sheets) == 1:
        return _as_text(*sheets.values())
    cardiac = []
    for rows in sheets.values():
        with suppress(InputError):
            contents = _as_text(rows)
            cardiac += (
                [contents] if any(c.signal in HEART_SIGNALS for c in contents.channels) else []
            )
    if len(cardiac) != 1:
        raise InputError(
            f"it is not clear which of its {counted(len(sheets), 'sheet')} with data holds the "
            f"recording ({listing(sheets)}). Save that sheet as a workbook of its own."
        )
    return cardiac[0]


def _as_text(rows: Rows) -> FileContents:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells for _, cells in rows)
    return read_string(text.getvalue())


def _mindware(rows: Rows) -> FileContents | None:
    """A column per segment, under its number. A segment's first and last values are the parts of
    intervals that its edges cut.
    """
    header, *below = (cells for _, cells in rows)
    if below and header[0].lower().startswith("segment") and not _SEGMENT.fullmatch(header[0]):
        header, below = header[1:], [cells[1:] for cells in below]
    found = [_SEGMENT.fullmatch(cell) for cell in header]
    numbers = [int(own[1]) for own in found if own]
    if (
        not numbers
        or len(numbers) < len(header)
        or max(numbers) > 200
        or min(np.diff([0, *numbers])) < 1
    ):
        return None
    columns = [[cell for cell in column if is_number(cell)] for column in zip(*below, strict=True)]
    segments = [np.array([parse_number(cell, ".") for cell in own]) for own in columns]
    segments = [own for own in segments if len(own) > 2]
    if not segments or any(interval_unit(own) != "ms" or own.min() < 0 for own in segments):
        return None
    starts_s = np.cumsum([0, *(own.sum() / 1000 for own in segments)])
    time_s = np.concatenate(
        [at + np.cumsum(own[:-1]) / 1000 for at, own in zip(starts_s, segments, strict=False)]
    )
    rr_ms = np.concatenate([np.append(np.nan, own[1:-1]) for own in segments])
    apart = np.diff(time_s, prepend=-1) > 0
    note = (
        "the partial first and last interval were left out of MindWare's "
        f"{counted(len(segments), 'segment')}"
    )
    return FileContents(
        [Channel("IBI", rr_ms, unit="ms", signal="rr")],
        beats=Beats(time_s[apart], rr_ms[apart], np.zeros(apart.sum(), np.uint8)),
        duration_s=float(starts_s[-1]),
        notes=(f"{note}; the segments were laid end to end" if len(segments) > 1 else note,),
    )


FORMAT = Format("spreadsheet", lambda probe: workbook.is_spreadsheet(probe.head), _read)
