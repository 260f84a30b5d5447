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
from stressml._io.formats.text import numeric_columns, row_series
from stressml._io.formats.text.column_roles import describe_columns, moment_of
from stressml._io.formats.text.layout import BLANK, Layout, are_units, find_layout
from stressml._io.formats.text.layout import TEXT as WORDS
from stressml._io.formats.text.numeric_columns import Column
from stressml._io.tables.cells import column_key

_STATED_RATE = re.compile(
    r"sampl\w{0,9}[ _]?(?:rate|frequency)\W{0,9}(?:hz\W{0,9})?"
    r"(?P<rate>\d+(?:\.\d+)?)(?![\d.,]\d)\s*(?P<khz>khz)?",
    re.IGNORECASE,
)
_HEADER_ROWS = 3
"""Above a row of units: Shimmer's older exports give the device, the name and the calibration."""


def _read(path: Path) -> FileContents:
    head = files.head_text(files.read_head(path))
    if row_series.holds_series(head):
        with files.open_text(path, files.LARGEST_TABLE) as stream:
            return row_series.read(stream.read())
    layout = find_layout(head)
    with files.open_text(path) as stream:
        return _describe(layout, numeric_columns.read_columns(stream, layout))


def read_string(text: str) -> FileContents:
    layout = find_layout(text[: files.HEAD_BYTES])
    return _describe(layout, numeric_columns.read_columns(io.StringIO(text), layout))


def _names(layout: Layout, width: int) -> list[str]:
    """The header's names, with the units of a later header row."""
    lines = [line for line in layout.above if width > 1 or not line.startswith(("#", "%"))]
    header = [layout.cells(line.lstrip("#% ")) for line in lines[-_HEADER_ROWS - 1 :]]
    if not header:
        return [""] * width
    names = header[-1]
    if len(layout.kinds) == 1:
        with_unit = (
            len(header) > 1 and are_units(names) and channel_names.kind_of(" ".join(header[-2]))
        )
        name = f"{' '.join(header[-2])} ({names[0]})" if with_unit else " ".join(names)
        return [name[:60]] * width
    if layout.separator == " " and len(names) > width:
        names = re.findall(r"\S+(?:\s+[(\[][^)\]]{0,40}[)\]])?", lines[-1].lstrip("#% "))
    above = [row for row in reversed(header[:-1]) if len(row) >= width]
    if above and are_units(names):
        telling = max(above, key=lambda row: sum(bool(channel_names.kind_of(cell)) for cell in row))
        units = names + [""] * width
        names = [f"{name} ({unit})" for name, unit in zip(telling, units, strict=False)]
    if len(names) < len(layout.kinds[:width].rstrip(WORDS + BLANK)):
        if len(names) > 1:
            raise InputError(
                f"the header has {len(names)} names but the rows have {width} cells. If the "
                "numbers have decimal commas, separate the columns with semicolons."
            )
        return [""] * width
    return (names + [""] * width)[:width]


def _describe(layout: Layout, columns: list[Column]) -> FileContents:
    columns = numeric_columns.without_empty_tail(columns, layout)
    names = _names(layout, len(columns))
    stated = _STATED_RATE.search("\n".join(layout.above))
    rate_hz = float(stated["rate"]) * (1000 if stated["khz"] else 1) if stated else None
    contents = describe_columns(names, layout.kinds, columns, rate_hz)
    return replace(contents, start_time=contents.start_time or _stated_start(layout))


def _stated_start(layout: Layout) -> datetime | None:
    """From a summary above the table, as Polar Flow writes it: a row of names, then of values."""
    summary = [layout.cells(line) for line in layout.above[:2]]
    if len(layout.above) > 2:
        for name, cell in zip(*summary, strict=False):
            if column_key(name) == "start_time":
                return moment_of(cell)
    return None


FORMAT = Format("delimited text", lambda probe: bool(probe.text), _read)
