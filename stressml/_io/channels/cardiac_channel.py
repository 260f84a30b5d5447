"""Which of a file's channels is the cardiac one, and what kind of signal it holds."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stressml._core.errors import InputError, listing
from stressml._core.recording import Signal
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import CARDIAC_KINDS, HEART_SIGNALS, MOVEMENT, PULSE_WAVE, SKIN
from stressml._core.source import Source
from stressml._io.channels import channel_names, channel_probing, interval_plausibility
from stressml._io.file_contents import Channel, FileContents, Spliced, Spool, pieces
from stressml._io.timebase import uneven_sampling
from stressml._io.timebase.even_sampling import as_signal
from stressml.signals._beats.detect import LOWEST_ECG_HZ

_HIGHEST_HR_HZ = 16
_NEARLY_AS_CLEAR = 0.85


def kind_of(channel: Channel) -> str | None:
    if channel.signal is None:
        return channel_names.kind_of(channel.name, channel.unit)
    return channel.signal or None


def described(contents: FileContents) -> str:
    return listing((repr(channel.name) for channel in contents.channels), 40) or "none"


def named(contents: FileContents, name: str) -> list[Channel]:
    """The channels that a name stands for: exactly, by index, or as the only part match."""
    channels = contents.channels
    wanted = name.strip().casefold()
    found = [c for c in channels if c.name.strip().casefold() == wanted]
    if not found and wanted.isdecimal():
        found = channels[int(wanted) : int(wanted) + 1]
    elif not found:
        # "signal" stands for the columns of a matrix, and "A2" or "ECG" for "A2 (ECG)".
        found = [c for c in channels if c.name.casefold().startswith(f"{wanted}:")]
        partly = [c for c in channels if wanted in c.name.casefold()]
        found = found or (partly if len(partly) == 1 else [])
    if not found:
        raise InputError(
            f"no single channel matches {name!r}. The channels are: {described(contents)}. Name "
            "one, or give its index from 0."
        )
    return found


class Cardiac(NamedTuple):
    channel: Channel
    signal: str
    """``ecg``, ``rr``, ``peaks``, ``hr`` or ``ppg``."""
    notes: list[str]


def choose_cardiac(contents: FileContents, source: Source) -> Cardiac:
    """The channel, its kind of signal, and notes on the choice."""
    candidates = named(contents, source.channel) if source.channel else _likely(contents, source)
    channel = candidates[0]
    notes = []
    labelled = _labelled(channel, contents, source)
    if len(candidates) > 1:
        if (source.signal or labelled) == PULSE_WAVE:
            channel = _clearest_pulse(candidates, contents, source)
        else:
            channel = _first_ecg(candidates, contents, source, labelled)
        notes.append(
            f"of {listing(c.name for c in candidates)}, the channel {channel.name} was used"
        )
    if labelled == "hr" and source.signal == "rr":
        raise InputError(f"{channel.name!r} is a heart rate, not intervals. Give the signal as hr.")
    if channel.may_be_pulse and not source.signal and not _holds_ecg(channel, contents, source):
        labelled = PULSE_WAVE
        notes.append(f"{channel.name} holds no ECG, so it was read as a pulse wave")
    rate_hz = source.rate_hz or channel.rate_hz
    channel.check_sound()
    signal = source.signal or labelled or _infer(channel, contents, rate_hz, bool(source.channel))
    return Cardiac(channel, signal, notes)


def _sampled(channel: Channel, contents: FileContents, source: Source) -> Signal | None:
    with suppress(InputError):  # Whichever channel is chosen will report it.
        return as_signal(channel, contents.clock, source.rate_hz, "rate").signal
    return None


def _wave(channel: Channel, contents: FileContents, source: Source) -> Signal | None:
    clock = uneven_sampling.with_unit(contents.clock, source.rate_hz or channel.rate_hz, pulse=True)
    return uneven_sampling.as_wave(channel, clock, source.rate_hz, "rate", pulse=True).signal


def _holds_ecg(channel: Channel, contents: FileContents, source: Source) -> bool:
    return channel_probing.holds_ecg(_sampled(channel, contents, source))


def _labelled(channel: Channel, contents: FileContents, source: Source) -> str | None:
    """The cardiac signal that its name stands for. "Pulse" may be a rate, and "red" a lead."""
    kind = kind_of(channel)
    if (
        kind != PULSE_WAVE
        or not channel_names.is_vague(channel.name)
        or source.signal == PULSE_WAVE
    ):
        return kind if kind in HEART_SIGNALS else None
    if source.signal:
        return None if source.signal != "ecg" or _holds_ecg(channel, contents, source) else kind
    signal = _sampled(channel, contents, source)
    if signal is None and contents.clock is None and "puls" in channel.name.lower():
        return None
    slow = (
        signal is not None and signal.rate_hz <= _HIGHEST_HR_HZ and "puls" in channel.name.lower()
    )
    if slow or channel_probing.is_held_rate(channel.samples) or channel_probing.holds_ecg(signal):
        return None
    return kind


def _likely(contents: FileContents, source: Source) -> list[Channel]:
    signal = source.signal
    filled = [channel for channel in contents.channels if len(channel.samples)]
    # A channel that was switched off should not stand in the way of one that was not.
    filled = [c for c in filled if len(filled) < 2 or not _is_blank(c)] or filled
    for kind in [signal] if signal else filter(None, (contents.default, *CARDIAC_KINDS)):
        if kind in contents.faults:
            raise InputError(contents.faults[kind])
        found = [channel for channel in filled if kind_of(channel) == kind]
        if kind == PULSE_WAVE:
            found = found or [channel for channel in filled if channel.may_be_pulse]
        # In a polysomnogram "RR" is the respiratory rate; intervals have no sampling rate.
        if found := [c for c in found if kind != "rr" or not c.rate_hz or signal]:
            return found
    pulses = [channel for channel in filled if kind_of(channel) == PULSE_WAVE]
    waves = [channel for channel in pulses if _labelled(channel, contents, source)]
    unlabelled = [c for c in filled if kind_of(c) is None or (c in pulses and c not in waves)]
    if waves and not signal:
        return _better_than(waves[0], unlabelled, contents, source) or waves
    if waves and signal == "ecg" and all(map(_rises, unlabelled)):
        raise InputError(
            f"it has no ECG, but a pulse wave ({listing(c.name for c in waves)}). Write "
            "signal = ppg (--signal ppg)."
        )
    lone = len(filled) == 1 and not contents.remedy and kind_of(filled[0]) != PULSE_WAVE
    lone = lone and not (signal == PULSE_WAVE and kind_of(filled[0]) in ("ecg", SKIN, MOVEMENT))
    if unlabelled or (signal and lone):
        return unlabelled or filled
    if signal == "rr" and (rates := [channel for channel in filled if kind_of(channel) == "hr"]):
        return rates[:1]
    wanted = signal.upper() if signal else "ECG, interval or heart-rate"
    remedy = "If one is right, name it (--channel, or the channel column)."
    if any(kind_of(channel) in HEART_SIGNALS for channel in filled) and signal:
        remedy = f"Leave the signal out. {remedy}"
    elif contents.remedy:
        remedy = contents.remedy
    raise InputError(
        f"it has no {wanted} channel{'' if signal else ', and no pulse wave'}. Its channels are: "
        f"{described(contents)}. {remedy}"
    )


def _is_blank(channel: Channel) -> bool:
    """Only text exports have such channels, and reading others whole would be slow."""
    samples = channel.samples
    source = samples.pieces[0].samples if isinstance(samples, Spliced) else samples
    sound = isinstance(source, Spool) and not getattr(samples, "fault", "")
    return sound and not any(np.isfinite(piece).any() for _, piece in pieces(samples, 2**16))


def _better_than(
    wave: Channel, unlabelled: list[Channel], contents: FileContents, source: Source
) -> list[Channel]:
    """The channels without a telling name that hold an ECG, beats or a heart rate."""
    leads = [c for c in unlabelled if not _rises(c) and _holds_ecg(c, contents, source)]
    if leads or len(unlabelled) != 1:
        return leads
    channel = unlabelled[0]
    if len(channel.samples) != len(wave.samples) or channel_probing.is_held_rate(channel.samples):
        with suppress(InputError):
            if _infer(channel, contents, source.rate_hz or channel.rate_hz) != "ecg":
                return unlabelled
    return []


def _rises(channel: Channel) -> bool:
    """Whether it never falls, as a count of frames does."""
    return bool(np.all(np.diff(channel.samples[:1000]) >= 0))


def _clearest_pulse(candidates: list[Channel], contents: FileContents, source: Source) -> Channel:
    """The best light, unless another channel shows the pulse more clearly."""
    ranked = sorted(candidates, key=lambda channel: channel_names.light_rank(channel.name))
    clarity = [
        channel_probing.pulse_clarity(_wave(channel, contents, source)) for channel in ranked
    ]
    enough = _NEARLY_AS_CLEAR * max(clarity)
    return next(channel for channel, own in zip(ranked, clarity, strict=True) if own >= enough)


def _first_ecg(
    candidates: list[Channel], contents: FileContents, source: Source, labelled: str | None
) -> Channel:
    """Leads of one heart are interchangeable, so the first that holds an ECG will do."""
    if (source.signal or labelled or "ecg") == "ecg":
        signals = [as_signal(c, contents.clock, source.rate_hz, "rate").signal for c in candidates]
        # If its name or the user says that it is an ECG, any beats in a lead will do.
        vouched = [channel_probing.has_beats] if labelled or source.signal or source.channel else []
        for looks_right in (channel_probing.holds_ecg, *vouched):
            for channel, signal in zip(candidates, signals, strict=True):
                if looks_right(signal) and not channel_probing.is_pulse_train(channel.samples):
                    return channel
        if labelled:
            return candidates[0]
        if all(own and own.rate_hz >= LOWEST_ECG_HZ for own in signals):
            raise _no_ecg(contents)
    raise InputError(
        f"it is not clear which channel to use: {listing(repr(c.name) for c in candidates)}. Name "
        "one (--channel, or the channel column), and give an ECG's rate if the file does not."
    )


def _no_ecg(contents: FileContents) -> InputError:
    return InputError(
        "no channel is named as an ECG, and none looks like one. Its channels are: "
        f"{described(contents)}. If one is right, name it and its signal (--channel and --signal, "
        "or the channel and signal columns)."
    )


def _infer(
    channel: Channel, contents: FileContents, rate_hz: float | None, chosen: bool = False
) -> str:
    """The kind of an unlabelled channel, where its values leave no doubt.

    ``chosen`` is whether the user named it.
    """
    values = np.asarray(channel.samples[:60_000], dtype=float)
    values = values[np.isfinite(values)]
    # A clock rises too, but evenly.
    steps = np.diff(values)
    rising = len(steps) > 2 and np.mean(steps > 0) > 0.9 and np.ptp(steps) > 1e-9 * steps.max()
    if rising and (len(values) > 30 or not interval_unit(values) or values[-1] > 2.5 * values[0]):
        return "peaks"
    if not rate_hz and (timed := as_signal(channel, contents.clock, None, "rate").signal):
        rate_hz = timed.rate_hz if timed.rate_hz >= LOWEST_ECG_HZ else None
    if rate_hz and rate_hz >= LOWEST_ECG_HZ:
        # A lone channel is left to the detector, whose refusal says what it looks like instead.
        alone = sum(len(c.samples) > 0 and kind_of(c) != "time" for c in contents.channels) == 1
        trusted = (alone or chosen) and not channel_probing.is_pulse_train(channel.samples)
        if trusted or channel_probing.holds_ecg(Signal(channel.samples, rate_hz)):
            return "ecg"
        raise _no_ecg(contents)
    if rate_hz and len(values) and 30 <= np.median(values) <= 220:
        return "hr"
    doubt = ""
    if not rate_hz and interval_unit(values):
        doubt = (
            "they are in volts"
            if channel_names.in_volts(channel.name, channel.unit)
            else interval_plausibility.doubt_about(values)
        )
        if not doubt:
            return "rr"
    raise InputError(
        "the file does not say what it holds, and its values leave "
        f"doubt{f' ({doubt})' if doubt else ''}. Give the signal (ecg, ppg, rr, peaks or hr) and, "
        "for a wave or a heart rate, the sampling rate (--signal and --rate, or the signal and "
        "rate columns)."
    )
