"""The study table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from stressml._core import clock_times
from stressml._core.class_labels import MISSING
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.signal_kinds import HEART_SIGNALS
from stressml._core.source import Source
from stressml._core.study import (
    REST,
    STRESS,
    UNSAVED_STUDY,
    WARNING,
    Problem,
    Schedule,
    Stretch,
    Study,
    raise_errors,
    similar_subjects,
)
from stressml._core.user_inputs import DataSource, as_data_source, on_disk
from stressml._io import files
from stressml._io.channels import channel_names
from stressml._io.tables import table_reader
from stressml._io.tables.time_cells import parse_time
from stressml._settings.argument_types import TableLike
from stressml._settings.declaration import Settings

REQUIRED = ("subject", "condition", "file")
SOURCE_COLUMNS = {name.removesuffix("_hz"): name for name in Settings().subset("file")}
"""The columns that say how to read a recording, each with the setting that it stands for."""
READ_COLUMNS = ("start", "end", *SOURCE_COLUMNS)
TABLE_FOLDER = "folder_of_files"
"""The key in a DataFrame's ``attrs`` of the folder that its paths start from."""
SCHEDULE_COLUMNS = ("start_event", "end_event", "start_time", "end_time", "duration", "timezone")
_OPTIONAL = READ_COLUMNS + SCHEDULE_COLUMNS
_KNOWN = REQUIRED + _OPTIONAL
_WAYS = {"start": ("start_event", "start_time"), "end": ("end_event", "end_time", "duration")}
_LABEL = "file name"
"""The key of a row's name for its recording. It has a space, which no header's key has."""
_RATE_COLUMNS = "|".join(name for name in SOURCE_COLUMNS if name.endswith("rate"))
_WITH_UNIT = re.compile(
    rf"(start|end|duration)_?[(\[]?s(?:ec|econds)?[)\]]?|({_RATE_COLUMNS})_?[(\[]?hz[)\]]?"
)
_LOOKS_MEANT = re.compile(
    r"^(t_?)?(start|end|begin|stop|finish|onset|offset|dur|(from|to|min|max|fs|hz)$)"
    r"|_(start|end)$|^sampl\w*(rate|freq)"
)
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:[.,]\d+)?)", re.ASCII)


def read_study(path: TableLike, *, rest: Sequence[str] = (), stress: Sequence[str] = ()) -> Study:
    """Read a study table from CSV, TSV, Excel or a DataFrame. No recording is opened.

    ``rest`` and ``stress`` are other condition names that mean rest and stress. Raises one
    InputError that lists every faulty row.

    Examples
    --------
    >>> import pandas as pd
    >>> import stressml
    >>> table = pd.DataFrame({"subject": "01", "condition": ["sit", "maths"], "file": "01.edf"})
    >>> study = stressml.read_study(table, rest=["sit"], stress=["maths"])
    >>> [stretch.condition for stretch in study.stretches]
    ['rest', 'stress']
    """
    study = inspect_study(as_data_source(path, UNSAVED_STUDY), rest, stress)
    raise_errors(study.name, study.problems)
    return study


def is_study(place: DataSource) -> bool:
    """Whether this is a study table rather than a recording."""
    try:
        header = set(table_reader.peek_header(place, REQUIRED))
    except InputError:
        return False
    named = {"file" if name == "recording" else name for name in header} & set(REQUIRED)
    cardiac = any(channel_names.kind_of(name) in HEART_SIGNALS for name in header)
    return len(named) >= (3 if cardiac else 2)


def inspect_study(place: DataSource, rest: Sequence[str] = (), stress: Sequence[str] = ()) -> Study:
    """The rows that make sense, and a problem for each one that does not."""
    with files.naming(place):
        header = table_reader.peek_header(place, REQUIRED)
        column = "recording" if "recording" in header and "file" not in header else "file"
        found = table_reader.read_table(place, ("subject", "condition", column))
    if isinstance(place, Path):
        folder = place.parent
    else:
        folder = Path(getattr(place.data, "attrs", {}).get(TABLE_FOLDER, ""))
    problems = [Problem(note, level=WARNING) for note in found.notes]
    problems += _doubtful_columns(found.columns)
    stretches = []
    for line, cells in found.rows:
        cells = {_standard(name): cell for name, cell in cells.items()}
        if column == "recording" or cells.get("recording") in found.objects:
            cells = _with_recording_as_file(cells)
        faults: list[str] = []
        stretch = _stretch(line, cells, found, folder, faults)
        problems += [Problem.of(stretch, fault) for fault in faults]
        stretches += [] if faults else [stretch]
    study = Study(
        tuple(on_disk(place)),
        tuple(stretches),
        (*problems, *similar_subjects(s.subject for s in stretches)),
    )
    return map_conditions(study, rest, stress)


def condition_names(rest: Sequence[str], stress: Sequence[str]) -> dict[str, str]:
    """What each condition name means, by its lower-case spelling."""
    meanings = {REST: REST, STRESS: STRESS}
    for meaning, names in ((REST, rest), (STRESS, stress)):
        listed = names.split(",") if isinstance(names, str) else names
        meanings |= {name.strip().casefold(): meaning for name in listed}
    return meanings


def map_conditions(study: Study, rest: Sequence[str], stress: Sequence[str]) -> Study:
    """Rename conditions to rest and stress, and give every label one spelling."""
    spelling = condition_names(rest, stress)
    others: dict[tuple[str, str], str] = {}
    stretches = tuple(
        replace(
            stretch,
            condition=spelling.setdefault(stretch.condition.casefold(), stretch.condition),
            extra={k: others.setdefault((k, v.casefold()), v) for k, v in stretch.extra.items()},
        )
        for stretch in study.stretches
    )
    return replace(study, stretches=stretches)


def _with_recording_as_file(cells: dict[str, str]) -> dict[str, str]:
    """Where a row has both, its file only names its recording."""
    others = {name: cell for name, cell in cells.items() if name != "recording"}
    return others | {"file": cells["recording"], _LABEL: cells.get("file", "")}


def _standard(column: str) -> str:
    with_unit = _WITH_UNIT.fullmatch(column)
    return (with_unit[1] or with_unit[2]) if with_unit else column


def _doubtful_columns(columns: list[str]) -> list[Problem]:
    """A misspelt ``start`` would be carried along unread, and the whole file used."""
    standard = [_standard(name) for name in columns]
    problems = [
        Problem(f"two columns mean {name!r}. Remove one.")
        for name in _OPTIONAL
        if standard.count(name) > 1
    ]
    absent = [name for name in _OPTIONAL if name not in standard]
    for name in standard:
        if name not in _KNOWN and (
            get_close_matches(name, absent, cutoff=0.8) or _LOOKS_MEANT.search(name)
        ):
            problems.append(
                Problem(
                    f"the column {name!r} is only carried along to the results, and not "
                    f"interpreted. If it should be read, name it as one of: {', '.join(_OPTIONAL)}",
                    level=WARNING,
                )
            )
    return problems


def _stretch(
    line: int, cells: dict[str, str], found: table_reader.Table, folder: Path, faults: list[str]
) -> Stretch:
    faults += [f"its {name} is empty. Fill it in." for name in REQUIRED if not cells[name]]
    given = {
        n: cells[n] for n in ("file", *READ_COLUMNS) if cells.get(n, "").lower() not in MISSING
    }
    numbers: dict[str, float] = {}
    paths: dict[str, DataSource] = {}
    for name, cell in given.items():
        try:
            if name in ("start", "end"):
                numbers[name] = _seconds(cell, found)
            elif name.endswith("rate"):
                numbers[name] = found.number(re.sub(r"\s*hz$", "", cell.lower()))
                if numbers[name] <= 0:
                    raise InputError(f"{cell} is not above 0. Give the sampling rate in Hz.")
            elif name.endswith("file"):
                paths[name] = found.objects.get(cell) or files.locate(folder, cell)
            elif name == "signal" and cell.lower() not in HEART_SIGNALS:
                raise unknown_name_error("signal", cell, HEART_SIGNALS)
        except InputError as error:
            faults.append(f"column {name}: {error}")
    start_s = numbers.get("start", 0.0)
    end_s = numbers.get("end")
    if start_s < 0 or (end_s is not None and end_s <= start_s):
        faults.append("its start must be 0 or more, and before its end. Correct them.")
    planned = {n: cells[n] for n in SCHEDULE_COLUMNS if cells.get(n, "").lower() not in MISSING}
    # Beside seconds, these columns may only describe, and are carried along as any other.
    describes = bool(numbers.keys() & {"start", "end"})
    channels = {name: _channel(cell) for name, cell in given.items() if name.endswith("channel")}
    values: dict[str, Any] = {**paths, **numbers, **channels}
    values["signal"] = given.get("signal", "").lower() or None
    source = Source(
        file=paths.get("file", folder / "missing"),
        timezone=_zone(planned.get("timezone"), [] if describes else faults),
        **{setting: values.get(column) for column, setting in SOURCE_COLUMNS.items()},
    )
    return Stretch(
        subject=cells["subject"],
        condition=cells["condition"],
        file=cells.pop(_LABEL, "") or str(found.objects.get(cells["file"], cells["file"])),
        source=source,
        start_s=start_s,
        end_s=end_s,
        extra={
            name: cell
            for name, cell in cells.items()
            if name not in _KNOWN or (name in SCHEDULE_COLUMNS and describes)
        },
        row=line,
        schedule=_schedule(planned, given, found, faults),
    )


def _schedule(
    planned: dict[str, str], given: dict[str, str], found: table_reader.Table, faults: list[str]
) -> Schedule | None:
    """``start`` and ``end``, where they are ``given``, win over the other ways to say them."""
    fields: dict[str, Any] = {"start": given["start"]} if ":" in given.get("start", "") else {}
    for bound, columns in _WAYS.items():
        named = [] if bound in given else [name for name in columns if name in planned]
        if len(named) > 1:
            faults.append(f"{' and '.join(named)} both give its {bound}. Empty one.")
        for name in named:
            try:
                fields[name] = _checked(name, planned[name], found)
            except InputError as error:
                faults.append(f"column {name}: {error}")
    return Schedule(**fields) if fields else None


def _checked(column: str, cell: str, found: table_reader.Table) -> str | float:
    if column == "duration":
        minutes = re.fullmatch(r"(.*?) ?min(?:utes?)?", cell)
        seconds = 60 * found.number(minutes[1]) if minutes else _seconds(cell, found)
        if seconds <= 0:
            raise InputError(f"{cell} is not above 0. Give the length in seconds.")
        return seconds
    if column.endswith("time"):
        parse_time(cell)
    return cell


def _zone(cell: str | None, faults: list[str]) -> str | None:
    try:
        return cell if cell and clock_times.zone(cell) else None
    except InputError as error:
        faults.append(f"column timezone: {error}")
        return None


def _channel(cell: str | None) -> str | None:
    """A column of indices with blanks in it comes out of pandas as 0.0 and 1.0."""
    return cell and re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def _seconds(cell: str, found: table_reader.Table) -> float:
    if ":" not in cell:
        return found.number(re.sub(r"\s*s$", "", cell))
    clock = _CLOCK.fullmatch(cell)
    if not clock:
        raise InputError(f"{cell[:40]!r} is not a time. Write seconds, mm:ss or hh:mm:ss.")
    return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
