"""Parsing lines of text as they arrive, in the layouts that text files have."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, listing
from stressml._core.rr_intervals import interval_unit
from stressml._io.channels import channel_names
from stressml._io.file_contents import FileContents, Probe
from stressml._io.formats import empatica, live_recording, polar
from stressml._io.formats.delimited import column_names, stated_rate_hz
from stressml._io.formats.text.column_roles import columns_to_contents, parse_datetime
from stressml._io.formats.text.layout import (
    BLANK,
    INTERVAL_LIST,
    MISSING_CELLS,
    NUMBER,
    STAMP,
    TEXT,
    find_layout,
    is_comment,
)
from stressml._io.formats.text.long_form import are_measure_names
from stressml._io.formats.text.numeric_columns import mask_too_large
from stressml._io.tables.cells import is_number

_FILES_ONLY = (empatica.FORMAT, live_recording.FORMAT, polar.FORMAT)
"""Text formats that would be misread as plain columns."""
_PROBED_LINES = 200
_BETWEEN_NUMBERS = re.compile(r"[\s,;|/\[\]()\"']+")


def split_numbers(text: str) -> list[str]:
    """Split a line or a cell that lists numbers, as in ``812 790`` or ``[812, 790]``."""
    return [word for word in _BETWEEN_NUMBERS.split(text) if word]


def _with_lists_as_cells(line: str) -> str:
    """Keep a list of intervals that follows other cells in one, as in ``70 [812, 790]``."""
    before, bracket, rest = line.partition("[")
    listed, closing, after = rest.partition("]")
    if before.strip() and INTERVAL_LIST.fullmatch(listed):
        return f"{before}{bracket}{'/'.join(split_numbers(listed))}{closing}{after}"
    return line


def _number(cell: str, decimal: str = ".") -> float:
    """Return a cell's number, or NaN if it is missing. Raise a ValueError for anything else."""
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        if cell.lower() in MISSING_CELLS or cell == "[]":
            return math.nan
        raise


def _numbers_or_none(line: str) -> list[float] | None:
    with suppress(ValueError):
        return [_number(word) for word in split_numbers(line)]
    return None


def _lists_one_series(lines: Sequence[str]) -> bool:
    """Tell whether the numbers of a line follow each other in time, and are not columns.

    A line's second number is then about as near to its first as the next line's first is.
    """
    rows = [row for row in map(_numbers_or_none, lines) if row]
    pairs = np.array([row[:2] for row in rows if len(row) > 1]).reshape(-1, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if not len(pairs) or len(rows) < len(lines) / 2:
        return False
    firsts = np.array([row[0] for row in rows if math.isfinite(row[0])])
    within = np.abs(pairs[:, 1] - pairs[:, 0])
    if interval_unit(firsts) and np.median(within) < 0.15 * np.median(firsts):
        return True
    is_wide = Counter(map(len, rows)).most_common(1)[0][0] > 16
    return is_wide if len(firsts) < 8 else bool(within.mean() <= np.abs(np.diff(firsts)).mean())


class LineParser:
    """Parses lines into rows of numbers, in the layout that the first lines show."""

    def __init__(self, lines: Sequence[str], *, channel: str | None) -> None:
        """A ``channel`` that the user chose by an index above 0 shows that there are columns."""
        lines = list(map(_with_lists_as_cells, lines))
        self._chosen_channel = channel
        has_columns = bool(channel and channel.isdecimal() and int(channel))
        first = next((k for k, line in enumerate(lines) if _numbers_or_none(line)), len(lines))
        header = [line for line in lines[:first] if line.strip()]
        names = re.split(r"[,;|\t]| (?![(\[])", header[-1].strip()) if header else []
        has_names = len(names) > 1 and not channel_names.is_unit(names[1].strip())
        has_names = has_names and sum(bool(channel_names.kind_of(name)) for name in names) > 1
        self._is_series = not channel and not has_names and _lists_one_series(lines[first:])
        if self._is_series:
            lines = [*lines[:first], *["1"] * (2 * first + 2)]
        self._layout = find_layout("\n".join(lines))
        if has_columns and self._layout.decimal == "," and self._layout.column_types == NUMBER:
            self._layout = replace(
                self._layout, separator=",", decimal=".", column_types=2 * NUMBER
            )
        self._types = self._layout.column_types
        self._names = column_names(self._layout, len(self._types))
        if self._is_series:
            self._layout = replace(self._layout, first_line=first)
        self._first_stamp = ""

    @property
    def header_length(self) -> int:
        """The number of lines before the first row."""
        return self._layout.first_line

    def refuse_other_layouts(self, lines: Sequence[str]) -> None:
        """Refuse first lines that would parse, but whose rows are not one series in time."""
        probe = Probe(Path("-"), b"", "\n".join(lines[:_PROBED_LINES]))
        for file_format in _FILES_ONLY:
            if file_format.matches(probe):
                raise InputError(
                    f"this is a file in the format {file_format.name!r}. Give its name instead."
                )
        rows = [self._layout.cells(line) for line in lines[self.header_length :][:_PROBED_LINES]]
        rows = [cells for cells in rows if any(map(is_number, cells))]
        for column in (k for k, column_type in enumerate(self._types) if column_type == TEXT):
            words = {cells[column] for cells in rows if len(cells) == len(self._types)}
            if len(words) > 1 and are_measure_names(words):
                raise InputError(
                    f"its lines take turns among {listing(sorted(words), 4)}. Send only the "
                    "heart's lines, or give each signal a column."
                )

    def parse(self, lines: Sequence[str]) -> tuple[Floats, list[int], list[int]]:
        """Return the rows, the index of each one's line, and those of the unreadable lines.

        An unreadable line gives a row of NaN. A line with several intervals gives a row for each.
        """
        rows: list[list[float]] = []
        row_lines = []
        unreadable = []
        for index, line in enumerate(lines):
            line = _with_lists_as_cells(line.strip(" "))
            if not line.strip() or is_comment(line) or line in self._layout.header_lines:
                continue
            try:
                new_rows = self._rows_of(line)
            except (ValueError, InputError):
                new_rows = [[math.nan] * len(self._types)]
                unreadable.append(index)
            rows += new_rows
            row_lines += [index] * len(new_rows)
        return mask_too_large(np.array(rows).reshape(-1, len(self._types))), row_lines, unreadable

    def _rows_of(self, line: str) -> list[list[float]]:
        decimal = self._layout.decimal
        if len(self._types) == 1 and decimal == ".":
            words = split_numbers(line) if line.lower() not in MISSING_CELLS else [line]
            return [[_number(word)] for word in words] if words or line == "[]" else [[math.nan]]
        cells = self._layout.cells(line)
        last = len(self._types) - 1
        cells[last:] = [" ".join(cells[last:]).strip()] if len(cells) > last else []
        row = [math.nan] * len(self._types)
        listed: dict[int, list[str]] = {}
        for column, (cell, column_type) in enumerate(zip(cells, self._types, strict=False)):
            if column_type == STAMP and cell:
                row[column] = self._stamp_s(cell)
            elif column_type in (NUMBER, BLANK):
                try:
                    row[column] = _number(cell.strip("[]"), decimal)
                except ValueError:
                    if INTERVAL_LIST.fullmatch(cell):
                        listed = {column: split_numbers(cell)}
                    elif column_type == NUMBER:
                        raise
        for column, words in listed.items():
            return [[*row[:column], float(word), *row[column + 1 :]] for word in words]
        return [row]

    def _stamp_s(self, cell: str) -> float:
        moment = parse_datetime(cell)
        if moment is None:
            raise ValueError(cell)
        self._first_stamp = self._first_stamp or cell
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    def contents(self, rows: Floats) -> tuple[FileContents, int | None]:
        """Return rows as a file's channels, and the column of their stamps if they have one."""
        columns = list(rows.T)
        rate_hz = stated_rate_hz(self._layout)
        names = [""] if self._has_message_for_name(rows) else self._names
        contents = columns_to_contents(names, self._types, columns, rate_hz)
        if self._first_stamp:
            contents = replace(contents, start_time=parse_datetime(self._first_stamp))
        stamps = contents.clock and contents.clock.stamps
        return contents, next((k for k, column in enumerate(columns) if column is stamps), None)

    def _has_message_for_name(self, rows: Floats) -> bool:
        """Tell whether a lone column of intervals is headed by the sender's start-up message."""
        if len(self._names) > 1 or self._chosen_channel or not interval_unit(rows[:, 0]):
            return False
        name = self._names[0]
        return channel_names.kind_of(name) in (None, "hr") or bool(re.search(r":\s*\d", name))
