"""Warning of a recording that may not be in sinus rhythm, for which HRV means little."""

import statistics
from itertools import pairwise

import numpy as np

from stressml._core.beats import ECTOPIC
from stressml._core.messages.option_names import command
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._features.prepared_recording import PreparedRecording
from stressml._features.window import Window
from stressml.signals._beats.pacing import fixed_rate_bpm
from stressml.signals._beats.rhythm import is_patternless

_MAX_ECTOPIC_SHARE = 0.1
_MAX_PATTERNLESS_SHARE = 0.3
_MAX_PACED_SHARE = 0.25
_PACED_PIECES_S = (1800, 300)
"""A fixed rate is sought in pieces of about these lengths, since pacing can come and go."""
_FEWEST_BEATS = 30


class Rhythm:
    """Collects the beats of a recording's windows, and checks that they are a sinus rhythm."""

    def __init__(self) -> None:
        self._n_beats = 0
        self._n_ectopic = 0
        self._intervals_ms: list[np.ndarray] = []
        self._spans_s: list[tuple[float, float]] = []
        self._recording: PreparedRecording | None = None

    def add(self, window: Window) -> None:
        """Count a window's beats, unless they come from a pulse wave or a heart rate."""
        if window.recording.beat_to_beat and window.recording.signal not in (PULSE_WAVE, "hr"):
            self._n_beats += len(window.beats)
            self._n_ectopic += int(np.count_nonzero(window.beats.code == ECTOPIC))
            self._intervals_ms.append(window.raw.rr_ms)
            self._spans_s.append((window.start_s, window.end_s))
            self._recording = window.recording

    def notes(self) -> list[str]:
        """Return a warning if too many beats are paced, ectopic or without a pattern."""
        if not self._recording or self._n_beats < _FEWEST_BEATS:
            return []
        patternless = is_patternless(np.concatenate(self._intervals_ms)).mean()
        ectopic = self._n_ectopic / self._n_beats
        if sign := _sign_of_pacing(self._recording, _joined(self._spans_s)):
            why = f"it looks paced, since {sign}. Under a pacemaker, HRV means little"
        elif patternless > _MAX_PATTERNLESS_SHARE:
            why = (
                f"its intervals are irregular without a pattern for {100 * patternless:.0f} % of "
                "the beats, as in atrial fibrillation"
            )
        elif ectopic > _MAX_ECTOPIC_SHARE:
            why = f"{100 * ectopic:.0f} % of its beats are ectopic or false"
        else:
            return []
        return [f"it may not be in sinus rhythm: {why}. Look at it with {command('review')}"]


def _joined(spans_s: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Join the spans that overlap or touch."""
    joined: list[tuple[float, float]] = []
    for start_s, end_s in sorted(spans_s):
        if joined and start_s <= joined[-1][1] + 1e-6:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined


def _sign_of_pacing(recording: PreparedRecording, spans_s: list[tuple[float, float]]) -> str:
    """Say what shows that these spans of a recording are paced, or return ""."""
    if recording.spiked_share > _MAX_PACED_SHARE:
        return f"{100 * recording.spiked_share:.0f} % of the beats examined have a spike"
    total_s = sum(end_s - start_s for start_s, end_s in spans_s)
    for piece_s in _PACED_PIECES_S:
        fixed = [
            (bpm, last_s - first_s)
            for start_s, end_s in spans_s
            for first_s, last_s in pairwise(
                np.linspace(start_s, end_s, max(int((end_s - start_s) / piece_s), 1) + 1)
            )
            if (bpm := fixed_rate_bpm(recording.beats(first_s, last_s).rr_ms))
        ]
        if sum(length_s for _, length_s in fixed) > _MAX_PACED_SHARE * total_s:
            return f"its rate stays fixed at {statistics.mode(round(bpm) for bpm, _ in fixed)} bpm"
    return ""
