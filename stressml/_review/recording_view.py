"""One recording under review: its beats after the edits, and what is in view."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._core.beats import INSERTED, NORMAL, Beats
from stressml._core.edits import ADD, EXCLUDE, REMOVE, Edit
from stressml._core.errors import InputError
from stressml._core.messages.reasons import reason_text, why_empty_text
from stressml._core.quality import REASON_COLUMNS
from stressml._core.signal_kinds import PULSE_WAVE, RESPIRATION
from stressml._core.study import Stretch
from stressml._extraction.measure_recording import RecordingJob
from stressml._extraction.segments.segment_times import place
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import edit_notes, edited, prepare
from stressml._io.recording_reader import read_source
from stressml._review.decimation import (
    PIXEL_COLUMNS,
    Line,
    ZoomableSignal,
    decimated_line,
    json_numbers,
)
from stressml._settings.declaration import Settings
from stressml.signals._beats.editing import SAME_BEAT_S, excluded_spans
from stressml.signals._beats.tachogram import RATE_HZ

MEASURES = ("mean_hr_bpm", "rmssd_ms")
"""The features that the page shows for each stretch."""
_MAX_SINGLE_BEATS = 400
"""With more beats than this in view, single ones can be neither seen nor clicked."""
_MAX_DERIVED_BREATHING_S = 900
"""The longest view for which breathing is derived from the heartbeats."""
_MAX_FULL_CLEANING_S = 7200
"""The longest recording whose beats are all cleaned again after each edit."""
_AROUND_EDIT_S = 300
"""In a longer recording, only beats this near an edit are cleaned, so that it shows at once."""
_SNAP_S = 0.06
"""The least distance within which an added beat snaps to a peak."""
_WAVEFORM_LABELS = {"ecg": "ECG", PULSE_WAVE: "Pulse wave"}


class RecordingView:
    """An open recording, which supplies the page's data and turns its clicks into edits."""

    def __init__(self, job: RecordingJob, stretches: Sequence[Stretch], settings: Settings) -> None:
        self._settings = settings
        recording = read_source(job.source)
        self._detected = prepare(recording, settings, [RESPIRATION])
        self._prepared = self._detected
        self._edits: tuple[Edit, ...] = ()
        self._beats = self._cleaned_beats(0, recording.duration_s)
        wave = recording.sampled(recording.signal) if recording.signal in _WAVEFORM_LABELS else None
        self._wave = wave and ZoomableSignal(wave)
        self._belt = self._detected.belt and ZoomableSignal(self._detected.belt)
        placed = place(job.spans, recording, job.source.timezone)
        self._stages = [
            (stretch.condition, span.start_s, span.end_s or recording.duration_s)
            for stretch, span in zip(stretches, placed.spans, strict=True)
            if span
        ]
        self._notes = [*recording.notes, *(remark.message for remark in placed.remarks)]
        self._description = {
            "duration_s": recording.duration_s,
            "read_as": recording.description,
            "signal": _WAVEFORM_LABELS.get(recording.signal, ""),
            "stages": self._stages,
        }

    def _cleaned_beats(self, start_s: float, end_s: float) -> Beats:
        return open_window(self._prepared, start_s, end_s, self._settings).beats

    @property
    def edits(self) -> tuple[Edit, ...]:
        """The edits that are applied."""
        return self._edits

    def set_edits(self, edits: tuple[Edit, ...]) -> None:
        """Bring the beats up to date with the complete list of edits."""
        if edits == self._edits:
            return
        changed = set(edits) ^ set(self._edits)
        self._edits = edits
        self._prepared = edited(self._detected, edits)
        duration_s = self._prepared.duration_s
        if duration_s <= _MAX_FULL_CLEANING_S or len(changed) != 1:
            self._beats = self._cleaned_beats(0, duration_s)
            return
        (edit,) = changed
        start_s, end_s = edit.time_s - _AROUND_EDIT_S, (edit.end_s or edit.time_s) + _AROUND_EDIT_S
        near_edit = self._cleaned_beats(start_s - _AROUND_EDIT_S, end_s + _AROUND_EDIT_S)
        parts = [
            (self._beats, -np.inf, start_s),
            (near_edit, start_s, end_s),
            (self._beats, end_s, np.inf),
        ]
        self._beats = _splice_beats(parts)

    def about(self) -> dict[str, Any]:
        """Return the recording's description, stages, notes and number of edits."""
        notes = [*self._notes, *edit_notes(self._prepared, self._edits)]
        return self._description | {"notes": notes, "edits": len(self._edits)}

    def measures(self) -> list[dict[str, Any]]:
        """Measure each stretch, as the command ``features`` would with these edits."""
        prepared = self._prepared
        rows = []
        for stage, start_s, end_s in self._stages:
            values = measure_window(open_window(prepared, start_s, end_s, self._settings), MEASURES)
            texts = {name: reason_text(values.get(name)) for name in REASON_COLUMNS}
            texts["why_empty"] = why_empty_text(values["why_empty"])
            rows.append(values | texts | {"stage": stage, "start_s": start_s, "end_s": end_s})
        return rows

    def view(self, start_s: float, end_s: float) -> dict[str, Any]:
        """Return all that the page draws for this time range."""
        margin_s = max(0.02 * (end_s - start_s), 2.5)  # Lines run on past the edges.
        first, stop = np.searchsorted(self._beats.time_s, [start_s - margin_s, end_s + margin_s])
        time_s, rr_ms, code = (
            values[first:stop]
            for values in (self._beats.time_s, self._beats.rr_ms, self._beats.code)
        )
        shows_single_beats = len(time_s) <= _MAX_SINGLE_BEATS
        marked = (
            np.arange(len(time_s))
            if shows_single_beats
            else _thin_to_screen(np.flatnonzero(code != NORMAL))
        )
        not_ended = (edit for edit in self._edits if (edit.end_s or edit.time_s) >= start_s)
        edits = [edit for edit in not_ended if edit.time_s <= end_s]
        left_out = _thin_to_screen(np.flatnonzero(np.isnan(rr_ms[1:])) + 1)
        return {
            "wave": self._wave and self._wave.between(start_s - margin_s, end_s + margin_s),
            "beats": {
                "x": json_numbers(time_s[marked]),
                "y": json_numbers(self._wave_at(time_s[marked])) if shows_single_beats else None,
                "status": Beats(time_s, rr_ms, code).status[marked].tolist(),
            },
            "intervals": decimated_line(time_s, rr_ms),
            "left_out": decimated_line(
                time_s[left_out], 1000 * (time_s[left_out] - time_s[left_out - 1])
            ),
            "breathing": self._breathing(start_s, end_s),
            "excluded": excluded_spans(edits),
            "removed": [edit.time_s for edit in edits if edit.action == REMOVE],
            "added": [edit.time_s for edit in edits if edit.action == ADD],
            "single": shows_single_beats,
        }

    def _wave_at(self, time_s: Floats) -> Floats:
        """Return the waveform's value at each time, where the beats' symbols are drawn."""
        if not self._wave or not len(time_s):
            return np.zeros(len(time_s))
        signal = self._wave.signal
        first_s, samples = signal.between(time_s[0] - 0.1, time_s[-1] + 0.1)
        index = np.round((time_s - first_s) * signal.rate_hz).astype(int)
        return samples[np.clip(index, 0, len(samples) - 1)] if len(samples) else time_s * np.nan

    def _breathing(self, start_s: float, end_s: float) -> Line | None:
        """Return the belt's signal, or else breathing derived from the beats, or else None."""
        if self._belt:
            return self._belt.between(start_s - 1, end_s + 1)
        if (
            self._detected.signal not in _WAVEFORM_LABELS
            or end_s - start_s > _MAX_DERIVED_BREATHING_S
        ):
            return None
        first_s, last_s = max(start_s - 30, 0), min(end_s + 30, self._prepared.duration_s)
        beats = open_window(self._prepared, first_s, last_s, self._settings).beats
        time_s = np.arange(first_s, last_s, 1 / RATE_HZ)
        if beats.qrs_shape is None or len(time_s) < 10 * RATE_HZ:
            return None
        shown = (time_s > start_s - 1) & (time_s < end_s + 1)
        return decimated_line(time_s[shown], signals.derive_respiration(beats, time_s)[shown])

    def next_doubtful_beat(self, from_s: float, forwards: bool) -> float | None:
        """Find the time of the next beat that is not normal or ends a gap, outside exclusions."""
        beats = self._beats
        after_normal = np.append(False, beats.code[:-1] == NORMAL)
        doubtful = (beats.code != NORMAL) | (np.isnan(beats.rr_ms) & after_normal)
        for start_s, end_s in excluded_spans(self._edits):
            first, stop = np.searchsorted(beats.time_s, [start_s, end_s])
            doubtful[first : stop + 1] = False
        time_s = beats.time_s[doubtful]
        ahead = time_s[time_s > from_s + 0.01] if forwards else time_s[time_s < from_s - 0.01][::-1]
        return float(ahead[0]) if len(ahead) else None

    def edit_for(self, time_s: float, end_s: float | None, reach_s: float) -> Edit:
        """Return the edit that a click at ``time_s``, or a drag from there to ``end_s``, asks for.

        A drag excludes its range. A click removes a beat within ``reach_s``, and otherwise adds
        one.
        """
        duration_s = self._prepared.duration_s
        if end_s is not None:
            first_s, last_s = np.clip(sorted([time_s, end_s]), 0, duration_s).round(4).tolist()
            if last_s <= first_s:
                raise InputError("that stretch lies outside the recording.")
            return Edit(EXCLUDE, first_s, last_s)
        if not self._prepared.beat_to_beat:
            raise InputError("an averaged heart rate has no beats to add or remove.")
        excluded = any(first <= time_s <= last for first, last in excluded_spans(self._edits))
        if excluded or not 0 <= time_s <= duration_s + SAME_BEAT_S:
            raise InputError("that lies outside the recording, or in an excluded stretch.")
        beats_s = self._beats.time_s[self._beats.code != INSERTED]
        distance_s = np.abs(beats_s - time_s)
        if len(beats_s) and distance_s.min() <= max(reach_s, SAME_BEAT_S):
            return Edit(REMOVE, round(float(beats_s[distance_s.argmin()]), 4))
        peak_s = self._peak_near(time_s, max(reach_s, _SNAP_S))
        is_free = not np.any(np.abs(beats_s - peak_s) <= SAME_BEAT_S)
        return Edit(ADD, round(peak_s if is_free else time_s, 4))

    def _peak_near(self, time_s: float, reach_s: float) -> float:
        """Return the time of a detected beat in reach, or else the best match to nearby beats."""
        detected = self._detected.beats(time_s - 10, time_s + 10).time_s
        if len(detected) and np.abs(detected - time_s).min() <= reach_s:
            return float(detected[np.abs(detected - time_s).argmin()])
        if not self._wave:
            return time_s
        signal = self._wave.signal
        first_s, samples = signal.between(time_s - 10.5, time_s + 10.5)
        half = max(round((0.06 if self._detected.signal == "ecg" else 0.15) * signal.rate_hz), 2)
        if len(samples) <= 2 * half + 1:
            return time_s
        segments = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(samples), 2 * half + 1)
        centres_s = first_s + (half + np.arange(len(segments))) / signal.rate_hz
        near = np.abs(centres_s - time_s) <= reach_s
        at_beats = np.clip(
            np.searchsorted(centres_s, detected - 0.5 / signal.rate_hz), 0, len(segments) - 1
        )
        if not near.any() or not len(at_beats):
            return time_s
        template = np.median(
            segments[at_beats] - segments[at_beats].mean(axis=1, keepdims=True), axis=0
        )
        return float(centres_s[near][np.argmax(segments[near] @ (template - template.mean()))])


def _thin_to_screen(indices: np.ndarray) -> np.ndarray:
    """Keep evenly spaced indices, about one per pixel column."""
    return indices[:: max(len(indices) // PIXEL_COLUMNS, 1)]


def _splice_beats(parts: list[tuple[Beats, float, float]]) -> Beats:
    """Join the beats that each series has between its start and end, in seconds."""
    cuts = [(beats, slice(*np.searchsorted(beats.time_s, span))) for beats, *span in parts]
    return Beats(
        *(
            np.concatenate([getattr(beats, name)[cut] for beats, cut in cuts])
            for name in ("time_s", "rr_ms", "code")
        )
    )
