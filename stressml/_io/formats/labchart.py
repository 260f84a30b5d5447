"""ADInstruments LabChart's text export."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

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
from stressml._io.formats.text.numeric_columns import Column
from stressml._io.tables.cells import parse_number

_INTERVAL = re.compile(
    r"^Interval=[ \t]*(?P<step>[\d.,eE+-]+) *(?P<unit>\w*)", re.MULTILINE | re.IGNORECASE
)
_HEADER = re.compile(r"^([A-Za-z]\w{0,40}=.*(?:\n[A-Za-z]\w{0,40}=.*)*\n?)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")
_COMMENT_START = re.compile(r"#(?:\*|\d+)(?:\s|$)")
_MOST_BLOCKS = 1000


class _Section(NamedTuple):
    is_header: bool
    first_line: int
    text: str


@dataclass
class _Block:
    """What was recorded between a start and a stop. Each has a header of its own."""

    step_s: float
    titles: list[str]
    units: list[str]
    start_time: datetime | None
    layout: Layout | None = None
    columns: list[Column] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)
    """By row."""
    rows: int = 0

    def append(self, text: str, line: int) -> None:
        bare = _COMMENT.sub("", text)
        if not bare.strip():
            return
        if not self.layout:
            self.layout = find_layout(bare[: files.HEAD_BYTES])
            self.columns = [Column() for _ in self.layout.kinds]
        if "#" in text:
            filled = (own for own in text.split("\n") if own.partition("#")[0].strip())
            for row, own in enumerate(filled, self.rows):
                found = _COMMENT_START.split(own[own.find("#") :]) if "#" in own else []
                self.comments += [(row, words) for words in found if words.strip()]
        numeric_columns.append_lines(bare, line, self.layout, self.columns)
        self.rows = max(map(len, self.columns))

    @property
    def is_selection(self) -> bool:
        """Whether its times start late. The header's date may then be the block's or its own."""
        return _counts_time(self.columns[0], self.step_s) and self.columns[0][:1][0] > 1

    def channels(self) -> dict[tuple[str, int], tuple[Column, str]]:
        """By title, and by its occurrence. Columns of times and dates come first, untitled."""
        assert self.layout
        kinds = self.layout.kinds
        columns = numeric_columns.without_empty_tail(self.columns, self.layout, len(self.titles))
        first = self.columns[0]
        timed = kinds[0] not in (NUMBER, BLANK) or _counts_time(first, self.step_s)
        untitled = max(len(columns) - len(self.titles), int(timed))
        columns = self.columns[untitled : untitled + len(self.titles)]
        if len(columns) < len(self.titles):
            raise InputError(
                f"its header names {len(self.titles)} channels, and its rows have {len(columns)}. "
                "Export it again."
            )
        seen: Counter[str] = Counter()
        found = {}
        for title, column, unit in zip(self.titles, columns, self.units, strict=True):
            found[title, seen[title]] = (column, unit)
            seen[title] += 1
        return found


def _counts_time(column: Column, step_s: float) -> bool:
    start = column[:1000]
    return len(start) > 1 and abs((start[-1] - start[0]) / (len(start) - 1) / step_s - 1) < 0.1


def _sections(stream: IO[str]) -> Iterator[_Section]:
    """Header and data stretches in turn."""
    line = 1
    while text := stream.read(2**23):
        text += stream.readline(2**20)
        while _HEADER.match(text, text.rfind("\n", 0, -1) + 1) and (more := stream.readline(2**20)):
            text += more  # A header stays in one piece.
        for index, section in enumerate(_HEADER.split(text)):
            yield _Section(is_header=bool(index % 2), first_line=line, text=section)
            line += section.count("\n")


def _cells(header: str, key: str) -> list[str]:
    line = re.search(rf"^{key}=\t?(.*)", header, re.MULTILINE | re.IGNORECASE)
    return [cell.strip() for cell in line[1].rstrip().split("\t")] if line else []


def _block(header: str, before: _Block | None) -> _Block:
    interval = _INTERVAL.search(header)
    titles = _cells(header, "ChannelTitle") or (before.titles if before else [])
    if not interval or not titles:
        raise InputError("its Interval or ChannelTitle line is missing. Export it with its header.")
    step_s = parse_number(interval["step"], ".,") * (
        channel_names.time_unit_s(interval["unit"]) or 1
    )
    if not 1e-7 < step_s < 1e4:
        raise InputError(f"its Interval of {step_s:g} s cannot be right. Export it again.")
    if before and step_s != before.step_s:
        raise InputError("the rate changes. Export each block alone.")
    units = [""] * len(titles)
    for key in ("Range", "UnitName"):
        for index, cell in enumerate(_cells(header, key)[: len(titles)]):
            units[index] = cell.lstrip("*0123456789., ") or units[index]
    start = None
    with suppress(InputError, IndexError, OverflowError):
        start = event_markers.from_serial(parse_number(_cells(header, "ExcelDateTime")[0], ".,"))
    return _Block(step_s, titles, units, start)


def _read_blocks(path: Path) -> list[_Block]:
    blocks: list[_Block] = []
    with files.open_text(path) as stream:
        for is_header, line, text in _sections(stream):
            if is_header and _INTERVAL.search(text):
                with files.naming(f"line {line}"):
                    blocks.append(_block(text, blocks[-1] if blocks else None))
            elif not is_header and blocks:
                blocks[-1].append(text, line)
            if len(blocks) > _MOST_BLOCKS:
                raise InputError(f"it has over {_MOST_BLOCKS} blocks. Export a part of it.")
    if not (blocks := [block for block in blocks if block.rows]):
        raise InputError("it has a header and no samples. Export it again.")
    return blocks


def _read(path: Path) -> FileContents:
    blocks = _read_blocks(path)
    step_s = blocks[0].step_s
    join = min(round(JOIN_S / step_s) + 1, 10_000)
    pieces: dict[tuple[str, int], list[Piece]] = {}
    units = {}
    comments = []
    starts = []
    place = -join
    for block in blocks:
        place += join
        for key, (column, unit) in block.channels().items():
            pieces.setdefault(key, []).append(Piece(place, column, 0, len(column)))
            units[key] = unit
        comments += [
            event_markers.Mark(words, (place + row) * step_s) for row, words in block.comments
        ]
        starts.append(Restart(place * step_s, None if block.is_selection else block.start_time))
        place += block.rows
    channels = [
        Channel(title, Spliced(own, place), 1 / step_s, units[title, occurrence])
        for (title, occurrence), own in pieces.items()
    ]
    return FileContents(
        channels,
        notes=join_notes(len(blocks)),
        start_time=starts[0].start_time,
        restarts=tuple(starts[1:]),
        **event_markers.as_events(comments),
    )


FORMAT = Format("LabChart text", lambda probe: bool(_INTERVAL.search(probe.text[:2000])), _read)
