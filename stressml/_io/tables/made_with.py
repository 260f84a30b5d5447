"""The column ``made_with``, by which a saved feature table remembers how it was made.

With it, a model trained on the table can measure new recordings in the same way, and a number
that came from the study table, such as an age, is not mistaken for a feature.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from stressml._core.errors import InputError
from stressml._settings.declaration import REFERENCE_SETTINGS, Settings
from stressml._settings.resolving import validated
from stressml._settings.schema import IMPLIED, SCHEMA, check_schema, upgrade

MEASURING = [name for name in Settings().measurement() if name != "feature_set"]
"""The settings that decide how features are measured, apart from the choice of features."""
_RECORDED_SETTINGS = [*MEASURING, *REFERENCE_SETTINGS]


@dataclass(frozen=True)
class MadeWith:
    """The content of the column ``made_with``. ``str()`` gives the cell's text."""

    measured: bool
    """Whether stressml measured the table in recordings, with these settings."""
    settings: Mapping[str, Any]
    carried: tuple[str, ...]
    """The columns that were carried along from the study table, and are not features."""

    @classmethod
    def of(cls, settings: Settings, measured: bool, carried: Iterable[str]) -> "MadeWith":
        """Record those of a run's settings that shaped its table."""
        names = _RECORDED_SETTINGS if measured else REFERENCE_SETTINGS
        return cls(measured, {name: getattr(settings, name) for name in names}, tuple(carried))

    def __str__(self) -> str:
        # Settings are left out by what the schema implies, and never by today's defaults.
        listed = [(k, v) for k, v in self.settings.items() if v != IMPLIED.get(k)]
        source = ("source", "recordings" if self.measured else "table")
        carried = (("carried", name) for name in self.carried)
        return urlencode([("schema", SCHEMA), source, *listed, *carried])


def parse(cell: str) -> MadeWith:
    """Read a cell of the column ``made_with``. A cell without a schema number has schema 1."""
    pairs = parse_qsl(cell)
    values = {name: value for name, value in pairs if name != "carried"}
    number = values.pop("schema", "1")
    schema = check_schema(int(number) if number.isdecimal() else number)
    source = values.pop("source", None)
    if source not in ("recordings", "table") or set(values) - set(_RECORDED_SETTINGS):
        raise InputError(
            f"the column made_with holds {cell[:60]!r}, which this stressml did not write. "
            "Remove the column, or upgrade stressml."
        )
    carried = [value for name, value in pairs if name == "carried"]
    settings = validated(upgrade(values, schema, _RECORDED_SETTINGS))
    return MadeWith.of(settings, source == "recordings", carried)
