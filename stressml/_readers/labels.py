"""What a channel's name says about it."""

import re

_KINDS = {
    "flag": r"^blocker$",
    "lost": r"^offline$",
    "time": (
        r"^(t|s|sec|secs|seconds|ms|min|date|datetime|zeit)$"
        r"|^(elapsed|since)\b|\btime( ?stamps?)?\b"
    ),
    "peaks": r"\b(r ?peaks?|peaks?|beats|beat times?|r times?|qrs)\b(?! per\b)",
    "rr": r"\b(rri?|r r|ibi|nni?|ppi?|intervals?|inter ?beat|heart period)\b",
    "other": (
        r"\b(eeg|eog|emg|eda|gsr|ppg|bvp|pleth|abp|art|pap|cvp|bp|nibp|spo|temp\w*|acc\w*|marker"
        r"|trig\w*|event|status|annotations?|nseq|index|counter|error|contact|quality"
        r"|(resp\w*|breath\w*) rate)\b"
    ),
    "hr": r"\b(hr|bpm|heart ?rate|pulse rate|beats per)\b",
    "resp": r"\b(resp|respi\w+|rsp|breath\w*|thor\w*|abd\w*|pzt|rip|belt|atmung)\b",
    "ecg": r"ecg|ekg|cardiac|electrocardio|^(lead )?(ml ?)?(i|ii|iii|av[rlf]|v|mcl|cm|cs|cc)$",
}
# A name that says two things, such as "beat time" or "ECG RR", takes the earlier one here.
_ORDER = ("flag", "lost", "peaks", "time", "rr", "other", "hr", "resp", "ecg")
_UNITS_S = {
    "ns": 1e-9,
    "us": 1e-6,
    "µs": 1e-6,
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
_UNIT = re.compile(
    r"[(\[]?([mµun]?v|m?s|sec\w*|bpm|mmhg|hz|a\.?u\.?|%|[hms:.]+m|)[)\]]?", re.IGNORECASE
)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", name.lower()))


def kind_of(name: str, unit: str = "") -> str | None:
    """``ecg``, ``rr``, ``peaks``, ``hr``, ``resp``, ``time``, ``flag``, ``lost`` or ``other``."""
    words = _words(name)
    bare = _words(re.sub(r"[(\[].*", "", name))
    if re.fullmatch(r"t( \w+)?", words) and time_unit_s(name):
        return "time"
    for kind in _ORDER:
        if re.search(_KINDS[kind], words) or re.search(_KINDS[kind], bare):
            return kind
    return "hr" if _words(unit) == "bpm" else None


def time_unit_s(*texts: str) -> float | None:
    """The length of the time unit that a name or a unit spells out."""
    words = _words(" ".join(texts)).split()
    return next((_UNITS_S[word] for word in reversed(words) if word in _UNITS_S), None)
