"""Measuring one recording: reading it, finding its beats, and measuring its windows."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._core.edits import Edit
from stressml._core.errors import InputError, MissingExtra
from stressml._core.messages.option_names import command_line_flags
from stressml._core.messages.reasons import EmptyFeatures, Reason
from stressml._core.quality import REASON_COLUMNS
from stressml._core.recording import Recording
from stressml._core.signal_kinds import AUXILIARY_KINDS
from stressml._core.source import Source
from stressml._core.study import ERROR, WARNING
from stressml._core.user_inputs import on_disk
from stressml._extraction import cache
from stressml._extraction.segments.segment_times import place
from stressml._extraction.segments.windowing import Span, SpanRemark, WindowBounds, plan_windows
from stressml._features.catalogue import signals_of
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import PreparedRecording, edit_notes, prepare
from stressml._features.quality.rhythm_warning import Rhythm
from stressml._io.file_contents import pieces
from stressml._io.files import digest, naming
from stressml._io.recording_reader import parts_of, read_source
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map

_DATA_ERRORS = (ValueError, LookupError, ArithmeticError, AssertionError)
"""The exceptions that a bad recording can cause."""


@dataclass(frozen=True)
class RecordingJob:
    """A recording, the spans to measure in it, and the edits to apply first."""

    source: Source
    spans: tuple[Span, ...]
    edits: tuple[Edit, ...] = ()

    def files(self) -> list[Path]:
        return self.source.paths


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredRecording:
    """The windows of one recording, with their features and quality."""

    windows: list[WindowBounds] = field(default_factory=list)
    quality: list[dict[str, Any]] = field(default_factory=list)
    """Each window's quality columns."""
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """The features, of shape (windows, features)."""
    remarks: list[SpanRemark] = field(default_factory=list)
    starts_s: list[float] = field(default_factory=list)
    """Where each span starts."""
    ends_s: list[float | None] = field(default_factory=list)
    """Where each span really ends; None if it is left out."""
    signals: list[str] = field(default_factory=list)
    """The kinds of signal that were used."""
    description: str = ""
    start_time: str = ""
    """In ISO 8601, if it is known."""
    beats_digest: str = ""
    """A digest of the heartbeats, which a copy in another file format shares."""
    fingerprint: str = ""
    """A digest of the files, with their edits."""
    edits: list[str] = field(default_factory=list)
    """The action of each edit that was applied."""


def failed_result(job: RecordingJob, message: str) -> MeasuredRecording:
    """Return the result of a job that failed: no windows, and the same error for every span."""
    count = len(job.spans)
    remarks = [SpanRemark(span, ERROR, message) for span in range(count)]
    return MeasuredRecording(remarks=remarks, starts_s=[0.0] * count, ends_s=[None] * count)


def explain_failure(error: Exception) -> str:
    """Say why a recording failed, or raise the error again if it is not the recording's fault.

    One bad recording must not stop a cohort, even if its data cause an unforeseen error.
    """
    if isinstance(error, MissingExtra) or not isinstance(error, _DATA_ERRORS):
        raise error
    if isinstance(error, InputError):
        return str(error)
    return f"it could not be analysed ({type(error).__name__}: {error}). Please report this."


def _digest_files(source: Source) -> str:
    """Hash a recording's files."""
    parts = [digest(parts_of(path)) for path in on_disk(source.file)]
    for path in on_disk(*(request.file for request in source.requests)):
        with naming(path.name):
            parts.append(digest(parts_of(path)))
    return "+".join(parts)


def _digest_recording(recording: Recording) -> str:
    """Hash everything about a recording that can affect its features."""
    metadata = (
        recording.description,
        recording.notes,
        recording.session_s,
        recording.open_ended,
        recording.start_time,
        recording.events,
        recording.event_lengths_s,
        recording.restarts,
    )
    sha256 = hashlib.sha256(repr(metadata).encode())
    for kind, signal in recording.signals.items():
        if isinstance(signal, Beats):
            arrays = [signal.time_s, signal.rr_ms, signal.code, signal.qrs_shape, signal.waves]
        else:
            arrays = [np.array(signal.rate_hz), *(piece for _, piece in pieces(signal.samples))]
        for array in arrays:
            if array is not None:
                sha256.update(f"{kind} {array.shape}".encode())
                sha256.update(np.ascontiguousarray(array, float).tobytes())
    return sha256.hexdigest()


def measure_all(
    jobs: Sequence[RecordingJob], settings: Settings, names: tuple[str, ...]
) -> list[MeasuredRecording]:
    """Measure the features ``names`` in each recording, in parallel and through the cache."""
    with cache.open_folder() as folder:
        work = partial(_measure_or_load, settings, names, folder)
        return parallel_map(work, jobs, settings, "Recordings", RecordingJob.files)


def _measure_or_load(
    settings: Settings, names: tuple[str, ...], folder: Path | None, job: RecordingJob
) -> MeasuredRecording:
    """Measure a recording, or load the same work's result from the cache in ``folder``, if any."""
    try:
        kinds = signals_of(names)
        recording = None if job.source.is_on_disk else read_source(job.source, kinds)
        content = _digest_recording(recording) if recording else _digest_files(job.source)
        reading_options = job.source.with_only_file(Path()), list(job.source.places)
        entry = folder and cache.entry_path(
            folder, (content, reading_options, job.spans, job.edits, names, settings.measurement())
        )
        if entry and (cached := _load_cached(entry)):
            return cached
        recording = recording or read_source(job.source, kinds)
        prepared = prepare(recording, settings, kinds, job.edits)
        measured = measure_spans(recording, prepared, job, settings, names)
    except Exception as error:
        return failed_result(job, explain_failure(error))
    measured = replace(measured, fingerprint=f"{content}{job.edits}" if job.edits else content)
    if entry and not _store_cached(entry, measured):
        message = f"nothing can be cached in {folder}; set STRESSML_CACHE_DIR"
        measured.remarks.append(SpanRemark(None, WARNING, message))
    return measured


@lru_cache(maxsize=4096)
def _intern(value: Hashable) -> Any:
    return value


def _intern_cells(row: dict[str, Any]) -> dict[str, Any]:
    """Intern the texts and reasons of a row, since a large cohort repeats a few in every window."""
    return {
        name: _intern(cell) if isinstance(cell, str | Reason | tuple) else cell
        for name, cell in row.items()
    }


def _store_cached(entry: Path, measured: MeasuredRecording) -> bool:
    details = {key: value for key, value in vars(measured).items() if key != "values"}
    details["in_terminal"] = command_line_flags() is not None
    return cache.store(entry, details, measured.values)


def _load_cached(entry: Path) -> MeasuredRecording | None:
    """Rebuild a measured recording from its JSON in the cache, if it is there."""
    if not (cached := cache.load(entry)):
        return None
    details, values = cached
    # A warning may name a flag or a keyword, so it is reused only where it was worded.
    if details.pop("in_terminal") != (command_line_flags() is not None) and details["remarks"]:
        return None
    for row in details["quality"]:
        row |= {name: _reason_from_json(row[name]) for name in REASON_COLUMNS if row.get(name)}
        row["why_empty"] = tuple(
            EmptyFeatures(tuple(features), _reason_from_json(reason))
            for features, reason in row["why_empty"]
        )
    details["quality"] = list(map(_intern_cells, details["quality"]))
    details["windows"] = [WindowBounds(*bounds) for bounds in details["windows"]]
    details["remarks"] = [SpanRemark(*remark) for remark in details["remarks"]]
    return MeasuredRecording(**details, values=values)


def _reason_from_json(stored: dict[str, Any]) -> Reason:
    return Reason(stored["kind"], stored["template"], tuple(stored["values"]))


def measure_spans(
    recording: Recording,
    prepared: PreparedRecording,
    job: RecordingJob,
    settings: Settings,
    names: Sequence[str],
) -> MeasuredRecording:
    """Cut a job's spans into windows, and measure the features and quality of each."""
    located = place(job.spans, recording, job.source.timezone)
    plan = plan_windows(recording, located.spans, settings)
    quality = []
    values = []
    rhythm = Rhythm()
    # Once glibc has freed so large a block, it stops handing each window's arrays back to the
    # system, which costs a sixth of the time.
    np.empty(2**20)
    for bounds in plan.windows:
        window = open_window(prepared, bounds.start_s, bounds.end_s, settings)
        rhythm.add(window)
        row = measure_window(window, names)
        values.append([row.pop(name) for name in names])
        quality.append(_intern_cells(row))
    notes = [*recording.notes, *edit_notes(prepared, job.edits), *rhythm.notes()]
    if prepared.refusal:
        titles = " and ".join(AUXILIARY_KINDS[key].title for key in prepared.standalone)
        verb = "are" if len(prepared.standalone) > 1 else "is"
        notes.append(f"only its {titles} {verb} used, since {prepared.refusal}")
    return MeasuredRecording(
        windows=plan.windows,
        quality=quality,
        values=np.array(values, float).reshape(len(values), len(names)),
        remarks=[
            *(SpanRemark(0, WARNING, note) for note in notes),
            *located.remarks,
            *plan.remarks,
        ],
        starts_s=[span.start_s if span else 0.0 for span in located.spans],
        ends_s=plan.ends_s,
        signals=sorted(prepared.kinds),
        description=recording.description,
        start_time=recording.start_time.isoformat() if recording.start_time else "",
        beats_digest=_digest_beats(prepared),
        edits=[edit.action for k, edit in enumerate(job.edits) if k not in prepared.unmatched],
    )


def _digest_beats(prepared: PreparedRecording) -> str:
    """Hash the intervals or the first samples, to recognise one recording in two files."""
    cardiac = prepared.cardiac
    values = cardiac.rr_ms[1:] if isinstance(cardiac, Beats) else cardiac.samples[: 2**16]
    if prepared.refusal:
        values = 1000 * next(iter(prepared.standalone.values())).samples[: 2**16]
    return hashlib.sha256(np.nan_to_num(np.round(values + 1e-4)).tobytes()).hexdigest()
