"""Loading a Study from whatever a user passes: one table, several, or a lone recording."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path

import pandas as pd

from stressml._core.errors import InputError, listing
from stressml._core.messages.option_names import option
from stressml._core.recording import Recording
from stressml._core.source import Source
from stressml._core.study import (
    UNSAVED_STUDY,
    WARNING,
    Problem,
    Stretch,
    Study,
    raise_errors,
    similar_subjects,
)
from stressml._core.user_inputs import DataSource, as_data_source, on_disk
from stressml._io.files import naming
from stressml._io.recording_reader import parts_of
from stressml._io.tables.sheet_choice import SheetChoice
from stressml._io.tables.study_table import inspect_study, is_study, map_conditions
from stressml._io.tables.workbook import check_sheet
from stressml._settings.declaration import Settings


def as_table_list(tables: object) -> list[Study | DataSource]:
    """List one table or several, each as a Study, a path or data in memory."""
    items = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not items:
        raise InputError("no study table was given. Name one.")
    return [
        item
        if isinstance(item, Study)
        else as_data_source(item, f"table{number}" if len(items) > 1 else UNSAVED_STUDY)
        for number, item in enumerate(items, 1)
    ]


def load_study(tables: object, settings: Settings, sheet: SheetChoice | None = None) -> Study:
    """Load one study, or join several with a column ``study`` that tells them apart.

    ``sheet`` takes the place of the setting, for a table that is not the command's main input.
    """
    sheet = sheet or SheetChoice(settings.sheet)
    studies = [
        item if isinstance(item, Study) else inspect_study(item, sheet=sheet)
        for item in as_table_list(tables)
    ]
    for study in studies:
        raise_errors(study.name, study.problems)
        if sheet.name not in (None, study.sheet):
            raise InputError(f"{study.name} was read already. Name its sheet to read_study.")
    study = studies[0] if len(studies) == 1 else _join(studies, settings.distinct_subjects)
    return map_conditions(study, settings.rest, settings.stress)


def table_names(tables: Sequence[object]) -> list[str]:
    """Return the shortest names that tell several tables apart."""
    paths = [
        table.resolve() if isinstance(table, Path) else Path(f"table{number}/table{number}")
        for number, table in enumerate(tables, 1)
    ]
    for names in ([p.stem for p in paths], [p.parent.name for p in paths], [str(p) for p in paths]):
        if len(set(names)) == len(names):
            return names
    raise InputError("a table is given twice. Name each once.")


def shared_subject_warnings(subjects: Sequence[Sequence[str]]) -> list[str]:
    """Return a warning if a subject's name occurs in several tables."""
    tables = Counter(subject for names in subjects for subject in names)
    shared = [name for name, count in tables.items() if count > 1]
    text = (
        f"{listing(shared, 5)} appear in several tables, and each counts as one person; if they "
        f"are different people, add {option('distinct_subjects', True)}"
    )
    return [text] if shared else []


def _join(studies: list[Study], distinct: bool) -> Study:
    """Join studies. With ``distinct``, each subject's name is prefixed with its table's."""
    paths = [study.paths[0].resolve() if study.paths else None for study in studies]
    sheets = [study.sheet for study in studies]
    one_sheet = len(set(sheets)) == 1
    is_one_workbook = len(set(paths)) == 1 and len(set(sheets) - {None}) == len(studies)
    names = list(map(str, sheets)) if is_one_workbook else table_names(paths)
    stretches = tuple(
        replace(
            s,
            subject=f"{name}/{s.subject}" if distinct else s.subject,
            file=f"{name}/{s.file}",
            extra={"study": name, **s.extra},
        )
        for name, study in zip(names, studies, strict=True)
        for s in study.stretches
    )
    problems = [problem for study in studies for problem in study.problems]
    if not distinct:
        shared = shared_subject_warnings([study.subjects for study in studies])
        problems += [Problem(text, level=WARNING) for text in shared]
    problems += similar_subjects(stretch.subject for stretch in stretches)
    raise_errors("the study tables", problems)
    if not (all(paths) and one_sheet):  # No command could name these tables again.
        return Study((), stretches, tuple(problems))
    return Study(tuple(on_disk(*paths)), stretches, tuple(problems), sheets[0])


def source_of(recording: object, settings: Settings) -> Source:
    """Return the Source of a lone recording, with the reading options of the settings."""
    name = recording.name if isinstance(recording, Recording) else ""
    file = as_data_source(recording, name or "the recording")
    with naming(file):
        check_sheet(file, SheetChoice(settings.sheet))
    return Source(file, **settings.subset("file", "sheet"))


def load_either(data: object, settings: Settings) -> Study:
    """Load a study, or a lone recording as a study of one row."""
    if isinstance(data, list | tuple):
        is_recording = bool(data) and isinstance(data[0], Real)
    else:
        is_recording = not isinstance(data, Study) and not is_study(
            as_data_source(data, UNSAVED_STUDY), SheetChoice(settings.sheet)
        )
    if is_recording:
        return lone_study(data, settings)
    refuse_file_options(settings)
    return load_study(data, settings)


def refuse_file_options(
    settings: Settings, remedy: str = "For a study, put the value in a column of the study table."
) -> None:
    """Raise an error if an option is set that applies only to a lone recording."""
    file_options = settings.subset("file")
    if used := [option(name) for name, value in file_options.items() if value is not None]:
        raise InputError(f"{listing(used)} applies to a lone recording. {remedy}")


def lone_study(recording: object, settings: Settings) -> Study:
    """Wrap a lone recording as a study of one row."""
    source = source_of(recording, settings)
    name = os.fspath(recording) if isinstance(recording, str | os.PathLike) else source.file.name
    return Study(tuple(on_disk(source.file)), (Stretch("", "", name, source),))


def is_lone(study: Study) -> bool:
    """Check whether a study is a lone recording, rather than the rows of a table."""
    return len(study) == 1 and study.stretches[0].row == 0


def display_name(study: Study) -> str:
    """Return what messages call a study. A lone recording in memory goes by its own name."""
    return study.name if study.paths or study.stretches[-1].row else study.stretches[-1].file


def is_on_disk(study: Study) -> bool:
    """Check whether every recording of a study is a file."""
    return all(stretch.source.is_on_disk for stretch in study.stretches)


def input_files(study: Study) -> Iterator[Path]:
    """Yield every file that a study reads. Files are opened only as far as this is iterated."""
    yield from study.paths
    for source in {stretch.source for stretch in study.stretches}:
        for path in source.paths:
            yield path
            with suppress(InputError):
                yield from parts_of(path)


def named_files(study: Study) -> tuple[Path, ...]:
    """Return the absolute paths of the study tables, and of the files that they name."""
    recordings = (path for stretch in study.stretches for path in stretch.source.paths)
    return tuple(path.absolute() for path in dict.fromkeys([*study.paths, *recordings]))


def as_frame(study: Study) -> pd.DataFrame:
    """Write out a study of files as a table with absolute paths, which works from any folder."""
    rows = []
    for stretch in study.stretches:
        source = vars(stretch.source.absolute())
        row = {"subject": stretch.subject, "condition": stretch.condition}
        row |= {name.removesuffix("_hz"): value for name, value in source.items()}
        cells = stretch.schedule.places if stretch.schedule else {}
        start_s = None if cells.keys() & {"start_event", "start_time"} else stretch.start_s
        rows.append({**row, "start": start_s, "end": stretch.end_s, **stretch.extra, **cells})
    return pd.DataFrame(rows).dropna(axis=1, how="all")
