"""Which settings each command takes, and its own defaults for them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stressml._settings.declaration import FIELDS


class Usage(NamedTuple):
    """The groups of settings that a command takes, and its own defaults."""

    groups: tuple[str, ...]
    defaults: Mapping[str, Any] = {}


_COHORT = (
    *("labels", "beats", "edits", "features", "sets", "target"),
    *("work", "seed", "track", "overwrite"),
)
COMMANDS = {
    "demo": Usage(("sets", "work", "seed", "track", "overwrite")),
    "check": Usage(("labels", "beats", "edits", "work", "overwrite")),
    "beats": Usage(("file", "beats", "edits")),
    "review": Usage(("file", "beats", "edits", "review")),
    "report": Usage(("file", "beats", "edits", "features", "sets", "overwrite")),
    "features": Usage(("file", "labels", "beats", "edits", "features", "sets", "work")),
    "train": Usage(
        (*_COHORT, "joining", "windows", "model", "test", "learning", "blocks", "strategy"),
        {"target": "condition", "select": "none"},
    ),
    "predict": Usage(("file", "labels", "edits", "markers", "predict", "work")),
    "fusion": Usage(
        (*_COHORT, "markers", "fusion", "model", "test", "learning"),
        {"target": "group", "select": "ga", "permutations": 199, "folds": 5},
    ),
    "compare": Usage(
        (*_COHORT, "joining", "windows", "test", "learning", "blocks", "compare"),
        {"target": "condition", "select": "none"},
    ),
    "stats": Usage((*_COHORT, "joining", "stats"), {"target": "condition"}),
    "export": Usage(("export", "overwrite")),
    "scan": Usage(("scan", "file", "labels", "overwrite")),
    "wesad": Usage(("wesad", "overwrite")),
    "dataset": Usage(("wesad", "overwrite")),
    "events": Usage(("file",)),
    "cache": Usage(("cache",)),
}
# Scripts pass these to every command, so they are accepted even where they change nothing.
COMMON = ("jobs", "seed", "track")


def names_for(command: str) -> list[str]:
    """The settings that a command takes."""
    groups = COMMANDS[command].groups
    return [name for name, f in FIELDS.items() if f.metadata["group"] in groups or name in COMMON]
