"""Converting auxiliary signals to their kind's unit, from the one that a file states or implies."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.recording import Samples
from stressml._core.signal_kinds import AuxiliaryKind, UnitConversion
from stressml._io.file_contents import Channel

_PREFIX = r"(?P<prefix>micro|mikro|milli|nano|kilo|mega|[uμmnk])? ?"
_CONDUCTANCE = re.compile(_PREFIX + r"(?:s|siemens?|mhos?)")
_RESISTANCE = re.compile(_PREFIX + r"(?:ohms?|ω)")
_TO_MICROSIEMENS = {None: 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3} | dict.fromkeys(
    ("u", "μ", "micro", "mikro"), 1.0
)
_TO_OHMS = {None: 1.0, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6}
_UNCONVERTIBLE_UNIT = re.compile(
    r"[muμ]?v|(milli|micro)?volts?|adc|adu|counts?|lsb|bits?|z|zscored?"
)
"""Units that cannot be converted: volts, a converter's counts and z-scores."""
_MAX_MICROSIEMENS = 100
"""The highest plausible skin conductance in µS. Skin conducts about 0.05 to 60 µS."""
_MIN_MICROSIEMENS = 0.005
_N_EXCERPTS = 20
_EXCERPT_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class ConvertedSamples:
    """Samples in another unit, converted as they are read."""

    samples: Samples
    convert: Callable[[Floats], Floats]

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, part: slice) -> Floats:
        return self.convert(np.asarray(self.samples[part], dtype=float))


@dataclass(frozen=True, eq=False)
class StackedAxes:
    """An accelerometer's channels as samples of shape (n_samples, n_axes), times a factor."""

    axes: Sequence[Samples]
    factor: float = 1.0

    def __len__(self) -> int:
        return min(map(len, self.axes))

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(len(self))
        rows = np.stack([axis[start:stop] for axis in self.axes], axis=1, dtype=float)
        rows *= self.factor
        return rows


def _unit_candidates(channel: Channel) -> list[str]:
    """List the texts that may be a channel's unit: its stated one, brackets, then last words."""
    unit, name = (
        unicodedata.normalize("NFKC", text).lower().replace("â", "").strip()
        for text in (channel.unit, channel.name)
    )
    bracketed = re.findall(r"[(\[]\s*((?:[^()\[\]]|\([^()]*\))*)[)\]]", name)
    words = re.split(r"[\s_,.:]+|/(?=[uμk])", name)[1:]
    return [unit, *bracketed, " ".join(words[-2:]), *words[-1:]]


def _excerpts(samples: Samples) -> Floats:
    """Return the finite samples of excerpts from all over a channel."""
    step = max(len(samples) // _N_EXCERPTS, _EXCERPT_SAMPLES)
    starts = range(0, max(len(samples), 1), step)
    values = np.concatenate([samples[a : a + _EXCERPT_SAMPLES] for a in starts], dtype=float)
    return values[np.isfinite(values).all(axis=tuple(range(1, values.ndim)))]


def has_values(samples: Samples) -> bool:
    """Tell whether excerpts from all over a channel have any finite sample."""
    return len(_excerpts(samples)) > 0


def _resistance_to_microsiemens(ohms_per_unit: float, resistance: Floats) -> Floats:
    """Convert resistances, in a unit of so many ohms, to µS."""
    return 1e6 / (ohms_per_unit * np.where(resistance > 0, resistance, np.nan))


def _skin_conversion(unit: str) -> Callable[[Floats], Floats] | None:
    """Return the function that converts to µS from a unit of conductance or resistance."""
    if (match := _CONDUCTANCE.fullmatch(unit)) and match["prefix"] in _TO_MICROSIEMENS:
        return partial(np.multiply, _TO_MICROSIEMENS[match["prefix"]])
    if (match := _RESISTANCE.fullmatch(unit)) and match["prefix"] in _TO_OHMS:
        return partial(_resistance_to_microsiemens, _TO_OHMS[match["prefix"]])
    return None


def states_skin_unit(channel: Channel) -> bool:
    """Tell whether a channel states a unit of conductance or resistance."""
    return any(map(_skin_conversion, _unit_candidates(channel)))


def to_microsiemens(channel: Channel, samples: Samples) -> tuple[Samples, str]:
    """Convert skin conductance to µS. Return the samples and an empty string.

    If they cannot be converted, return them unchanged with the reason.
    """
    values = _excerpts(samples)
    for unit in _unit_candidates(channel):
        if convert := _skin_conversion(unit):
            converted = ConvertedSamples(samples, convert)
            microsiemens = _excerpts(converted)
            if len(microsiemens) and np.median(microsiemens) > 10 * _MAX_MICROSIEMENS:
                return samples, f"its unit would make it {np.median(microsiemens):.3g} µS"
            return converted, ""
        if _UNCONVERTIBLE_UNIT.fullmatch(unit):
            return samples, f"its unit is {channel.unit or unit}"
    if re.search("resist|widerstand", channel.name, re.IGNORECASE):
        return samples, "it is a resistance, and states no unit"
    if not len(values):
        return samples, "it is empty"
    if np.all(values == np.round(values)) and (np.ptp(values) or not values[0]):
        return samples, "it states no unit, and holds whole numbers, like a sensor's raw counts"
    if np.mean(values < -_MIN_MICROSIEMENS) > 0.1:
        return samples, "it states no unit, and is often negative"
    if not np.quantile(values, 0.9) >= _MIN_MICROSIEMENS or np.median(values) > _MAX_MICROSIEMENS:
        return samples, f"it states no unit, and its median is {np.median(values):.3g}"
    return samples, ""


def stated_conversion(channel: Channel, kind: AuxiliaryKind) -> UnitConversion | None:
    """Find the conversion to a kind's unit from the unit that a channel states, if it does."""
    for unit in _unit_candidates(channel):
        for pattern, conversion in kind.unit_conversions.items():
            if re.fullmatch(pattern, unit):
                return conversion
    return None


def _rescale(conversion: UnitConversion, values: Floats) -> Floats:
    return values * conversion.scale + conversion.offset


def to_unit_of(kind: AuxiliaryKind, channel: Channel, samples: Samples) -> tuple[Samples, str]:
    """Convert samples to a kind's unit. Return them and an empty string.

    If they may not be in that unit, return them unchanged with the reason.
    """
    if conversion := stated_conversion(channel, kind):
        return ConvertedSamples(samples, partial(_rescale, conversion)), ""
    if other := next(filter(_UNCONVERTIBLE_UNIT.fullmatch, _unit_candidates(channel)), None):
        return samples, f"its unit is {channel.unit or other}"
    values = _excerpts(samples)
    if not len(values):
        return samples, "it is empty"
    lowest, highest = kind.plausible_median or (-np.inf, np.inf)
    if not lowest <= np.median(values) <= highest:
        return samples, f"it states no unit, and its median is {np.median(values):.3g}"
    return samples, ""


def estimate_gravity(axes: StackedAxes) -> float | None:
    """Return the magnitude that stands for 1 g, if gravity is evidently in the signal.

    With gravity, the magnitude stays near one value whatever the posture. An offset in every axis,
    as unsigned converters have, looks the same, but keeps all axes positive and alike.
    """
    rows = _excerpts(axes)
    if rows.shape[1] != 3 or not len(rows):
        return None
    low, middle, high = np.quantile(np.linalg.norm(rows, axis=1), [0.25, 0.5, 0.75])
    levels = np.median(rows, axis=0)
    offset = middle > 20 and rows.min() >= 0 and levels.min() > 0.5 * levels.max()
    return float(middle) if high - low < 0.3 * middle and not offset else None
