"""Reading the study table, which lists each stretch's subject, condition and recording."""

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
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.time_cells import parse_time
from stressml._io.tables.workbook import SUFFIXES
from stressml._settings.argument_types import TableLike
from stressml._settings.declaration import Settings

REQUIRED = ("subject", "condition", "file")
SOURCE_COLUMNS = {name.removesuffix("_hz"): name for name in Settings().subset("file")}
"""The columns that say how to read a recording, each with the setting that it stands for."""
READ_COLUMNS = ("start", "end", *SOURCE_COLUMNS)
"""The optional columns that say which part of a recording to read, and how."""
TABLE_FOLDER = "folder_of_files"
"""The key in a DataFrame's ``attrs`` of the folder that its paths start from."""
SCHEDULE_COLUMNS = ("start_event", "end_event", "start_time", "end_time", "duration", "timezone")
"""The optional columns that bound a stretch by event markers or by clock times."""
_OPTIONAL_COLUMNS = READ_COLUMNS + SCHEDULE_COLUMNS
_KNOWN_COLUMNS = REQUIRED + _OPTIONAL_COLUMNS
_BOUND_COLUMNS = {
    "start": ("start_event", "start_time"),
    "end": ("end_event", "end_time", "duration"),
}
"""The columns that can give a stretch's start or end in place of seconds."""
_RECORDING_NAME_KEY = "file name"
"""The key under which a row keeps its recording's name. No header's key has a space."""
_RATE_COLUMNS = "|".join(name for name in SOURCE_COLUMNS if name.endswith("rate"))
_WITH_UNIT = re.compile(
    rf"(start|end|duration)_?[(\[]?s(?:ec|econds)?[)\]]?|({_RATE_COLUMNS})_?[(\[]?hz[)\]]?"
)
_LOOKS_LIKE_KNOWN = re.compile(
    r"^(t_?)?(start|end|begin|stop|finish|onset|offset|dur|(from|to|min|max|fs|hz)$)"
    r"|_(start|end)$|^sampl\w*(rate|freq)"
)
"""Headers that were probably meant to give a start, an end or a rate."""
_UNNAMED_SHEET = SheetChoice()
_ELAPSED_TIME = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:[.,]\d+)?)", re.ASCII)


def read_study(
    path: TableLike,
    *,
    rest: Sequence[str] = (),
    stress: Sequence[str] = (),
    sheet: str | None = None,
) -> Study:
    """Read a study table from a file or a DataFrame. No recording is opened.

    ``rest`` and ``stress`` are other condition names that mean rest and stress. ``sheet`` names the
    sheet of a workbook. Raises one InputError that lists every faulty row.

    Examples
    --------
    >>> import pandas as pd
    >>> import stressml
    >>> table = pd.DataFrame({"subject": "01", "condition": ["sit", "maths"], "file": "01.edf"})
    >>> study = stressml.read_study(table, rest=["sit"], stress=["maths"])
    >>> [stretch.condition for stretch in study.stretches]
    ['rest', 'stress']
    """
    study = inspect_study(
        as_data_source(path, UNSAVED_STUDY),
        rest,
        stress,
        SheetChoice(None if sheet is None else str(sheet)),
    )
    raise_errors(study.name, study.problems)
    return study


def is_study(source: DataSource, sheet: SheetChoice = _UNNAMED_SHEET) -> bool:
    """Tell whether a file or DataFrame is a study table rather than a recording."""
    try:
        header = set(table_reader.peek_header(source, REQUIRED, sheet))
    except InputError:
        return False
    required_present = {"file" if name == "recording" else name for name in header} & set(REQUIRED)
    has_cardiac_column = any(channel_names.kind_of(name) in HEART_SIGNALS for name in header)
    return len(required_present) >= (3 if has_cardiac_column else 2)


def inspect_study(
    source: DataSource,
    rest: Sequence[str] = (),
    stress: Sequence[str] = (),
    sheet: SheetChoice = _UNNAMED_SHEET,
) -> Study:
    """Read a study table's valid rows, and record a problem for each faulty one."""
    with files.naming(source):
        header = table_reader.peek_header(source, REQUIRED, sheet)
        file_column = "recording" if "recording" in header and "file" not in header else "file"
        table = table_reader.read_table(source, ("subject", "condition", file_column), sheet=sheet)
    if isinstance(source, Path):
        folder = source.parent
    else:
        folder = Path(getattr(source.data, "attrs", {}).get(TABLE_FOLDER, ""))
    problems = [Problem(note, level=WARNING) for note in table.notes]
    problems += _column_problems(table.columns)
    stretches = []
    for line, cells in table.rows:
        cells = {_without_unit(name): cell for name, cell in cells.items()}
        if file_column == "recording" or cells.get("recording") in table.objects:
            cells = _with_recording_as_file(cells)
        faults: list[str] = []
        stretch = _parse_stretch(line, cells, table, folder, faults)
        problems += [Problem.of(stretch, fault) for fault in faults]
        stretches += [] if faults else [stretch]
    study = Study(
        tuple(on_disk(source)),
        tuple(stretches),
        (*problems, *similar_subjects(s.subject for s in stretches)),
        sheet.name,
    )
    return map_conditions(study, rest, stress)


def condition_names(rest: Sequence[str], stress: Sequence[str]) -> dict[str, str]:
    """Map each lower-case name for rest or stress to the condition that it means."""
    meanings = {REST: REST, STRESS: STRESS}
    for meaning, names in ((REST, rest), (STRESS, stress)):
        listed = names.split(",") if isinstance(names, str) else names
        meanings |= {name.strip().casefold(): meaning for name in listed}
    return meanings


def map_conditions(study: Study, rest: Sequence[str], stress: Sequence[str]) -> Study:
    """Rename conditions to rest and stress, and give every label one spelling."""
    spelling = condition_names(rest, stress)
    extra_spellings: dict[tuple[str, str], str] = {}
    stretches = tuple(
        replace(
            stretch,
            condition=spelling.setdefault(stretch.condition.casefold(), stretch.condition),
            extra={
                k: extra_spellings.setdefault((k, v.casefold()), v)
                for k, v in stretch.extra.items()
            },
        )
        for stretch in study.stretches
    )
    return replace(study, stretches=stretches)


def _with_recording_as_file(cells: dict[str, str]) -> dict[str, str]:
    """Use a row's ``recording`` cell as its file. A ``file`` cell then only names it."""
    others = {name: cell for name, cell in cells.items() if name != "recording"}
    return others | {"file": cells["recording"], _RECORDING_NAME_KEY: cells.get("file", "")}


def _without_unit(column: str) -> str:
    with_unit = _WITH_UNIT.fullmatch(column)
    return (with_unit[1] or with_unit[2]) if with_unit else column


def _column_problems(columns: list[str]) -> list[Problem]:
    """Find duplicated columns, and those that look like a misspelling of a known one.

    A misspelt ``start`` would be carried along unread, and the whole file used.
    """
    standard = [_without_unit(name) for name in columns]
    problems = [
        Problem(f"two columns mean {name!r}. Remove one.")
        for name in _OPTIONAL_COLUMNS
        if standard.count(name) > 1
    ]
    absent = [name for name in _OPTIONAL_COLUMNS if name not in standard]
    for name in standard:
        if name not in _KNOWN_COLUMNS and (
            get_close_matches(name, absent, cutoff=0.8) or _LOOKS_LIKE_KNOWN.search(name)
        ):
            problems.append(
                Problem(
                    f"the column {name!r} is only carried along to the results, and not "
                    "interpreted. If it should be read, name it as one of: "
                    f"{', '.join(_OPTIONAL_COLUMNS)}",
                    level=WARNING,
                )
            )
    return problems


def _parse_stretch(
    line: int, cells: dict[str, str], table: table_reader.Table, folder: Path, faults: list[str]
) -> Stretch:
    """Turn a row into a stretch, and append whatever is wrong with it to ``faults``."""
    faults += [f"its {name} is empty. Fill it in." for name in REQUIRED if not cells[name]]
    read_cells = {
        n: cells[n] for n in ("file", *READ_COLUMNS) if cells.get(n, "").lower() not in MISSING
    }
    numbers: dict[str, float] = {}
    paths: dict[str, DataSource] = {}
    for name, cell in read_cells.items():
        try:
            if name in ("start", "end"):
                numbers[name] = _parse_seconds(cell, table)
            elif name.endswith("rate"):
                numbers[name] = table.number(re.sub(r"\s*hz$", "", cell.lower()))
                if numbers[name] <= 0:
                    raise InputError(f"{cell} is not above 0. Give the sampling rate in Hz.")
            elif name.endswith("file"):
                paths[name] = table.objects.get(cell) or files.locate(folder, cell)
            elif name == "signal" and cell.lower() not in HEART_SIGNALS:
                raise unknown_name_error("signal", cell, HEART_SIGNALS)
        except InputError as error:
            faults.append(f"column {name}: {error}")
    start_s = numbers.get("start", 0.0)
    end_s = numbers.get("end")
    if start_s < 0 or (end_s is not None and end_s <= start_s):
        faults.append("its start must be 0 or more, and before its end. Correct them.")
    schedule_cells = {
        n: cells[n] for n in SCHEDULE_COLUMNS if cells.get(n, "").lower() not in MISSING
    }
    # In a row with a start or end in seconds, the schedule columns may be mere description, so
    # they are carried along like any other column.
    has_seconds = bool(numbers.keys() & {"start", "end"})
    channels = {
        name: _parse_channel(cell) for name, cell in read_cells.items() if name.endswith("channel")
    }
    values: dict[str, Any] = {**paths, **numbers, **channels}
    values["signal"] = read_cells.get("signal", "").lower() or None
    source = Source(
        file=paths.get("file", folder / "missing"),
        timezone=_parse_timezone(schedule_cells.get("timezone"), [] if has_seconds else faults),
        sheet=_recording_sheet(cells),
        **{setting: values.get(column) for column, setting in SOURCE_COLUMNS.items()},
    )
    return Stretch(
        subject=cells["subject"],
        condition=cells["condition"],
        file=cells.pop(_RECORDING_NAME_KEY, "")
        or str(table.objects.get(cells["file"], cells["file"])),
        source=source,
        start_s=start_s,
        end_s=end_s,
        extra={
            name: cell
            for name, cell in cells.items()
            if name not in _KNOWN_COLUMNS or (name in SCHEDULE_COLUMNS and has_seconds)
        },
        row=line,
        schedule=_parse_schedule(schedule_cells, read_cells, table, faults),
    )


def _parse_schedule(
    schedule_cells: dict[str, str],
    read_cells: dict[str, str],
    table: table_reader.Table,
    faults: list[str],
) -> Schedule | None:
    """Return a row's bounds by event marker, clock time or duration, if it has any.

    A filled ``start`` or ``end`` wins over these. Mistakes are appended to ``faults``.
    """
    fields: dict[str, Any] = (
        {"start": read_cells["start"]} if ":" in read_cells.get("start", "") else {}
    )
    for bound, columns in _BOUND_COLUMNS.items():
        filled_columns = (
            [] if bound in read_cells else [name for name in columns if name in schedule_cells]
        )
        if len(filled_columns) > 1:
            faults.append(f"{' and '.join(filled_columns)} both give its {bound}. Empty one.")
        for name in filled_columns:
            try:
                fields[name] = _parse_schedule_cell(name, schedule_cells[name], table)
            except InputError as error:
                faults.append(f"column {name}: {error}")
    return Schedule(**fields) if fields else None


def _parse_schedule_cell(column: str, cell: str, table: table_reader.Table) -> str | float:
    """Return a duration in seconds, and any other cell as it is, once a clock time is checked."""
    if column == "duration":
        minutes = re.fullmatch(r"(.*?) ?min(?:utes?)?", cell)
        seconds = 60 * table.number(minutes[1]) if minutes else _parse_seconds(cell, table)
        if seconds <= 0:
            raise InputError(f"{cell} is not above 0. Give the length in seconds.")
        return seconds
    if column.endswith("time"):
        parse_time(cell)
    return cell


def _parse_timezone(cell: str | None, faults: list[str]) -> str | None:
    """Return a cell that names a time zone. An unknown zone is appended to ``faults``."""
    try:
        return cell if cell and clock_times.zone(cell) else None
    except InputError as error:
        faults.append(f"column timezone: {error}")
        return None


def _recording_sheet(cells: dict[str, str]) -> str | None:
    """Return the sheet that a row names. Beside any other file than a workbook, it is a remark."""
    is_named = cells.get("sheet", "").lower() not in MISSING
    return cells["sheet"] if is_named and cells["file"].lower().endswith(SUFFIXES) else None


def _parse_channel(cell: str) -> str:
    """Return a channel's name or index, undoing the 1.0 that pandas writes beside blanks."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def _parse_seconds(cell: str, table: table_reader.Table) -> float:
    """Parse seconds, mm:ss or hh:mm:ss into seconds."""
    if ":" not in cell:
        return table.number(re.sub(r"\s*s$", "", cell))
    clock = _ELAPSED_TIME.fullmatch(cell)
    if not clock:
        raise InputError(f"{cell[:40]!r} is not a time. Write seconds, mm:ss or hh:mm:ss.")
    return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
