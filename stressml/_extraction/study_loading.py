"""A Study from whatever a user passes."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path

import pandas as pd

from stressml._core.errors import InputError, listing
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
from stressml._io.recording_reader import parts_of
from stressml._io.tables.study_table import inspect_study, is_study, map_conditions
from stressml._settings.declaration import Settings, flag


def listed(given: object) -> list[Study | DataSource]:
    """One table or several, each as a Study, a path or data in memory."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items:
        raise InputError("no study table was given. Name one.")
    return [
        item
        if isinstance(item, Study)
        else as_data_source(item, f"table{number}" if len(items) > 1 else UNSAVED_STUDY)
        for number, item in enumerate(items, 1)
    ]


def load_study(given: object, settings: Settings) -> Study:
    """One study, or several joined under a column ``study``."""
    studies = [item if isinstance(item, Study) else inspect_study(item) for item in listed(given)]
    for study in studies:
        raise_errors(study.name, study.problems)
    study = studies[0] if len(studies) == 1 else _join(studies, settings.distinct_subjects)
    return map_conditions(study, settings.rest, settings.stress)


def table_names(places: Sequence[object]) -> list[str]:
    """The shortest names that tell several tables apart."""
    paths = [
        place.resolve() if isinstance(place, Path) else Path(f"table{number}/table{number}")
        for number, place in enumerate(places, 1)
    ]
    for names in ([p.stem for p in paths], [p.parent.name for p in paths], [str(p) for p in paths]):
        if len(set(names)) == len(names):
            return names
    raise InputError("a table is given twice. Name each once.")


def shared_subjects(subjects: Sequence[Sequence[str]]) -> list[str]:
    """A warning, if a name is among the subjects of several tables."""
    tables = Counter(subject for own in subjects for subject in own)
    shared = [name for name, count in tables.items() if count > 1]
    text = (
        f"{listing(shared, 5)} appear in several tables, and each counts as one person; if they "
        "are different people, add --distinct-subjects"
    )
    return [text] if shared else []


def _join(studies: list[Study], distinct: bool) -> Study:
    paths = [study.paths[0].resolve() if study.paths else None for study in studies]
    stretches = tuple(
        replace(
            s,
            subject=f"{name}/{s.subject}" if distinct else s.subject,
            file=f"{name}/{s.file}",
            extra={"study": name, **s.extra},
        )
        for name, study in zip(table_names(paths), studies, strict=True)
        for s in study.stretches
    )
    problems = [problem for study in studies for problem in study.problems]
    if not distinct:
        shared = shared_subjects([study.subjects for study in studies])
        problems += [Problem(text, level=WARNING) for text in shared]
    problems += similar_subjects(stretch.subject for stretch in stretches)
    raise_errors("the study tables", problems)
    return Study(tuple(on_disk(*paths)) if all(paths) else (), stretches, tuple(problems))


def source_of(given: object, settings: Settings) -> Source:
    name = given.name if isinstance(given, Recording) else ""
    return Source(as_data_source(given, name or "the recording"), **settings.subset("file"))


def load_either(given: object, settings: Settings) -> Study:
    """A study, or a lone recording as a study of one row."""
    if isinstance(given, list | tuple):
        is_one = bool(given) and isinstance(given[0], Real)
    else:
        is_one = not isinstance(given, Study) and not is_study(as_data_source(given, UNSAVED_STUDY))
    if is_one:
        return lone_study(given, settings)
    refuse_file_options(settings)
    return load_study(given, settings)


def refuse_file_options(settings: Settings) -> None:
    if used := [flag(name) for name, value in settings.subset("file").items() if value is not None]:
        raise InputError(
            f"{listing(used)} applies to a lone recording. For a study, put the value in a column "
            "of the study table."
        )


def lone_study(given: object, settings: Settings) -> Study:
    source = source_of(given, settings)
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else source.file.name
    return Study(tuple(on_disk(source.file)), (Stretch("", "", name, source),))


def is_lone(study: Study) -> bool:
    return len(study) == 1 and study.stretches[0].row == 0


def name_of(study: Study) -> str:
    """What messages call it. A recording in memory is no table."""
    return study.name if study.paths or study.stretches[-1].row else study.stretches[-1].file


def is_on_disk(study: Study) -> bool:
    """Whether every recording is a file."""
    return all(stretch.source.is_on_disk for stretch in study.stretches)


def input_files(study: Study) -> Iterator[Path]:
    """Every file that a study reads. They are opened only as far as this is iterated."""
    yield from study.paths
    for source in {stretch.source for stretch in study.stretches}:
        for path in source.paths:
            yield path
            with suppress(InputError):
                yield from parts_of(path)


def named_files(study: Study) -> tuple[Path, ...]:
    """The tables, and the files that they name."""
    recordings = (path for stretch in study.stretches for path in stretch.source.paths)
    return tuple(path.absolute() for path in dict.fromkeys([*study.paths, *recordings]))


def as_frame(study: Study) -> pd.DataFrame:
    """A study of files as a table that works from any folder."""
    rows = []
    for stretch in study.stretches:
        source = vars(stretch.source.absolute())
        row = {"subject": stretch.subject, "condition": stretch.condition}
        row |= {name.removesuffix("_hz"): value for name, value in source.items()}
        cells = stretch.schedule.places if stretch.schedule else {}
        start_s = None if cells.keys() & {"start_event", "start_time"} else stretch.start_s
        rows.append({**row, "start": start_s, "end": stretch.end_s, **stretch.extra, **cells})
    return pd.DataFrame(rows).dropna(axis=1, how="all")
