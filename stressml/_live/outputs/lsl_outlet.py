"""Sending a model's scores as an LSL stream."""

import math
import time
from collections.abc import Callable, Sequence

import pandas as pd

from stressml._live.lsl_library import load_pylsl

_LINGER_S = 1.0
"""An outlet drops what it has not sent when it closes, so the last scores get this much time."""


class ScoreOutlet:
    """An irregular stream with a sample per window, stamped with the window's end."""

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        self._pylsl = pylsl = load_pylsl()
        per_class = [f"probability_{label}" for label in classes]
        probabilities = per_class if len(classes) > 2 else ["probability"]
        self._columns = [*probabilities, "mean_hr_bpm", "end_s"]
        info = pylsl.StreamInfo(
            name, "Stress", len(self._columns), pylsl.IRREGULAR_RATE, "double64", f"stressml {name}"
        )
        info.set_channel_labels(self._columns)
        info.set_channel_units([*["normalized"] * len(probabilities), "bpm", "seconds"])
        described = info.desc().append_child("classes")
        for label in classes:
            described.append_child_value("class", label)
        self._outlet = pylsl.StreamOutlet(info)
        self._last_stamp_s = -math.inf

    def send(self, windows: pd.DataFrame, age_s: Callable[[float], float]) -> None:
        """Send windows. ``age_s`` gives how long ago a time of the signal was."""
        for values in windows[self._columns].to_numpy(float).tolist():
            stamp_s = self._pylsl.local_clock() - age_s(values[-1])
            self._last_stamp_s = max(stamp_s, self._last_stamp_s + 1e-6)
            self._outlet.push_sample(values, self._last_stamp_s)

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(_LINGER_S)
        del self._outlet
