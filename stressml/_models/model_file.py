"""The model file: versioned JSON with a checksum. Reading one runs nothing in it."""

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from stressml._features.catalogue import FEATURES
from stressml._learning import steps
from stressml._models.model import Model
from stressml._readers import files
from stressml._store import atomic
from stressml._store.tables import plain
from stressml._types.errors import InputError, listing
from stressml._types.settings import validated
from stressml._version import __version__

FORMAT, VERSION = "stressml-model", 1
LARGEST = 256 * 2**20
_STEPS: dict[str, Any] = {
    "log": steps.Log,
    "change": steps.Change,
    "scale": steps.Scale,
    "modulus": steps.Modulus,
    "linear": steps.Linear,
    "rbf": steps.Rbf,
    "softmax": steps.Softmax,
    "average": steps.Average,
}
_INDICES, _SCALARS = ("columns", "a", "b"), ("limit", "slope")


def _dump_chain(chain: steps.Chain) -> list[dict[str, Any]]:
    names = {kind: name for name, kind in _STEPS.items()}
    return [
        {"step": names[type(step)], "chains": [_dump_chain(inner) for inner in step.chains]}
        if isinstance(step, steps.Average)
        else {"step": names[type(step)], **{f.name: getattr(step, f.name) for f in fields(step)}}
        for step in chain
    ]


def _load_chain(stored: list[dict[str, Any]]) -> steps.Chain:
    return tuple(
        _STEPS[step["step"]](**{k: _load_field(k, v) for k, v in step.items() if k != "step"})
        for step in stored
    )


def _load_field(name: str, value: Any) -> Any:
    if name == "chains":
        return tuple(_load_chain(inner) for inner in value)
    return float(value) if name in _SCALARS else np.array(value, int if name in _INDICES else float)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def save_model(model: Model, path: Path) -> None:
    content = plain(
        {
            "target": model.target,
            "classes": model.classes,
            "about": dict(model.about),
            "settings": dict(model._settings),
            "features": model._features,
            "marker_units": model._marker_units,
            "inputs": model.inputs,
            "measures": model._measures,
            "used": model._used,
            "typical": model._typical,
            "front": _dump_chain(model._front),
            "back": _dump_chain(model._back),
        }
    )
    header = {"format": FORMAT, "format_version": VERSION, "written_by": __version__}
    with atomic.new_file(path) as partial:
        stored = header | {"sha256": _checksum(content), "model": content}
        partial.write_text(json.dumps(stored) + "\n", encoding="utf-8")


def read_model(path: Path) -> Model:
    with files.naming(path):
        with files.open_bytes(path, LARGEST) as stream:
            head = stream.read(200)
            if f'"{FORMAT}"'.encode() not in head:
                raise InputError("this is not a stressml model. Give a model.stressml file.")
            data = head + stream.read()
        with files.reading("a stressml model"):
            stored = json.loads(data)
            if stored["format_version"] > VERSION:
                raise InputError(
                    f"it has format version {stored['format_version']}, from a newer stressml; "
                    f"this one reads up to version {VERSION}. Upgrade stressml."
                )
            if stored["format_version"] != 1 or stored["sha256"] != _checksum(stored["model"]):
                raise InputError(
                    "it is damaged or was edited: its checksum is wrong. Copy it again."
                )
            return _checked(_from_version_1(stored["model"]))


def _from_version_1(content: dict[str, Any]) -> Model:
    return Model(
        str(content["target"]),
        tuple(map(str, content["classes"])),
        tuple(map(str, content["inputs"])),
        dict(content["about"]),
        tuple(map(str, content["measures"])),
        np.array(content["used"], bool),
        _load_chain(content["front"]),
        _load_chain(content["back"]),
        np.array(content["typical"], float).reshape(2, len(content["measures"])),
        dict(content["settings"]),
        tuple(map(str, content["features"])),
        None if content["marker_units"] is None else dict(content["marker_units"]),
    )


def _checked(model: Model) -> Model:
    """A file with a right checksum may still be inconsistent, so run one row through it."""
    if strange := [name for name in model._features if name not in FEATURES]:
        raise InputError(f"it needs {listing(strange)}, from a newer stressml. Upgrade stressml.")
    validated(model._settings)
    trial = model.predict_proba(np.ones((1, len(model.inputs))))
    whole = trial.shape == (1, len(model.classes)) and np.isclose(trial.sum(), 1)
    if not whole or model._used.shape != (len(model._measures),):
        raise InputError("it is damaged: its steps give no probabilities. Train it again.")
    return model
