"""One recording's work: read it, find its beats, and measure the windows of its stretches."""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._core.edits import Edit
from stressml._core.errors import InputError, MissingExtra
from stressml._core.recording import Recording, Source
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
    quality: list[dict[str, object]] = field(default_factory=list)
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
    for path in on_disk(source.resp_file, source.eda_file):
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
        recording = None if job.source.is_on_disk else read_source(job.source)
        content = content_in_memory(recording) if recording else content_of(job.source)
        unplaced = replace(job.source, file=Path(), resp_file=None, eda_file=None)
        entry = cache.entry_for(
            folder, (content, unplaced, job.spans, job.edits, names, settings.measurement())
        )
        if kept := cache.load(entry):
            return _restored(*kept)
        recording = recording or read_source(job.source)
        prepared = prepare(recording, settings, signals_of(names), job.edits)
        found = measure_spans(recording, prepared, job, settings, names)
    except Exception as error:
        return failed(job, explain(error))
    found = replace(found, fingerprint=f"{content}{job.edits}" if job.edits else content)
    details = {key: value for key, value in vars(found).items() if key != "values"}
    if not cache.store(entry, details, found.values):
        message = f"nothing can be cached in {folder}; set STRESSML_CACHE_DIR"
        found.remarks.append(Remark(None, WARNING, message))
    return found


def _shared(row: dict[str, Any]) -> dict[str, Any]:
    """A large cohort repeats the same few texts in every window, so they are kept once."""
    return {name: sys.intern(own) if type(own) is str else own for name, own in row.items()}


def _restored(details: dict[str, Any], values: Floats) -> MeasuredRecording:
    details["cuts"] = [WindowBounds(*cut) for cut in details["cuts"]]
    details["quality"] = [_shared(row) for row in details["quality"]]
    details["remarks"] = [Remark(*remark) for remark in details["remarks"]]
    return MeasuredRecording(**details, values=values)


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
        quality.append(_shared(row))
    notes = [*recording.notes, *edit_notes(prepared, job.edits), *rhythm.notes()]
    if prepared.refusal:
        notes.append(f"only its skin conductance is used, since {prepared.refusal}")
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
    if prepared.refusal and prepared.skin:
        values = 1000 * prepared.skin.samples[: 2**16]
    return hashlib.sha256(np.nan_to_num(np.round(values + 1e-4)).tobytes()).hexdigest()
