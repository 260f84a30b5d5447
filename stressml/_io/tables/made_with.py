"""The column ``made_with``, by which a saved feature table remembers how it was made.

With it, a model trained on the table can measure new recordings in the same way, and a number
that came from the study table, such as an age, is not mistaken for a feature.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from stressml._core.errors import InputError
from stressml._settings.declaration import FIELDS, REFERENCE_SETTINGS, Settings
from stressml._settings.resolving import validated

MEASURING = [name for name in Settings().measurement() if name != "feature_set"]
_RECORDED = [*MEASURING, *REFERENCE_SETTINGS]


@dataclass(frozen=True)
class MadeWith:
    measured: bool
    """Whether stressml measured the table in recordings, with these settings."""
    settings: Mapping[str, Any]
    carried: tuple[str, ...]
    """The columns that are no features."""

    @classmethod
    def of(cls, settings: Settings, measured: bool, carried: Iterable[str]) -> "MadeWith":
        names = _RECORDED if measured else REFERENCE_SETTINGS
        return cls(measured, {name: getattr(settings, name) for name in names}, tuple(carried))

    def __str__(self) -> str:
        changed = [(k, v) for k, v in self.settings.items() if v != FIELDS[k].default]
        source = ("source", "recordings" if self.measured else "table")
        return urlencode([source, *changed, *(("carried", name) for name in self.carried)])


def parse(cell: str) -> MadeWith:
    pairs = parse_qsl(cell)
    values = {name: value for name, value in pairs if name != "carried"}
    source = values.pop("source", None)
    if source not in ("recordings", "table") or set(values) - set(_RECORDED):
        raise InputError(
            f"the column made_with holds {cell[:60]!r}, which this stressml did not write. "
            "Upgrade stressml, or remove the column."
        )
    carried = [value for name, value in pairs if name == "carried"]
    return MadeWith.of(validated(values), source == "recordings", carried)
