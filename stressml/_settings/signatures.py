"""Showing a function's settings as real keywords to help(), notebooks and editors.

Type checkers read the same from ``keyword_types.py``, which ``make docs`` writes.
"""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar, get_args, get_origin

from stressml._core.user_inputs import Estimator
from stressml._settings.by_command import COMMANDS, names_for
from stressml._settings.declaration import FIELDS, is_list, is_path

Function = TypeVar("Function", bound=Callable[..., Any])


class _UnquotedAnnotation(str):
    """An annotation that help() prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def accepted_type(name: str) -> str:
    """Return the type that may be passed for a setting, as source code."""
    declared = FIELDS[name]
    if "accepts" in declared.metadata:
        text = declared.metadata["accepts"]
    elif name == "missing":
        text = "str | float | Sequence[str | float]"
    elif is_list(name):
        text = "str | Sequence[str]"
    elif is_path(name):
        text = "PathLike"
    elif name.endswith("channel"):
        text = "str | int"
    else:
        return _type_as_source(declared.type)
    return f"{text} | None" if declared.default is None else text


def stored_type(name: str) -> str:
    """Return the type that a setting has within Settings, as source code."""
    return "DataSource | None" if is_path(name) else _type_as_source(FIELDS[name].type)


def _type_as_source(annotation: Any) -> str:
    if get_origin(annotation) is Literal:
        choices = ", ".join(f'"{choice}"' for choice in get_args(annotation))
        return f"Literal[{choices}]"
    if get_args(annotation) and annotation is not Estimator:
        return " | ".join(map(_type_as_source, get_args(annotation)))
    return "None" if annotation is type(None) else annotation.__name__


def settings_of(command: str) -> Callable[[Function], Function]:
    """Decorate a function whose ``**options`` are a command's settings."""
    return with_settings(names_for(command), COMMANDS[command].defaults)


def with_settings(names: Sequence[str], defaults: Any) -> Callable[[Function], Function]:
    """Decorate a function so that its signature and docstring list these settings."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        explicit = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        keywords = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=defaults.get(name, FIELDS[name].default),
                annotation=_UnquotedAnnotation(accepted_type(name)),
            )
            for name in names
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*explicit, *keywords])
        function.__doc__ = _docstring_with_settings(inspect.cleandoc(function.__doc__ or ""), names)
        return function

    return decorate


def _docstring_with_settings(docstring: str, names: Sequence[str]) -> str:
    lines = ["Other Parameters", "----------------"]
    for name in names:
        declared = FIELDS[name]
        text = declared.metadata["help"]
        lines.append(f"{name} : {f'if false, {text}' if declared.default is True else text}")
    before, *examples = re.split(r"\n\n(?=Examples\n)", docstring)
    return "\n\n".join([before, "\n".join(lines), *examples])
