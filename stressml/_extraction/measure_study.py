"""Measuring every recording of a study, and keeping account of what was left out."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core.errors import InputError, counted, listing
from stressml._core.feature_table import (
    MADE_WITH,
    RESERVED_COLUMNS,
    FeatureTable,
    Origin,
    object_array,
    quality_frame,
)
from stressml._core.messages.notes import Notes
from stressml._core.messages.reasons import Reason
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._core.source import Source
from stressml._core.study import ERROR, REST, SESSION, Problem, Study, raise_errors
from stressml._extraction import study_loading
from stressml._extraction.edit_matching import edit_rows, edits_of, stray_edits
from stressml._extraction.measure_recording import MeasuredRecording, RecordingJob, measure_all
from stressml._extraction.segments.overlaps import Heard, clashes
from stressml._extraction.segments.segment_times import MISPLACED
from stressml._extraction.segments.windowing import Span
from stressml._features.catalogue import HEART_RATE, angles, log_floors
from stressml._io.tables.cells import is_number
from stressml._io.tables.edits_table import EditRow
from stressml._io.tables.made_with import MadeWith
from stressml._reference.base import Reference
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings

_MOST_REASONS = 6


class Done(NamedTuple):
    """One recording's windows, and the positions of its spans in the study."""

    found: MeasuredRecording
    positions: list[int]


def plan_jobs(
    study: Study, edits: Sequence[EditRow], reference: Reference | None = None
) -> dict[RecordingJob, list[int]]:
    """Make a job per recording, each with the positions of its stretches in the study."""
    reference = reference or Reference()
    first_rest: dict[tuple[str, str], int] = {}
    positions: dict[Source, list[int]] = defaultdict(list)
    for position, stretch in enumerate(study.stretches):
        positions[stretch.source.absolute()].append(position)
        if stretch.condition == REST:
            session = stretch.label(SESSION) if reference.per == "visit" else ""
            first_rest.setdefault((stretch.subject, session), position)
    baseline_s = dict.fromkeys(first_rest.values(), reference.baseline_s)
    spans = [
        Span(s.start_s, s.end_s, baseline_s.get(k), s.schedule)
        for k, s in enumerate(study.stretches)
    ]
    return {
        RecordingJob(
            source, tuple(spans[k] for k in own), edits_of(study.stretches[own[0]], edits)
        ): own
        for source, own in positions.items()
    }


def row_problems(study: Study, done: Sequence[Done]) -> list[Problem]:
    """The problems of single rows."""
    problems = [
        Problem(remark.message, level=remark.level)
        if remark.span is None
        else Problem.of(
            study.stretches[positions[remark.span]],
            remark.message,
            ERROR if remark.level == MISPLACED else remark.level,
        )
        for found, positions in done
        for remark in found.remarks
    ]
    return sorted(problems, key=lambda problem: problem.row)


def row_clashes(study: Study, done: Sequence[Done], target: str) -> list[Problem]:
    heard = [
        Heard(study.stretches[position], found.identity, start_s, end_s)
        for found, positions in done
        for position, start_s, end_s in zip(positions, found.starts_s, found.ends_s, strict=True)
        if end_s
    ]
    return clashes(heard, target)


def measure_study(
    study: Study,
    settings: Settings,
    names: tuple[str, ...],
    notes: Notes,
    *,
    to_learn: bool = False,
) -> FeatureTable:
    """Measure every stretch. Bad recordings are left out; ``to_learn`` makes a clash an error."""
    notes.add(*map(str, study.problems))
    edits = edit_rows(settings)
    notes.add(*map(str, stray_edits(study, edits)))
    reference = reference_of(settings)
    planned = plan_jobs(study, edits, reference)
    measured = measure_all(list(planned), settings, names)
    done = [Done(*pair) for pair in zip(measured, planned.values(), strict=True)]

    problems = row_problems(study, done)
    clashing = row_clashes(study, done, settings.target or "condition")
    excluded = [problem for problem in problems if problem.level == ERROR]
    if excluded and study_loading.is_lone(study):
        raise InputError(str(excluded[0]))
    if any(remark.level == MISPLACED for found in measured for remark in found.remarks):
        raise_errors(study.name, problems)
    if settings.strict or len(excluded) == len(study):
        raise_errors(study.name, [*_feature_table_hint(study, excluded), *problems])
    if settings.strict or to_learn:
        raise_errors(study.name, clashing)
    if not any(found.cuts for found in measured):
        raise InputError(
            f"{study_loading.name_of(study)}: {problems[-1].message}. Use longer recordings or, "
            "where the command takes one, a shorter --window."
        )
    notes.add_exclusions(*map(str, excluded))
    notes.add(*(str(problem) for problem in problems if problem.level != ERROR))
    notes.add(*map(str, clashing))
    table = _table(study, done, names, _origin(study, done, excluded))
    return with_made_with(reference.choose_measured_windows(table), settings)


def _feature_table_hint(study: Study, excluded: list[Problem]) -> list[Problem]:
    cells = study.stretches[0].extra.values()
    if len(excluded) < len(study) or sum(map(is_number, cells)) < 2:
        return []
    return [
        Problem(
            "a column named 'file' makes this a study table. If it holds features, give its column "
            "file another name."
        )
    ]


def with_made_with(table: FeatureTable, settings: Settings) -> FeatureTable:
    """The table with the column that says how it was made."""
    aside = [table.heart_rate] if table.heart_rate not in (None, *table.features) else []
    carried = filter(None, [*aside, *table.carried.values()])
    making = MadeWith.of(settings, table.origin.measured, carried)
    frame = table.frame.drop(columns=MADE_WITH, errors="ignore")
    return replace(table, frame=frame.assign(**{MADE_WITH: str(making)}))


def _origin(study: Study, done: Sequence[Done], excluded: list[Problem]) -> Origin:
    measured = [found for found, _ in done]
    cut = {positions[cut.span] for found, positions in done for cut in found.cuts}
    placed = {
        position: span
        for found, positions in done
        for position, *span in zip(positions, found.starts_s, found.ends_s, strict=True)
    }
    rows = [
        (
            s.subject,
            s.condition,
            *(placed[k] if s.schedule and s.schedule.places else (s.start_s, s.end_s)),
            sorted(s.extra.items()),
        )
        for k, s in enumerate(study.stretches)
    ]
    digest = hashlib.sha256(repr((rows, [found.fingerprint for found in measured])).encode())
    return Origin(
        name=study_loading.name_of(study),
        subjects=tuple(study.subjects),
        excluded=tuple(excluded),
        unmeasured=tuple(s for k, s in enumerate(study.stretches) if k not in cut),
        signals=frozenset(kind for found in measured for kind in found.signals),
        simulated=study.simulated,
        measured=True,
        fingerprint=digest.hexdigest(),
        read_as=measured[0].description if len(measured) == 1 else "",
        edits=Counter(action for found in measured for action in found.edits),
        start_times={
            study.stretches[positions[0]].file: datetime.fromisoformat(found.start_time)
            for found, positions in done
            if found.start_time
        },
    )


def _table(
    study: Study, done: Sequence[Done], names: tuple[str, ...], origin: Origin
) -> FeatureTable:
    position = np.array([positions[cut.span] for found, positions in done for cut in found.cuts])
    cuts = pd.DataFrame([cut for found, _ in done for cut in found.cuts])
    rows = [row for found, _ in done for row in found.quality]
    quality = quality_frame(rows)
    values = np.vstack([found.values for found, _ in done if found.cuts])
    keys = pd.DataFrame(
        [(s.subject, s.condition, s.file) for s in study.stretches],
        columns=["subject", "condition", "file"],
    )
    taken = {
        "baseline",
        MADE_WITH,
        "start_s",
        "end_s",
        *quality,
        *names,
        *RESERVED_COLUMNS,
    }
    carried = {name: f"study_{name}" if name in taken else name for name in study.extra_columns}
    extra = pd.DataFrame([dict(s.extra) for s in study.stretches], index=keys.index).fillna("")
    parts = [
        keys.iloc[position],
        cuts[["start_s", "end_s"]],
        quality,
        pd.DataFrame(values, columns=list(names)),
        extra.rename(columns=carried).iloc[position],
    ]
    order = np.argsort(position, kind="stable")
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis=1).iloc[order]
    is_baseline = cuts["baseline"].to_numpy(bool)[order]
    table = FeatureTable(
        frame=frame,
        features=names,
        log_floors=log_floors(names),
        angles=angles(names),
        carried=carried,
        stretch=position[order],
        reasons=object_array([row["reason"] for row in rows])[order],
        empty_features=object_array([row["why_empty"] for row in rows])[order],
        origin=origin,
        heart_rate=HEART_RATE if HEART_RATE in names else None,
    )
    return replace(table.rows(~is_baseline), reference_windows=frame[is_baseline & table.usable])


def note_empty_features(table: FeatureTable, notes: Notes) -> None:
    """Say why values are empty, once per reason."""
    usable = table.frame[table.usable]
    assert table.empty_features is not None  # The table was measured in this run.
    names_by_reason: dict[Reason, Counter[str]] = defaultdict(Counter)
    for row, count in Counter(table.empty_features[table.usable]).items():
        for features, reason in row:
            names_by_reason[reason][listing(features, 3)] += count
    commonest_first = sorted(names_by_reason.items(), key=lambda item: -item[1].total())
    for reason, lists in commonest_first[:_MOST_REASONS]:
        names = ("mostly " if len(lists) > 1 else "") + lists.most_common(1)[0][0]
        windows = f"{lists.total()} of {counted(len(usable), 'usable window')}"
        notes.add(f"features are empty in {windows} ({names}): {reason}")
    if len(commonest_first) > _MOST_REASONS:
        more = counted(len(commonest_first) - _MOST_REASONS, "more reason")
        notes.add(f"the feature table's column why_empty gives {more} for empty values")
    sources = Counter(usable["resp_source"])
    mixed = f", and comes from a belt in {sources['belt']}" if sources["belt"] else ""
    for source, name in (("ecg", "ECG"), (PULSE_WAVE, "pulse wave")):
        if sources[source]:
            windows = counted(sources[source], "window")
            notes.add(f"respiration is derived from the {name} in {windows}{mixed}")
