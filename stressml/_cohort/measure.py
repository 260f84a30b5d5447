"""One recording's work: read it, find its beats, and measure the windows of its stretches."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stressml._cohort import cache
from stressml._features.compute import measure_window, needs_respiration, open_window
from stressml._features.prepared import Prepared, prepare
from stressml._readers.files import digest, naming
from stressml._readers.recording import parts_of, read_recording
from stressml._types.arrays import Floats
from stressml._types.beats import Beats
from stressml._types.errors import InputError
from stressml._types.recording import Recording, Source
from stressml._types.settings import Settings

_LAST_BEAT_S = 3.0
"""A file of beats ends at its last beat, up to this long before the recording did."""
_CLIPPED_SHARE = 0.1
_MOST_WINDOWS = 2_000_000


class Span(NamedTuple):
    start_s: float
    end_s: float | None
    baseline_s: float | None = None
    """If its first seconds are a personal baseline, how many."""


@dataclass(frozen=True)
class Job:
    source: Source
    spans: tuple[Span, ...]


@dataclass(frozen=True, eq=False)
class Measured:
    windows: list[dict[str, Any]] = field(default_factory=list)
    """Each window's span index, times, quality, and whether it is baseline."""
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    problems: list[tuple[int, str, str]] = field(default_factory=list)
    """A span's index, ``error`` or ``warning``, and the message."""
    ends_s: list[float | None] = field(default_factory=list)
    """Where each span really ends; None if it is left out."""
    signal: str = ""
    description: str = ""
    identity: str = ""
    """A digest of the heartbeats, which a copy in another wrapping shares."""
    fingerprint: str = ""
    """A digest of the files."""


def failed(job: Job, message: str) -> Measured:
    count = len(job.spans)
    return Measured(problems=[(k, "error", message) for k in range(count)], ends_s=[None] * count)


def explain(error: Exception) -> str:
    """One bad recording must not stop a cohort, even if it fails in a way nobody foresaw."""
    if isinstance(error, InputError):
        return str(error)
    return f"it could not be analysed ({type(error).__name__}: {error}). Please report this."


def content_of(source: Source) -> str:
    parts = [digest(parts_of(source.file))]
    if source.resp_file:
        with naming(source.resp_file.name):
            parts.append(digest(parts_of(source.resp_file)))
    return "+".join(parts)


def measure(settings: Settings, names: tuple[str, ...], folder: Path, job: Job) -> Measured:
    """Measure a recording, or fetch what the cache in ``folder`` has of the same work."""
    try:
        content = content_of(job.source)
        unplaced = replace(job.source, file=Path(), resp_file=None)
        entry = cache.entry_for(
            folder, (content, unplaced, job.spans, names, settings.measurement())
        )
        if kept := cache.load(entry):
            return Measured(**kept[0], values=kept[1])
        recording = read_recording(job.source)
        prepared = prepare(recording, settings, needs_respiration(names))
        found = replace(
            measure_spans(recording, prepared, job.spans, settings, names), fingerprint=content
        )
    except Exception as error:
        return failed(job, explain(error))
    details = {key: value for key, value in vars(found).items() if key != "values"}
    if not cache.store(entry, details, found.values):
        found.problems.append(
            (-1, "warning", f"nothing can be cached in {folder}; set STRESSML_CACHE_DIR")
        )
    return found


def measure_spans(
    recording: Recording,
    prepared: Prepared,
    spans: Sequence[Span],
    settings: Settings,
    names: Sequence[str],
) -> Measured:
    problems = [(0, "warning", note) for note in recording.notes]
    ends_s = [_real_end(index, span, recording, problems) for index, span in enumerate(spans)]
    baselines = [(s.start_s, s.start_s + s.baseline_s) for s in spans if s.baseline_s]
    windows, values = [], []
    for index, (span, end_s) in enumerate(zip(spans, ends_s, strict=True)):
        for start_s, stop_s, is_baseline in _plan(
            index, span, end_s, baselines, settings, problems
        ):
            row = measure_window(open_window(prepared, start_s, stop_s, settings), names)
            values.append([row.pop(name) for name in names])
            windows.append(
                {"span": index, "baseline": is_baseline, "start_s": start_s, "end_s": stop_s, **row}
            )
    matrix = np.array(values, float).reshape(len(windows), len(names))
    return Measured(
        windows,
        matrix,
        problems,
        ends_s,
        recording.signal,
        recording.description,
        _identity(prepared),
    )


def _identity(prepared: Prepared) -> str:
    cardiac = prepared.cardiac
    values = cardiac.rr_ms[1:] if isinstance(cardiac, Beats) else cardiac.samples[: 2**16]
    return hashlib.sha256(np.nan_to_num(np.round(values + 1e-4)).tobytes()).hexdigest()


def _real_end(
    index: int, span: Span, recording: Recording, problems: list[tuple[int, str, str]]
) -> float | None:
    duration_s = recording.duration_s
    end_s = duration_s if span.end_s is None else span.end_s
    slack_s = _LAST_BEAT_S if recording.signal in ("rr", "peaks") else 0.5
    if span.start_s < duration_s and end_s <= duration_s + slack_s:
        return end_s
    text = (
        f"the stretch from {span.start_s:g} to {end_s:g} s runs past the file's end at "
        f"{duration_s:.1f} s"
    )
    if span.start_s < duration_s and end_s - duration_s <= _CLIPPED_SHARE * (end_s - span.start_s):
        problems.append((index, "warning", f"{text}, so it was cut there"))
        return duration_s
    problems.append((index, "error", f"{text}. Correct its start and end, or the rate."))
    return None


def _cut(start_s: float, end_s: float, settings: Settings) -> list[tuple[float, float]]:
    if not settings.window_s or not settings.step_s:
        return [(start_s, end_s)]
    count = int((end_s - start_s - settings.window_s) / settings.step_s + 1 + 1e-9)
    if count > _MOST_WINDOWS:
        raise InputError(
            f"it would give {count} windows; the limit is {_MOST_WINDOWS}. Use a longer --step."
        )
    starts_s = (start_s + k * settings.step_s for k in range(count))
    return [(round(at, 6), round(at + settings.window_s, 6)) for at in starts_s]


def _plan(
    index: int,
    span: Span,
    end_s: float | None,
    baselines: list[tuple[float, float]],
    settings: Settings,
    problems: list[tuple[int, str, str]],
) -> list[tuple[float, float, bool]]:
    """A span's windows: its baseline's, then those that overlap no baseline."""
    if end_s is None:
        return []
    length_s, planned, start_s = end_s - span.start_s, [], span.start_s
    if span.baseline_s:
        if length_s + _LAST_BEAT_S < span.baseline_s:
            text = f"it lasts {length_s:.0f} s, too short for a baseline of {span.baseline_s:g} s."
            problems.append(
                (index, "error", f"{text} Record more rest, or use a shorter --calibrate.")
            )
            return []
        whole = (start_s, min(start_s + span.baseline_s, end_s))
        planned = [(*window, True) for window in _cut(*whole, settings) or [whole]]
        start_s = start_s if settings.window_s else whole[1]
    windows = _cut(start_s, end_s, settings) if start_s < end_s else []
    if not windows and not planned:
        text = f"the stretch lasts {length_s:.1f} s, so no window of {settings.window_s:g} s fits"
        problems.append((index, "warning", text))
    apart = [w for w in windows if all(w[1] <= a + 1e-6 or w[0] >= b - 1e-6 for a, b in baselines)]
    return planned + [(*window, False) for window in apart]
