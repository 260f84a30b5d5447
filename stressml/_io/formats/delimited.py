"""Delimited text of samples, intervals or beat times: finding its numbers and its header."""

import io
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from stressml._core.errors import InputError
from stressml._io import files
from stressml._io.channels import channel_names
from stressml._io.file_contents import FileContents, Format
from stressml._io.formats.text import numeric_columns, series_per_line, siemens_log
from stressml._io.formats.text.column_roles import columns_to_contents, parse_datetime
from stressml._io.formats.text.layout import BLANK, TEXT, Layout, are_units, find_layout
from stressml._io.formats.text.numeric_columns import ParsedColumn
from stressml._io.tables.cells import column_key

_STATED_RATE = re.compile(
    r"sampl\w{0,9}[ _]?(?:rate|frequency)\W{0,9}(?:hz\W{0,9})?"
    r"(?P<rate>\d+(?:\.\d+)?)(?![\d.,]\d)\s*(?P<khz>khz)?",
    re.IGNORECASE,
)
_MAX_NAME_ROWS = 3
"""Header rows above the units: Shimmer's older exports give the device, name and calibration."""


def _read(path: Path) -> FileContents:
    head = files.head_text(files.read_head(path))
    if siemens_log.holds_log(head):
        return siemens_log.read(files.read_text(path))
    if series_per_line.holds_series(head):
        return series_per_line.read(files.read_text(path))
    layout = find_layout(head)
    return _to_contents(layout, numeric_columns.read_file(path, layout))


def read_string(text: str) -> FileContents:
    """Read a recording from delimited text that is already in memory."""
    layout = find_layout(text[: files.HEAD_BYTES])
    return _to_contents(layout, numeric_columns.read_columns(io.StringIO(text), layout))


def column_names(layout: Layout, width: int) -> list[str]:
    """Return a name for each column, with its unit if a later header row gives one."""
    lines = [line for line in layout.header_lines if width > 1 or not line.startswith(("#", "%"))]
    header = [layout.cells(line.lstrip("#% ")) for line in lines[-_MAX_NAME_ROWS - 1 :]]
    if not header:
        return [""] * width
    names = header[-1]
    if len(layout.column_types) == 1:
        has_unit_row = (
            len(header) > 1 and are_units(names) and channel_names.kind_of(" ".join(header[-2]))
        )
        name = f"{' '.join(header[-2])} ({names[0]})" if has_unit_row else " ".join(names)
        return [name[:60]] * width
    if layout.separator == " " and len(names) > width:
        names = re.findall(r"\S+(?:\s+[(\[][^)\]]{0,40}[)\]])?", lines[-1].lstrip("#% "))
    upper_rows = [row for row in reversed(header[:-1]) if len(row) >= width]
    if upper_rows and are_units(names):
        name_row = max(
            upper_rows, key=lambda row: sum(bool(channel_names.kind_of(cell)) for cell in row)
        )
        units = names + [""] * width
        names = [f"{name} ({unit})" for name, unit in zip(name_row, units, strict=False)]
    if len(names) < len(layout.column_types[:width].rstrip(TEXT + BLANK)):
        if len(names) > 1:
            raise InputError(
                f"the header has {len(names)} names but the rows have {width} cells. If the "
                "numbers have decimal commas, separate the columns with semicolons."
            )
        return [""] * width
    return (names + [""] * width)[:width]


def stated_rate_hz(layout: Layout) -> float | None:
    """Return the sampling rate that the lines above the numbers state, if they do."""
    match = _STATED_RATE.search("\n".join(layout.header_lines))
    return float(match["rate"]) * (1000 if match["khz"] else 1) if match else None


def _to_contents(layout: Layout, columns: list[ParsedColumn]) -> FileContents:
    columns = numeric_columns.drop_trailing_empty(columns, layout)
    names = column_names(layout, len(columns))
    contents = columns_to_contents(names, layout.column_types, columns, stated_rate_hz(layout))
    return replace(contents, start_time=contents.start_time or _start_from_summary(layout))


def _start_from_summary(layout: Layout) -> datetime | None:
    """Find the start in a summary above the table: Polar Flow's row of names and row of values."""
    summary = [layout.cells(line) for line in layout.header_lines[:2]]
    if len(layout.header_lines) > 2:
        for name, cell in zip(*summary, strict=False):
            if column_key(name) == "start_time":
                return parse_datetime(cell)
    return None


FORMAT = Format("delimited text", lambda probe: bool(probe.text), _read)
