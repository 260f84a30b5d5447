"""ADInstruments LabChart's text export."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import IO

import numpy as np

from stressml._core.errors import InputError
from stressml._core.recording import Restart
from stressml._io import event_markers, files
from stressml._io.channels import channel_names
from stressml._io.file_contents import (
    JOIN_S,
    Channel,
    FileContents,
    Format,
    Piece,
    Spliced,
    join_notes,
)
from stressml._io.formats.text import numeric_columns
from stressml._io.formats.text.layout import BLANK, NUMBER, Layout, find_layout
from stressml._io.formats.text.numeric_columns import ParsedColumn
from stressml._io.tables.cells import parse_number
from stressml._io.timebase import epochs

_INTERVAL = re.compile(
    r"^Interval=[ \t]*(?P<step>[\d.,eE+-]+) *(?P<unit>\w*)", re.MULTILINE | re.IGNORECASE
)
_HEADER = re.compile(r"^([A-Za-z]\w{0,40}=.*(?:\n[A-Za-z]\w{0,40}=.*)*\n?)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")
_COMMENT_START = re.compile(r"#(?:\*|\d+)(?:\s|$)")
_MAX_BLOCKS = 1000


@dataclass
class _Block:
    """What was recorded between a start and a stop. Each block has its own header."""

    step_s: float
    titles: list[str]
    units: list[str]
    start_time: datetime | None
    layout: Layout | None = None
    columns: list[ParsedColumn] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)
    """Each comment's row and text."""
    n_rows: int = 0

    def append(self, text: str, first_line: int) -> None:
        """Parse rows of samples, and collect the comments at their ends."""
        numbers = _COMMENT.sub("", text)
        if not numbers.strip():
            return
        if not self.layout:
            self.layout = find_layout(numbers[: files.HEAD_BYTES])
            self.columns = [ParsedColumn() for _ in self.layout.column_types]
        if "#" in text:
            data_rows = (
                row_text for row_text in text.split("\n") if row_text.partition("#")[0].strip()
            )
            for row, row_text in enumerate(data_rows, self.n_rows):
                comments = (
                    _COMMENT_START.split(row_text[row_text.find("#") :]) if "#" in row_text else []
                )
                self.comments += [(row, words) for words in comments if words.strip()]
        numeric_columns.append_lines(numbers, first_line, self.layout, self.columns)
        self.n_rows = max(map(len, self.columns))

    @property
    def is_selection(self) -> bool:
        """Whether its times start late. The header may then date the block or the selection."""
        return _is_time_column(self.columns[0], self.step_s) and self.columns[0][:1][0] > 1

    def channels(self) -> dict[tuple[str, int], tuple[ParsedColumn, str]]:
        """Return each channel's column and unit, by its title and that title's occurrence.

        Columns of times and dates come first, and have no title.
        """
        assert self.layout
        column_types = self.layout.column_types
        columns = numeric_columns.drop_trailing_empty(self.columns, self.layout, len(self.titles))
        first = self.columns[0]
        has_time = column_types[0] not in (NUMBER, BLANK) or _is_time_column(first, self.step_s)
        n_untitled = max(len(columns) - len(self.titles), int(has_time))
        columns = self.columns[n_untitled : n_untitled + len(self.titles)]
        if len(columns) < len(self.titles):
            raise InputError(
                f"its header names {len(self.titles)} channels, and its rows have {len(columns)}. "
                "Export it again."
            )
        occurrences: Counter[str] = Counter()
        channels = {}
        for title, column, unit in zip(self.titles, columns, self.units, strict=True):
            channels[title, occurrences[title]] = (column, unit)
            occurrences[title] += 1
        return channels


def _is_time_column(column: ParsedColumn, step_s: float) -> bool:
    """Return whether a column rises by about ``step_s`` per row."""
    values = column[:1000]
    if len(values) < 2 or np.mean(values[1:] < values[:-1]) > 0.05:  # A wave may end that high too.
        return False
    return abs((float(values[-1]) - float(values[0])) / (len(values) - 1) / step_s - 1) < 0.1


def _sections(stream: IO[str]) -> Iterator[tuple[bool, int, str]]:
    """Yield headers and data in turn, as (is a header, first line's number, text)."""
    line = 1
    while text := stream.read(2**23):
        text += stream.readline(2**20)
        while _HEADER.match(text, text.rfind("\n", 0, -1) + 1) and (
            next_line := stream.readline(2**20)
        ):
            text += next_line  # A header stays in one piece.
        for index, section in enumerate(_HEADER.split(text)):
            yield bool(index % 2), line, section
            line += section.count("\n")


def _header_values(header: str, key: str) -> list[str]:
    """Return the tab-separated values on the header line ``key=``."""
    line = re.search(rf"^{key}=\t?(.*)", header, re.MULTILINE | re.IGNORECASE)
    return [cell.strip() for cell in line[1].rstrip().split("\t")] if line else []


def _parse_block_header(header: str, previous: _Block | None) -> _Block:
    interval = _INTERVAL.search(header)
    titles = _header_values(header, "ChannelTitle") or (previous.titles if previous else [])
    if not interval or not titles:
        raise InputError("its Interval or ChannelTitle line is missing. Export it with its header.")
    step_s = parse_number(interval["step"], ".,") * (
        channel_names.time_unit_s(interval["unit"]) or 1
    )
    if not 1e-7 < step_s < 1e4:
        raise InputError(f"its Interval of {step_s:g} s cannot be right. Export it again.")
    if previous and step_s != previous.step_s:
        raise InputError("the rate changes. Export each block alone.")
    units = [""] * len(titles)
    for key in ("Range", "UnitName"):
        for index, cell in enumerate(_header_values(header, key)[: len(titles)]):
            units[index] = cell.lstrip("*0123456789., ") or units[index]
    start = None
    with suppress(InputError, IndexError, OverflowError):
        start = epochs.from_serial(parse_number(_header_values(header, "ExcelDateTime")[0], ".,"))
    return _Block(step_s, titles, units, start)


def _read_blocks(path: Path) -> list[_Block]:
    blocks: list[_Block] = []
    with files.open_text(path) as stream:
        for is_header, line, text in _sections(stream):
            if is_header and _INTERVAL.search(text):
                with files.naming(f"line {line}"):
                    blocks.append(_parse_block_header(text, blocks[-1] if blocks else None))
            elif not is_header and blocks:
                blocks[-1].append(text, line)
            if len(blocks) > _MAX_BLOCKS:
                raise InputError(f"it has over {_MAX_BLOCKS} blocks. Export a part of it.")
    if not (blocks := [block for block in blocks if block.n_rows]):
        raise InputError("it has a header and no samples. Export it again.")
    return blocks


def _read(path: Path) -> FileContents:
    blocks = _read_blocks(path)
    step_s = blocks[0].step_s
    gap_samples = min(round(JOIN_S / step_s) + 1, 10_000)
    pieces: dict[tuple[str, int], list[Piece]] = {}
    units = {}
    comments = []
    starts = []
    position = -gap_samples
    for block in blocks:
        position += gap_samples
        for key, (column, unit) in block.channels().items():
            pieces.setdefault(key, []).append(Piece(position, column, 0, len(column)))
            units[key] = unit
        comments += [
            event_markers.Mark(words, (position + row) * step_s) for row, words in block.comments
        ]
        starts.append(Restart(position * step_s, None if block.is_selection else block.start_time))
        position += block.n_rows
    channels = [
        Channel(title, Spliced(channel_pieces, position), 1 / step_s, units[title, occurrence])
        for (title, occurrence), channel_pieces in pieces.items()
    ]
    return FileContents(
        channels,
        notes=join_notes(len(blocks)),
        start_time=starts[0].start_time,
        restarts=tuple(starts[1:]),
        **event_markers.as_events(comments),
    )


FORMAT = Format("LabChart text", lambda probe: bool(_INTERVAL.search(probe.text[:2000])), _read)
