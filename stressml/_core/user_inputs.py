"""Inputs that are not plain values: paths, data in memory and estimators. Imports no numerics."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class InMemory:
    """A table, a recording or an array in the place of a path. It is compared by identity."""

    data: Any
    name: str
    """What messages call it."""

    def __str__(self) -> str:
        return self.name


DataSource = Path | InMemory


def as_data_source(value: object, name: str) -> DataSource:
    """Return a path as a Path, and wrap anything else as InMemory under ``name``."""
    if isinstance(value, str | os.PathLike):
        return Path(value)
    return value if isinstance(value, InMemory) else InMemory(value, name)


def on_disk(*inputs: object) -> list[Path]:
    """Return those of the inputs that are paths."""
    return [Path(item) for item in inputs if isinstance(item, str | os.PathLike)]


@runtime_checkable
class Estimator(Protocol):
    """A scikit-learn classifier."""

    def fit(self, *arguments: Any, **options: Any) -> Any: ...

    def get_params(self, *arguments: Any, **options: Any) -> Any: ...


def holds_estimator(value: object) -> bool:
    """Return whether a setting's value is an estimator, or a tuple with one in it."""
    if isinstance(value, tuple):
        return any(map(holds_estimator, value))
    return isinstance(value, Estimator)


def describe_estimator(value: object) -> str:
    """Describe an estimator, or a tuple of them, in one line."""
    return " ".join(repr(value).split())
