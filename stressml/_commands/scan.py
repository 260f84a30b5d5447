"""The command ``scan``: a study table from files' names, and from their markers."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from stressml._core.errors import InputError, counted, listing, warn
from stressml._core.messages.option_names import option
from stressml._core.user_inputs import PathLike
from stressml._extraction import study_loading
from stressml._extraction.segments.by_event import references
from stressml._io import files
from stressml._io.formats import empatica
from stressml._io.recording_reader import read_timeline
from stressml._io.tables.study_table import SOURCE_COLUMNS, TABLE_FOLDER, condition_names
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import ScanOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.csv_json import STANDARD_OUTPUT, path_from, write_csv
from stressml._utils import atomic_write

_FIELD = re.compile(r"\{(\w+)\}")
_MOST_OF_A_STAGE = 5
"""A marker that comes more often marks trials, and neither starts nor ends a stage."""


def _as_expression(pattern: str) -> re.Pattern[str]:
    expression = ""
    seen = set()
    for index, part in enumerate(_FIELD.split(pattern.replace("\\", "/").rstrip("/"))):
        if not index % 2:
            expression += re.escape(part).replace(r"\*", "[^/]*")
        elif not part.isidentifier() or part.lower() == "file":
            raise InputError(
                f"{{{part}}} cannot be a field of {option('pattern')}. Give it another name."
            )
        else:
            expression += (
                f"(?P={part.lower()})" if part.lower() in seen else f"(?P<{part.lower()}>[^/]+)"
            )
            seen.add(part.lower())
    if "subject" not in seen:
        raise InputError(
            f"{option('pattern')} needs {{subject}}, as in '{{subject}}_{{condition}}.edf'. "
            "Without {condition}, the conditions are the files' markers."
        )
    return re.compile(expression, re.IGNORECASE)


@settings_of("scan")
def scan_study(
    folder: PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    **options: Unpack[ScanOptions],
) -> pd.DataFrame:
    """Make a study table from the files whose names fit ``pattern``. Each field becomes a column.

    An Empatica session's folder counts as a file. Without ``{condition}`` in the pattern, each
    stage that a file's event markers name is a row.

    Parameters
    ----------
    folder
        The folder of recordings. Its subfolders are searched too.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new CSV file to write the table to. Its paths are then relative to that file.

    Returns
    -------
    DataFrame
        ``check_study``, ``train`` and the other functions take it as a study.

    Examples
    --------
    >>> import stressml
    >>> _ = stressml.simulate_study("simulated", n_subjects=1, duration_s=60)
    >>> table = stressml.scan_study("simulated", pattern="{subject}_{condition}.edf")
    >>> table["file"].tolist()
    ['simulated/sim1_rest.edf', 'simulated/sim1_stress.edf']
    """
    settings = resolve("scan", settings, options)
    root = Path(folder)
    if not root.is_dir():
        raise InputError(f"{folder}: there is no such folder. Check the path.")
    if out is not None:  # People edit these tables by hand.
        atomic_write.check_file(Path(out), overwrite=settings.overwrite)
    table_path = Path(STANDARD_OUTPUT if out is None else out)
    greedy = _as_expression(settings.pattern or "")
    lazy = re.compile(greedy.pattern.replace("[^/]+", "[^/]+?"), re.IGNORECASE)
    values = {column: getattr(settings, name) for column, name in SOURCE_COLUMNS.items()}
    shared = {column: value for column, value in values.items() if value is not None}
    if separate := sorted(column for column in shared if column.endswith("_file")):
        raise InputError(
            f"{option(separate[0])} would name one file for every row. Add that column afterwards."
        )
    meanings = condition_names(settings.rest, settings.stress)
    rows: list[dict[str, Any]] = []
    skipped = []
    unclear = []
    sessions: set[Path] = set()
    for file in sorted(root.rglob("*")):
        name = file.relative_to(root).as_posix()
        if "/." in f"/{name}" or file.resolve() == table_path.resolve():
            continue
        if file.is_dir() and greedy.fullmatch(name) and empatica.is_session(file):
            sessions.add(file)
        if file not in sessions and (not file.is_file() or sessions.intersection(file.parents)):
            continue
        if file.suffix.lower() == ".zip" and greedy.fullmatch(name[: -len(".zip")]):
            name = name[: -len(".zip")]  # One pattern serves zipped and unpacked sessions.
        readings = [match.groupdict() for e in (greedy, lazy) if (match := e.fullmatch(name))]
        # S_01_rest splits two ways; the one whose condition is known is the one meant.
        known = [
            fields for fields in readings if fields.get("condition", "").casefold() in meanings
        ]
        if not readings:
            skipped.append(name)
            continue
        if not known and readings[0] != readings[1]:
            unclear.append(name)
        fields = (known or readings)[0]
        stages = [{}] if "condition" in fields else _marked_stages(file, meanings, settings)
        for stage in stages:
            named = fields | stage
            phase = {"phase": named["condition"]} if settings.rest or settings.stress else {}
            condition = meanings.get(named["condition"].casefold(), named["condition"])
            keys = {"subject": "", "condition": "", "file": path_from(table_path, file)}
            rows.append(keys | phase | named | {"condition": condition} | shared)
    if not rows:
        raise InputError(
            f"{root}: no file fits {settings.pattern!r}. The files are: "
            f"{listing(skipped, 6) or 'none'}."
        )
    if unclear:
        raise InputError(
            f"{root}: {listing(unclear, 4)} fit the pattern in two ways. Name their conditions "
            f"with {option('rest')} and {option('stress')}."
        )
    if skipped:
        warn(f"skipped {counted(len(skipped), 'file')} outside the pattern: {listing(skipped, 6)}")
    table = pd.DataFrame(rows)
    table.attrs[TABLE_FOLDER] = str(table_path.parent)
    if out is not None:
        write_csv(table, table_path)
    return table


def _marked_stages(
    file: Path, meanings: dict[str, str], settings: Settings
) -> list[dict[str, str]]:
    """A stage runs for its marker's own length, or else to the next marker or the file's end.

    ``--rest`` and ``--stress`` may name one of a repeated marker, as in ``tag#2``.
    """
    with files.naming(file):
        timeline = read_timeline(study_loading.source_of(file, settings))
        events = timeline.events
        counts = Counter(event.name for event in events)
        cells = references(events)
        names = [
            _known_as(meanings, cell, event.name) for cell, event in zip(cells, events, strict=True)
        ]
        marks_a_stage = [counts[event.name] <= _MOST_OF_A_STAGE for event in events]
        if not any(names) and not (settings.rest or settings.stress):
            names = [e.name if own else "" for e, own in zip(events, marks_a_stage, strict=True)]
        if not any(names):
            raise InputError(
                f"no marker names a condition; its markers are: {listing(counts, 30) or 'none'}. "
                f"Name them with {option('rest')} and {option('stress')}, or put {{condition}} in "
                f"{option('pattern')}."
            )
    wanted = {name.casefold() for name in (*settings.rest, *settings.stress)}
    if absent := sorted(wanted - {name.casefold() for name in names}):
        warn(f"{file} has no marker {listing(absent)}; its markers are: {listing(counts, 30)}")
    stages = []
    for index, (event, name) in enumerate(zip(events, names, strict=True)):
        if not name:
            continue
        ends = (
            cells[k]
            for k in range(index + 1, len(events))
            if events[k].time_s > event.time_s + 1
            and (names[k] or marks_a_stage[k] or events[k].name == event.name)
        )
        end = "" if event in timeline.event_lengths_s else next(ends, "")
        stages.append({"condition": name, "start_event": cells[index], "end_event": end})
    return stages


def _known_as(meanings: dict[str, str], cell: str, name: str) -> str:
    """The spelling of a marker that the user gave a meaning, if any."""
    spellings = (cell, name, name.partition("/")[2])
    return next((own for own in spellings if own.casefold() in meanings), "")
