"""Naming a setting or a command in a message, in the way that its reader would type it.

The same setting is ``--rate`` in a terminal and ``rate_hz`` in Python. A message never spells out
either: it calls ``option("rate_hz")``.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_FUNCTIONS = {
    "beats": "extract_beats",
    "check": "check_study",
    "export": "export_model",
    "features": "extract_features",
    "fusion": "compare_fusion",
    "report": "report_recording",
    "run": "run_experiment",
    "scan": "scan_study",
    "stats": "stage_statistics",
    **{name: name for name in ("compare", "predict", "train")},
}
"""The Python function of each command that has one."""

# Not a context variable, since the review page's threads must see it too.
_flags: Mapping[str, str] | None = None
_FEATURES_SETTING = ContextVar("features_setting", default="feature_set")


def command_line_flags() -> Mapping[str, str] | None:
    """Return each setting's flag while the command line is running, and otherwise None."""
    return _flags


@contextmanager
def using_flags(flags: Mapping[str, str] | None) -> Iterator[None]:
    """Within the block, name settings by these flags, or with None by their Python keywords."""
    global _flags
    before, _flags = _flags, flags
    try:
        yield
    finally:
        _flags = before


@contextmanager
def features_chosen_by(setting: str) -> Iterator[None]:
    """Within the block, a message that would name ``feature_set`` names this setting instead."""
    token = _FEATURES_SETTING.set(setting)
    try:
        yield
    finally:
        _FEATURES_SETTING.reset(token)


def option(name: str, value: object = None) -> str:
    """Name a setting, with a value if one is given.

    ``option("signal", "ecg")`` is ``--signal ecg`` in a terminal and ``signal='ecg'`` in Python.
    A switch takes its value too: ``option("clean", False)`` is ``--no-clean`` or ``clean=False``.
    """
    if name == "feature_set":
        name = _FEATURES_SETTING.get()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if _flags is None or name not in _flags:
        return f"`{name}`" if value is None else f"`{name}={value!r}`"
    flag = _flags[name]
    if value is False:
        return f"--no-{flag.removeprefix('--').removeprefix('no-')}"
    if isinstance(value, str) and " " in value:
        value = f'"{value}"'  # Every shell takes double quotes.
    return flag if value is None or value is True else f"{flag} {value}"


def command(name: str) -> str:
    """Name a command: ``stressml check`` in a terminal, and ``stressml.check_study`` in Python."""
    if _flags is None and name in _FUNCTIONS:
        return f"`stressml.{_FUNCTIONS[name]}`"
    return f"`stressml {name}`"
