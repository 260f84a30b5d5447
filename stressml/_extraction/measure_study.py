"""Measuring every recording of a study, and keeping account of what was left out."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressml._core.errors import InputError
from stressml._core.feature_table import (
    MADE_WITH,
    RESERVED_COLUMNS,
    FeatureTable,
    Origin,
    object_array,
    quality_frame,
)
from stressml._core.messages.notes import Notes
from stressml._core.messages.option_names import option
from stressml._core.source import Source
from stressml._core.study import ERROR, REST, SESSION, Problem, Study, raise_errors
from stressml._extraction import study_loading
from stressml._extraction.edit_matching import edit_rows, edits_of, stray_edits
from stressml._extraction.measure_recording import MeasuredRecording, RecordingJob, measure_all
from stressml._extraction.segments.overlaps import LocatedStretch, find_overlaps
from stressml._extraction.segments.segment_times import MISPLACED
from stressml._extraction.segments.windowing import Span
from stressml._features.catalogue import HEART_RATE_FEATURE, angles, log_floors
from stressml._io.tables.cells import is_number
from stressml._io.tables.edits_table import EditRow
from stressml._io.tables.made_with import MadeWith
from stressml._reference.base import Reference
from stressml._reference.registry import reference_of
from stressml._settings.declaration import Settings


class MeasuredJob(NamedTuple):
    """A measured recording, and the position in the study of each of its spans."""

    measured: MeasuredRecording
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
            source, tuple(spans[k] for k in indices), edits_of(study.stretches[indices[0]], edits)
        ): indices
        for source, indices in positions.items()
    }


def row_problems(study: Study, results: Sequence[MeasuredJob]) -> list[Problem]:
    """Turn the recordings' remarks into problems of the study's rows, in the order of the rows."""
    problems = [
        Problem(remark.message, level=remark.level)
        if remark.span is None
        else Problem.of(
            study.stretches[positions[remark.span]],
            remark.message,
            ERROR if remark.level == MISPLACED else remark.level,
        )
        for measured, positions in results
        for remark in measured.remarks
    ]
    return sorted(problems, key=lambda problem: problem.row)


def overlap_problems(study: Study, results: Sequence[MeasuredJob], target: str) -> list[Problem]:
    """Find the rows that share a recording between subjects, or overlap in time."""
    located = [
        LocatedStretch(study.stretches[position], measured.beats_digest, start_s, end_s)
        for measured, positions in results
        for position, start_s, end_s in zip(
            positions, measured.starts_s, measured.ends_s, strict=True
        )
        if end_s
    ]
    return find_overlaps(located, target)


def measure_study(
    study: Study,
    settings: Settings,
    names: tuple[str, ...],
    notes: Notes,
    *,
    to_learn: bool = False,
) -> FeatureTable:
    """Measure the features ``names`` in every stretch, leaving out the bad recordings.

    With ``to_learn``, it is an error if rows share signal across subjects or classes.
    """
    notes.add_problems(study.problems)
    edits = edit_rows(settings)
    notes.add_problems(stray_edits(study, edits))
    reference = reference_of(settings)
    planned = plan_jobs(study, edits, reference)
    measured = measure_all(list(planned), settings, names)
    results = [MeasuredJob(*pair) for pair in zip(measured, planned.values(), strict=True)]

    problems = row_problems(study, results)
    overlaps = overlap_problems(study, results, settings.target or "condition")
    if settings.baseline and not study.stretches[-1].row:
        overlaps = []  # A lone recording may be its own baseline.
    excluded = [problem for problem in problems if problem.level == ERROR]
    if excluded and study_loading.is_lone(study):
        raise InputError(str(excluded[0]))
    if any(remark.level == MISPLACED for recording in measured for remark in recording.remarks):
        raise_errors(study.name, problems)
    if settings.strict or len(excluded) == len(study):
        raise_errors(study.name, [*_feature_table_hint(study, excluded), *problems])
    if settings.strict or to_learn:
        raise_errors(study.name, overlaps)
    if not any(recording.windows for recording in measured):
        raise InputError(
            f"{study_loading.display_name(study)}: {problems[-1].message}. Use longer recordings "
            f"or, where the command takes one, a shorter {option('window_s')}."
        )
    notes.add_excluded_rows(excluded)
    notes.add_problems(problem for problem in problems if problem.level != ERROR)
    notes.add_problems(overlaps)
    table = build_table(study, results, names, _build_origin(study, results, excluded))
    return add_made_with_column(reference.choose_measured_windows(table), settings)


def _feature_table_hint(study: Study, excluded: list[Problem]) -> list[Problem]:
    """Return a hint if every row failed, and the study table looks like a feature table."""
    cells = study.stretches[0].extra.values()
    if len(excluded) < len(study) or sum(map(is_number, cells)) < 2:
        return []
    return [
        Problem(
            "a column named 'file' makes this a study table. If it holds features, give its column "
            "file another name."
        )
    ]


def add_made_with_column(table: FeatureTable, settings: Settings) -> FeatureTable:
    """Add or replace the column ``made_with``, which records how the table was made."""
    control_columns = [table.heart_rate] if table.heart_rate not in (None, *table.features) else []
    carried = filter(None, [*control_columns, *table.carried.values()])
    made_with = MadeWith.of(settings, table.origin.measurable, carried)
    frame = table.frame.drop(columns=MADE_WITH, errors="ignore")
    return replace(table, frame=frame.assign(**{MADE_WITH: str(made_with)}))


def _build_origin(study: Study, results: Sequence[MeasuredJob], excluded: list[Problem]) -> Origin:
    """Record where the table's rows came from, and what was left out."""
    measured = [recording for recording, _ in results]
    with_windows = {
        positions[window.span] for recording, positions in results for window in recording.windows
    }
    bounds_s = {
        position: span
        for recording, positions in results
        for position, *span in zip(positions, recording.starts_s, recording.ends_s, strict=True)
    }
    rows = [
        (
            s.subject,
            s.condition,
            *(bounds_s[k] if s.schedule and s.schedule.places else (s.start_s, s.end_s)),
            sorted(s.extra.items()),
        )
        for k, s in enumerate(study.stretches)
    ]
    fingerprints = [recording.fingerprint for recording in measured]
    digest = hashlib.sha256(repr((rows, fingerprints)).encode())
    return Origin(
        name=study_loading.display_name(study),
        subjects=tuple(study.subjects),
        excluded=tuple(excluded),
        unmeasured=tuple(s for k, s in enumerate(study.stretches) if k not in with_windows),
        signals=frozenset(kind for recording in measured for kind in recording.signals),
        simulated=study.simulated,
        measurable=True,
        fingerprint=digest.hexdigest(),
        read_as=measured[0].description if len(measured) == 1 else "",
        edits=Counter(action for recording in measured for action in recording.edits),
        start_times={
            study.stretches[positions[0]].file: datetime.fromisoformat(recording.start_time)
            for recording, positions in results
            if recording.start_time
        },
    )


def build_table(
    study: Study, results: Sequence[MeasuredJob], names: tuple[str, ...], origin: Origin
) -> FeatureTable:
    """Join the recordings' windows into one table, in the order of the study's rows."""
    position = np.array(
        [positions[window.span] for measured, positions in results for window in measured.windows]
    )
    windows = pd.DataFrame([window for measured, _ in results for window in measured.windows])
    rows = [row for measured, _ in results for row in measured.quality]
    quality = quality_frame(rows)
    values = np.vstack([measured.values for measured, _ in results if measured.windows])
    keys = pd.DataFrame(
        [(s.subject, s.condition, s.file) for s in study.stretches],
        columns=["subject", "condition", "file"],
    )
    reserved = {"baseline", MADE_WITH, "start_s", "end_s", *quality, *names, *RESERVED_COLUMNS}
    carried = {name: f"study_{name}" if name in reserved else name for name in study.extra_columns}
    extra = pd.DataFrame([dict(s.extra) for s in study.stretches], index=keys.index).fillna("")
    parts = [
        keys.iloc[position],
        windows[["start_s", "end_s"]],
        quality,
        pd.DataFrame(values, columns=list(names)),
        extra.rename(columns=carried).iloc[position],
    ]
    order = np.argsort(position, kind="stable")
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis=1).iloc[order]
    is_baseline = windows["baseline"].to_numpy(bool)[order]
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
        heart_rate=HEART_RATE_FEATURE if HEART_RATE_FEATURE in names else None,
    )
    return replace(table.rows(~is_baseline), reference_windows=frame[is_baseline & table.usable])
