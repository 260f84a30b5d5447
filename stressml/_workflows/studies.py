"""A Study from whatever a user passes, and the mistakes that only show across its rows."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from stressml._readers.study import is_study, map_conditions, read_study
from stressml._types.errors import InputError, listing
from stressml._types.recording import Source
from stressml._types.settings import Settings, flag
from stressml._types.study import Problem, Stretch, Study

PathLike = str | os.PathLike[str]
StudyLike = Study | PathLike | Sequence[Study | PathLike]


def load_study(given: StudyLike, settings: Settings) -> Study:
    """One study, or several joined under a column ``study`` with their subjects kept apart."""
    listed = [given] if isinstance(given, Study | str | os.PathLike) else list(given)
    if not listed:
        raise InputError("no study table was given. Name one.")
    studies = [item if isinstance(item, Study) else read_study(item) for item in listed]
    study = studies[0] if len(studies) == 1 else _join(studies)
    return map_conditions(study, settings.rest, settings.stress)


def _join(studies: list[Study]) -> Study:
    paths = [study.paths[0].resolve() for study in studies]
    for names in ([p.stem for p in paths], [p.parent.name for p in paths], [str(p) for p in paths]):
        if len(set(names)) == len(names):
            break
    else:
        raise InputError("a study table is given twice. Name each once.")
    stretches = tuple(
        replace(
            s,
            subject=f"{name}/{s.subject}",
            file=f"{name}/{s.file}",
            extra={"study": name, **s.extra},
        )
        for name, study in zip(names, studies, strict=True)
        for s in study.stretches
    )
    return Study(tuple(paths), stretches, tuple(p for study in studies for p in study.problems))


def source_of(path: PathLike, settings: Settings) -> Source:
    return Source(Path(path), **settings.subset("file"))


def load_either(given: StudyLike, settings: Settings) -> Study:
    """A study, or a lone recording as a study of one row."""
    if isinstance(given, str | os.PathLike) and not is_study(Path(given)):
        return Study(
            (Path(given),), (Stretch("", "", os.fspath(given), source_of(given, settings)),)
        )
    if used := [flag(name) for name, value in settings.subset("file").items() if value is not None]:
        raise InputError(
            f"{listing(used)} applies to a lone recording. In a study, use that column."
        )
    return load_study(given, settings)


def is_lone(study: Study) -> bool:
    return len(study) == 1 and study.stretches[0].row == 0


def input_files(study: Study) -> list[Path]:
    sources = {stretch.source for stretch in study.stretches}
    return [*study.paths, *(path for s in sources for path in (s.file, s.resp_file) if path)]


def clashes(read: Sequence[tuple[Stretch, str, float]], target: str) -> list[Problem]:
    """Rows that share signal. Each comes with its channel's identity, and where it really ends."""
    sharing: Mapping[str, list[tuple[Stretch, float]]] = defaultdict(list)
    for stretch, identity, end_s in read:
        sharing[identity].append((stretch, end_s))
    problems: dict[tuple[int, str, str], Problem] = {}
    for rows in sharing.values():
        for (first, first_end_s), (second, second_end_s) in combinations(rows, 2):
            overlap = min(first_end_s, second_end_s) - max(first.start_s, second.start_s) > 1e-6
            if found := _clash(first, second, overlap, target):
                problems.setdefault((second.row, second.file, found.level), found)
    return list(problems.values())


def _clash(first: Stretch, second: Stretch, overlap: bool, target: str) -> Problem | None:
    other = f"row {first.row} ({first.file})"
    if first.subject != second.subject:
        text = (
            f"this is the same recording as {other}, under two subjects: {first.subject} and "
            f"{second.subject}."
        )
        if overlap:
            return Problem.of(
                second, f"{text} It would be on both sides of a split. Correct one row."
            )
        return Problem.of(second, f"{text} If they are one person, give them one name.", "warning")
    if overlap and first.label(target) != second.label(target):
        labels = f"{first.label(target)} and {second.label(target)}"
        return Problem.of(
            second, f"it overlaps {other} with a different label: {labels}. Correct the times."
        )
    if overlap:
        return Problem.of(second, f"it overlaps {other}, so that signal counts twice", "warning")
    return None
