"""A recording reduced to what features need: beats, and the other signals at a modest rate."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stressml._core.array_types import Floats, Mask
from stressml._core.beats import Beats
from stressml._core.edits import EXCLUDE, Edit
from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._core.recording import Recording, Signal
from stressml._core.signal_kinds import AUXILIARY_KINDS, MOVEMENT, PULSE_WAVE, RESPIRATION
from stressml._settings.declaration import Settings
from stressml.signals._beats.detect import DETECTORS, detect_beats, detect_in_pieces
from stressml.signals._beats.editing import apply_edits, excluded_spans
from stressml.signals._beats.heart_rate import beats_from_heart_rate
from stressml.signals._beats.pacing import spiked_share
from stressml.signals._decimation import decimate
from stressml.signals._movement import without_gravity
from stressml.signals._pulses.detect import analyse_pulses, detect_pulses
from stressml.signals._pulses.rate import PulseRate

_PROBE_S = 30
"""The length of the excerpt on which a detector is tried, to tell an ECG from a pulse wave."""
_LOWEST_PROBED_ECG_HZ = 100
_BEAT_TO_BEAT_HZ = 2
"""A heart rate sampled more slowly than this is a device's average."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedRecording:
    """A recording's beats and its downsampled auxiliary signals, from which windows are cut."""

    cardiac: Beats | Signal
    """Beats before cleaning, or a sampled heart rate."""
    duration_s: float
    signal: str
    """The kind of the cardiac signal."""
    pulse_rate: PulseRate | None = None
    refusal: str = ""
    """Why the cardiac signal was refused, which leaves no beats; empty if it was not."""
    auxiliary: Mapping[str, Signal] = field(default_factory=dict)
    """The other signals, by kind, each at its working rate. Acceleration is without gravity."""
    second_detector_s: Floats | None = None
    """The beat times from the other QRS detector, if the settings ask for their agreement."""
    spiked_share: float = 0.0
    """The share of an ECG's beats that have a pacemaker's spike."""
    excluded: Sequence[tuple[float, float]] = ()
    """The start and end, in s, of each span that an edit took out of every signal."""
    unmatched: Mapping[int, str] = field(default_factory=dict)
    """Why an edit changed nothing, by its index among the edits."""

    @cached_property
    def kinds(self) -> set[str]:
        """The cardiac signal's kind, and those of the auxiliary signals that have a grade."""
        return {self.signal, *(key for key in self.auxiliary if AUXILIARY_KINDS[key].coverage_pct)}

    @property
    def standalone(self) -> dict[str, Signal]:
        """The auxiliary signals whose features can be measured without any beats."""
        return {
            k: signal for k, signal in self.auxiliary.items() if AUXILIARY_KINDS[k].stands_alone
        }

    @property
    def belt(self) -> Signal | None:
        """The recorded respiration, if there is any."""
        return self.auxiliary.get(RESPIRATION)

    @property
    def beat_to_beat(self) -> bool:
        """Whether single intervals are known, rather than only a device's averaged heart rate."""
        return isinstance(self.cardiac, Beats) or self.cardiac.rate_hz >= _BEAT_TO_BEAT_HZ

    def beats(self, start_s: float = 0.0, end_s: float | None = None) -> Beats:
        """Return the beats between two times, before cleaning; by default, all of them."""
        end_s = self.duration_s if end_s is None else end_s
        if isinstance(self.cardiac, Beats):
            return self.cardiac.between(start_s, end_s)
        first_s, bpm = self.cardiac.between(start_s, end_s)
        return beats_from_heart_rate(bpm, self.cardiac.rate_hz, first_s)


def prepare(
    recording: Recording,
    settings: Settings,
    wanted: Collection[str] = (),
    edits: Sequence[Edit] = (),
    *,
    is_excerpt: bool = False,
) -> PreparedRecording:
    """Find the beats of a recording. ``wanted`` are the other kinds of signal to keep.

    Movement is always kept, since it bears on quality. A cardiac signal that is refused is an
    error, unless a signal that stands alone remains, such as skin conductance. In an
    excerpt of a longer signal it never is, since the rest may be sound.
    """
    auxiliary = {
        key: decimate(signal, kind.working_rate_hz)
        for key, kind in AUXILIARY_KINDS.items()
        if key in wanted and key != MOVEMENT and (signal := recording.sampled(key))
    }
    if acceleration := recording.sampled(MOVEMENT):
        auxiliary[MOVEMENT] = without_gravity(acceleration)
    without_beats = PreparedRecording(
        cardiac=Beats.from_times([]),
        duration_s=recording.duration_s,
        signal=recording.signal,
        auxiliary=auxiliary,
    )
    try:
        prepared = _with_beats(without_beats, recording.cardiac, settings)
    except InputError as error:
        if not is_excerpt and (not without_beats.standalone or _is_mislabelled(recording)):
            raise
        prepared = replace(without_beats, refusal=str(error))
    if acceleration and (spans := excluded_spans(edits)):
        # The filter would carry an excluded jolt into the seconds around it.
        movement = without_gravity(_without_spans(acceleration, spans))
        prepared = replace(prepared, auxiliary=auxiliary | {MOVEMENT: movement})
    return edited(prepared, edits)


def edited(prepared: PreparedRecording, edits: Sequence[Edit]) -> PreparedRecording:
    """Return the recording with a reviewer's edits. An excluded span leaves every signal."""
    if not edits:
        return prepared
    if spans := excluded_spans(edits):
        # Each sample is the mean of a block, so those next to a span hold a part of it.
        auxiliary = {
            key: _without_spans(signal, spans, margin_s=0.5 / signal.rate_hz)
            for key, signal in prepared.auxiliary.items()
        }
        prepared = replace(prepared, auxiliary=auxiliary, excluded=spans)
    cardiac = prepared.cardiac
    if isinstance(cardiac, Signal) and not prepared.beat_to_beat:
        unmatched = {k: "it has no beats" for k, edit in enumerate(edits) if edit.action != EXCLUDE}
        return replace(prepared, cardiac=_without_spans(cardiac, spans), unmatched=unmatched)
    beats = cardiac if isinstance(cardiac, Beats) else prepared.beats()
    beats, unmatched = apply_edits(beats, edits, prepared.duration_s)
    rate = prepared.pulse_rate
    second_s = prepared.second_detector_s
    return replace(
        prepared,
        cardiac=beats,
        unmatched=unmatched,
        pulse_rate=rate and replace(rate, trusted=rate.trusted & ~_in_spans(rate.time_s, spans)),
        second_detector_s=None if second_s is None else second_s[~_in_spans(second_s, spans)],
    )


def _without_spans(
    signal: Signal, spans: list[tuple[float, float]], margin_s: float = 0.0
) -> Signal:
    """Return a copy of a signal that is missing in the spans, and within a margin of them."""
    samples = np.array(signal.samples[:], dtype=float)
    for start_s, end_s in spans:
        first = math.ceil((start_s - margin_s) * signal.rate_hz)
        last = math.floor(min(end_s + margin_s, signal.duration_s) * signal.rate_hz)
        samples[max(first, 0) : max(last + 1, 0)] = np.nan
    return replace(signal, samples=samples)


def _in_spans(time_s: Floats, spans: list[tuple[float, float]]) -> Mask:
    inside = np.zeros(len(time_s), bool)
    for start_s, end_s in spans:
        inside[np.searchsorted(time_s, start_s) : np.searchsorted(time_s, end_s, "right")] = True
    return inside


def edit_notes(prepared: PreparedRecording, edits: Sequence[Edit]) -> list[str]:
    """Return a note for each edit that changed nothing."""
    return [
        f"the edit '{edits[k]}' changed nothing: {why}" for k, why in prepared.unmatched.items()
    ]


def _with_beats(
    prepared: PreparedRecording, cardiac: Signal | Beats, settings: Settings
) -> PreparedRecording:
    """Add the cardiac signal, detecting the beats of an ECG or a pulse wave."""
    if isinstance(cardiac, Beats):
        return replace(prepared, cardiac=cardiac)
    if prepared.signal == PULSE_WAVE:
        if _looks_like_ecg(cardiac):
            raise InputError(
                f"this is an ECG, not a pulse wave. Write signal = ecg ({option('signal', 'ecg')})."
                f" If its channel is named as a pulse wave, choose that too ({option('channel')}, "
                "or the channel column)."
            )
        beats, rate = analyse_pulses(cardiac, prepared.auxiliary.get(MOVEMENT))
        return replace(prepared, cardiac=beats, pulse_rate=rate)
    if prepared.signal == "ecg":
        beats = detect_in_pieces(cardiac.samples, cardiac.rate_hz, settings.detector)
        second_s = (
            _second_detector_times(cardiac, settings.detector) if settings.agreement else None
        )
        spiked = spiked_share(cardiac, beats.time_s)
        return replace(prepared, cardiac=beats, second_detector_s=second_s, spiked_share=spiked)
    if not _is_heart_rate(cardiac):
        raise InputError(
            "its values cannot be a heart rate in beats per minute. Check the channel."
        )
    return replace(prepared, cardiac=cardiac)


def _is_mislabelled(recording: Recording) -> bool:
    """Return whether a pulse wave is declared as an ECG, or the reverse: the user can mend that."""
    cardiac = recording.cardiac
    if not isinstance(cardiac, Signal) or recording.signal not in ("ecg", PULSE_WAVE):
        return False
    if recording.signal == PULSE_WAVE:
        return _looks_like_ecg(cardiac)
    return _finds_beats(detect_pulses, cardiac)


def _finds_beats(detect: Callable[[Floats, float], Beats], signal: Signal) -> bool:
    """Return whether a detector finds over 30 beats a minute in the middle of a signal."""
    start_s = max(signal.duration_s - _PROBE_S, 0) / 2
    try:
        _, samples = signal.between(start_s, start_s + _PROBE_S)
        return len(detect(samples, signal.rate_hz)) > _PROBE_S / 2
    except InputError:
        return False


def _looks_like_ecg(signal: Signal) -> bool:
    return signal.rate_hz >= _LOWEST_PROBED_ECG_HZ and _finds_beats(detect_beats, signal)


def _is_heart_rate(signal: Signal) -> bool:
    return len(beats_from_heart_rate(signal.samples[: 2**23], signal.rate_hz)) > 2


def _second_detector_times(ecg: Signal, first_detector: str) -> Floats:
    """Return the beat times in s from the other detector; none if it refuses the ECG."""
    other = next(name for name in DETECTORS if name != first_detector)
    try:
        return detect_in_pieces(ecg.samples, ecg.rate_hz, other).time_s
    except InputError:
        return np.empty(0)
