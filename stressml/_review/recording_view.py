"""One recording under review: its beats after the edits, and what is in view."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stressml import signals
from stressml._core.array_types import Floats
from stressml._core.beats import INSERTED, NORMAL, Beats
from stressml._core.edits import ADD, EXCLUDE, REMOVE, Edit
from stressml._core.errors import InputError
from stressml._core.recording import PULSE_WAVE, RESPIRATION
from stressml._core.study import Stretch
from stressml._extraction.measure_recording import RecordingJob
from stressml._extraction.segments.segment_times import place
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import edit_notes, edited, prepare
from stressml._io.recording_reader import read_source
from stressml._review.decimation import COLUMNS, Line, Outline, line, listed
from stressml._settings.declaration import Settings
from stressml.signals._beats.editing import SAME_BEAT_S, excluded_spans
from stressml.signals._beats.tachogram import RATE_HZ

MEASURES = ("mean_hr_bpm", "rmssd_ms")
_MOST_BEATS = 400
"""With more in view, single beats can be neither seen nor aimed at."""
_LONGEST_DERIVED_S = 900
_CLEANED_WHOLE_S = 7200
_AROUND_EDIT_S = 300
"""In a longer recording, an edit changes the marks only this far, so that it shows at once."""
_SNAP_S = 0.06
_PEAK_NAMES = {"ecg": "ECG", PULSE_WAVE: "Pulse wave"}


class RecordingView:
    def __init__(self, job: RecordingJob, stretches: Sequence[Stretch], settings: Settings) -> None:
        self._settings = settings
        recording = read_source(job.source)
        self._detected = prepare(recording, settings, [RESPIRATION])
        self._prepared = self._detected
        self._edits: tuple[Edit, ...] = ()
        self._beats = self._cleaned(0, recording.duration_s)
        wave = recording.sampled(recording.signal) if recording.signal in _PEAK_NAMES else None
        self._wave = wave and Outline(wave)
        self._belt = self._detected.belt and Outline(self._detected.belt)
        placed = place(job.spans, recording, job.source.timezone)
        self._stages = [
            (stretch.condition, span.start_s, span.end_s or recording.duration_s)
            for stretch, span in zip(stretches, placed.spans, strict=True)
            if span
        ]
        self._notes = [*recording.notes, *(remark.message for remark in placed.remarks)]
        self._about = {
            "duration_s": recording.duration_s,
            "read_as": recording.description,
            "signal": _PEAK_NAMES.get(recording.signal, ""),
            "stages": self._stages,
        }

    def _cleaned(self, start_s: float, end_s: float) -> Beats:
        return open_window(self._prepared, start_s, end_s, self._settings).beats

    def follow(self, edits: tuple[Edit, ...]) -> None:
        """Take on the edits as they are now."""
        if edits == self._edits:
            return
        changed = set(edits) ^ set(self._edits)
        self._edits = edits
        self._prepared = edited(self._detected, edits)
        duration_s = self._prepared.duration_s
        if duration_s <= _CLEANED_WHOLE_S or len(changed) != 1:
            self._beats = self._cleaned(0, duration_s)
            return
        (edit,) = changed
        start_s, end_s = edit.time_s - _AROUND_EDIT_S, (edit.end_s or edit.time_s) + _AROUND_EDIT_S
        fresh = self._cleaned(start_s - _AROUND_EDIT_S, end_s + _AROUND_EDIT_S)
        parts = [
            (self._beats, -np.inf, start_s),
            (fresh, start_s, end_s),
            (self._beats, end_s, np.inf),
        ]
        self._beats = _joined(parts)

    def about(self) -> dict[str, Any]:
        notes = [*self._notes, *edit_notes(self._prepared, self._edits)]
        return self._about | {"notes": notes, "edits": len(self._edits)}

    def measures(self) -> list[dict[str, Any]]:
        """Each row's values, as ``features`` gives them with these edits."""
        prepared = self._prepared
        rows = []
        for stage, start_s, end_s in self._stages:
            found = measure_window(open_window(prepared, start_s, end_s, self._settings), MEASURES)
            rows.append(found | {"stage": stage, "start_s": start_s, "end_s": end_s})
        return rows

    def view(self, start_s: float, end_s: float) -> dict[str, Any]:
        margin_s = max(0.02 * (end_s - start_s), 2.5)  # Lines run on past the edges.
        first, stop = np.searchsorted(self._beats.time_s, [start_s - margin_s, end_s + margin_s])
        time_s, rr_ms, code = (
            own[first:stop] for own in (self._beats.time_s, self._beats.rr_ms, self._beats.code)
        )
        single = len(time_s) <= _MOST_BEATS
        marked = np.arange(len(time_s)) if single else _spread(np.flatnonzero(code != NORMAL))
        touching = (edit for edit in self._edits if (edit.end_s or edit.time_s) >= start_s)
        edits = [edit for edit in touching if edit.time_s <= end_s]
        left_out = _spread(np.flatnonzero(np.isnan(rr_ms[1:])) + 1)
        return {
            "wave": self._wave and self._wave.between(start_s - margin_s, end_s + margin_s),
            "beats": {
                "x": listed(time_s[marked]),
                "y": listed(self._heights(time_s[marked])) if single else None,
                "status": Beats(time_s, rr_ms, code).status[marked].tolist(),
            },
            "intervals": line(time_s, rr_ms),
            "left_out": line(time_s[left_out], 1000 * (time_s[left_out] - time_s[left_out - 1])),
            "breathing": self._breathing(start_s, end_s),
            "excluded": excluded_spans(edits),
            "removed": [edit.time_s for edit in edits if edit.action == REMOVE],
            "added": [edit.time_s for edit in edits if edit.action == ADD],
            "single": single,
        }

    def _heights(self, time_s: Floats) -> Floats:
        if not self._wave or not len(time_s):
            return np.zeros(len(time_s))
        signal = self._wave.signal
        first_s, samples = signal.between(time_s[0] - 0.1, time_s[-1] + 0.1)
        index = np.round((time_s - first_s) * signal.rate_hz).astype(int)
        return samples[np.clip(index, 0, len(samples) - 1)] if len(samples) else time_s * np.nan

    def _breathing(self, start_s: float, end_s: float) -> Line | None:
        if self._belt:
            return self._belt.between(start_s - 1, end_s + 1)
        if self._detected.signal not in _PEAK_NAMES or end_s - start_s > _LONGEST_DERIVED_S:
            return None
        first_s, last_s = max(start_s - 30, 0), min(end_s + 30, self._prepared.duration_s)
        beats = open_window(self._prepared, first_s, last_s, self._settings).beats
        time_s = np.arange(first_s, last_s, 1 / RATE_HZ)
        if beats.qrs_shape is None or len(time_s) < 10 * RATE_HZ:
            return None
        shown = (time_s > start_s - 1) & (time_s < end_s + 1)
        return line(time_s[shown], signals.derive_respiration(beats, time_s)[shown])

    def next_doubt(self, from_s: float, forwards: bool) -> float | None:
        """A beat that is not normal, or that ends a gap, outside what is excluded."""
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
        """What a drag or a click means. A click within reach of a beat removes it."""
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
        found_s = self._beats.time_s[self._beats.code != INSERTED]
        apart_s = np.abs(found_s - time_s)
        if len(found_s) and apart_s.min() <= max(reach_s, SAME_BEAT_S):
            return Edit(REMOVE, round(float(found_s[apart_s.argmin()]), 4))
        peak_s = self._peak_near(time_s, max(reach_s, _SNAP_S))
        is_free = not np.any(np.abs(found_s - peak_s) <= SAME_BEAT_S)
        return Edit(ADD, round(peak_s if is_free else time_s, 4))

    def _peak_near(self, time_s: float, reach_s: float) -> float:
        """Where the detector had a beat, or else the place that best matches a nearby beat."""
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
        around = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(samples), 2 * half + 1)
        centres_s = first_s + (half + np.arange(len(around))) / signal.rate_hz
        near = np.abs(centres_s - time_s) <= reach_s
        known = np.clip(
            np.searchsorted(centres_s, detected - 0.5 / signal.rate_hz), 0, len(around) - 1
        )
        if not near.any() or not len(known):
            return time_s
        template = np.median(around[known] - around[known].mean(axis=1, keepdims=True), axis=0)
        return float(centres_s[near][np.argmax(around[near] @ (template - template.mean()))])


def _spread(indices: np.ndarray) -> np.ndarray:
    return indices[:: max(len(indices) // COLUMNS, 1)]


def _joined(parts: list[tuple[Beats, float, float]]) -> Beats:
    """Each series' beats from a start up to an end."""
    cuts = [(own, slice(*np.searchsorted(own.time_s, span))) for own, *span in parts]
    return Beats(
        *(
            np.concatenate([getattr(own, name)[cut] for own, cut in cuts])
            for name in ("time_s", "rr_ms", "code")
        )
    )
