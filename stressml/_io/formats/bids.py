"""BIDS physiological recordings: a headerless table, described by JSON files."""

import json
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError, counted
from stressml._io import event_markers, files
from stressml._io.file_contents import Channel, FileContents, Format, Probe
from stressml._io.formats.text import numeric_columns
from stressml._io.formats.text.column_roles import parse_datetime
from stressml._io.formats.text.layout import find_layout
from stressml._io.tables import table_reader
from stressml._io.tables.cells import decimal_marks, parse_number

_NO_VALUE = ("", "n/a", "na", "nan", "#n/a")
_WITHIN_A_RUN = ("echo", "part", "flip", "inv", "mt", "rec", "split")
"""The keys that tell apart the files of one run, which share its physiological recording."""


def _stem(path: Path) -> str:
    return path.name.removesuffix(".gz").removesuffix(".tsv").removesuffix(".json")


def _suffix(path: Path) -> str:
    """Return the last word of a name, such as ``physio``, which BIDS calls its suffix."""
    return _stem(path).split("_")[-1]


def _sidecars(path: Path) -> list[Path]:
    """Find the JSON files that apply by BIDS's inheritance principle, the most general first."""
    entities = set(_stem(path).split("_"))
    suffix = _suffix(path)
    sidecars: list[Path] = []
    for folder in path.absolute().parents:
        same_suffix = [p for p in folder.glob("*.json") if _suffix(p) == suffix]
        applicable = [p for p in same_suffix if set(_stem(p).split("_")) <= entities]
        sidecars = sorted(applicable, key=lambda p: len(p.name)) + sidecars
        if suffix != "physio" or (folder / "dataset_description.json").exists():
            break
    return sidecars


def _read_sidecars(path: Path) -> dict[str, Any]:
    """Merge the JSON files that apply, so that the more specific ones win."""
    description: dict[str, Any] = {}
    for sidecar in _sidecars(path):
        with (
            files.naming(sidecar.name),
            files.open_text(sidecar, files.LARGEST_TABLE) as stream,
            files.reading("JSON"),
        ):
            description |= json.load(stream)
    return description


def _matches(probe: Probe) -> bool:
    if not probe.path.name.endswith((".tsv", ".tsv.gz")):
        return False
    return "Columns" in _read_sidecars(probe.path)


def _unit(column: object) -> str:
    return str(column.get("Units", "")) if isinstance(column, dict) else ""


def _read(path: Path) -> FileContents:
    description = _read_sidecars(path)
    if "SamplingFrequency" not in description:
        raise InputError("its JSON file gives no SamplingFrequency. Add it.")
    names = description["Columns"]
    rate_hz = float(description["SamplingFrequency"])
    layout = find_layout(files.head_text(files.read_head(path)))
    n_columns = len(layout.column_types)
    if len(names) != n_columns or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"its JSON file names {len(names)} columns, and the table has {n_columns}. "
            "Correct Columns."
        )
    columns = numeric_columns.read_file(path, layout)
    start_s = float(description.get("StartTime") or 0)
    notes = [f"seconds count from the first sample, not from the StartTime of {start_s:g} s"]
    notes = notes if start_s else []
    try:
        events = _read_events(path, start_s, notes)
    except InputError as error:
        events = []
        notes.append(f"its markers were left out; {error}")
    channels = [
        Channel(
            name,
            column,
            rate_hz,
            _unit(description.get(name)),
            may_be_pulse=name.lower() == "cardiac",
        )
        for name, column in zip(names, columns, strict=True)
    ]
    return FileContents(
        channels,
        notes=tuple(notes),
        start_time=_start_time(path, start_s),
        **event_markers.as_events(events),
    )


def _entities(path: Path) -> set[str]:
    """Return the key-value parts of a name, such as ``sub-01`` and ``task-rest``."""
    return set(_stem(path).split("_")[:-1])


def _event_file(path: Path) -> Path | None:
    """Find the nearest and most specific events.tsv that applies."""
    for folder in path.absolute().parents:
        applicable = [p for p in folder.glob("*events.tsv") if _entities(p) <= _entities(path)]
        if applicable:
            return max(applicable, key=lambda p: len(_entities(p)))
        if (folder / "dataset_description.json").exists() or not _is_below_root(folder):
            break
    return None


def _is_below_root(folder: Path) -> bool:
    """Return whether a folder lies below a data set's root."""
    return any(part.name.startswith(("sub-", "ses-")) for part in (folder, folder.parent))


def _read_events(path: Path, start_s: float, notes: list[str]) -> list[event_markers.Mark]:
    """Read the event markers, in seconds from the first sample.

    In the file, onsets count from an instant that is ``start_s`` (StartTime) before that sample.
    Any notes on the file are appended to ``notes``.
    """
    if not (file := _event_file(path)):
        return []
    events = []
    with files.naming(file.name):
        table = table_reader.read_table(file, ["onset"], may_be_empty=True)
        notes += [f"{file.name}: {note}" for note in table.notes]
        # Nobody groups the thousands of seconds, so 50,125 has decimals unless others have points.
        times = (row.get(name, "") for _, row in table.rows for name in ("onset", "duration"))
        marks = "." if decimal_marks(times) == {"."} else ".,"
        for line, row in table.rows:
            cells = {name: cell for name, cell in row.items() if cell.lower() not in _NO_VALUE}
            if "onset" in cells:
                name = cells.get("trial_type") or cells.get("value", "")
                with files.naming(f"row {line}"):
                    onset_s = parse_number(cells["onset"], marks)
                    length_s = parse_number(cells.get("duration", "0"), marks)
                events.append(event_markers.Mark(name, onset_s - start_s, length_s))
    if untimed := len(table.rows) - len(events):
        notes.append(f"{file.name}: {counted(untimed, 'marker')} without an onset left out")
    return events


def _scan_files(path: Path) -> list[Path]:
    return sorted(path.absolute().parent.parent.glob("sub-*_scans.tsv"))


def _is_same_run(scan: Path, path: Path) -> bool:
    """Tell whether a scan was acquired in the run that a physiological recording belongs to.

    An anatomical scan's name also fits, as far as it goes, so the task or the folder must agree.
    """
    own = _entities(path)
    of_run = {part for part in _entities(scan) if part.split("-")[0] not in _WITHIN_A_RUN}
    if not of_run <= own:
        return False
    if tasks := {part for part in own if part.startswith("task-")}:
        return tasks <= of_run
    return scan.parent.name in ("", path.absolute().parent.name)


def _scan_rank(scan: Path, path: Path) -> tuple[bool, bool, int]:
    """Sort a run's files: the recording itself, then main scans, then by how well names agree."""
    is_secondary = _suffix(scan).split(".")[0] in ("sbref", "physio", "stim")
    return _stem(scan) != _stem(path), is_secondary, -len(_entities(scan) & _entities(path))


def _start_time(path: Path, start_s: float) -> datetime | None:
    """Find the start in the table of scans: this file's time, or that of the run it goes with."""
    for file in _scan_files(path):
        with suppress(InputError):
            rows = [row for _, row in table_reader.read_table(file, ["filename", "acq_time"]).rows]
            timed = [
                (_scan_rank(scan, path), time.isoformat(), scan.name, time)
                for row in rows
                if _is_same_run(scan := Path(row["filename"].replace("\\", "/")), path)
                and (time := parse_datetime(row["acq_time"]))
            ]
            if timed:
                *_, name, time = min(timed)
                return time + timedelta(seconds=0 if _stem(Path(name)) == _stem(path) else start_s)
    return None


def _parts(path: Path) -> list[Path]:
    return [path, *_sidecars(path), *filter(None, [_event_file(path)]), *_scan_files(path)]


FORMAT = Format("BIDS physio", _matches, _read, _parts)
