"""Experiment files: one command with its inputs and settings, in TOML."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from stressml._compat import first_release
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.user_inputs import describe_estimator, holds_estimator
from stressml._io import files
from stressml._settings.by_command import COMMANDS, names_for
from stressml._settings.declaration import FIELDS, Settings, flag, is_path
from stressml._settings.schema import MACHINE_SETTINGS, SCHEMA, check_schema, upgrade
from stressml._store.folders import RESULT_MARK
from stressml._utils.serialise import serialisable

_PATH_SETTINGS = list(filter(is_path, FIELDS))
_EXPORT_INPUT = "export_input"
"""The key of the setting ``input``, since the key ``input`` holds the command's inputs."""
_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


@dataclass(frozen=True)
class Experiment:
    """The content of an experiment file, with its paths resolved."""

    command: str
    inputs: list[str]
    out: Path | None
    options: dict[str, Any]
    unsaved: dict[str, str]
    """A description of each value that only Python can give, such as a classifier."""


def path_of_copy(key: str) -> str:
    """Return the path, within a result folder, of the copy of a table that was given in memory."""
    return f"given/{key}.csv"


def experiment_text(
    command: str,
    inputs: Sequence[Path],
    settings: Settings,
    folder: Path,
    copied: Mapping[str, bool],
) -> str:
    """Return the TOML of the experiment file that repeats the result in ``folder``.

    It holds every setting, and what each feature set stood for, so that later defaults cannot
    change a repeat. ``copied`` says, for each key whose value was in memory, whether the folder has
    a copy.
    """

    def path_text(path: Path) -> str:
        # Inputs near the result keep working when the project's folder is moved or shared.
        path = path.resolve()
        is_near = path.is_relative_to(folder.resolve().parent)
        return Path(os.path.relpath(path, folder.resolve()) if is_near else path).as_posix()

    content: dict[str, Any] = {"version": SCHEMA, "command": command}
    content["input"] = [path_text(path) for path in inputs]
    content["out"] = f"../{folder.resolve().name}-repeat"
    unsaved = {key: "data in memory" for key, has_copy in copied.items() if not has_copy}
    for name in names_for(command):
        value = getattr(settings, name)
        if value is None or name in MACHINE_SETTINGS or name in copied:
            continue
        if holds_estimator(value):
            unsaved[name] = describe_estimator(value)
        else:
            content[name] = path_text(value) if is_path(name) else serialisable(value)
    content |= {key: path_of_copy(key) for key, has_copy in copied.items() if has_copy}
    if "report" in content:  # There, the result's folder is a setting, and out names a table.
        content |= {"report": content["out"], "out": f"{content['out']}.csv"}
    if unsaved:
        content["unsaved"] = unsaved
    return (
        f"{RESULT_MARK} `stressml run` on this file repeats the result.\n{tomli_w.dumps(content)}"
    )


def read_experiment(path: Path) -> Experiment:
    """Read an experiment file, and fill in the settings that were added after it was written.

    Its paths are relative to the file, and may hold ``${NAME}`` or ``${NAME:-default}``.
    """
    with files.naming(path):
        with files.open_text(path, files.LARGEST_TABLE) as stream:
            try:
                content = tomllib.loads(stream.read())
            except ValueError as error:
                raise InputError(f"this is not valid TOML: {error}. Correct it.") from error
            except RecursionError:
                raise InputError("it is nested too deeply to be an experiment file.") from None
        version = content.pop("version", None)
        if version is not None:
            check_schema(version)
        command = content.pop("command", None)
        if not isinstance(command, str) or command not in COMMANDS:
            raise unknown_name_error("command", command, COMMANDS)
        # A setting may also be spelled like its flag.
        spellings = {
            flag(name)[2:].replace("-", "_"): name
            for name in FIELDS
            if FIELDS[name].default is not True
        }
        options = {}
        for written, value in content.items():
            key = written.replace("-", "_")
            options[spellings.get(key, key)] = value
        input_names = options.pop("input", [])
        input_names = input_names if isinstance(input_names, list) else [input_names]
        inputs = [_resolve_path(path, name) for name in input_names]
        if _EXPORT_INPUT in options:
            options["input"] = options.pop(_EXPORT_INPUT)
        out = options.pop("out", None)
        options |= {
            name: _resolve_path(path, options[name]) for name in _PATH_SETTINGS if name in options
        }
        unsaved = options.pop("unsaved", {})
        if not isinstance(unsaved, dict) or not isinstance(options.get("named_sets", {}), dict):
            raise InputError("unsaved and named_sets must be TOML tables. Correct them.")
        if version is not None:  # A file without one follows today's defaults, as a script does.
            options, schema = first_release.complete_experiment(
                options, version, names_for(command)
            )
            options = upgrade(options, schema, names_for(command))
        return Experiment(
            command=command,
            inputs=inputs,
            out=Path(_resolve_path(path, out)) if out else None,
            options=options,
            unsaved=unsaved,
        )


def _resolve_path(file: Path, name: object) -> str:
    """Expand the environment variables in a path, and resolve it against the experiment file."""
    if not isinstance(name, str):
        raise InputError(f"{name!r} is no path. Put a path in quotes.")

    def expand(variable: re.Match[str]) -> str:
        if os.environ.get(variable[1]):
            return str(Path(os.environ[variable[1]]).absolute())
        if variable[2] is None:
            raise InputError(f"it needs the environment variable {variable[1]}. Set it.")
        return variable[2]

    name = _VARIABLE.sub(expand, name)
    is_dash_or_uri = name == "-" or re.match(r"\w{2,}:/", name)
    return name if is_dash_or_uri else os.path.normpath(files.locate(file.parent, name))
