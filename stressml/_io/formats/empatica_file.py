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
_MOMENT = r"(?:1\d{9}(?:[.,]\d{1,6}(?!\d)|\.\d*)?|\d{4}-\d\d-\d\d[ T][\d:.]+(?:Z|[-+]\d\d:\d\d)?)"
_EARLIEST_START = 1e9
_NEXT = r"[\" ]*[,;\t][\" ]*"
_END = r"[\" ,;\t]*\n\s*"
_TITLE = r"(?:[^\d\s\"].*\n[\s,;]*){0,5}"
_START = rf"{_TITLE}[\s\"]*(?P<start>{_MOMENT})"
_SAMPLED = re.compile(
    rf"{_START}(?P<axes>(?:{_NEXT}(?P=start)){{2}})?{_END}"
    rf"\"?(?P<rate>[1-9]\d?)(?:[.,]0*)?(?:{_NEXT}(?P=rate)(?:[.,]0*)?)*[\" ,;\t]*(?:\n|$)"
)
_INTERVALS = re.compile(rf"{_START}{_NEXT}(?P=start)[\" ,;\t]*\n")
_INTERVALS_BELOW = re.compile(rf"(?s:.{{0,300}}?)(?P<start>{_MOMENT}){_NEXT}IBI.*\n", re.IGNORECASE)
_REPEATED_HEADER = re.compile(rf"^{_MOMENT}{_NEXT}IBI.*", re.MULTILINE)
_BARE_START = re.compile(rf"{_START}[\" ,;\t]*(?:\n|$)")


@dataclass(frozen=True)
class Header:
    start: datetime
    rate_hz: float | None
    """None for intervals."""
    columns: int
    lines: int


def moment(text: str) -> datetime:
    """Unix time is in UTC. A date stays in whatever zone it was written in."""
    if not re.fullmatch(_MOMENT, text):
        raise InputError(f"{text[:40]!r} is neither Unix time nor a date and time. Correct it.")
    if ":" in text:
        return datetime.fromisoformat(text)
    return datetime.fromtimestamp(float(text.replace(",", ".")), UTC)


def header_of(text: str, *, named_ibi: bool = False) -> Header | None:
    """The header that a text starts with, if it is an E4's."""
    text = text[:1000] + "\n"
    if not named_ibi and (found := _SAMPLED.match(text)):
        columns = 3 if found["axes"] else 1
        return Header(moment(found["start"]), float(found["rate"]), columns, found[0].count("\n"))
    found = _INTERVALS.match(text) or (_BARE_START.match(text) if named_ibi else None)
    found = found or _INTERVALS_BELOW.match(text)
    return Header(moment(found["start"]), None, 2, found[0].count("\n")) if found else None


def head_of(opener: Opener) -> bytes:
    with opener() as stream:
        return stream.read(files.HEAD_BYTES)


def read_rows(opener: Opener, head: bytes, header: Header) -> Floats:
    """The numbers under the header, with a row per sample."""
    below = (files.head_text(head) + "\n").split("\n", header.lines)[-1]
    if not below.strip():
        return np.empty((0, header.columns))
    rows = _as_exported(opener, header)
    if rows is None or rows.shape[1] != header.columns or np.isnan(rows[-1]).all():
        rows = _as_resaved(opener, head, "\n" * header.lines + below, header)
    if rows.shape[1] != header.columns:
        raise InputError(
            f"it should have {counted(header.columns, 'column')}, and has {rows.shape[1]}. "
            "Export it again."
        )
    if header.rate_hz and np.any(restart := rows[:, 0] > _EARLIEST_START):
        line = header.lines + np.argmax(restart) + 1
        raise InputError(f"line {line} begins a second session. Split the file there.")
    return rows


def _as_exported(opener: Opener, header: Header) -> Floats | None:
    """The quick way, for a file that is as the device wrote it."""
    dtype = np.float32 if header.columns == 3 else np.float64  # Acceleration is in small counts.
    with opener() as stream:
        try:
            chunks = pd.read_csv(
                stream, header=None, skiprows=header.lines, dtype=dtype, chunksize=2**18
            )
            return np.concatenate([chunk.to_numpy() for chunk in chunks])
        except InputError:
            raise
        except ValueError:
            return None


def _as_resaved(opener: Opener, head: bytes, text: str, header: Header) -> Floats:
    """Any encoding, separator and decimal mark. A faulty line is named."""
    layout = replace(find_layout(_REPEATED_HEADER.sub("", text)), first_line=header.lines)
    with opener() as stream:
        decoded: IO[str] = io.TextIOWrapper(stream, files.encoding_of(head)[0], errors="replace")
        if not header.rate_hz:  # A repeated upload repeats the header too.
            decoded = io.StringIO(_REPEATED_HEADER.sub("", decoded.read()))
        found = numeric_columns.without_empty_tail(
            numeric_columns.read_columns(decoded, layout), layout
        )
    if fault := next((column.fault for column in found if column.fault), ""):
        raise InputError(fault)
    columns = [column[:] for column in found]
    if not all(map(len, columns)):
        raise InputError("one of its columns holds text, not numbers. Export it again.")
    return np.column_stack(columns)
