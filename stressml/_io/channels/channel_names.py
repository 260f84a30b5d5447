"""What a channel's name says about it."""

import re

from stressml._core.signal_kinds import SIGNAL_KINDS

_KINDS = {
    **{key: kind.channel_pattern for key, kind in SIGNAL_KINDS.items()},
    "flag": r"^blocker$",
    "lost": r"^offline$",
    "time": (
        r"^(t|s|sec|secs|seconds|ms|min|date|datetime|zeit)$"
        r"|^(elapsed|since)\b|\btime( ?stamps?)?\b"
    ),
    "other": (
        r"\b(eeg|eog|emg|eda|gsr|ppg|bvp|pleth|abp|art|pap|cvp|bp|nibp|spo|(et)?co|temp\w*|acc\w*|marker"
        r"|trig\w*|event|status|annotations?|nseq|index|counter|error|contact|quality"
        r"|steps|calories|flow|pressure|speed|pace|cadence|altitude|distances?|battery"
        r"|(resp\w*|breath\w*) rate)\b"
    ),
}
# A name that says two things, such as "beat time" or "ECG RR", takes the earlier one here.
_ORDER = ("flag", "lost", "peaks", "time", "rr", "other", "hr", "resp", "ecg")
_SENSORS = {key: _KINDS[key] for key in SIGNAL_KINDS if key not in _ORDER}
"""The remaining kinds. They apply only to names that are nothing in ``_ORDER``, or ``other``."""
_DERIVED = re.compile(
    r"\b(rate|hr|bpm|quality|sqi|status|error|index|counter|marker|event|trig\w*|range|gain|ambient"
    r"|amplitude|onsets?|phasic|velocity|resp\w*|contact|valid|ts?|times|magnitude|norm)\b"
)
_LIGHT = re.compile(
    r"((finger|ear|raw|led|mean|avg|average) )?(?P<light>green|pulse?|ir|infra ?red|red)"
    r"( ?(raw|led|channel|mean|avg|value|signal|sensor|counts?|ox|adc))?"
)
_LIGHTS = ("green", None, "ir", "infrared", "red")
"""The best first: green light is least upset by movement, and red most."""
_MICROSIEMENS = re.compile(r"(?<![^\W_])([uµμ]S|(?i:micro ?(siemens|mhos?)|[uµμ]mhos?))\b")
_VOLTS = re.compile(r"[(\[_ ][mµμun]?V[)\]]?$")
_UNITS_S = {
    "ns": 1e-9,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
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
    return bool(_VOLTS.search(name) or _VOLTS.search(f" {unit}"))


def interval_unit_s(name: str, unit: str) -> float | None:
    """The unit that a column of intervals states, such as ``[ms]``, ``s/256`` or ``1/1024 s``."""
    text = f"{name} {unit}".lower()
    if ticks := re.search(r"\b(?:s(?:ec\w*)?|1) ?/ ?([1-9]\d{1,5})(?!\d)", text):
        return 1 / int(ticks[1])
    if times := re.search(r"[(\[] ?x? ?(\d{1,3}(?:\.\d+)?) ?(m?s) ?[)\]]", text):
        return float(times[1]) * _UNITS_S[times[2]] or None
    return time_unit_s(text)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def words_of(name: str) -> str:
    """In lower case, without digits and punctuation."""
    return " ".join(re.findall(r"[^\W\d_]+", name.lower()))


def _bare(name: str) -> str:
    """The words before any bracket."""
    return words_of(re.sub(r"[(\[].*", "", name))


def kind_of(name: str, unit: str = "") -> str | None:
    """A key of ``_KINDS`` or of ``_SENSORS``, or None if the name says nothing."""
    words = words_of(name)
    bare = _bare(name)
    if re.fullmatch(r"t( \w+)?", words) and time_unit_s(name):
        return "time"
    for kind in _ORDER:
        if re.search(_KINDS[kind], words) or re.search(_KINDS[kind], bare):
            return (_sensor(name, unit) or kind) if kind == "other" else kind
    return "hr" if words_of(unit) == "bpm" else _sensor(name, unit)


def _sensor(name: str, unit: str) -> str | None:
    words = words_of(name)
    if _DERIVED.search(words) or words_of(unit) == "bpm":
        return None
    for kind, pattern in _SENSORS.items():
        if re.search(pattern, words) or re.search(pattern, _bare(name)):
            return kind
    if _MICROSIEMENS.search(f"{name} {unit}"):
        return "eda"
    return "ppg" if is_vague(name) else None


def is_vague(name: str) -> bool:
    """Whether a name, such as "pulse" or "red", only suggests a pulse wave."""
    return bool(_LIGHT.fullmatch(_bare(name.rpartition(".")[2])))


def light_rank(name: str) -> int:
    """Lower for the better of a pulse sensor's lights."""
    words = words_of(name).replace("infra red", "ir").split()
    return _LIGHTS.index(
        next((w for w in words if w in _LIGHTS), "green" if "g" in words else None)
    )


def time_unit_s(*texts: str) -> float | None:
    """The length of the time unit that a name or a unit spells out."""
    words = words_of(" ".join(texts)).split()
    return next((_UNITS_S[word] for word in reversed(words) if word in _UNITS_S), None)
