"""The file that ``live --record`` writes: CSV, below comments that give the rates and the start.

Each column is a series of its own, so signals may differ in their rates. An empty cell is no
sample, and ``nan`` is a lost one. Beats take three columns: their times, intervals and codes.
"""

import io
import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from stressml._core.array_types import Floats
from stressml._core.beats import STATUS_NAMES, Beats
from stressml._core.errors import InputError
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._io import files
from stressml._io.file_contents import Channel, FileContents, Format, Spool

_SIGNATURE = "# stressml live recording"
_BEAT_COLUMNS = ("beat_s", "rr_ms", "beat_code")
_CHUNK_CHARS = 2**22


def as_columns(signals: Mapping[str, Floats | Beats]) -> dict[str, Floats]:
    """Return signals as the file's columns, by their names."""
    columns: dict[str, Floats] = {}
    for kind, signal in signals.items():
        if isinstance(signal, Beats):
            parts = (signal.time_s, signal.rr_ms, signal.code.astype(float))
            columns |= zip(_BEAT_COLUMNS, parts, strict=True)
        elif signal.ndim == 2:
            columns |= zip((f"{kind}_{axis}" for axis in "xyz"), signal.T, strict=False)
        else:
            columns[kind] = signal
    return columns


def header(names: Sequence[str], rates_hz: Mapping[str, float], start_time: datetime | None) -> str:
    """Return the lines above the rows. ``rates_hz`` has the rate of each kind of sampled signal."""
    about = {"start_time": start_time and start_time.isoformat(), "rates_hz": rates_hz}
    return f"{_SIGNATURE}\n# {json.dumps(about)}\n{','.join(names)}\n"


def rows(columns: Sequence[Floats]) -> str:
    """Return the lines that add these values to each column, without any rounding."""
    cells = ([repr(value).removesuffix(".0") for value in column.tolist()] for column in columns)
    return "".join(f"{','.join(row)}\n" for row in zip_longest(*cells, fillvalue=""))


def _read(path: Path) -> FileContents:
    with files.open_text(path) as stream:
        _, about_line, names_line = (stream.readline() for _ in range(3))
        columns = {name: Spool() for name in names_line.strip().split(",")}
        is_cut = False
        while text := stream.read(_CHUNK_CHARS) + stream.readline():
            whole_lines, _, rest = text.rpartition("\n")
            is_cut = bool(rest)
            _append(whole_lines, list(columns.values()))
    if not any(map(len, columns.values())):
        raise InputError("this recording ended before any signal came.")
    about = json.loads(about_line.removeprefix("#"))
    beats = None
    channels = []
    if _BEAT_COLUMNS[0] in columns:
        time_s, rr_ms, code = (columns.pop(name)[:] for name in _BEAT_COLUMNS)
        is_whole = (
            len(time_s) == len(rr_ms) == len(code) and np.isin(code, range(len(STATUS_NAMES))).all()
        )
        if not is_whole or not np.all(np.diff(time_s, prepend=0) >= 0):
            raise InputError("its beats are incomplete or out of order, so it is damaged.")
        beats = Beats(time_s, rr_ms, code.astype(np.uint8))
        channels.append(Channel("rr", rr_ms, unit="ms", signal="rr"))
    for name, samples in columns.items():
        kind = re.sub("_[xyz]$", "", name)
        unit = AUXILIARY_KINDS[kind].unit if kind in AUXILIARY_KINDS else ""
        channels.append(Channel(name, samples, float(about["rates_hz"][kind]), unit, kind))
    return FileContents(
        channels,
        beats=beats,
        start_time=about["start_time"] and datetime.fromisoformat(about["start_time"]),
        notes=("its last line is cut short, and was left out",) * is_cut,
        preferred_signal=channels[0].signal,
    )


def _append(lines: str, columns: list[Spool]) -> None:
    if not lines.strip():
        return
    # Lost samples pass as infinite, to tell them from empty cells.
    table = pd.read_csv(
        io.StringIO(lines.replace("nan", "inf")), names=range(len(columns)), dtype=float
    )
    for column, cells in zip(columns, table.to_numpy().T, strict=True):
        values = cells[~np.isnan(cells)]
        column.append(np.where(np.isfinite(values), values, np.nan))


FORMAT = Format("live recording", lambda probe: probe.text.startswith(f"{_SIGNATURE}\n"), _read)
