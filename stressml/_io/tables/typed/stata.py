"""Stata's data files (.dta), of every version that pandas reads."""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.clock_times import DAY_S
from stressml._io import files
from stressml._io.tables.typed.epoch_times import as_dates, as_times
from stressml._io.tables.typed.table_format import TableFormat, TypedTable
from stressml._io.tables.typed.value_labels import apply_labels

_EPOCH = "1960-01-01"
_SIGNATURE = rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01.*?%-?(\d+([.,]\d+)?[efgs]|t?d|t[a-zC])"
"""Before Stata 13, a file starts with its version and byte order. Display formats follow."""
_UNICODE_SIGNATURE = re.compile(rb"<stata_dta><header><release>(?!117)")
_RENAMED = {"_end": "end"}
"""pandas writes a study table's column end so, since it takes the word for a reserved one."""
_MONTHS_PER_UNIT = {"tm": 1, "tq": 3, "th": 6}
_LEAP_SECONDS = np.array(
    [
        *(f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999)),
        *(f"{year}-01" for year in (2006, 2009, 2017)),
        *(f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997)),
        *(f"{year}-07" for year in (2012, 2015)),
    ],
    "M8[s]",
)
"""The months before which a leap second was inserted. The format %tC counts them."""


def _read_header(path: Path) -> list[str]:
    with files.open_bytes(path) as stream, pd.read_stata(stream, iterator=True) as reader:
        names = list(reader.variable_labels())
    decode, _ = _decoder(path, names)
    return [_RENAMED.get(name, decode(name)) for name in names]


def _read(path: Path, limit: int) -> TypedTable:
    with files.open_bytes(path, limit) as stream:
        content = io.BytesIO(stream.read())
    with warnings.catch_warnings(), pd.read_stata(content, iterator=True) as reader:
        warnings.simplefilter("ignore", UnicodeWarning)
        # This empties . and .a to .z. Its own labelling refuses two codes with one label.
        frame = reader.read(convert_dates=False, convert_categoricals=False)
        label_sets = reader.value_labels()
        # pandas has no public way to each variable's display format and set of labels.
        variables = list(zip(frame.columns, reader._fmtlist, reader._lbllist, strict=True))
    text_columns = [name for name in frame if frame[name].dtype.kind not in "fiu"]
    texts = [text for name in text_columns for text in frame[name].unique()]
    texts += [text for labels in label_sets.values() for text in labels.values()]
    decode, notes = _decoder(path, [*frame.columns, *texts])
    labels = {}
    for name, display_format, label_set in variables:
        if name in text_columns:
            frame[name] = frame[name].map(decode)
        elif (times := _as_time(frame[name].astype(float), display_format)) is not None:
            frame[name] = times
        elif label_set in label_sets:
            labels[decode(name)] = {k: decode(text) for k, text in label_sets[label_set].items()}
    frame = frame.rename(columns=decode)
    notes += apply_labels(frame, labels)
    return TypedTable(frame.rename(columns=_RENAMED), tuple(notes))


def _decoder(path: Path, texts: Iterable[str]) -> tuple[Callable[[str], str], list[str]]:
    """Return a function that corrects a text's encoding, and a note if that is a guess.

    Before Stata 14, a file does not state its encoding, and pandas takes it for Latin-1.
    """
    if _UNICODE_SIGNATURE.match(files.read_head(path)):
        return str, []
    encoding, guessed = files.encoding_of("\n".join(texts).encode("latin-1", errors="replace"))
    note = f"it states no encoding, and was read as {encoding}; if names look wrong, save it anew"
    return (
        lambda text: text.encode("latin-1", errors="replace").decode(encoding, errors="replace"),
        [note] if guessed else [],
    )


def _as_time(counts: pd.Series, display_format: str) -> pd.Series | None:
    """Convert a column to dates or times if its display format says so; otherwise return None."""
    match = re.match(r"%-?(t[cCdwmqh]|d)", display_format)
    if not match:
        return None
    unit = match[1]
    if unit in ("tc", "tC"):
        seconds = counts / 1000
        if unit == "tC":
            leaps_s = np.sort(_LEAP_SECONDS - np.datetime64(_EPOCH)).astype(float)
            seconds -= np.searchsorted(leaps_s + np.arange(len(leaps_s)), seconds)
        return as_times(seconds, _EPOCH)
    if unit in ("td", "d"):
        return as_dates(counts * DAY_S, _EPOCH)
    # A year has 52 weeks, of which the last is longer.
    months = counts // 52 * 12 if unit == "tw" else counts * _MONTHS_PER_UNIT[unit]
    firsts = np.datetime64(_EPOCH, "M") + months.to_numpy().astype("m8[M]")
    days = (firsts - np.datetime64(_EPOCH)) / np.timedelta64(1, "D")
    return as_dates((days + counts % 52 * (7 if unit == "tw" else 0)) * DAY_S, _EPOCH)


FORMAT = TableFormat("Stata", _SIGNATURE, _read_header, _read)
