"""The errors and the one warning that users see."""

import errno
import importlib
import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import ModuleType

from stressml._core.public_names import public

_MACHINE_FAULT_CODES = ("ENOSPC", "EDQUOT", "EFBIG", "ENOMEM", "EMFILE", "ENFILE", "EIO", "ESTALE")


@public()
class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""

    def __init__(self, *args: object, place: object = None) -> None:
        self.cause = str(args[0]) if args else ""
        """The message without ``place``, which is the file or table that it is about."""
        super().__init__(*(args if place is None else [f"{place}: {self.cause}"]))


class MissingExtra(InputError):
    """An optional package is not installed. That is no fault of the recording that needs it."""


class MachineError(OSError):
    """The machine or a service failed. The message names the cause and the remedy."""


def is_machine_fault(error: BaseException) -> bool:
    """Return whether an error must stop the run, since no input is to blame for it."""
    code = errno.errorcode.get(getattr(error, "errno", None) or 0)
    return (
        isinstance(error, MemoryError | MachineError | ImportError) or code in _MACHINE_FAULT_CODES
    )


@public()
class StressmlWarning(UserWarning):
    """Something was left out, assumed or found doubtful, and the work went on."""


def warn(message: str) -> None:
    """Issue a StressmlWarning that points at the user's line of code, not at ours."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("stressml."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, StressmlWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, and count those that do not fit."""
    items = [str(name) for name in names]
    remainder = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + remainder


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as ``1 row`` or ``3 rows``."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def unknown_name_error(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """Make the error for a name that is none of the choices, suggesting the closest one."""
    choices = list(choices)
    close = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {kind} {name!r}.{hint} The choices are: {listing(choices, 20)}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs the package {module}. Install it with `pip install {module}`, "
            f'or with `pip install ".[{extra}]"` in the stressml checkout.'
        ) from error
