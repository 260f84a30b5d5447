"""What users may pass besides plain values. Importing this imports no numerics."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class InMemory:
    """A table, a recording or an array, where a path could be. Only the same one is equal."""

    data: Any
    name: str
    """What messages call it."""

    def __str__(self) -> str:
        return self.name


DataSource = Path | InMemory


def as_data_source(given: object, name: str) -> DataSource:
    """A path, or else the data under this name."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    return given if isinstance(given, InMemory) else InMemory(given, name)


def on_disk(*places: object) -> list[Path]:
    """The paths among some inputs."""
    return [Path(place) for place in places if isinstance(place, str | os.PathLike)]


@runtime_checkable
class Estimator(Protocol):
    """A scikit-learn classifier."""

    def fit(self, *arguments: Any, **options: Any) -> Any: ...

    def get_params(self, *arguments: Any, **options: Any) -> Any: ...


def holds_estimator(value: object) -> bool:
    if isinstance(value, tuple):
        return any(map(holds_estimator, value))
    return isinstance(value, Estimator)


def describe_estimator(value: object) -> str:
    """An estimator, or several, in one line."""
    return " ".join(repr(value).split())
