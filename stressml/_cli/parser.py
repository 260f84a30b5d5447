"""The command line's options, generated from the settings."""

import argparse
import re
import textwrap
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from stressml._cli.help_text import COMMAND_HELP, HEADINGS, INPUT_HELP
from stressml._commands.registry import COMMANDS, Command
from stressml._settings import by_command, declaration
from stressml._version import __version__

_RUN = Command("", ("EXPERIMENT.toml",), "[PATH]", "repeat a result, or run an experiment file")
_RUN_OPTIONS = ["jobs", "seed", "track", "scheduler", "overwrite"]
_DESCRIPTION = (
    "Tell stress from rest in heart, breathing and skin signals, and test the result on people "
    "that the model has not seen. A research tool, not a medical device."
)
_EPILOG = "Start with: stressml demo --out demo. Each command has its own --help, with an example."


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def metavar(name: str) -> str:
    """Return the placeholder for a setting's value in the help, such as ``FILE``."""
    declared = declaration.FIELDS[name]
    if "metavar" in declared.metadata:
        return declared.metadata["metavar"]
    if choices := _choices(declared.type):
        return "|".join(choices)
    if name.endswith(("_s", "_hz")):
        return name.rpartition("_")[2].upper()
    if declaration.is_list(name):
        return "A,B"
    if declaration.is_path(name):
        return "FILE"
    return "N" if "least" in declared.metadata else "NAME"


def _add_setting(
    group: argparse._ArgumentGroup, name: str, command_defaults: Mapping[str, Any]
) -> None:
    declared = declaration.FIELDS[name]
    text = declared.metadata["help"].partition("; in Python")[0]
    default = {**declaration.COMMAND_LINE_DEFAULTS, **command_defaults}.get(name, declared.default)
    if declared.type == bool | None:
        switch = argparse.BooleanOptionalAction
        group.add_argument(declaration.flag(name), dest=name, action=switch, help=text)
        return
    if isinstance(default, bool):
        group.add_argument(
            declaration.flag(name), dest=name, action="store_const", const=not default, help=text
        )
        return
    default_text = ",".join(default) if isinstance(default, tuple) else default
    default_text = f"{default_text:g}" if isinstance(default_text, float) else default_text
    text = (
        text
        if default_text in (None, "")
        else f"{text.partition(' (default')[0]} (default: {default_text})"
    )
    action = "append" if declaration.is_list(name) else "store"
    group.add_argument(
        declaration.flag(name), dest=name, action=action, metavar=metavar(name), help=text
    )


def _add_out(group: argparse._ArgumentGroup, command: str, out: str) -> None:
    kind = out.strip("[]")
    text = {
        "DIR": "a new folder for the results",
        "CSV": "the table to write, as Parquet if it ends in .parquet; - is standard output",
        "PATH": "the file or folder to write",
    }[kind]
    default = {"demo": "stressml-demo"}.get(command, "-" if out == "[CSV]" else None)
    required = kind == out and not default
    group.add_argument("--out", metavar=kind, default=default, required=required, help=text)


def _add_command(commands: Any, name: str, command: Command, names: list[str]) -> None:
    command_help = COMMAND_HELP[name]
    out = re.sub("([A-Z]+)", r"--out \1", "[DIR]" if name == "demo" else command.out)
    sentence = textwrap.fill(f"{command.help[0].upper()}{command.help[1:]}.", 79)
    parser = commands.add_parser(
        name,
        help=command.help,
        usage=" ".join(filter(None, ["stressml", name, *command.inputs, out, "[options]"])),
        description=f"{sentence}\n\nexample:\n  stressml {name} {command_help.example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
        argument_default=argparse.SUPPRESS,
    )
    inputs = parser.add_argument_group("input")
    for label in command.inputs:
        kinds = label.rstrip(".")
        inputs.add_argument(
            "inputs",
            metavar=kinds,
            action="extend",
            nargs="+" if label.endswith("...") else 1,
            help="; or ".join(INPUT_HELP[kind] for kind in kinds.split("|")),
        )
    common = parser.add_argument_group("common options")
    if command.out:
        _add_out(common, name, command.out)
    defaults = by_command.COMMANDS[name].defaults if name in by_command.COMMANDS else {}
    for setting in command_help.common:
        _add_setting(common, setting, defaults)
    common.add_argument("-h", "--help", action="help", help="show this help")
    others = [
        setting
        for setting in names
        if setting not in command_help.common and declaration.has_flag(setting)
    ]
    for heading, groups in HEADINGS.items():
        section = parser.add_argument_group(heading)
        for setting in others:
            if declaration.FIELDS[setting].metadata["group"] in groups:
                _add_setting(section, setting, defaults)


def build_parser() -> argparse.ArgumentParser:
    """Build the parser, with a subcommand for each command and for ``run``."""
    # No abbreviations: one that works today would break when an option is added.
    parser = argparse.ArgumentParser(
        "stressml", description=_DESCRIPTION, epilog=_EPILOG, allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"stressml {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        _add_command(commands, name, command, by_command.names_for(name))
    _add_command(commands, "run", _RUN, _RUN_OPTIONS)
    return parser
