"""A recording reduced to what features need: beats, and respiration at a modest rate."""

from dataclasses import dataclass

import numpy as np

from stressml._types.arrays import Floats
from stressml._types.beats import Beats
from stressml._types.errors import InputError
from stressml._types.recording import PULSE_WAVE, Recording, Signal
from stressml._types.settings import Settings
from stressml.signals._beats.detect import DETECTORS, detect_in_pieces
from stressml.signals._beats.heart_rate import beats_from_heart_rate

_BELT_RATE_HZ = 16
_BEAT_TO_BEAT_HZ = 2
"""A heart rate sampled more slowly than this is a device's average."""


@dataclass(frozen=True, eq=False)
class Prepared:
    cardiac: Beats | Signal
    """Beats before cleaning, or a sampled heart rate."""
    duration_s: float
    belt: Signal | None = None
    second_opinion_s: Floats | None = None
    """The other detector's beat times."""

    @property
    def beat_to_beat(self) -> bool:
        return isinstance(self.cardiac, Beats) or self.cardiac.rate_hz >= _BEAT_TO_BEAT_HZ

    def beats(self, start_s: float = 0.0, end_s: float | None = None) -> Beats:
        """A stretch's beats, before cleaning."""
        end_s = self.duration_s if end_s is None else end_s
        if isinstance(self.cardiac, Beats):
            return self.cardiac.between(start_s, end_s)
        first_s, bpm = self.cardiac.between(start_s, end_s)
        return beats_from_heart_rate(bpm, self.cardiac.rate_hz, first_s)


def prepare(recording: Recording, settings: Settings, with_belt: bool = True) -> Prepared:
    """Find the beats of a recording."""
    if recording.signal == PULSE_WAVE:
        raise InputError("a pulse wave cannot be analysed. Give an ECG, or the beats' intervals.")
    cardiac = recording.cardiac
    second = None
    if isinstance(cardiac, Signal) and recording.signal == "ecg":
        ecg = cardiac
        cardiac = detect_in_pieces(ecg.samples, ecg.rate_hz, settings.detector)
        second = _second_opinion(ecg, settings.detector) if settings.agreement else None
    elif isinstance(cardiac, Signal) and not _is_heart_rate(cardiac):
        raise InputError("its values are no heart rate in beats per minute. Check the channel.")
    belt = recording.respiration if with_belt else None
    belt = belt and _thinned(belt, max(1, int(belt.rate_hz / _BELT_RATE_HZ)))
    return Prepared(cardiac, recording.duration_s, belt, second)


def _is_heart_rate(signal: Signal) -> bool:
    return len(beats_from_heart_rate(signal.samples[: 2**23], signal.rate_hz)) > 2


def _second_opinion(ecg: Signal, first: str) -> Floats:
    other = next(name for name in DETECTORS if name != first)
    try:
        return detect_in_pieces(ecg.samples, ecg.rate_hz, other).time_s
    except InputError:
        return np.empty(0)


def _thinned(signal: Signal, factor: int) -> Signal:
    """Means of ``factor`` samples, centred on every ``factor``-th, read a piece at a time."""
    size = factor * 2**15
    lead = factor // 2
    means = [np.empty(0)]
    for start in range(-lead, len(signal.samples) - lead, size):
        piece = np.asarray(signal.samples[max(start, 0) : start + size], dtype=float)
        before = max(-start, 0)
        piece = np.pad(piece, (before, -(before + len(piece)) % factor), mode="edge")
        # A slow belt in a fast table fills only some of the rows.
        known = np.isfinite(piece).reshape(-1, factor)
        count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
        means.append(piece.reshape(-1, factor).sum(axis=1, where=known) / count)
    return Signal(np.concatenate(means), signal.rate_hz / factor, signal.name)
