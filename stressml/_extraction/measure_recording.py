"""One recording's work: read it, find its beats, and measure the windows of its stretches."""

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
from stressml._extraction.segments.windowing import Remark, Span, WindowBounds, plan_windows
from stressml._features.catalogue import signals_of
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import PreparedRecording, edit_notes, prepare
from stressml._features.quality.rhythm_warning import Rhythm
from stressml._io.file_contents import pieces
from stressml._io.files import digest, naming
from stressml._io.recording_reader import parts_of, read_source
from stressml._settings.declaration import Settings
from stressml._utils.parallel import parallel_map

_CAUSED_BY_DATA = (ValueError, LookupError, ArithmeticError, AssertionError)


@dataclass(frozen=True)
class RecordingJob:
    source: Source
    spans: tuple[Span, ...]
    edits: tuple[Edit, ...] = ()

    def files(self) -> list[Path]:
        return self.source.paths


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredRecording:
    cuts: list[WindowBounds] = field(default_factory=list)
    quality: list[dict[str, Any]] = field(default_factory=list)
    """Each window's quality columns."""
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    remarks: list[Remark] = field(default_factory=list)
    starts_s: list[float] = field(default_factory=list)
    ends_s: list[float | None] = field(default_factory=list)
    """Where each span really ends; None if it is left out."""
    signals: list[str] = field(default_factory=list)
    """The cardiac signal's kind, and those of skin conductance and movement."""
    description: str = ""
    start_time: str = ""
    """In ISO 8601, if it is known."""
    identity: str = ""
    """A digest of the heartbeats, which a copy in another wrapping shares."""
    fingerprint: str = ""
    """A digest of the files, with their edits."""
    edits: list[str] = field(default_factory=list)
    """The action of each edit that was applied."""


def failed(job: RecordingJob, message: str) -> MeasuredRecording:
    count = len(job.spans)
    remarks = [Remark(span, ERROR, message) for span in range(count)]
    return MeasuredRecording(remarks=remarks, starts_s=[0.0] * count, ends_s=[None] * count)


def explain(error: Exception) -> str:
    """Why a recording failed. An error that is not the recording's fault is raised again.

    One bad recording must not stop a cohort, even if its numbers upset us in a way nobody foresaw.
    """
    if isinstance(error, MissingExtra) or not isinstance(error, _CAUSED_BY_DATA):
        raise error
    if isinstance(error, InputError):
        return str(error)
    return f"it could not be analysed ({type(error).__name__}: {error}). Please report this."


def content_of(source: Source) -> str:
    """A digest of a recording's files."""
    parts = [digest(parts_of(path)) for path in on_disk(source.file)]
    for path in on_disk(*(request.file for request in source.requests)):
        with naming(path.name):
            parts.append(digest(parts_of(path)))
    return "+".join(parts)


def content_in_memory(recording: Recording) -> str:
    """A digest of all that measuring can see of a recording."""
    told = (
        recording.description,
        recording.notes,
        recording.session_s,
        recording.open_ended,
        recording.start_time,
        recording.events,
        recording.event_lengths_s,
        recording.restarts,
    )
    total = hashlib.sha256(repr(told).encode())
    for kind, own in recording.signals.items():
        if isinstance(own, Beats):
            arrays = [own.time_s, own.rr_ms, own.code, own.qrs_shape, own.waves]
        else:
            arrays = [np.array(own.rate_hz), *(piece for _, piece in pieces(own.samples))]
        for array in arrays:
            if array is not None:
                total.update(f"{kind} {array.shape}".encode())
                total.update(np.ascontiguousarray(array, float).tobytes())
    return total.hexdigest()


def measure_all(
    jobs: Sequence[RecordingJob], settings: Settings, names: tuple[str, ...]
) -> list[MeasuredRecording]:
    with cache.in_use() as folder:
        work = partial(measure, settings, names, folder)
        return parallel_map(work, jobs, settings, "Recordings", RecordingJob.files)


def measure(
    settings: Settings, names: tuple[str, ...], folder: Path, job: RecordingJob
) -> MeasuredRecording:
    """Measure a recording, or fetch what the cache in ``folder`` has of the same work."""
    try:
        kinds = signals_of(names)
        recording = None if job.source.is_on_disk else read_source(job.source, kinds)
        content = content_in_memory(recording) if recording else content_of(job.source)
        unplaced = job.source.with_only_file(Path()), list(job.source.places)
        entry = cache.entry_for(
            folder, (content, unplaced, job.spans, job.edits, names, settings.measurement())
        )
        if cached := _load_cached(entry):
            return cached
        recording = recording or read_source(job.source, kinds)
        prepared = prepare(recording, settings, kinds, job.edits)
        found = measure_spans(recording, prepared, job, settings, names)
    except Exception as error:
        return failed(job, explain(error))
    found = replace(found, fingerprint=f"{content}{job.edits}" if job.edits else content)
    if not _store_cached(entry, found):
        message = f"nothing can be cached in {folder}; set STRESSML_CACHE_DIR"
        found.remarks.append(Remark(None, WARNING, message))
    return found


@lru_cache(maxsize=4096)
def _intern(value: Hashable) -> Any:
    return value


def _with_shared_cells(row: dict[str, Any]) -> dict[str, Any]:
    """Keep each text and reason once, since a large cohort repeats a few in every window."""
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
        row |= {name: _reason(row[name]) for name in REASON_COLUMNS if row.get(name)}
        row["why_empty"] = tuple(
            EmptyFeatures(tuple(features), _reason(reason)) for features, reason in row["why_empty"]
        )
    details["quality"] = list(map(_with_shared_cells, details["quality"]))
    details["cuts"] = [WindowBounds(*cut) for cut in details["cuts"]]
    details["remarks"] = [Remark(*remark) for remark in details["remarks"]]
    return MeasuredRecording(**details, values=values)


def _reason(stored: dict[str, Any]) -> Reason:
    return Reason(stored["kind"], stored["template"], tuple(stored["values"]))


def measure_spans(
    recording: Recording,
    prepared: PreparedRecording,
    job: RecordingJob,
    settings: Settings,
    names: Sequence[str],
) -> MeasuredRecording:
    placed = place(job.spans, recording, job.source.timezone)
    plan = plan_windows(recording, placed.spans, settings)
    quality = []
    values = []
    rhythm = Rhythm()
    # Once glibc has freed so large a block, it stops handing each window's arrays back to the
    # system, which costs a sixth of the time.
    np.empty(2**20)
    for cut in plan.cuts:
        window = open_window(prepared, cut.start_s, cut.end_s, settings)
        rhythm.add(window)
        row = measure_window(window, names)
        values.append([row.pop(name) for name in names])
        quality.append(_with_shared_cells(row))
    notes = [*recording.notes, *edit_notes(prepared, job.edits), *rhythm.notes()]
    if prepared.refusal:
        titles = " and ".join(AUXILIARY_KINDS[key].title for key in prepared.standalone)
        verb = "are" if len(prepared.standalone) > 1 else "is"
        notes.append(f"only its {titles} {verb} used, since {prepared.refusal}")
    return MeasuredRecording(
        cuts=plan.cuts,
        quality=quality,
        values=np.array(values, float).reshape(len(values), len(names)),
        remarks=[*(Remark(0, WARNING, note) for note in notes), *placed.remarks, *plan.remarks],
        starts_s=[span.start_s if span else 0.0 for span in placed.spans],
        ends_s=plan.ends_s,
        signals=sorted(prepared.kinds),
        description=recording.description,
        start_time=recording.start_time.isoformat() if recording.start_time else "",
        identity=_identity(prepared),
        edits=[edit.action for k, edit in enumerate(job.edits) if k not in prepared.unmatched],
    )


def _identity(prepared: PreparedRecording) -> str:
    cardiac = prepared.cardiac
    values = cardiac.rr_ms[1:] if isinstance(cardiac, Beats) else cardiac.samples[: 2**16]
    if prepared.refusal:
        values = 1000 * next(iter(prepared.standalone.values())).samples[: 2**16]
    return hashlib.sha256(np.nan_to_num(np.round(values + 1e-4)).tobytes()).hexdigest()
