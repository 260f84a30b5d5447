"""How release b057448 behaved, where its files do not say.

Both it and release a98a664 wrote version 1, although the second added settings. What the first
one stored is recognised by what it lacks, and is read as schema 0.
"""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

SCHEMA = 0
IMPLIED: Mapping[str, Any] = {
    "resp_noise_correction": False,
    "resp_fallback": False,
    "clean_by_shape": False,
    "baseline_per": "subject",
    "log_skewed": False,
}
"""Its behaviour, in terms of the settings that came after it."""
CURVE_MEASURES = (
    "cortisol.auc_g",
    "cortisol.auc_i",
    "cortisol.auc_i_post",
    "cortisol.max_increase",
    "cortisol.max_increase_pct",
    "cortisol.slope",
)
"""What its models of biomarkers took from the cortisol curve."""


def schema_of(settings: Collection[str], version: object = 1) -> object:
    """Return the schema of a model's or a pickle's settings. Unnumbered pickles are version 1."""
    return SCHEMA if version == 1 and "clean_by_shape" not in settings else version


def complete_experiment(
    options: dict[str, Any], version: object, names: Collection[str]
) -> tuple[dict[str, Any], object]:
    """Return an experiment file's options and schema. ``names`` are its command's settings.

    The first release stored only the name of a feature set, so its files get what each stood for.
    """
    if version != 1 or "named_sets" in options or "named_sets" not in names:
        return options, version
    text = Path(__file__).with_name("first_release_sets.toml").read_text(encoding="utf-8")
    sets = {name: members.split() for name, members in tomllib.loads(text).items()}
    return options | {"named_sets": sets}, SCHEMA
