"""Recognising a channel's kind of signal and its unit from its name."""

import re
from collections.abc import Iterable

from stressml._core.signal_kinds import PULSE_WAVE, RESPIRATION, SIGNAL_KINDS, SKIN

_NAME_PATTERNS = {
    **{key: kind.channel_pattern for key, kind in SIGNAL_KINDS.items()},
    "flag": r"^blocker$",
    "lost": r"^offline$",
    "time": (
        r"^(t|s|sec|secs|seconds|ms|min|date|datetime|zeit|timer|millis|micros)$"
        r"|^(elapsed|since)\b|\btime\b|timestamps?\b"
    ),
    "other": (
        r"\b(eeg|eog|emg|eda|gsr|ppg|bvp|pleth|abp|art|pap|cvp|bp|nibp|spo|(et)?co|temp\w*|acc\w*|marker"
        r"|trig\w*|event|status|annotations?|nseq|index|counter|error|contact|quality"
        r"|steps|calories|flow|pressure|speed|pace|cadence|altitude|distances?|battery"
        r"|(resp\w*|breath\w*) rate)\b"
    ),
}
"""A pattern for the names of each kind of signal, and of the columns that hold no signal."""
_PRIORITY = ("flag", "lost", "peaks", "time", "rr", "other", "hr", RESPIRATION, "ecg")
"""A name that matches two kinds, such as "beat time" or "ECG RR", takes the earlier one."""
_SENSOR_PATTERNS = {key: _NAME_PATTERNS[key] for key in SIGNAL_KINDS if key not in _PRIORITY}
"""The remaining kinds, tried only for names that match ``other`` or nothing in ``_PRIORITY``."""
_DERIVED = re.compile(
    r"\b(rate|hr|bpm|quality|sqi|status|error|index|counter|marker|event|trig\w*|range|gain|ambient"
    r"|amplitude|onsets?|phasic|velocity|resp\w*|contact|valid|ts?|times|magnitude|norm)\b"
)
"""Words that show a channel to be derived from a sensor's signal, and not the signal itself."""
_VAGUE_PULSE_NAME = re.compile(
    r"((finger|ear|raw|led|mean|avg|average) )?(?P<light>green|pulse?|ir|infra ?red|red)"
    r"( ?(raw|led|channel|mean|avg|value|signal|sensor|counts?|ox|adc))?"
)
"""Names that only suggest a pulse wave: the colours of a sensor's lights, and "pulse"."""
_LIGHTS = ("green", None, "ir", "infrared", "red")
"""A pulse sensor's lights, the best first: movement upsets green least, and red most."""
_MICROSIEMENS = re.compile(r"(?<![^\W_])([uµμ]S|(?i:micro ?(siemens|mhos?)|[uµμ]mhos?))\b")
_VOLTS = re.compile(r"[(\[_ ][mµμun]?V[)\]]?$")
_UNITS_S = {
    "ns": 1e-9,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "micros": 1e-6,
    "millis": 1e-3,
    "ms": 1e-3,
    "msec": 1e-3,
    "millisec": 1e-3,
    "milliseconds": 1e-3,
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "min": 60.0,
    "minutes": 60.0,
    "hrs": 3600.0,
}
TIME_UNIT_NAMES = {1e-9: "ns", 1e-6: "µs", 1e-3: "ms", 1.0: "s", 60.0: "min", 3600.0: "h"}
_UNIT = re.compile(
    r"[(\[]?([mµun]?v|m?s|sec\w*|bpm|mmhg|hz|a\.?u\.?|%|[hms:.]+m|no_units|adc|counts|-"
    r"|[ymd/. -]{6,10} ?[hms:.0f]*|k?pa|[µun]sec|s/\d+"
    r"|[uµμn]s|micro ?siemens|[uµμ]mhos?|[km]?(ohms?|Ω)|m?g|m/\(?s(\^?2|²)\)?|deg/s|°c|)[)\]]?",
    re.IGNORECASE,
)


def in_volts(name: str, unit: str) -> bool:
    """Tell whether a channel's name or unit says that it is a voltage."""
    return bool(_VOLTS.search(name) or _VOLTS.search(f" {unit}"))


def interval_unit_s(name: str, unit: str) -> float | None:
    """Return the seconds per unit that intervals state, as in ``[ms]`` or ``1/1024 s``."""
    text = f"{name} {unit}".lower()
    if ticks := re.search(r"\b(?:s(?:ec\w*)?|1) ?/ ?([1-9]\d{1,5})(?!\d)", text):
        return 1 / int(ticks[1])
    if times := re.search(r"[(\[] ?x? ?(\d{1,3}(?:\.\d+)?) ?(m?s) ?[)\]]", text):
        return float(times[1]) * _UNITS_S[times[2]] or None
    return time_unit_s(text)


def is_unit(cell: str) -> bool:
    """Tell whether a cell is empty or holds only a unit, as in a row of units below a header."""
    return bool(_UNIT.fullmatch(cell))


def words_of(name: str) -> str:
    """Return a name's words in lower case, without digits and punctuation."""
    return " ".join(re.findall(r"[^\W\d_]+", name.lower()))


def _words_before_bracket(name: str) -> str:
    return words_of(re.sub(r"[(\[].*", "", name))


def kind_of(name: str, unit: str = "") -> str | None:
    """Return the kind of channel that a name and unit stand for, or None if they say nothing.

    The kind is a key of ``SIGNAL_KINDS``, or ``time``, ``flag``, ``lost`` or ``other``.
    """
    words = words_of(name)
    leading_words = _words_before_bracket(name)
    if re.fullmatch(r"t( \w+)?", words) and time_unit_s(name):
        return "time"
    for kind in _PRIORITY:
        if re.search(_NAME_PATTERNS[kind], words) or re.search(_NAME_PATTERNS[kind], leading_words):
            return (_sensor_kind(name, unit) or kind) if kind == "other" else kind
    return "hr" if words_of(unit) == "bpm" else _sensor_kind(name, unit)


def kind_in_stream(of_channel: Iterable[str], of_stream: Iterable[str], unit: str) -> str:
    """Return the kind of an LSL stream's channel, by the words on it or else on its stream.

    It is empty if they say nothing. An EEG amplifier's unnamed channels may still hold an ECG.
    """
    stream_kinds = (kind_of(word, unit) for word in of_stream)
    return next(filter(None, (kind_of(word, unit) for word in of_channel)), None) or next(
        (kind for kind in stream_kinds if kind and kind != "other"), ""
    )


def _sensor_kind(name: str, unit: str) -> str | None:
    """Return the kind of sensor whose raw signal a name and unit stand for, if any."""
    words = words_of(name)
    if _DERIVED.search(words) or words_of(unit) == "bpm":
        return None
    for kind, pattern in _SENSOR_PATTERNS.items():
        if re.search(pattern, words) or re.search(pattern, _words_before_bracket(name)):
            return kind
    if _MICROSIEMENS.search(f"{name} {unit}"):
        return SKIN
    return PULSE_WAVE if is_vague_pulse_name(name) else None


def is_vague_pulse_name(name: str) -> bool:
    """Tell whether a name, such as "pulse" or "red", only suggests a pulse wave."""
    return bool(_VAGUE_PULSE_NAME.fullmatch(_words_before_bracket(name.rpartition(".")[2])))


def light_rank(name: str) -> int:
    """Rank a pulse sensor's channel by the light in its name, from 0 for the best."""
    words = words_of(name).replace("infra red", "ir").split()
    return _LIGHTS.index(
        next((w for w in words if w in _LIGHTS), "green" if "g" in words else None)
    )


def time_unit_s(*texts: str) -> float | None:
    """Return the length in seconds of the time unit that names or units spell out, if any."""
    words = words_of(" ".join(texts)).split()
    return next((_UNITS_S[word] for word in reversed(words) if word in _UNITS_S), None)
