"""A warning on a recording whose rhythm is not the sinus node's, for which HRV means little."""

import numpy as np

from stressml._core.beats import ECTOPIC
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._features.window import Window
from stressml.signals._beats.rhythm import is_patternless

_MOST_ECTOPIC = 0.1
_MOST_PATTERNLESS = 0.3
_FEWEST_BEATS = 30


class Rhythm:
    """Counts the beats of a recording's windows."""

    def __init__(self) -> None:
        self._beats = 0
        self._ectopic = 0
        self._intervals_ms: list[np.ndarray] = []

    def add(self, window: Window) -> None:
        if window.recording.beat_to_beat and window.recording.signal not in (PULSE_WAVE, "hr"):
            self._beats += len(window.beats)
            self._ectopic += int(np.sum(window.beats.code == ECTOPIC))
            self._intervals_ms.append(window.raw.rr_ms)

    def notes(self) -> list[str]:
        if self._beats < _FEWEST_BEATS:
            return []
        patternless = is_patternless(np.concatenate(self._intervals_ms)).mean()
        ectopic = self._ectopic / self._beats
        if patternless > _MOST_PATTERNLESS:
            why = (
                f"its intervals are irregular without a pattern for {100 * patternless:.0f} % of "
                "the beats, as in atrial fibrillation"
            )
        elif ectopic > _MOST_ECTOPIC:
            why = f"{100 * ectopic:.0f} % of its beats are ectopic or false"
        else:
            return []
        return [f"it may not be in sinus rhythm: {why}. Look at it with `stressml review`"]
