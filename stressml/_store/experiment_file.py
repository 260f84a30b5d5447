"""Experiment files: one command with its inputs and settings, in TOML."""

import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from stressml._readers import files
from stressml._store.folders import RESULT_MARK
from stressml._types.errors import InputError, unknown
from stressml._types.plain import plain
from stressml._types.settings import COMMANDS, FIELDS, Settings, flag, names_for

VERSION = 1
_MACHINE_OWN = ("jobs", "scheduler", "overwrite")
_PATHS = [name for name, declared in FIELDS.items() if declared.type == Path | None]
_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


@dataclass(frozen=True)
class Experiment:
    command: str
    inputs: list[str]
    out: Path | None
    options: dict[str, Any]


def write_experiment(
    command: str, inputs: Sequence[Path], settings: Settings, folder: Path, final: Path
) -> None:
    """Record every setting, so that a later release's other defaults cannot change a repeat.

    ``folder`` is being written, and will be renamed to ``final``.
    """

    def spelled(path: Path) -> str:
        # Inputs near the result keep working when the project's folder is moved or shared.
        path = path.resolve()
        near = path.is_relative_to(final.resolve().parent)
        return Path(os.path.relpath(path, final.resolve()) if near else path).as_posix()

    content: dict[str, Any] = {"version": VERSION, "command": command}
    content |= {
        "input": [spelled(path) for path in inputs],
        "out": f"../{final.resolve().name}-repeat",
    }
    for name in names_for(command):
        value = getattr(settings, name)
        if value is not None and name not in _MACHINE_OWN:
            content[name] = spelled(value) if name in _PATHS else plain(value)
    text = (
        f"{RESULT_MARK} `stressml run` on this file repeats the result.\n{tomli_w.dumps(content)}"
    )
    (folder / "experiment.toml").write_text(text, encoding="utf-8")


def read_experiment(path: Path) -> Experiment:
    """Paths in it are relative to the file, and may hold ``${NAME}`` or ``${NAME:-default}``."""
    with files.naming(path):
        with files.open_text(path, files.LARGEST_TABLE) as stream:
            try:
                content = tomllib.loads(stream.read())
            except tomllib.TOMLDecodeError as error:
                raise InputError(f"this is not valid TOML: {error}. Correct it.") from error
        if (version := content.pop("version", VERSION)) != VERSION:
            raise InputError(
                f"it has version {version!r}, and this stressml reads {VERSION}. Upgrade."
            )
        command = content.pop("command", None)
        if not isinstance(command, str) or command not in COMMANDS:
            raise unknown("command", command, COMMANDS)
        # A setting may also be spelled as its option is.
        spellings = {
            flag(name)[2:].replace("-", "_"): name
            for name in FIELDS
            if FIELDS[name].default is not True
        }
        options = {
            spellings.get(key, key): v for k, v in content.items() for key in [k.replace("-", "_")]
        }
        listed = options.pop("input", [])
        inputs = [_place(path, name) for name in (listed if isinstance(listed, list) else [listed])]
        out = options.pop("out", None)
        options |= {name: _place(path, options[name]) for name in _PATHS if name in options}
        return Experiment(command, inputs, Path(_place(path, out)) if out else None, options)


def _place(file: Path, name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"{name!r} is no path. Put a path in quotes.")

    def value(variable: re.Match[str]) -> str:
        if os.environ.get(variable[1]):
            return str(Path(os.environ[variable[1]]).absolute())
        if variable[2] is None:
            raise InputError(f"it needs the environment variable {variable[1]}. Set it.")
        return variable[2]

    name = _VARIABLE.sub(value, name)
    keep = name == "-" or re.match(r"\w{2,}:/", name)
    return name if keep else os.path.normpath(files.locate(file.parent, name))
