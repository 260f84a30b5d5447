"""Reading the signals beside the cardiac one, such as respiration and skin conductance."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from stressml._core.beats import Beats
from stressml._core.errors import InputError, listing
from stressml._core.messages.option_names import option
from stressml._core.recording import Signal
from stressml._core.signal_kinds import MOVEMENT, PULSE_WAVE, RESPIRATION, SKIN
from stressml._core.source import SignalRequest
from stressml._io.channels import cardiac_channel, unit_conversion
from stressml._io.file_contents import Channel, FileContents
from stressml._io.timebase import stamped_signal
from stressml._io.timebase.stamped_signal import SignalWithNotes


class CardiacContext(NamedTuple):
    """The cardiac signal that auxiliary signals go with, and the user's options for it."""

    kind: str
    signal: Signal | Beats
    user_rate_hz: float | None
    timezone: str | None
    channel: Channel | None = None
    """Its channel, if that is in the file being read."""
    offset_s: float = 0.0
    """How long after that file's time 0 the recording's time 0 is."""
    in_packets: bool = False
    """Whether its rows were counted, since their stamps are those of packets."""


def read_auxiliary(
    request: SignalRequest, contents: FileContents, context: CardiacContext
) -> SignalWithNotes:
    """Read one auxiliary signal from a file's channels.

    A faulty signal is refused only if the user asked for it. Otherwise it is left out with a note.
    """
    try:
        candidates = _candidate_channels(request, contents, context)
        for channel in candidates[:3] if request.kind.has_axes else candidates[:1]:
            channel.raise_if_faulty()
        read = _READERS.get(request.kind.key, _read_single_channel)
        return read(candidates, request, contents, context) if candidates else SignalWithNotes()
    except InputError as error:
        if request.is_explicit:
            raise
        return SignalWithNotes(notes=[f"{request.kind.title} was left out: {error}".rstrip(".")])


def _candidate_channels(
    request: SignalRequest, contents: FileContents, context: CardiacContext
) -> list[Channel]:
    """Return the channels that may hold the requested signal.

    In a separate file, a lone channel whose name says nothing will do.
    """
    if request.channel:
        return cardiac_channel.find_channels(contents, request.channel)
    others = [channel for channel in contents.channels if channel is not context.channel]
    others = [c for c in others if not context.channel or c.device == context.channel.device]
    candidates = [
        channel for channel in others if cardiac_channel.kind_of(channel) == request.kind.key
    ]
    if not candidates and request.kind.key in contents.faults:
        raise InputError(contents.faults[request.kind.key])
    if candidates or context.channel:
        return candidates
    candidates = [channel for channel in others if cardiac_channel.kind_of(channel) is None]
    if len(candidates) != 1:
        raise InputError(
            f"it is not clear which channel is {request.kind.title}: "
            f"{cardiac_channel.list_channels(contents)}. Name one ({_channel_option(request)})."
        )
    return candidates


def _as_signal(
    channel: Channel, request: SignalRequest, contents: FileContents, context: CardiacContext
) -> Signal | None:
    """Return a channel as a signal, at the rate of its file, of the user or of the cardiac signal.

    Returns None for respiration that the user did not name and that has no usable rate.
    """
    clock = channel.clock or contents.clock
    cardiac = context.signal if isinstance(context.signal, Signal) else None
    # Channels of one file cover the same time, so a shorter one cannot have the same rate.
    same_rows = context.channel is not None and len(channel.samples) == len(context.channel.samples)
    may_share_rate = same_rows or not (context.channel and cardiac)
    cardiac_rate_hz = cardiac.rate_hz if cardiac else context.user_rate_hz
    read = partial(
        stamped_signal.as_signal,
        channel,
        clock,
        rate_name=f"{request.kind.title} rate",
        offset_s=context.offset_s,
    )
    shares_clock = same_rows and context.channel and context.channel.clock is channel.clock
    if shares_clock and (context.kind == "ecg" or context.in_packets or (cardiac and not clock)):
        # A column beside the cardiac one is timed as that is, so that each row has one time.
        row_rate_hz = None if stamped_signal.is_sparse(channel.samples) else request.rate_hz
        signal = read(row_rate_hz or context.user_rate_hz, "spiky").signal
        if signal and (request.kind.key != RESPIRATION or context.kind == PULSE_WAVE):
            signal = stamped_signal.condense_sparse(signal)
    elif request.kind.key == RESPIRATION and context.kind != PULSE_WAVE and not channel.clock:
        signal = read(request.rate_hz, "spiky").signal
    else:
        signal = read(request.rate_hz, "slow").signal
    if signal is None and cardiac_rate_hz and may_share_rate:
        signal = Signal(channel.samples, cardiac_rate_hz, channel.name)
    if signal is not None and signal.rate_hz >= request.kind.lowest_rate_hz:
        return signal
    is_optional = request.kind.key == RESPIRATION and context.channel and not request.channel
    if is_optional and (may_share_rate or signal is not None):
        return None
    key = request.kind.key
    remedy = f"Give it ({option(f'{key}_rate_hz')}, or the {key}_rate column)."
    raise InputError(
        f"{request.kind.title} needs a sampling rate of at least "
        f"{request.kind.lowest_rate_hz:g} Hz. "
        + (remedy if request.kind.has_options else "Give the file a time column.")
    )


def _read_respiration(
    candidates: list[Channel],
    request: SignalRequest,
    contents: FileContents,
    context: CardiacContext,
) -> SignalWithNotes:
    return SignalWithNotes(_as_signal(candidates[0], request, contents, context))


def _channel_option(request: SignalRequest) -> str:
    """Name, for a message, the option and the study column that choose a signal's channel."""
    _, channel, _ = request.kind.settings
    return f"{option(channel)}, or the {channel} column"


def _read_single_channel(
    candidates: list[Channel],
    request: SignalRequest,
    contents: FileContents,
    context: CardiacContext,
) -> SignalWithNotes:
    """Read the best candidate in its kind's unit. A channel that states a unit comes first."""
    kind = request.kind
    # Skin conductance may be given as a resistance, which no factor converts.
    if kind.key == SKIN:
        with_unit = list(filter(unit_conversion.states_skin_unit, candidates))
        convert = unit_conversion.to_microsiemens
    else:
        with_unit = [c for c in candidates if unit_conversion.stated_conversion(c, kind)]
        convert = partial(unit_conversion.to_unit_of, kind)
    channel = (with_unit or candidates)[0]
    signal = _as_signal(channel, request, contents, context)
    assert signal  # Only respiration is ever left out without a note.
    samples, unit_problem = convert(channel, signal.samples)
    if unit_problem and not (request.channel or request.file):
        note = (
            f"{kind.title} was left out: {channel.name} is not in {kind.unit} ({unit_problem}). "
            f"Convert it, or if it is in {kind.unit} after all, name it "
            f"({_channel_option(request)})"
        )
        return SignalWithNotes(notes=[note])
    notes = []
    if unit_problem:
        notes.append(f"the level of {channel.name} is not in {kind.unit} ({unit_problem})")
    if len(candidates) > 1:
        notes.append(
            f"of {listing(c.name for c in candidates)}, the channel {channel.name} was used"
        )
    return SignalWithNotes(replace(signal, samples=samples), notes)


def _sensor_name(channel: Channel) -> str:
    """Return a channel's name without its axis letter or number."""
    return re.sub(r"(?<![a-z])[xyz]|[xyz](?![a-z])|\d", "", channel.name.lower())


def _read_movement(
    candidates: list[Channel],
    request: SignalRequest,
    contents: FileContents,
    context: CardiacContext,
) -> SignalWithNotes:
    """Read up to three axes of one accelerometer, in g."""
    sensors = [
        [c for c in candidates if _sensor_name(c) == _sensor_name(first)][:3]
        for first in candidates
    ]
    axes = [c for c in max(sensors, key=len) if unit_conversion.has_values(c.samples)]
    axes = axes or candidates[:1]
    names = listing(channel.name for channel in axes)
    signals = [axis for c in axes if (axis := _as_signal(c, request, contents, context))]
    if not all(math.isclose(axis.rate_hz, signals[0].rate_hz, rel_tol=1e-6) for axis in signals):
        raise InputError(f"{names} differ in their rates.")
    stacked = unit_conversion.StackedAxes([signal.samples for signal in signals])
    has_all_axes = len(axes) == len(candidates) == 3
    notes = [] if has_all_axes else [f"movement was taken from {names} alone"]
    if conversion := unit_conversion.stated_conversion(axes[0], request.kind):
        factor = conversion.scale
    else:
        gravity = unit_conversion.estimate_gravity(stacked)
        if gravity is None:
            raise InputError(
                f"the scale of {names} is unknown, since the file shows neither a unit nor gravity "
                "(a steady 1 g). State the unit, as in 'acc x (g)'."
            )
        factor = 1 / gravity
        notes.append(
            f"movement has no unit, so its median magnitude, {gravity:.4g}, was taken as 1 g"
        )
    return SignalWithNotes(
        Signal(replace(stacked, factor=factor), signals[0].rate_hz, names), notes
    )


_READERS = {RESPIRATION: _read_respiration, MOVEMENT: _read_movement}
"""The reader of each kind of signal that ``_read_single_channel`` does not suit."""
