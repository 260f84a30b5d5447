"""Warning of a recording that may not be in sinus rhythm, for which HRV means little."""

import numpy as np

from stressml._core.beats import ECTOPIC
from stressml._core.messages.option_names import command
from stressml._core.signal_kinds import PULSE_WAVE
from stressml._features.window import Window
from stressml.signals._beats.rhythm import is_patternless

_MAX_ECTOPIC_SHARE = 0.1
_MAX_PATTERNLESS_SHARE = 0.3
_FEWEST_BEATS = 30


class Rhythm:
    """Collects the beats of a recording's windows, and checks that they are a sinus rhythm."""

    def __init__(self) -> None:
        self._n_beats = 0
        self._n_ectopic = 0
        self._intervals_ms: list[np.ndarray] = []

    def add(self, window: Window) -> None:
        """Count a window's beats, unless they come from a pulse wave or a heart rate."""
        if window.recording.beat_to_beat and window.recording.signal not in (PULSE_WAVE, "hr"):
            self._n_beats += len(window.beats)
            self._n_ectopic += int(np.sum(window.beats.code == ECTOPIC))
            self._intervals_ms.append(window.raw.rr_ms)

    def notes(self) -> list[str]:
        """Return a warning if too many beats are ectopic or without a pattern, or else none."""
        if self._n_beats < _FEWEST_BEATS:
            return []
        patternless = is_patternless(np.concatenate(self._intervals_ms)).mean()
        ectopic = self._n_ectopic / self._n_beats
        if patternless > _MAX_PATTERNLESS_SHARE:
            why = (
                f"its intervals are irregular without a pattern for {100 * patternless:.0f} % of "
                "the beats, as in atrial fibrillation"
            )
        elif ectopic > _MAX_ECTOPIC_SHARE:
            why = f"{100 * ectopic:.0f} % of its beats are ectopic or false"
        else:
            return []
        return [f"it may not be in sinus rhythm: {why}. Look at it with {command('review')}"]
