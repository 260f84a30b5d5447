"""The schema of stored settings, which lets a default change without changing what was stored.

Models, experiment files, the column ``made_with`` and pickled settings each carry a schema number,
and each is read through ``upgrade``. None of them is ever completed from today's defaults.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from stressml._compat import first_release
from stressml._core.errors import InputError

SCHEMA = 2
"""Raise it when an earlier release would misread what is stored, and convert in ``upgrade``."""

MACHINE_SETTINGS = ("jobs", "scheduler", "overwrite")
"""These change no result. They are not stored, and always follow today's defaults."""

IMPLIED: Mapping[str, Any] = {
    "rest": (),
    "stress": (),
    "detector": "pan-tompkins",
    "clean": True,
    "clean_by_shape": True,
    "detrend": "none",
    "detrend_lambda": 500.0,
    "exact_band_edges": True,
    "agreement": False,
    "ar_peak_correction": True,
    "resp_source": "auto",
    "resp_method": "hernando2016",
    "resp_noise_correction": True,
    "resp_fallback": True,
    "separation": "osp",
    "separation_order": 12,
    "covariates": (),
    "distinct_subjects": False,
    "relative": False,
    "running": False,
    "clip_reference": False,
    "baseline_per": "visit",
    "model": "lssvm",
    "kernel": "linear",
    "population": 40,
    "generations": 20,
    "fitness": "balanced-error",
    "sets": ("default",),
    "strategies": (),
    "models": ("lssvm",),
    "missing": (),
    "biomarkers": (),
    "repeats": 5,
    "model_row": "best",
    "rest_sd": "across",
    "log_skewed": True,
    "correction": "holm",
    "by": "window",
    "format": "onnx",
    "input": "features",
    "speed": 1.0,
    "wrist": False,
    "port": 0,
    "browser": True,
    "clear": False,
    "seed": 0,
    "track": True,
    "experiment": "stressml",
    "strict": False,
}
"""What a setting means where it was not stored. One that is not listed means None.

These values are frozen: they stay when a default changes. A new setting is listed with the value
that gives the behaviour from before it existed.
"""


def check_schema(schema: object) -> int:
    """Return a stored schema number, if this release can read it."""
    if not isinstance(schema, int) or isinstance(schema, bool) or schema < first_release.SCHEMA:
        raise InputError(f"its version, {schema!r}, is none that stressml writes. Correct it.")
    if schema > SCHEMA:
        raise InputError(
            f"it has version {schema}, from a newer stressml, and this one reads up to version "
            f"{SCHEMA}. To open it, upgrade stressml."
        )
    return schema


def newer_release_error(needed: str) -> InputError:
    """Make the error for something stored that needs a setting or feature that is unknown here."""
    return InputError(f"it needs {needed}, from a newer stressml. To open it, upgrade stressml.")


def upgrade(stored: Mapping[str, Any], schema: object, names: Iterable[str]) -> dict[str, Any]:
    """Return stored settings, completed with what each of ``names`` meant when they were stored."""
    implied = dict(IMPLIED)
    if check_schema(schema) == first_release.SCHEMA:
        implied |= first_release.IMPLIED
    # Before schema 2, these spectra had other band edges. No others did, so those stay comparable.
    is_detrended = stored.get("detrend", "none") != "none"
    if check_schema(schema) < 2 and (
        stored.get("preset") or stored.get("segment_s") or is_detrended
    ):
        implied["exact_band_edges"] = False
    completed = {name: implied.get(name) for name in names if name not in MACHINE_SETTINGS}
    return completed | dict(stored)
