"""Turning the values that a user gives into checked settings."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from stressml._core import frequency_bands
from stressml._core.errors import InputError, unknown_name_error
from stressml._core.messages.option_names import option
from stressml._core.user_inputs import Estimator, as_data_source
from stressml._settings.by_command import COMMANDS, names_for
from stressml._settings.declaration import (
    FIELDS,
    REFERENCE_SETTINGS,
    SIGNAL_SETS,
    Settings,
    is_list,
    is_path,
)


def check_setting_names(taker: str, names: Iterable[str], accepted: Sequence[str]) -> None:
    """Refuse a setting that ``taker``, a command or a function, does not accept."""
    for name in names:
        if name not in accepted:
            raise unknown_name_error(f"{taker} setting", name, accepted)


def resolve(command: str, settings: Settings | None, options: Mapping[str, Any]) -> Settings:
    """Lay options over settings, fill in the command's defaults, and check every value."""
    check_setting_names(command, options, names_for(command))
    values = {name: getattr(settings or Settings(), name) for name in FIELDS} | dict(options)
    defaults = COMMANDS[command].defaults
    values |= {name: default for name, default in defaults.items() if values[name] is None}
    resolved = validated(values)
    if resolved.step_s and not resolved.window_s and command != "report":  # It refuses both.
        raise InputError(
            f"{option('step_s')} needs {option('window_s')}. Give both, or neither for whole "
            "stretches."
        )
    if resolved.study_sheet and resolved.study is None:
        raise InputError(
            f"{option('study_sheet')} needs {option('study')}. Give that too, even if it is the "
            "same workbook."
        )
    references = [option(name) for name in REFERENCE_SETTINGS[::-1] if getattr(resolved, name)]
    if len(references) > 1 and command in ("train", "compare"):
        raise InputError(f"{' and '.join(references[:2])} are two kinds of reference. Choose one.")
    if resolved.detrend == "none" and resolved.detrend_lambda != Settings.detrend_lambda:
        raise InputError(
            f"{option('detrend_lambda')} needs {option('detrend', 'smoothness-priors')}. Add that."
        )
    if isinstance(resolved.cut, float) and not math.isfinite(resolved.cut):
        raise InputError(f"{option('cut')} must be a number or median, not {resolved.cut}.")
    if resolved.prior is not None and not 0 < resolved.prior < 1:
        raise InputError(f"{option('prior')} must lie between 0 and 1, not {resolved.prior:g}.")
    if resolved.port > 65_535:
        raise InputError(f"{option('port')} must be at most 65535, not {resolved.port}.")
    if resolved.jobs == 0:
        raise InputError(f"{option('jobs')} must be 1 or more, auto, or -1 for all cores.")
    if ambiguous := {n.casefold() for n in resolved.rest} & {n.casefold() for n in resolved.stress}:
        raise InputError(
            f"{ambiguous.pop()!r} is named in both {option('rest')} and {option('stress')}. "
            "Choose one."
        )
    if not isinstance(resolved.model, str) and resolved.kernel != "linear":
        raise InputError(
            f"{option('kernel')} does not apply to a classifier of your own. Leave it out."
        )
    if command in ("train", "compare"):
        resolved = _resolve_sets(resolved, command, sets_are_explicit="sets" in options)
    kubios = resolved.preset == "kubios"
    return replace(
        resolved,
        feature_set=resolved.feature_set or None,
        step_s=resolved.step_s or resolved.window_s,
        clean=resolved.clean and not kubios,
        prior=resolved.prior if command == "train" else None,
    )


def _resolve_sets(settings: Settings, command: str, sets_are_explicit: bool) -> Settings:
    """Settle which feature sets ``train`` or ``compare`` fuses, and with which strategies.

    ``sets_are_explicit`` is false for sets that came in a Settings object, which may have been made
    for ``compare``.
    """
    sets = tuple(dict.fromkeys(settings.sets))
    if (
        command == "train"
        and not settings.strategy
        and (not sets_are_explicit or sets == Settings.sets)
    ):
        return replace(settings, sets=Settings.sets, strategies=())
    if command == "compare" and not settings.strategies:
        return settings
    sets = SIGNAL_SETS if sets == Settings.sets else sets
    if len(sets) < 2:
        for_one = f"use {option('feature_set')} instead"
        if command == "compare":
            for_one = f"leave {option('strategies')} out"
        elif settings.strategy:
            for_one += f", and leave {option('strategy')} out"
        raise InputError(
            f"fusing needs two {option('sets')}, such as cardiac,eda. For one, {for_one}."
        )
    if command == "compare":
        return replace(settings, sets=sets, strategies=tuple(dict.fromkeys(settings.strategies)))
    if settings.feature_set not in (None, (), sets):
        raise InputError(
            f"{option('feature_set')} and {option('sets')} both name the features. Leave "
            f"{option('feature_set')} out."
        )
    strategy = settings.strategy or "serial"
    return replace(settings, sets=sets, feature_set=sets, strategy=strategy, strategies=())


def validated(values: Mapping[str, Any]) -> Settings:
    """Make checked Settings from plain values, as a command line, TOML or JSON gives them."""
    from pydantic import ValidationError

    try:
        settings = _adapter().validate_python({k: _coerce(k, v) for k, v in values.items()})
    except ValidationError as error:
        first = error.errors()[0]
        name = option(str(first["loc"][0]))
        cause = first["msg"].removeprefix("Input ")
        raise InputError(f"{name} {cause}, not {first['input']!r}.") from None
    for name, declared in FIELDS.items():
        value = getattr(settings, name)
        least = declared.metadata.get("least")
        if least is not None and isinstance(value, int | float) and not least <= value < 2**32:
            bound = f"at least {least}" if value < least or math.isnan(value) else "far smaller"
            raise InputError(f"{option(name)} must be {bound}, not {value:g}.")
    return settings


def _coerce(name: str, value: Any) -> Any:
    """Convert the looser forms that a setting accepts, such as ``a,b`` for a list, to its type."""
    if name not in FIELDS:
        raise unknown_name_error("setting", name, FIELDS)
    if name == "models" and not isinstance(value, str):
        return _classifier_tuple(value)
    if name == "bands" and value is not None:
        return frequency_bands.spelled(value)
    if name == "named_sets" and isinstance(value, Mapping):
        return {str(key): _coerce("feature_set", members) for key, members in value.items()}
    if (
        is_path(name)
        and name not in ("plot", "report")
        and not isinstance(value, str | os.PathLike | None)
    ):
        return as_data_source(value, f"the {name.replace('_', ' ')} given")
    if is_list(name) and isinstance(value, str | int | float):
        return tuple(part.strip() for part in str(value).split(",") if part.strip())
    if is_list(name) and isinstance(value, Iterable):
        return tuple(str(part) for part in value)
    if name.endswith(("channel", "sheet")) and isinstance(value, int):
        return str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _classifier_tuple(value: Any) -> Any:
    """Return ``models`` as a tuple of names, estimators, or pairs of a name and an estimator."""
    if isinstance(value, Estimator):
        return (value,)
    if isinstance(value, Mapping):
        return tuple(
            model if isinstance(model, str) else (key, model) for key, model in value.items()
        )
    return tuple(value) if isinstance(value, list) else value


@cache
def _adapter() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(Settings)
