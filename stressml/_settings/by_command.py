"""Which settings each command takes, and with which defaults."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stressml._settings.declaration import FIELDS


class CommandSettings(NamedTuple):
    """The groups of settings that a command takes, and the defaults that it sets for them."""

    groups: tuple[str, ...]
    defaults: Mapping[str, Any] = {}
    single: tuple[str, ...] = ()
    """The settings that it takes without the rest of their group."""


_RECORDING_GROUPS = ("file", "sheet")
_STUDY_GROUPS = (
    *("sheet", "labels", "beats", "edits", "features", "sets", "target", "covariates"),
    *("work", "seed", "track", "overwrite"),
)
COMMANDS = {
    "demo": CommandSettings(("sets", "work", "seed", "track", "overwrite")),
    "check": CommandSettings(
        (
            *_RECORDING_GROUPS,
            "labels",
            "beats",
            "edits",
            "target",
            "covariates",
            "work",
            "overwrite",
        ),
        single=("feature_set", "calibrate_s"),
    ),
    "beats": CommandSettings((*_RECORDING_GROUPS, "beats", "edits", "overwrite")),
    "review": CommandSettings((*_RECORDING_GROUPS, "beats", "edits", "review", "overwrite")),
    "report": CommandSettings(
        (*_RECORDING_GROUPS, "beats", "edits", "features", "sets", "overwrite")
    ),
    "features": CommandSettings(
        (*_RECORDING_GROUPS, "labels", "beats", "edits", "features", "sets", "work", "overwrite")
    ),
    "train": CommandSettings(
        (*_STUDY_GROUPS, "joining", "windows", "model", "test", "learning", "blocks", "strategy"),
        {"target": "condition", "select": "none"},
    ),
    "predict": CommandSettings(
        (
            *_RECORDING_GROUPS,
            "labels",
            "edits",
            "markers",
            "covariates",
            "predict",
            "work",
            "overwrite",
        )
    ),
    "live": CommandSettings((*_RECORDING_GROUPS, "live", "overwrite"), single=("baseline",)),
    "fusion": CommandSettings(
        (*_STUDY_GROUPS, "markers", "fusion", "model", "test", "learning"),
        {"target": "group", "select": "ga", "permutations": 199, "folds": 5},
    ),
    "compare": CommandSettings(
        (*_STUDY_GROUPS, "joining", "windows", "test", "learning", "blocks", "compare"),
        {"target": "condition", "select": "none"},
    ),
    "stats": CommandSettings((*_STUDY_GROUPS, "joining", "stats"), {"target": "condition"}),
    "export": CommandSettings(("export", "overwrite")),
    "scan": CommandSettings(("scan", "file", "labels", "overwrite")),
    "wesad": CommandSettings(("wesad", "overwrite")),
    "dataset": CommandSettings(("wesad", "overwrite")),
    "events": CommandSettings((*_RECORDING_GROUPS, "overwrite")),
    "cache": CommandSettings(("cache",)),
}
# Scripts pass these to every command, so they are accepted even where they change nothing.
COMMON = ("jobs", "seed", "track")


def names_for(command: str) -> list[str]:
    """Return the names of the settings that a command takes."""
    groups = COMMANDS[command].groups
    single = (*COMMANDS[command].single, *COMMON)
    return [name for name, f in FIELDS.items() if f.metadata["group"] in groups or name in single]
