"""The table of the kinds of signal that a recording can hold.

A kind's options, study columns, array keywords, channel names, quality columns and its part in the
cache key all follow from its row here. Importing this module imports no numerics.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

PULSE_WAVE = "ppg"
RESPIRATION = "resp"
SKIN = "eda"
MOVEMENT = "acc"
TEMPERATURE = "temp"

_GRAVITY_M_S2 = 9.80665


class QualityLimits(NamedTuple):
    """The limits of a quality measure: one for a good window, and one for a usable window."""

    good: float
    usable: float


class UnitConversion(NamedTuple):
    """How to convert a file's unit to ``AuxiliaryKind.unit``: ``value * scale + offset``."""

    scale: float
    offset: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SignalKind:
    """A kind of signal, and how to recognise it."""

    key: str
    """Its key in ``Recording.signals``."""
    title: str
    """What messages call it."""
    channel_pattern: str
    """A regular expression for its channels' names, in lower case without digits or punctuation."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AuxiliaryKind(SignalKind):
    """A kind of evenly sampled signal that may be recorded beside the heart's."""

    unit: str = ""
    """The unit that a Recording holds it in; empty if any will do."""
    unit_conversions: Mapping[str, UnitConversion] = field(default_factory=dict)
    """The units that files state, as regular expressions in lower case."""
    plausible_median: tuple[float, float] | None = None
    """A channel that states no unit is taken to be in ``unit`` if its median is in this range."""
    has_axes: bool = False
    """Whether it has up to three columns, one per axis."""
    has_options: bool = True
    """Whether ``<key>_file``, ``<key>_channel`` and ``<key>_rate`` can say where it is."""
    read_by_default: bool = True
    """If false, a run reads it only for its features, so a faulty channel troubles nobody else."""
    lowest_rate_hz: float = 1.0
    working_rate_hz: float = 16.0
    """A faster signal is downsampled to about this rate, once per recording."""
    coverage_pct: QualityLimits | None = None
    """The share of a window that must pass the ``quality_check`` of the kind's feature family.
    A kind with these limits gets the columns ``<key>_quality`` and ``<key>_reason``."""
    stands_alone: bool = False
    """Whether its features are still measured if the heart's signal is refused. Such a kind also
    gets the column ``<key>_coverage_pct``."""
    biomarker: str = ""
    """The block that its features form in ``fusion``. Without one they count as HRV."""

    @property
    def settings(self) -> tuple[str, str, str]:
        """The names of the settings for its file, its channel and its sampling rate."""
        return f"{self.key}_file", f"{self.key}_channel", f"{self.key}_rate_hz"


_HEART = (
    SignalKind(
        key="ecg",
        title="ECG",
        channel_pattern=(
            r"ecg|ekg|cardiac|electrocardio|^(lead )?(ml ?)?(i|ii|iii|av[rlf]|v|mcl|cm|cs|cc)$"
        ),
    ),
    SignalKind(
        key="rr",
        title="intervals",
        channel_pattern=(
            r"\b(rri?|r r|r ?to ?r|ibi|nni?|ppi?|intervals?|inter ?beat|heart period)\b"
        ),
    ),
    SignalKind(
        key="peaks",
        title="beat times",
        channel_pattern=r"\b(r ?peaks?|peaks?|beats|beat times?|r times?|qrs)\b(?! per\b)",
    ),
    SignalKind(
        key="hr",
        title="heart rate",
        channel_pattern=r"\b(hr|bpm|heart ?rate|pulse rate|beats per)\b",
    ),
    SignalKind(
        key=PULSE_WAVE,
        title="pulse wave",
        channel_pattern=(
            r"\b(\w?ppg\w*|bvp|pleth|(photo)?plethysmo\w+|blood volume|pulse ?wave\w*|pulswelle"
            r"|pulskurve|spo wave\w*)\b"
        ),
    ),
)
"""The sources of heartbeats, the best first."""

_AUXILIARY = (
    AuxiliaryKind(
        key=RESPIRATION,
        title="respiration",
        channel_pattern=r"\b(resp|respi\w+|rsp|breath\w*|thor\w*|abd\w*|pzt|rip|belt|atmung)\b",
    ),
    AuxiliaryKind(
        key=SKIN,
        title="skin conductance",
        channel_pattern=(
            r"\b(eda|gsr|scl?|electro ?dermal|elektrodermal\w*|galvanic|conductance|hautleit\w+"
            r"|skin ?(cond|resist)\w*|hautwiderstand)\b"
        ),
        unit="µS",
        coverage_pct=QualityLimits(good=90, usable=60),
        stands_alone=True,
        biomarker="eda",
    ),
    AuxiliaryKind(
        key=MOVEMENT,
        title="movement",
        channel_pattern=(
            r"\b(acc(el(erometer|eration)?)?[xyz]?|beschleunigung)\b|^a ?[xyz]$|^[xyz] m?g$"
        ),
        unit="g",
        unit_conversions={
            r"g/64|1/64 ?g": UnitConversion(1 / 64),
            r"mg|milli ?g": UnitConversion(1e-3),
            r"g": UnitConversion(1.0),
            r"m ?/ ?\(?s(ec)?(\^?2|/s)\)?|m ?s\^?[-−]?2|mps2|m s2": UnitConversion(
                1 / _GRAVITY_M_S2
            ),
        },
        has_axes=True,
        has_options=False,
        coverage_pct=QualityLimits(good=60, usable=60),
        biomarker="movement",
    ),
    AuxiliaryKind(
        key=TEMPERATURE,
        title="skin temperature",
        channel_pattern=(
            r"^(?!.*\b(room|air|amb\w*|env\w*|core|rectal|cpu|chip|imu|board|device|batt\w*))"
            r".*\b((skin|haut|finger|wrist)?temp(erature?)?|t ?skin|skt)\b"
        ),
        unit="°C",
        unit_conversions={
            r"([°o]|deg(rees?)? ?)?(c|celsius)": UnitConversion(1.0),
            r"([°o]|deg(rees?)? ?)?(f|fahrenheit)": UnitConversion(5 / 9, -160 / 9),
            r"k|kelvin": UnitConversion(1.0, -273.15),
        },
        plausible_median=(10, 45),
        read_by_default=False,
        lowest_rate_hz=0.1,
        coverage_pct=QualityLimits(good=90, usable=60),
        stands_alone=True,
        biomarker="temperature",
    ),
)

SIGNAL_KINDS: dict[str, SignalKind] = {kind.key: kind for kind in (*_HEART, *_AUXILIARY)}
AUXILIARY_KINDS = {kind.key: kind for kind in _AUXILIARY}
KINDS_WITH_OPTIONS = tuple(kind for kind in _AUXILIARY if kind.has_options)
HEART_SIGNALS = tuple(kind.key for kind in _HEART)
"""What the setting ``signal`` may be."""
CARDIAC_KINDS = tuple(key for key in HEART_SIGNALS if key != PULSE_WAVE)
"""The signals that give the heart's own beats, rather than the pulse."""
