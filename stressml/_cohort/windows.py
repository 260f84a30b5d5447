"""Measuring every recording of a study, and keeping account of what was left out."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressml._cohort import cache, studies
from stressml._cohort.measure import Job, Measured, Span, measure
from stressml._cohort.workers import spread
from stressml._features.quality import FAIR, GOOD, UNUSABLE
from stressml._readers.tables.study import raise_errors
from stressml._reports import methods_text
from stressml._store.result import LEFT_OUT
from stressml._types.errors import InputError, listing, warn
from stressml._types.recording import Source
from stressml._types.settings import Settings
from stressml._types.study import REST, Problem, Study

KEY_COLUMNS = ["subject", "condition", "file", "start_s", "end_s"]
_RESERVED = ("predicted", "probability", "note", "fold")
_MOST_WARNINGS = 25


class Notes(list[str]):
    """Everything that a run must tell its user: warned at once, and kept for the report."""

    def add(self, *messages: str) -> None:
        for message in messages:
            if message not in self:
                self.append(message)
                if len(self) <= _MOST_WARNINGS or message.startswith(LEFT_OUT):
                    warn(message)
                elif len(self) == _MOST_WARNINGS + 1:
                    warn("there are more warnings; `stressml check` and the report list them all")


@dataclass(frozen=True, eq=False)
class Windows:
    """A study's measured windows."""

    study: Study
    names: tuple[str, ...]
    table: pd.DataFrame
    """The feature table. Its index is each window's stretch, as a position in the study."""
    baselines: pd.DataFrame
    excluded: list[Problem]
    signals: frozenset[str]
    fingerprint: str
    read_as: str
    """How the file was read, if there is only one."""

    @property
    def simulated(self) -> bool:
        return self.study.simulated

    @property
    def carried(self) -> list[str]:
        """The table's names for the study's other columns, which follow the features."""
        first = self.table.columns.get_loc(self.names[-1]) + 1
        return list(self.table.columns[first : first + len(self.study.extra_columns)])

    def labels(self, column: str) -> np.ndarray:
        return np.array([s.label(column) for s in self.study.stretches], object)[self.table.index]

    def accounts(self) -> dict[str, Any]:
        """What metrics.json says of exclusions."""
        reasons = self.table.loc[self.table["quality"] == UNUSABLE, "reason"]
        return {
            "n_unusable": len(reasons),
            "unusable": dict(Counter(re.sub(r"(only )?\d+( %)?", _vague, why) for why in reasons)),
            "n_excluded": len(self.excluded),
            "excluded": [
                {"row": p.row, "subject": p.subject, "file": p.file, "reason": p.message}
                for p in self.excluded
            ],
        }

    def quality_text(self) -> str:
        counts = self.table["quality"].value_counts()
        return (
            f"Of {len(self.table)} windows, {counts.get(GOOD, 0)} were good, {counts.get(FAIR, 0)} "
            f"fair and {counts.get(UNUSABLE, 0)} unusable. Cleaning changed "
            f"{self.table['corrected_pct'].mean():.1f} % of the intervals on average. "
            f"{len(self.excluded)} row(s) of the study were left out."
        )

    def methods_text(self, settings: Settings, names: Sequence[str]) -> str:
        return methods_text.measurement(
            settings, names, self.signals, set(self.table["resp_source"])
        )


def _vague(number: re.Match[str]) -> str:
    """Reasons are counted by kind, without each window's own figure."""
    return "too many" if not number[1] else "too little" if number[2] else "too few"


def plan_jobs(study: Study, calibrate_s: float | None = None) -> list[tuple[Job, list[int]]]:
    """A job per recording, with the positions of its stretches in the study."""
    first_rest: dict[str, int] = {}
    positions: dict[Source, list[int]] = defaultdict(list)
    for position, stretch in enumerate(study.stretches):
        source = stretch.source
        absolute = replace(
            source,
            file=source.file.absolute(),
            resp_file=source.resp_file and source.resp_file.absolute(),
        )
        positions[absolute].append(position)
        if stretch.condition == REST:
            first_rest.setdefault(stretch.subject, position)
    baseline_s = dict.fromkeys(first_rest.values(), calibrate_s)
    spans = [Span(s.start_s, s.end_s, baseline_s.get(k)) for k, s in enumerate(study.stretches)]
    return [(Job(source, tuple(spans[k] for k in own)), own) for source, own in positions.items()]


def gather_problems(
    study: Study, done: Sequence[tuple[Measured, list[int]]], target: str
) -> tuple[list[Problem], list[Problem]]:
    """The problems of single rows, and the clashes between rows."""
    problems, read = [], []
    for found, own in done:
        problems += [
            Problem.of(study.stretches[own[index]], text, level)
            if index >= 0
            else Problem(text, level=level)
            for index, level, text in found.problems
        ]
        read += [
            (study.stretches[k], found.identity, end_s)
            for k, end_s in zip(own, found.ends_s, strict=True)
            if end_s
        ]
    return sorted(problems, key=lambda problem: problem.row), studies.clashes(read, target)


def measure_study(
    study: Study,
    settings: Settings,
    names: tuple[str, ...],
    notes: Notes,
    *,
    to_learn: bool = False,
) -> Windows:
    """Measure every stretch. Bad recordings are left out; ``to_learn`` makes a clash an error."""
    notes.add(*map(str, study.problems))
    jobs = plan_jobs(study, settings.calibrate_s)
    work = partial(measure, settings, names, cache.cache_folder().absolute())
    measured = spread(work, [job for job, _ in jobs], settings, "Recordings")
    done = [(found, own) for found, (_, own) in zip(measured, jobs, strict=True)]
    problems, clashes = gather_problems(study, done, settings.target or "condition")
    excluded = [problem for problem in problems if problem.level == "error"]
    if excluded and studies.is_lone(study):
        raise InputError(str(excluded[0]))
    raise_errors(study.name, problems if settings.strict or len(excluded) == len(study) else [])
    raise_errors(study.name, clashes if to_learn or settings.strict else [])
    if not any(found.windows for found in measured):
        raise InputError(
            f"{study.name}: {problems[-1].message}. Use longer recordings or, where the command "
            "takes one, a shorter --window."
        )
    notes.add(*(f"{LEFT_OUT}{problem}" for problem in excluded))
    notes.add(
        *(str(problem) for problem in problems if problem.level != "error"), *map(str, clashes)
    )
    table = _table(study, done, names)
    is_baseline = table.pop("baseline").to_numpy(bool)
    rows = [
        (s.subject, s.condition, s.start_s, s.end_s, sorted(s.extra.items()))
        for s in study.stretches
    ]
    digest = hashlib.sha256(repr((rows, [found.fingerprint for found in measured])).encode())
    read_as = measured[0].description if len(measured) == 1 else ""
    signals = frozenset(found.signal for found in measured)
    return Windows(
        study,
        names,
        table[~is_baseline],
        table[is_baseline],
        excluded,
        signals,
        digest.hexdigest(),
        read_as,
    )


def _table(
    study: Study, done: Sequence[tuple[Measured, list[int]]], names: tuple[str, ...]
) -> pd.DataFrame:
    position = np.array([own[window["span"]] for found, own in done for window in found.windows])
    details = pd.DataFrame([window for found, _ in done for window in found.windows]).drop(
        columns="span"
    )
    values = pd.DataFrame(
        np.vstack([found.values for found, _ in done if found.windows]), columns=list(names)
    )
    keys = pd.DataFrame(
        [(s.subject, s.condition, s.file) for s in study.stretches], columns=KEY_COLUMNS[:3]
    )
    extra = pd.DataFrame([dict(s.extra) for s in study.stretches], index=keys.index).fillna("")
    taken = {*details, *values, *_RESERVED}
    extra = extra.rename(columns=lambda name: f"study_{name}" if name in taken else name)
    parts = [
        keys.iloc[position],
        details.set_axis(position),
        values.set_axis(position),
        extra.iloc[position],
    ]
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return table.set_axis(position).sort_index(kind="stable")


def note_empty_features(windows: Windows, notes: Notes) -> None:
    """Say why values are empty, once per reason."""
    usable = windows.table[windows.table["quality"] != UNUSABLE]
    counts = Counter(part for why in usable["why_empty"] if why for part in why.split("; "))
    for part, count in counts.most_common(6):
        notes.add(f"empty in {count} of {len(usable)} usable window(s): {part}")
    if len(counts) > 6:
        notes.add(f"the column why_empty gives {len(counts) - 6} more reason(s) for empty values")
    sources = Counter(usable["resp_source"])
    if sources["ecg"]:
        mixed = f"; {sources['belt']} others use a belt" * bool(sources["belt"])
        notes.add(f"respiration is derived from the ECG in {sources['ecg']} window(s){mixed}")


def subjects_text(subjects: Sequence[str]) -> str:
    return f"{len(subjects)} subject(s) ({listing(subjects, 8)})"
