"""Making a class pickle under its public name, so that its private module can move."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(module: str = "stressml") -> Callable[[Class], Class]:
    """Decorate a class with the module that users import it from."""

    def decorate(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return decorate
