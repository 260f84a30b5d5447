"""Measuring the windows of signals as they arrive, with the code that measures files.

Each window is measured in an excerpt that its own times fix. So the sizes of the pieces that the
signals came in change nothing.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from stressml._core.beats import Beats
from stressml._core.errors import InputError, listing, unknown_name_error
from stressml._core.feature_table import FeatureTable, Origin
from stressml._core.messages.notes import Notes
from stressml._core.quality import UNUSABLE
from stressml._core.recording import Recording, Signal, checked_rate
from stressml._core.signal_kinds import AUXILIARY_KINDS, MOVEMENT, PULSE_WAVE
from stressml._core.source import Source
from stressml._core.study import Stretch, Study
from stressml._core.user_inputs import InMemory
from stressml._extraction.measure_recording import MeasuredRecording
from stressml._extraction.measure_study import MeasuredJob, add_made_with_column, build_table
from stressml._extraction.segments.windowing import WindowBounds, baseline_windows, window_at
from stressml._features.catalogue import HEART_RATE_FEATURE, signals_of
from stressml._features.measure_window import measure_window, open_window
from stressml._features.prepared_recording import prepare
from stressml._live.buffers import AxesBuffer, BeatBuffer, SampleBuffer
from stressml._settings.declaration import Settings
from stressml.signals._beats.detect import check_ecg_rate
from stressml.signals._pulses.detect import check_pulse_rate
from stressml.signals._pulses.rate import STEP_S

STREAMED_SIGNALS = ("rr", "ecg", PULSE_WAVE, "hr")
_NAME = "the stream"
_BEFORE_S = 60.0
"""How much signal before a window the finding of its beats sees."""
_AFTER_S = {"ecg": 3.0, PULSE_WAVE: 4.95, MOVEMENT: 4.95}
"""How much of these signals after a window it waits for. Others have no bearing beyond its end.

A file's pulse rate is judged with some 20 s of what follows, so every second brings a stream nearer
to it. But a window must be out within 5 s.
"""
_MAX_LAG_S = 60.0
"""How far another signal may fall behind the heart's before windows go on without it."""
_FROZEN_INTERVALS = 30
_HEART_RATE_S = 10.0
"""The time over which the current heart rate is averaged."""


class LiveWindows:
    """Buffers one person's signals, and measures each window once all of it has arrived."""

    def __init__(
        self,
        signal: str,
        rate_hz: float | None,
        auxiliary_rates_hz: Mapping[str, float],
        *,
        settings: Settings,
        names: tuple[str, ...],
        baseline_s: float | None,
        notes: Notes,
    ) -> None:
        """``names`` are the features. The first ``baseline_s`` seconds are a baseline, if given."""
        self._signal = signal
        self._settings = settings
        self._names = names
        self._notes = notes
        self._heart = _heart_buffer(signal, rate_hz)
        declared = {key: _auxiliary_buffer(key, hz) for key, hz in auxiliary_rates_hz.items()}
        self._declared: dict[str, BeatBuffer | SampleBuffer] = {signal: self._heart, **declared}
        wanted = {MOVEMENT, *signals_of(names)}
        self._auxiliary = {key: buffer for key, buffer in declared.items() if key in wanted}
        self._buffers = {key: self._declared[key] for key in (signal, *self._auxiliary)}
        self._upcoming = _all_windows(settings, baseline_s)
        self._next = next(self._upcoming)
        self._named_faults: set[str] = set()

    @property
    def kinds(self) -> frozenset[str]:
        """The kinds of signal that are used."""
        return frozenset(self._buffers)

    @property
    def duration_s(self) -> float:
        """How much of the heart's signal has arrived."""
        return self._heart.duration_s

    def add(self, pieces: Mapping[str, Any]) -> FeatureTable | None:
        """Add new samples by their kind, and return the windows that they finish, if any.

        If a piece is refused, none is added.
        """
        if undeclared := [key for key in pieces if key not in self._declared]:
            raise InputError(
                f"this stream has no {undeclared[0]}, only {listing(self._declared)}. Declare each "
                "other signal by its rate when you open the stream, as with eda_rate_hz."
            )
        checked: dict[str, Any] = {
            key: self._declared[key].checked(piece) for key, piece in pieces.items()
        }
        # Signals may be pushed in turn, so this piece of the heart's does not make others late.
        overdue_s = self.duration_s - _MAX_LAG_S
        for key, buffer in self._buffers.items():
            if key in checked:
                buffer.add(checked[key])
        arrived_s = [buffer.duration_s - _wait_s(key) for key, buffer in self._buffers.items()]
        if overdue_s > min(arrived_s) and overdue_s >= self._next.end_s:
            self._note_late_signals(overdue_s)
        return self._measure_until(max(min(arrived_s), overdue_s))

    def finish(self) -> FeatureTable | None:
        """Return the windows that the heart's signal covers, without waiting for any more."""
        return self._measure_until(self.duration_s)

    def blank_table(self) -> FeatureTable:
        """Return a table of one window without signal, which has the columns of any other."""
        blank = WindowBounds(0, False, 0.0, self._next.end_s)
        return self._table([blank], [self._measure(blank.start_s, blank.end_s, self._names)[0]])

    def recent_heart_rate_bpm(self) -> float:
        """Return the heart rate of the last few seconds, or NaN if it is not clear."""
        if not self.duration_s:
            return math.nan
        start_s = max(self.duration_s - _HEART_RATE_S, 0)
        row, _ = self._measure(start_s, self.duration_s, (HEART_RATE_FEATURE,))
        return math.nan if row["quality"] == UNUSABLE else 60_000 / row[HEART_RATE_FEATURE]

    def _measure_until(self, until_s: float) -> FeatureTable | None:
        """Measure the windows that end by this time, and drop the signal that no other needs."""
        windows = []
        rows = []
        while self._next.end_s <= until_s + 1e-9:
            row, fault = self._measure(self._next.start_s, self._next.end_s, self._names)
            if fault and fault not in self._named_faults:
                self._notes.add(f"from {self._next.start_s:g} to {self._next.end_s:g} s, {fault}")
                self._named_faults.add(fault)
            windows.append(self._next)
            rows.append(row)
            self._next = next(self._upcoming)
        if not windows:
            return None
        needed_s = self._excerpt_start_s(min(self._next.start_s, self.duration_s - _HEART_RATE_S))
        for buffer in self._buffers.values():
            buffer.drop_before(needed_s)
        return self._table(windows, rows)

    def _excerpt_start_s(self, start_s: float) -> float:
        """Return where a window's excerpt starts: at a sample, in step with a file's spectra."""
        first_s = max(math.floor((start_s - _BEFORE_S) / STEP_S) * STEP_S, 0)
        if isinstance(self._heart, BeatBuffer):
            return first_s
        return math.floor(first_s * self._heart.rate_hz + 1e-6) / self._heart.rate_hz

    def _measure(
        self, start_s: float, end_s: float, names: tuple[str, ...]
    ) -> tuple[dict[str, Any], str]:
        """Return a window's quality and features, and any fault that the user should mend."""
        first_s = self._excerpt_start_s(start_s)
        signals = {
            key: buffer.excerpt(first_s, end_s + _wait_s(key))
            for key, buffer in self._buffers.items()
        }
        for key, buffer in self._auxiliary.items():
            if not len(buffer.excerpt(first_s, end_s).samples):
                signals[key] = Signal(np.full(1, np.nan), buffer.rate_hz)
        excerpt = Recording(signals=signals, session_s=end_s - first_s)
        prepared = prepare(excerpt, self._settings, signals_of(names), is_excerpt=True)
        window = open_window(prepared, start_s - first_s, end_s - first_s, self._settings)
        return measure_window(window, names), prepared.refusal or _why_frozen(window.raw)

    def _table(self, windows: list[WindowBounds], rows: list[dict[str, Any]]) -> FeatureTable:
        values = np.array([[row.pop(name) for name in self._names] for row in rows])
        measured = MeasuredRecording(windows=windows, quality=rows, values=values)
        study = Study((), (Stretch("", "", _NAME, Source(InMemory(None, _NAME))),))
        origin = Origin(name=_NAME, subjects=("",), signals=self.kinds, measurable=True)
        table = build_table(study, [MeasuredJob(measured, [0])], self._names, origin)
        return add_made_with_column(table, self._settings)

    def _note_late_signals(self, overdue_s: float) -> None:
        for key, buffer in self._auxiliary.items():
            if buffer.duration_s - _wait_s(key) < overdue_s:
                self._notes.add(
                    f"{AUXILIARY_KINDS[key].title} is over {_MAX_LAG_S:g} s behind the heart's "
                    "signal, so windows are scored without what is late. Check its rate, and give "
                    "NaN for each lost sample"
                )


def _why_frozen(beats: Beats) -> str:
    """Say so if a window's intervals are all the same, which a model takes for stress."""
    rr_ms = beats.rr_ms[np.isfinite(beats.rr_ms)]
    if len(rr_ms) < _FROZEN_INTERVALS or np.ptp(rr_ms):
        return ""
    return (
        "the heart rate does not vary at all, so the scores mean nothing. Check for a sensor that "
        "repeats its last value, or a pacemaker"
    )


def _wait_s(kind: str) -> float:
    """Return how much of a kind of signal after a window's end bears on that window."""
    return _AFTER_S.get(kind, 0.0)


def _all_windows(settings: Settings, baseline_s: float | None) -> Iterator[WindowBounds]:
    """Yield a baseline's windows, and then without end those that do not overlap it."""
    if baseline_s:
        yield from (WindowBounds(0, True, *s) for s in baseline_windows(0, baseline_s, settings))
    for index in count():
        start_s, end_s = window_at(index, 0.0, settings)
        if start_s >= (baseline_s or 0) - 1e-6:
            yield WindowBounds(0, False, start_s, end_s)


def _heart_buffer(signal: str, rate_hz: float | None) -> BeatBuffer | SampleBuffer:
    if signal not in STREAMED_SIGNALS:
        raise unknown_name_error("signal", signal, STREAMED_SIGNALS)
    if signal == "rr":
        if rate_hz is not None:
            raise InputError("intervals have no sampling rate. Leave the rate out.")
        return BeatBuffer()
    rate_hz = checked_rate(rate_hz, signal)
    if signal == "ecg":
        check_ecg_rate(rate_hz)
    if signal == PULSE_WAVE:
        check_pulse_rate(rate_hz)
    return SampleBuffer(signal, rate_hz)


def _auxiliary_buffer(key: str, rate_hz: float) -> SampleBuffer:
    kind = AUXILIARY_KINDS[key]
    if checked_rate(rate_hz, key) < kind.lowest_rate_hz:
        raise InputError(
            f"{kind.title} needs a sampling rate of at least {kind.lowest_rate_hz:g} Hz, not "
            f"{rate_hz:g}."
        )
    return (AxesBuffer if kind.has_axes else SampleBuffer)(key, float(rate_hz))
