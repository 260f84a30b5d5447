"""A Study from whatever a user passes."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stressml._readers.files import as_path
from stressml._readers.recording import parts_of
from stressml._readers.tables.study import (
    is_study,
    map_conditions,
    read_study,
)
from stressml._types.errors import InputError, listing
from stressml._types.given import PathLike
from stressml._types.recording import Source
from stressml._types.settings import Settings, flag
from stressml._types.study import Problem, Stretch, Study, raise_errors, similar_subjects

StudyLike = Study | PathLike | Sequence[Study | PathLike]


def load_study(given: StudyLike, settings: Settings) -> Study:
    """One study, or several joined under a column ``study``."""
    listed = list(given) if isinstance(given, list | tuple) else [given]
    if not listed:
        raise InputError("no study table was given. Name one.")
    studies = [item if isinstance(item, Study) else read_study(as_path(item)) for item in listed]
    study = studies[0] if len(studies) == 1 else _join(studies, settings.distinct_subjects)
    return map_conditions(study, settings.rest, settings.stress)


def _join(studies: list[Study], distinct: bool) -> Study:
    paths = [study.paths[0].resolve() for study in studies]
    for names in ([p.stem for p in paths], [p.parent.name for p in paths], [str(p) for p in paths]):
        if len(set(names)) == len(names):
            break
    else:
        raise InputError("a study table is given twice. Name each once.")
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
    tables = Counter(subject for study in studies for subject in study.subjects)
    if not distinct and (shared := [name for name, count in tables.items() if count > 1]):
        text = (
            f"{listing(shared, 5)} appear in several tables, and each counts as one person; if "
            "they are different people, add --distinct-subjects"
        )
        problems.append(Problem(text, level="warning"))
    raise_errors("the study tables", similar_subjects(stretch.subject for stretch in stretches))
    return Study(tuple(paths), stretches, tuple(problems))


def source_of(path: PathLike, settings: Settings) -> Source:
    return Source(as_path(path), **settings.subset("file"))


def load_either(given: StudyLike, settings: Settings) -> Study:
    """A study, or a lone recording as a study of one row."""
    if isinstance(given, str | os.PathLike) and not is_study(Path(given)):
        return lone_study(given, settings)
    if used := [flag(name) for name, value in settings.subset("file").items() if value is not None]:
        raise InputError(
            f"{listing(used)} applies to a lone recording. In a study, use that column."
        )
    return load_study(given, settings)


def is_lone(study: Study) -> bool:
    return len(study) == 1 and study.stretches[0].row == 0


def input_files(study: Study) -> Iterator[Path]:
    """Every file that a study reads. They are opened only as far as this is iterated."""
    yield from study.paths
    for source in {stretch.source for stretch in study.stretches}:
        for path in filter(None, (source.file, source.resp_file)):
            yield path
            with suppress(InputError):
                yield from parts_of(path)


def lone_study(path: PathLike, settings: Settings) -> Study:
    source = source_of(path, settings)
    return Study((source.file,), (Stretch("", "", os.fspath(path), source),))
