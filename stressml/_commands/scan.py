"""The command ``scan``: a study table from files' names, and from their event markers."""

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
from stressml._io.formats import registry
from stressml._io.recording_reader import read_timeline
from stressml._io.tables.study_table import SOURCE_COLUMNS, TABLE_FOLDER, condition_names
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import ScanOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store.csv_json import STANDARD_OUTPUT, path_from, write_table
from stressml._utils import atomic_write

_FIELD = re.compile(r"\{(\w+)\}")
_MAX_STAGE_EVENT_REPEATS = 5
"""An event marker that comes more often marks trials, and neither starts nor ends a stage."""


def _compile_pattern(pattern: str) -> re.Pattern[str]:
    """Turn a pattern such as ``{subject}_*.edf`` into a regular expression with named groups."""
    expression = ""
    field_names = set()
    for index, part in enumerate(_FIELD.split(pattern.replace("\\", "/").rstrip("/"))):
        if not index % 2:
            expression += re.escape(part).replace(r"\*", "[^/]*")
        elif not part.isidentifier() or part.lower() == "file":
            raise InputError(
                f"{{{part}}} cannot be a field of {option('pattern')}. Give it another name."
            )
        else:
            expression += (
                f"(?P={part.lower()})"
                if part.lower() in field_names
                else f"(?P<{part.lower()}>[^/]+)"
            )
            field_names.add(part.lower())
    if "subject" not in field_names:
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

    The folder of an Empatica E4 or EmbracePlus counts as a file. Without ``{condition}`` in the
    pattern, each stage that a file's event markers name is a row.

    Parameters
    ----------
    folder
        The folder of recordings. Its subfolders are searched too.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        A new CSV or Parquet file to write the table to. Its paths are then relative to that file.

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
    greedy = _compile_pattern(settings.pattern or "")
    lazy = re.compile(greedy.pattern.replace("[^/]+", "[^/]+?"), re.IGNORECASE)
    values = {column: getattr(settings, name) for column, name in SOURCE_COLUMNS.items()}
    shared = {column: value for column, value in values.items() if value is not None}
    if separate := sorted(column for column in shared if column.endswith("_file")):
        raise InputError(
            f"{option(separate[0])} would name one file for every row. Add that column afterwards."
        )
    conditions = condition_names(settings.rest, settings.stress)
    rows: list[dict[str, Any]] = []
    skipped = []
    ambiguous = []
    sessions: set[Path] = set()
    for file in sorted(root.rglob("*")):
        name = file.relative_to(root).as_posix()
        if "/." in f"/{name}" or file.resolve() == table_path.resolve():
            continue
        if file.is_dir() and greedy.fullmatch(name) and registry.folder_format(file):
            sessions.add(file)
        if file not in sessions and (not file.is_file() or sessions.intersection(file.parents)):
            continue
        if file.suffix.lower() == ".zip" and greedy.fullmatch(name[: -len(".zip")]):
            name = name[: -len(".zip")]  # One pattern serves zipped and unpacked sessions.
        parses = [match.groupdict() for e in (greedy, lazy) if (match := e.fullmatch(name))]
        # S_01_rest splits two ways; the one whose condition is known is the one meant.
        known = [
            fields for fields in parses if fields.get("condition", "").casefold() in conditions
        ]
        if not parses:
            skipped.append(name)
            continue
        if not known and parses[0] != parses[1]:
            ambiguous.append(name)
        fields = (known or parses)[0]
        stages = [{}] if "condition" in fields else _stages_from_events(file, conditions, settings)
        for stage in stages:
            named = fields | stage
            phase = {"phase": named["condition"]} if settings.rest or settings.stress else {}
            condition = conditions.get(named["condition"].casefold(), named["condition"])
            keys = {"subject": "", "condition": "", "file": path_from(table_path, file)}
            rows.append(keys | phase | named | {"condition": condition} | shared)
    if not rows:
        raise InputError(
            f"{root}: no file fits {settings.pattern!r}. The files are: "
            f"{listing(skipped, 6) or 'none'}."
        )
    if ambiguous:
        raise InputError(
            f"{root}: {listing(ambiguous, 4)} fit the pattern in two ways. Name their conditions "
            f"with {option('rest')} and {option('stress')}."
        )
    if skipped:
        warn(f"skipped {counted(len(skipped), 'file')} outside the pattern: {listing(skipped, 6)}")
    table = pd.DataFrame(rows)
    table.attrs[TABLE_FOLDER] = str(table_path.parent)
    if out is not None:
        write_table(table, table_path)
    return table


def _stages_from_events(
    file: Path, conditions: dict[str, str], settings: Settings
) -> list[dict[str, str]]:
    """Return the condition, start event and end event of each stage that a file's events mark.

    A stage runs for its event's length, or else to the next event or the file's end. The settings
    ``rest`` and ``stress`` may name one occurrence of a repeated event, as in ``tag#2``.
    """
    with files.naming(file):
        timeline = read_timeline(study_loading.source_of(file, settings))
        events = timeline.events
        counts = Counter(event.name for event in events)
        cells = references(events)
        names = [
            _condition_spelling(conditions, cell, event.name)
            for cell, event in zip(cells, events, strict=True)
        ]
        marks_a_stage = [counts[event.name] <= _MAX_STAGE_EVENT_REPEATS for event in events]
        if not any(names) and not (settings.rest or settings.stress):
            names = [
                e.name if is_stage else ""
                for e, is_stage in zip(events, marks_a_stage, strict=True)
            ]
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


def _condition_spelling(conditions: dict[str, str], cell: str, name: str) -> str:
    """Return the spelling of an event that is a known condition, or an empty string."""
    spellings = (cell, name, name.partition("/")[2])
    return next((spelling for spelling in spellings if spelling.casefold() in conditions), "")
