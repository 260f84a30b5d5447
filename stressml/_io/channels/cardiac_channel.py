"""Choosing a file's cardiac channel, and deciding what kind of signal it holds."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stressml._core.errors import InputError, listing
from stressml._core.messages.option_names import option
from stressml._core.recording import Signal
from stressml._core.rr_intervals import interval_unit
from stressml._core.signal_kinds import CARDIAC_KINDS, HEART_SIGNALS, MOVEMENT, PULSE_WAVE, SKIN
from stressml._core.source import Source
from stressml._io.channels import channel_names, channel_probing, interval_plausibility
from stressml._io.file_contents import Channel, FileContents, Spliced, Spool, pieces
from stressml._io.timebase.stamped_signal import as_signal
from stressml.signals._beats.detect import LOWEST_ECG_HZ

_MAX_HR_SAMPLING_HZ = 16
"""A channel called "pulse" that is sampled no faster than this is a heart rate."""
_MIN_RELATIVE_CLARITY = 0.85
"""A preferred light is used if its pulse clarity is at least this share of the best one's."""


def kind_of(channel: Channel) -> str | None:
    """Return a channel's kind as its format states it, or else as its name suggests."""
    if channel.signal is None:
        return channel_names.kind_of(channel.name, channel.unit)
    return channel.signal or None


def list_channels(contents: FileContents) -> str:
    """List a file's channel names for a message."""
    return listing((repr(channel.name) for channel in contents.channels), 40) or "none"


def find_channels(contents: FileContents, name: str) -> list[Channel]:
    """Find the channels that a name means: exactly, by index, or as the only partial match."""
    channels = contents.channels
    wanted = name.strip().casefold()
    matches = [c for c in channels if c.name.strip().casefold() == wanted]
    if not matches and wanted.isdecimal():
        matches = channels[int(wanted) : int(wanted) + 1]
    elif not matches:
        # "signal" stands for the columns of a matrix, and "A2" or "ECG" for "A2 (ECG)".
        matches = [c for c in channels if c.name.casefold().startswith(f"{wanted}:")]
        partial_matches = [c for c in channels if wanted in c.name.casefold()]
        matches = matches or (partial_matches if len(partial_matches) == 1 else [])
    if not matches:
        raise InputError(
            f"no single channel matches {name!r}. The channels are: {list_channels(contents)}. "
            "Name one, or give its index from 0."
        )
    return matches


class CardiacChoice(NamedTuple):
    """The chosen cardiac channel, its kind of signal, and notes on the choice."""

    channel: Channel
    kind: str
    """``ecg``, ``rr``, ``peaks``, ``hr`` or ``ppg``."""
    notes: list[str]


def choose_cardiac(contents: FileContents, source: Source) -> CardiacChoice:
    """Choose the cardiac channel and its kind: by the options, by names, or else by values."""
    candidates = (
        find_channels(contents, source.channel)
        if source.channel
        else _candidate_channels(contents, source)
    )
    channel = candidates[0]
    notes = []
    labelled_kind = _kind_from_name(channel, contents, source)
    if len(candidates) > 1:
        if (source.signal or labelled_kind) == PULSE_WAVE:
            channel = _clearest_pulse(candidates, contents, source)
        else:
            channel = _first_ecg(candidates, contents, source, labelled_kind)
        notes.append(
            f"of {listing(c.name for c in candidates)}, the channel {channel.name} was used"
        )
    if kind_of(channel) == "hr" and labelled_kind != "hr" and not source.signal:
        notes.append(
            f"{channel.name} is named as a heart rate, but was read as the wave that it is"
        )
    if labelled_kind == "hr" and source.signal == "rr":
        raise InputError(f"{channel.name!r} is a heart rate, not intervals. Give the signal as hr.")
    if channel.may_be_pulse and not source.signal and not _holds_ecg(channel, contents, source):
        labelled_kind = PULSE_WAVE
        notes.append(f"{channel.name} holds no ECG, so it was read as a pulse wave")
    rate_hz = source.rate_hz or channel.rate_hz
    channel.raise_if_faulty()
    kind = (
        source.signal
        or labelled_kind
        or _infer_kind(channel, contents, rate_hz, bool(source.channel))
    )
    return CardiacChoice(channel, kind, notes)


def _try_even_signal(channel: Channel, contents: FileContents, source: Source) -> Signal | None:
    with suppress(InputError):  # Whichever channel is chosen will report it.
        return as_signal(channel, contents.clock, source.rate_hz).signal
    return None


def _as_pulse_wave(channel: Channel, contents: FileContents, source: Source) -> Signal | None:
    return as_signal(channel, contents.clock, source.rate_hz, "pulse").signal


def _holds_ecg(channel: Channel, contents: FileContents, source: Source) -> bool:
    return channel_probing.holds_ecg(_try_even_signal(channel, contents, source))


def _kind_from_name(channel: Channel, contents: FileContents, source: Source) -> str | None:
    """Return the kind of cardiac signal that a channel's name stands for, if any.

    A vague name is checked against the values: "pulse" may be a heart rate, and "red" an ECG lead.
    """
    kind = kind_of(channel)
    if kind == "hr" and source.signal != "hr":
        return _wave_named_as_rate(channel, contents, source) or kind
    if (
        kind != PULSE_WAVE
        or not channel_names.is_vague_pulse_name(channel.name)
        or source.signal == PULSE_WAVE
    ):
        return kind if kind in HEART_SIGNALS else None
    if source.signal:
        return None if source.signal != "ecg" or _holds_ecg(channel, contents, source) else kind
    signal = _try_even_signal(channel, contents, source)
    if signal is None and contents.clock is None and "puls" in channel.name.lower():
        return None
    slow = (
        signal is not None
        and signal.rate_hz <= _MAX_HR_SAMPLING_HZ
        and "puls" in channel.name.lower()
    )
    if slow or channel_probing.is_held_rate(channel.samples) or channel_probing.holds_ecg(signal):
        return None
    return kind


def _wave_named_as_rate(channel: Channel, contents: FileContents, source: Source) -> str | None:
    """Return ``ecg`` or ``ppg`` if a channel that is named as a heart rate holds such a wave."""
    if not channel_probing.swings_like_a_wave(channel.samples):
        return None
    if _holds_ecg(channel, contents, source):
        return "ecg"
    with suppress(InputError):
        wave = _as_pulse_wave(channel, contents, source)
        if wave and wave.rate_hz > _MAX_HR_SAMPLING_HZ:
            return PULSE_WAVE
    return None


def _candidate_channels(contents: FileContents, source: Source) -> list[Channel]:
    """Return the channels that may hold the cardiac signal, when the user named none."""
    user_kind = source.signal
    filled = [channel for channel in contents.channels if len(channel.samples)]
    # A channel that was switched off should not stand in the way of one that was not.
    filled = [c for c in filled if len(filled) < 2 or not _is_blank(c)] or filled
    for kind in (
        [user_kind] if user_kind else filter(None, (contents.preferred_signal, *CARDIAC_KINDS))
    ):
        if kind in contents.faults:
            raise InputError(contents.faults[kind])
        matches = [channel for channel in filled if kind_of(channel) == kind]
        if kind == PULSE_WAVE:
            matches = matches or [channel for channel in filled if channel.may_be_pulse]
        # In a polysomnogram "RR" is the respiratory rate; intervals have no sampling rate.
        if matches := [c for c in matches if kind != "rr" or not c.rate_hz or user_kind]:
            return matches
    if user_kind in ("ecg", PULSE_WAVE):
        rates = [channel for channel in filled if kind_of(channel) == "hr"]
        if misnamed := [c for c in rates if _wave_named_as_rate(c, contents, source) == user_kind]:
            return misnamed
    pulses = [channel for channel in filled if kind_of(channel) == PULSE_WAVE]
    waves = [channel for channel in pulses if _kind_from_name(channel, contents, source)]
    unlabelled = [c for c in filled if kind_of(c) is None or (c in pulses and c not in waves)]
    if waves and not user_kind:
        return _better_than_pulse(waves[0], unlabelled, contents, source) or waves
    if waves and user_kind == "ecg" and all(map(_never_falls, unlabelled)):
        raise InputError(
            f"it has no ECG, but a pulse wave ({listing(c.name for c in waves)}). Write "
            f"signal = ppg ({option('signal', PULSE_WAVE)}), or if that is an ECG after all, name "
            f"it ({option('channel')})."
        )
    is_only_channel = len(filled) == 1 and not contents.remedy and kind_of(filled[0]) != PULSE_WAVE
    is_only_channel = is_only_channel and not (
        user_kind == PULSE_WAVE and kind_of(filled[0]) in ("ecg", SKIN, MOVEMENT)
    )
    if unlabelled or (user_kind and is_only_channel):
        return unlabelled or filled
    if user_kind == "rr" and (rates := [channel for channel in filled if kind_of(channel) == "hr"]):
        return rates[:1]
    wanted = user_kind.upper() if user_kind else "ECG, interval or heart-rate"
    remedy = f"If one is right, name it ({option('channel')}, or the channel column)."
    if any(kind_of(channel) in HEART_SIGNALS for channel in filled) and user_kind:
        remedy = f"Leave the signal out. {remedy}"
    elif contents.remedy:
        remedy = contents.remedy
    raise InputError(
        f"it has no {wanted} channel{'' if user_kind else ', and no pulse wave'}. "
        f"Its channels are: {list_channels(contents)}. {remedy}"
    )


def _is_blank(channel: Channel) -> bool:
    """Tell whether a channel has no values at all.

    Only text exports have such channels, and reading other formats whole would be slow.
    """
    samples = channel.samples
    source = samples.pieces[0].samples if isinstance(samples, Spliced) else samples
    is_readable_text = isinstance(source, Spool) and not getattr(samples, "fault", "")
    return is_readable_text and not any(
        np.isfinite(piece).any() for _, piece in pieces(samples, 2**16)
    )


def _better_than_pulse(
    wave: Channel, unlabelled: list[Channel], contents: FileContents, source: Source
) -> list[Channel]:
    """Return the unlabelled channels that beat a pulse wave: an ECG, beats or a heart rate."""
    leads = [c for c in unlabelled if not _never_falls(c) and _holds_ecg(c, contents, source)]
    if leads or len(unlabelled) != 1:
        return leads
    channel = unlabelled[0]
    if len(channel.samples) != len(wave.samples) or channel_probing.is_held_rate(channel.samples):
        with suppress(InputError):
            if _infer_kind(channel, contents, source.rate_hz or channel.rate_hz) != "ecg":
                return unlabelled
    return []


def _never_falls(channel: Channel) -> bool:
    """Tell whether a channel starts by never falling, as a frame counter does."""
    return bool(np.all(np.diff(channel.samples[:1000]) >= 0))


def _clearest_pulse(candidates: list[Channel], contents: FileContents, source: Source) -> Channel:
    """Return the channel of the best light, unless another shows the pulse more clearly."""
    ranked = sorted(candidates, key=lambda channel: channel_names.light_rank(channel.name))
    scores = [
        channel_probing.pulse_clarity(_as_pulse_wave(channel, contents, source))
        for channel in ranked
    ]
    min_score = _MIN_RELATIVE_CLARITY * max(scores)
    return next(
        channel for channel, score in zip(ranked, scores, strict=True) if score >= min_score
    )


def _first_ecg(
    candidates: list[Channel], contents: FileContents, source: Source, labelled_kind: str | None
) -> Channel:
    """Return the first candidate that holds an ECG, since leads of one heart are equivalent."""
    if (source.signal or labelled_kind or "ecg") == "ecg":
        signals = [as_signal(c, contents.clock, source.rate_hz).signal for c in candidates]
        # If its name or the user says that it is an ECG, any beats in a lead will do.
        lenient_checks = (
            [channel_probing.has_beats] if labelled_kind or source.signal or source.channel else []
        )
        for check in (channel_probing.holds_ecg, *lenient_checks):
            for channel, signal in zip(candidates, signals, strict=True):
                if check(signal) and not channel_probing.is_trigger(channel.samples):
                    return channel
        if labelled_kind:
            return candidates[0]
        if all(lead and lead.rate_hz >= LOWEST_ECG_HZ for lead in signals):
            raise _no_ecg_error(contents)
    raise InputError(
        f"it is not clear which channel to use: {listing(repr(c.name) for c in candidates)}. Name "
        f"one ({option('channel')}, or the channel column), and give an ECG's rate if the file "
        "does not."
    )


def _no_ecg_error(contents: FileContents) -> InputError:
    return InputError(
        "no channel is named as an ECG, and none looks like one. Its channels are: "
        f"{list_channels(contents)}. If one is right, name it and its signal "
        f"({option('channel')} and {option('signal')}, or the channel and signal columns)."
    )


def _infer_kind(
    channel: Channel, contents: FileContents, rate_hz: float | None, named_by_user: bool = False
) -> str:
    """Infer an unlabelled channel's kind from its values, and refuse it if they are ambiguous."""
    values = np.asarray(channel.samples[:60_000], dtype=float)
    values = values[np.isfinite(values)]
    # A clock rises too, but evenly.
    steps = np.diff(values)
    rising = len(steps) > 2 and np.mean(steps > 0) > 0.9 and np.ptp(steps) > 1e-9 * steps.max()
    if rising and (len(values) > 30 or not interval_unit(values) or values[-1] > 2.5 * values[0]):
        return "peaks"
    if not rate_hz and (signal := as_signal(channel, contents.clock, None).signal):
        rate_hz = signal.rate_hz if signal.rate_hz >= LOWEST_ECG_HZ else None
    if rate_hz and rate_hz >= LOWEST_ECG_HZ:
        # A lone channel is left to the detector, whose refusal says what it looks like instead.
        is_only_channel = (
            sum(len(c.samples) > 0 and kind_of(c) != "time" for c in contents.channels) == 1
        )
        trusted = (is_only_channel or named_by_user) and not channel_probing.is_trigger(
            channel.samples
        )
        if trusted or channel_probing.holds_ecg(Signal(channel.samples, rate_hz)):
            return "ecg"
        raise _no_ecg_error(contents)
    if rate_hz and len(values) and 30 <= np.median(values) <= 220:
        return "hr"
    reason = ""
    if not rate_hz and interval_unit(values):
        reason = (
            "they are in volts"
            if channel_names.in_volts(channel.name, channel.unit)
            else interval_plausibility.why_not_intervals(values)
        )
        if not reason:
            return "rr"
    detail = f" ({reason})" if reason else ""
    raise InputError(
        f"the file does not say what it holds, and its values leave doubt{detail}. Give the signal "
        "(ecg, ppg, rr, peaks or hr) and, for a wave or a heart rate, the sampling rate "
        f"({option('signal')} and {option('rate_hz')}, or the signal and rate columns)."
    )
