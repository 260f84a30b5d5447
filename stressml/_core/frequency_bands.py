"""The frequency bands of heart rate variability."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from stressml._core.errors import InputError
from stressml._core.messages.option_names import option

_HIGHEST_HZ = 2.0
"""The highest limit that a band may have: half the tachogram's sampling rate."""
_BAND_NAME = re.compile(r"(vlf|lf|hf)", re.IGNORECASE)


class Band(NamedTuple):
    """The limits of one frequency band."""

    low_hz: float
    high_hz: float


class Bands(NamedTuple):
    """The VLF, LF and HF bands, by default those of the 1996 Task Force."""

    vlf: Band = Band(0.003, 0.04)
    lf: Band = Band(0.04, 0.15)
    hf: Band = Band(0.15, 0.4)

    def __str__(self) -> str:
        return ",".join(f"{name}={a:g}-{b:g}" for name, (a, b) in self._asdict().items())


STANDARD = Bands()
KUBIOS = Bands(vlf=Band(0.0, STANDARD.vlf.high_hz))


def spelled(bands: Any) -> str:
    """Return the canonical text for bands given as text, a mapping or a list of limits."""
    return str(bands_of(_as_text(bands)))


def _as_text(bands: Any) -> str:
    if isinstance(bands, Mapping):
        return ",".join(f"{name}={_as_text(limits)}" for name, limits in bands.items())
    if isinstance(bands, Iterable) and not isinstance(bands, str):
        return ",".join(map(_as_text, bands))
    return str(bands)


@lru_cache(maxsize=8)
def bands_of(text: str | None) -> Bands:
    """Parse band limits in Hz: named ones such as ``hf=0.24-1.04``, four edges, or three pairs.

    Bands that are not named keep their standard limits.
    """
    if text is None:
        return STANDARD
    unnamed, *named = _BAND_NAME.split(text)
    edges = _numbers(unnamed)
    limits = {
        name.lower(): _numbers(part) for name, part in zip(named[::2], named[1::2], strict=True)
    }
    if len(edges) in (4, 6) and not limits:
        step = 1 if len(edges) == 4 else 2
        limits = {name: edges[step * k :][:2] for k, name in enumerate(Bands._fields)}
        edges = []
    if edges or not limits or any(len(pair) != 2 for pair in limits.values()):
        raise InputError(
            f"{option('bands')} cannot read {text[:60]!r}. Write limits in Hz, as in hf=0.24-1.04, "
            "or the four edges, as in 0.003,0.04,0.15,0.4."
        )
    bands = Bands(**{name: Band(*pair) for name, pair in limits.items()})
    order = [edge for band in bands for edge in band]
    if order != sorted(order) or order[-1] > _HIGHEST_HZ or any(a == b for a, b in bands):
        raise InputError(
            f"{option('bands')} gives {bands}. They must rise from VLF to HF without overlapping, "
            f"and end at {_HIGHEST_HZ:g} Hz or below."
        )
    return bands


def _numbers(text: str) -> list[float]:
    """Return the numbers in a text, or one invalid limit if it holds anything else."""
    if re.search(r"[^\d.,;:=\s–-]", text):
        return [-1.0]
    return [float(number) for number in re.findall(r"\d*\.\d+|\d+", text)]
