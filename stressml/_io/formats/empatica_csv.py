"""One file of an Empatica E4: a start time, a rate unless it lists intervals, and numbers."""

import io
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import IO

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, counted
from stressml._io import files
from stressml._io.formats.text import numeric_columns
from stressml._io.formats.text.layout import find_layout

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
"""A function that opens a file, which may be inside an archive."""
_TIME = r"(?:1\d{9}(?:[.,]\d{1,6}(?!\d)|\.\d*)?|\d{4}-\d\d-\d\d[ T][\d:.]+(?:Z|[-+]\d\d:\d\d)?)"
"""Unix time, or an ISO date and time."""
_MIN_UNIX_TIME_S = 1e9
"""A sample above this is a Unix time, and so the header of another session."""
_SEPARATOR = r"[\" ]*[,;\t][\" ]*"
_LINE_END = r"[\" ,;\t]*\n\s*"
_TITLE_LINES = r"(?:[^\d\s\"].*\n[\s,;]*){0,5}"
"""Up to five lines of text above the header."""
_START = rf"{_TITLE_LINES}[\s\"]*(?P<start>{_TIME})"
_SAMPLED_HEADER = re.compile(
    rf"{_START}(?P<axes>(?:{_SEPARATOR}(?P=start)){{2}})?{_LINE_END}"
    rf"\"?(?P<rate>[1-9]\d?)(?:[.,]0*)?(?:{_SEPARATOR}(?P=rate)(?:[.,]0*)?)*[\" ,;\t]*(?:\n|$)"
)
"""The header of a sampled signal: the start, then the rate, each once per axis."""
_TWO_STARTS_HEADER = re.compile(rf"{_START}{_SEPARATOR}(?P=start)[\" ,;\t]*\n")
"""A header of intervals that gives the start twice."""
_IBI_HEADER = re.compile(rf"(?s:.{{0,300}}?)(?P<start>{_TIME}){_SEPARATOR}IBI.*\n", re.IGNORECASE)
"""A header of intervals that gives the start and "IBI", perhaps after other text."""
_REPEATED_HEADER = re.compile(rf"^{_TIME}{_SEPARATOR}IBI.*", re.MULTILINE)
_BARE_START = re.compile(rf"{_START}[\" ,;\t]*(?:\n|$)")


@dataclass(frozen=True)
class E4Header:
    """The first lines of an E4 file."""

    start: datetime
    rate_hz: float | None
    """None for a file of intervals."""
    n_columns: int
    n_lines: int


def parse_time(text: str) -> datetime:
    """Parse Unix time as UTC, or a date and time in whatever zone it was written in."""
    if not re.fullmatch(_TIME, text):
        raise InputError(f"{text[:40]!r} is neither Unix time nor a date and time. Correct it.")
    if ":" in text:
        return datetime.fromisoformat(text)
    return datetime.fromtimestamp(float(text.replace(",", ".")), UTC)


def parse_header(text: str, *, named_ibi: bool = False) -> E4Header | None:
    """Parse the E4 header that a text starts with, or return None.

    ``named_ibi`` says that the file is called IBI.csv, so that a start time alone will do.
    """
    text = text[:1000] + "\n"
    if not named_ibi and (match := _SAMPLED_HEADER.match(text)):
        n_columns = 3 if match["axes"] else 1
        return E4Header(
            parse_time(match["start"]), float(match["rate"]), n_columns, match[0].count("\n")
        )
    match = _TWO_STARTS_HEADER.match(text) or (_BARE_START.match(text) if named_ibi else None)
    match = match or _IBI_HEADER.match(text)
    return E4Header(parse_time(match["start"]), None, 2, match[0].count("\n")) if match else None


def read_head(opener: Opener) -> bytes:
    """Return a file's first bytes, which may be none."""
    with opener() as stream:
        return stream.read(files.HEAD_BYTES)


def read_rows(opener: Opener, head: bytes, header: E4Header) -> Floats:
    """Read the numbers under the header, with shape (samples, columns)."""
    body = (files.head_text(head) + "\n").split("\n", header.n_lines)[-1]
    if not body.strip():
        return np.empty((0, header.n_columns))
    rows = _read_original(opener, header)
    if rows is None or rows.shape[1] != header.n_columns or np.isnan(rows[-1]).all():
        rows = _read_resaved(opener, head, "\n" * header.n_lines + body, header)
    if rows.shape[1] != header.n_columns:
        raise InputError(
            f"it should have {counted(header.n_columns, 'column')}, and has {rows.shape[1]}. "
            "Export it again."
        )
    if header.rate_hz and np.any(is_start_time := rows[:, 0] > _MIN_UNIX_TIME_S):
        line = header.n_lines + np.argmax(is_start_time) + 1
        raise InputError(f"line {line} begins a second session. Split the file there.")
    return rows


def _read_original(opener: Opener, header: E4Header) -> Floats | None:
    """Read a file quickly if it is as the device wrote it, and otherwise return None."""
    dtype = np.float32 if header.n_columns == 3 else np.float64  # Acceleration is in small counts.
    with opener() as stream:
        try:
            chunks = pd.read_csv(
                stream, header=None, skiprows=header.n_lines, dtype=dtype, chunksize=2**18
            )
            return np.concatenate([chunk.to_numpy() for chunk in chunks])
        except InputError:
            raise
        except ValueError:
            return None


def _read_resaved(opener: Opener, head: bytes, text: str, header: E4Header) -> Floats:
    """Read a file in any encoding, separator and decimal mark. An error names the faulty line."""
    layout = replace(find_layout(_REPEATED_HEADER.sub("", text)), first_line=header.n_lines)
    with opener() as stream:
        decoded: IO[str] = io.TextIOWrapper(stream, files.encoding_of(head)[0], errors="replace")
        if not header.rate_hz:  # A repeated upload repeats the header too.
            decoded = io.StringIO(_REPEATED_HEADER.sub("", decoded.read()))
        parsed = numeric_columns.drop_trailing_empty(
            numeric_columns.read_columns(decoded, layout), layout
        )
    if fault := next((column.fault for column in parsed if column.fault), ""):
        raise InputError(fault)
    columns = [column[:] for column in parsed]
    if not all(map(len, columns)):
        raise InputError("one of its columns holds text, not numbers. Export it again.")
    return np.column_stack(columns)
