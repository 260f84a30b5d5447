"""Replaying a recording at a chosen speed."""

import math
import time
from collections.abc import Iterator

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.beats import Beats
from stressml._core.recording import Recording, Signal
from stressml._live.feed import LONGEST_PIECE_S, POLL_S, Feed, FeedSignals, Piece, Stopwatch


class Replay(Feed):
    """Gives a recording's signals as they would have arrived, or as fast as they are taken."""

    def __init__(self, recording: Recording, speed: float) -> None:
        heart = recording.cardiac
        self._duration_s = recording.duration_s
        self._speed = speed
        self._given_s = 0.0
        if isinstance(heart, Beats) and heart.time_s[-1] < self._duration_s:
            heart = Beats(
                np.append(heart.time_s, self._duration_s),
                np.append(heart.rr_ms, np.nan),
                np.append(heart.code, np.uint8(0)),
            )
        kind = "rr" if isinstance(heart, Beats) else recording.signal
        others = {key: s for key, s in recording.signals.items() if key != recording.signal}
        self._signals = {kind: heart, **others}
        rates_hz = {key: s.rate_hz for key, s in self._signals.items() if isinstance(s, Signal)}
        self.signals = FeedSignals(kind, rates_hz, recording.start_time, recording.description)

    def pieces(self) -> Iterator[Piece]:
        clock = Stopwatch()
        while self._given_s < self._duration_s and not self.is_stopped:
            start_s = self._given_s
            if clock.elapsed_s * self._speed < start_s + LONGEST_PIECE_S:
                time.sleep(min(POLL_S, LONGEST_PIECE_S / self._speed))
            due_s = max(clock.elapsed_s * self._speed, start_s)
            self._given_s = min(due_s, start_s + LONGEST_PIECE_S, self._duration_s)
            yield {
                kind: self._beats_since(signal, start_s)
                if isinstance(signal, Beats)
                else _samples_between(signal, start_s, self._given_s)
                for kind, signal in self._signals.items()
            }

    def age_s(self, time_s: float) -> float:
        return (self._given_s - time_s) / self._speed

    def _beats_since(self, beats: Beats, start_s: float) -> Beats:
        end_s = self._given_s if self._given_s < self._duration_s else math.inf
        part = slice(*np.searchsorted(beats.time_s, [start_s, end_s]))
        return Beats(beats.time_s[part], beats.rr_ms[part], beats.code[part])


def _samples_between(signal: Signal, start_s: float, end_s: float) -> Floats:
    """Return the samples between two times, with NaN for those after the signal's end."""
    first, stop = (math.ceil(at_s * signal.rate_hz - 1e-6) for at_s in (start_s, end_s))
    _, samples = signal.between(start_s, end_s)
    missing = np.full((stop - first - len(samples), *samples.shape[1:]), np.nan)
    return np.concatenate([samples, missing])
