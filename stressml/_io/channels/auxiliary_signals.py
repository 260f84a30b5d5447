"""The signals beside the cardiac one: respiration, skin conductance and movement."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
from stressml._io.timebase import uneven_sampling
from stressml._io.timebase.even_sampling import as_signal


class Beside(NamedTuple):
    """The cardiac signal that the others go with."""

    kind: str
    signal: Signal | Beats
    given_hz: float | None
    timezone: str | None
    channel: Channel | None = None
    """Its channel, if that is in the file being read."""


@dataclass(frozen=True)
class Found:
    signal: Signal | None = None
    notes: list[str] = field(default_factory=list)


def find(request: SignalRequest, contents: FileContents, beside: Beside) -> Found:
    """One signal from a file's channels. One that nobody asked for is at worst left out."""
    try:
        found = _candidates(request, contents, beside)
        for channel in found[:3] if request.kind.has_axes else found[:1]:
            channel.check_sound()
        return (
            _READERS.get(request.kind.key, _one_channel)(found, request, contents, beside)
            if found
            else Found()
        )
    except InputError as error:
        if request.is_explicit:
            raise
        return Found(notes=[f"{request.kind.title} was left out: {error}".rstrip(".")])


def _candidates(request: SignalRequest, contents: FileContents, beside: Beside) -> list[Channel]:
    if request.channel:
        return cardiac_channel.named(contents, request.channel)
    others = [channel for channel in contents.channels if channel is not beside.channel]
    others = [c for c in others if not beside.channel or c.device == beside.channel.device]
    found = [channel for channel in others if cardiac_channel.kind_of(channel) == request.kind.key]
    if not found and request.kind.key in contents.faults:
        raise InputError(contents.faults[request.kind.key])
    if found or beside.channel:
        return found
    found = [channel for channel in others if cardiac_channel.kind_of(channel) is None]
    if len(found) != 1:
        raise InputError(
            f"it is not clear which channel is {request.kind.title}: {cardiac_channel.described(contents)}. "
            f"Name one ({_channel_option(request)})."
        )
    return found


def _timed(
    channel: Channel, request: SignalRequest, contents: FileContents, beside: Beside
) -> Signal | None:
    """The channel at its rate. None for respiration that nobody named and that has none."""
    contents = replace(contents, clock=channel.clock or contents.clock)
    cardiac = beside.signal if isinstance(beside.signal, Signal) else None
    # Channels of one file cover the same time, so a shorter one cannot have the same rate.
    same_rows = beside.channel is not None and len(channel.samples) == len(beside.channel.samples)
    alike = same_rows or not (beside.channel and cardiac)
    rate_hz = cardiac.rate_hz if cardiac else beside.given_hz
    rate_name = f"{request.kind.title} rate"
    if request.kind.key == RESPIRATION and beside.kind != PULSE_WAVE:
        signal, _ = as_signal(channel, contents.clock, request.rate_hz, rate_name)
    elif same_rows and (beside.kind == "ecg" or (cardiac and not contents.clock)):
        signal = _in_step(channel, request, contents, beside)
    else:
        clock = uneven_sampling.with_unit(
            contents.clock, request.rate_hz or channel.rate_hz, pulse=False
        )
        signal, _ = uneven_sampling.as_wave(channel, clock, request.rate_hz, rate_name, pulse=False)
    if signal is None and rate_hz and alike:
        signal = Signal(channel.samples, rate_hz, channel.name)
    if signal is not None and signal.rate_hz >= request.kind.lowest_rate_hz:
        return signal
    unasked = request.kind.key == RESPIRATION and beside.channel and not request.channel
    if unasked and (alike or signal is not None):
        return None
    key = request.kind.key
    remedy = f"Give it ({option(f'{key}_rate_hz')}, or the {key}_rate column)."
    raise InputError(
        f"{request.kind.title} needs a sampling rate of at least {request.kind.lowest_rate_hz:g} Hz. "
        + (remedy if request.kind.has_options else "Give the file a time column.")
    )


def _in_step(
    channel: Channel, request: SignalRequest, contents: FileContents, beside: Beside
) -> Signal | None:
    """A column beside the cardiac one, timed as that is, so that a row keeps one time."""
    own_hz = None if uneven_sampling.is_sparse(channel.samples) else request.rate_hz
    rate_name = f"{request.kind.title} rate"
    signal, _ = as_signal(channel, contents.clock, own_hz or beside.given_hz, rate_name)
    return signal and uneven_sampling.condensed(signal)


def _respiration(
    found: list[Channel], request: SignalRequest, contents: FileContents, beside: Beside
) -> Found:
    return Found(_timed(found[0], request, contents, beside))


def _channel_option(request: SignalRequest) -> str:
    _, channel, _ = request.kind.settings
    return f"{option(channel)}, or the {channel} column"


def _one_channel(
    found: list[Channel], request: SignalRequest, contents: FileContents, beside: Beside
) -> Found:
    """Read the best of some channels, in its kind's unit. One that states a unit comes first."""
    kind = request.kind
    # Skin conductance may be given as a resistance, which no factor converts.
    if kind.key == SKIN:
        stating = list(filter(unit_conversion.states_skin_unit, found))
        convert = unit_conversion.in_microsiemens
    else:
        stating = [c for c in found if unit_conversion.stated_conversion(c, kind)]
        convert = partial(unit_conversion.in_unit_of, kind)
    channel = (stating or found)[0]
    signal = _timed(channel, request, contents, beside)
    assert signal  # Only respiration is passed over without a word.
    samples, doubt = convert(channel, signal.samples)
    if doubt and not (request.channel or request.file):
        note = (
            f"{kind.title} was left out: {channel.name} is not in {kind.unit} ({doubt}). Convert "
            f"it, or if it is in {kind.unit} after all, name it ({_channel_option(request)})"
        )
        return Found(notes=[note])
    notes = [f"the level of {channel.name} is not in {kind.unit} ({doubt})"] if doubt else []
    if len(found) > 1:
        notes.append(f"of {listing(c.name for c in found)}, the channel {channel.name} was used")
    return Found(replace(signal, samples=samples), notes)


def _sensor(channel: Channel) -> str:
    """A name without its axis."""
    return re.sub(r"(?<![a-z])[xyz]|[xyz](?![a-z])|\d", "", channel.name.lower())


def _movement(
    found: list[Channel], request: SignalRequest, contents: FileContents, beside: Beside
) -> Found:
    sensors = [[c for c in found if _sensor(c) == _sensor(first)][:3] for first in found]
    axes = [c for c in max(sensors, key=len) if unit_conversion.has_values(c.samples)] or found[:1]
    names = listing(channel.name for channel in axes)
    signals = [own for c in axes if (own := _timed(c, request, contents, beside))]
    if not all(math.isclose(own.rate_hz, signals[0].rate_hz, rel_tol=1e-6) for own in signals):
        raise InputError(f"{names} differ in their rates.")
    stacked = unit_conversion.Axes([signal.samples for signal in signals])
    whole = len(axes) == len(found) == 3
    notes = [] if whole else [f"movement was taken from {names} alone"]
    if conversion := unit_conversion.stated_conversion(axes[0], request.kind):
        factor = conversion.scale
    else:
        gravity = unit_conversion.gravity_in(stacked)
        if gravity is None:
            raise InputError(
                f"the scale of {names} is unknown, since the file shows neither a unit nor gravity "
                "(a steady 1 g). State the unit, as in 'acc x (g)'."
            )
        factor = 1 / gravity
        notes.append(
            f"movement has no unit, so its median magnitude, {gravity:.4g}, was taken as 1 g"
        )
    return Found(Signal(replace(stacked, factor=factor), signals[0].rate_hz, names), notes)


_READERS: dict[str, Callable[[list[Channel], SignalRequest, FileContents, Beside], Found]] = {
    RESPIRATION: _respiration,
    MOVEMENT: _movement,
}
"""The kinds that need more than ``_one_channel`` does, or less."""
