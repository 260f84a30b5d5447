"""The frequency bands of heart rate variability."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from stressml._core.errors import InputError
from stressml._core.messages.option_names import option

_HIGHEST_HZ = 2.0
"""Half the tachogram's rate."""
_NAME = re.compile(r"(vlf|lf|hf)", re.IGNORECASE)


class Band(NamedTuple):
    low_hz: float
    high_hz: float


class Bands(NamedTuple):
    """By default those of the 1996 Task Force."""

    vlf: Band = Band(0.003, 0.04)
    lf: Band = Band(0.04, 0.15)
    hf: Band = Band(0.15, 0.4)

    def __str__(self) -> str:
        return ",".join(f"{name}={a:g}-{b:g}" for name, (a, b) in self._asdict().items())


STANDARD = Bands()


def spelled(given: Any) -> str:
    """Text, a mapping from names to limits, or limits in a list, in the one spelling."""
    return str(bands_of(_as_text(given)))


def _as_text(given: Any) -> str:
    if isinstance(given, Mapping):
        return ",".join(f"{name}={_as_text(limits)}" for name, limits in given.items())
    if isinstance(given, Iterable) and not isinstance(given, str):
        return ",".join(map(_as_text, given))
    return str(given)


@lru_cache(maxsize=8)
def bands_of(text: str | None) -> Bands:
    """From ``hf=0.24-1.04``, which leaves the others, from four edges, or from three pairs."""
    if text is None:
        return STANDARD
    unnamed, *named = _NAME.split(text)
    edges = _numbers(unnamed)
    limits = {
        name.lower(): _numbers(own) for name, own in zip(named[::2], named[1::2], strict=True)
    }
    if len(edges) in (4, 6) and not limits:
        step = 1 if len(edges) == 4 else 2
        limits = {name: edges[step * k :][:2] for k, name in enumerate(Bands._fields)}
        edges = []
    if edges or not limits or any(len(own) != 2 for own in limits.values()):
        raise InputError(
            f"{option('bands')} cannot read {text[:60]!r}. Write limits in Hz, as in hf=0.24-1.04, "
            "or the four edges, as in 0.003,0.04,0.15,0.4."
        )
    bands = Bands(**{name: Band(*own) for name, own in limits.items()})
    order = [edge for band in bands for edge in band]
    if order != sorted(order) or order[-1] > _HIGHEST_HZ or any(a == b for a, b in bands):
        raise InputError(
            f"{option('bands')} gives {bands}. They must rise from VLF to HF without overlapping, "
            f"and end at {_HIGHEST_HZ:g} Hz or below."
        )
    return bands


def _numbers(text: str) -> list[float]:
    if re.search(r"[^\d.,;:=\s–-]", text):
        return [-1.0]
    return [float(own) for own in re.findall(r"\d*\.\d+|\d+", text)]
