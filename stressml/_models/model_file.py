"""The model file: versioned JSON with a checksum. Reading one runs nothing in it."""

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.errors import InputError, listing
from stressml._features.catalogue import FEATURES
from stressml._io import files
from stressml._learning import steps
from stressml._models.model_parts import Computation, Measurement, ModelParts
from stressml._settings.resolving import validated
from stressml._settings.schema import SCHEMA, check_schema, newer_release_error
from stressml._utils import atomic_write
from stressml._utils.serialise import serialisable
from stressml._version import __version__

MODEL_FILE_NAME = "model.stressml"
"""The name of the model file in a result folder or an MLflow model."""
_FORMAT = "stressml-model"
_MAX_BYTES = 256 * 2**20
_STEPS: dict[str, Any] = {
    "log": steps.Log,
    "change": steps.Change,
    "sine": steps.Sine,
    "scale": steps.Scale,
    "modulus": steps.Modulus,
    "linear": steps.Linear,
    "rbf": steps.Rbf,
    "softmax": steps.Softmax,
    "average": steps.Average,
}
_INTEGER_FIELDS = ("columns", "a", "b")
_SCALAR_FIELDS = ("limit", "slope")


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
    if name in _SCALAR_FIELDS:
        return float(value)
    return np.array(value, int if name in _INTEGER_FIELDS else float)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def save_model(model: ModelParts, path: Path) -> None:
    """Write a model file atomically. A model that holds code is refused."""
    model.require_data()
    content = serialisable(
        {
            "target": model.target,
            "classes": model.classes,
            "about": dict(model.about),
            "settings": dict(model.measurement.settings),
            "features": model.measurement.features,
            "marker_units": model.measurement.marker_units,
            "inputs": model.inputs,
            "measures": model.computation.measures,
            "used": model.computation.used,
            "typical": model.computation.typical,
            "front": _dump_chain(model.computation.preprocessing),
            "back": _dump_chain(model.computation.classifier),
        }
    )
    header = {"format": _FORMAT, "format_version": SCHEMA, "written_by": __version__}
    with atomic_write.new_file(path) as partial:
        stored = header | {"sha256": _checksum(content), "model": content}
        partial.write_text(json.dumps(stored) + "\n", encoding="utf-8")


def read_parts(path: Path) -> ModelParts:
    """Read a model file, and check its schema, checksum and consistency."""
    with files.naming(path):
        with files.open_bytes(path, _MAX_BYTES) as stream:
            head = stream.read(200)
            if f'"{_FORMAT}"'.encode() not in head:
                raise InputError("this is not a stressml model. Give a model.stressml file.")
            data = head + stream.read()
        with files.reading("a stressml model"):
            stored = json.loads(data)
            version = check_schema(stored["format_version"])
            if stored["sha256"] != _checksum(stored["model"]):
                raise InputError(
                    "it is damaged or was edited: its checksum is wrong. Copy it again."
                )
            return _check_consistent(_from_content(stored["model"], version))


def _from_content(content: dict[str, Any], version: int) -> ModelParts:
    units = content["marker_units"]
    return ModelParts(
        target=str(content["target"]),
        classes=tuple(map(str, content["classes"])),
        inputs=tuple(map(str, content["inputs"])),
        about=dict(content["about"]),
        computation=Computation(
            preprocessing=_load_chain(content["front"]),
            measures=tuple(map(str, content["measures"])),
            used=np.array(content["used"], bool),
            typical=np.array(content["typical"], float).reshape(2, len(content["measures"])),
            classifier=_load_chain(content["back"]),
        ),
        measurement=Measurement.from_stored(
            {
                "settings": dict(content["settings"]),
                "features": tuple(map(str, content["features"])),
                "marker_units": None if units is None else dict(units),
            },
            version,
        ),
    )


def _check_consistent(model: ModelParts) -> ModelParts:
    """Return the model after running one row through it, since a right checksum is no proof."""
    if unknown := [name for name in model.measurement.features if name not in FEATURES]:
        raise newer_release_error(listing(unknown))
    validated(model.measurement.settings)
    computation = model.computation
    probabilities = steps.apply_chain(computation.chain, np.ones((1, len(model.inputs))))
    is_valid = probabilities.shape == (1, len(model.classes)) and np.isclose(probabilities.sum(), 1)
    if not is_valid or computation.used.shape != (len(computation.measures),):
        raise InputError("it is damaged: its steps give no probabilities. Train it again.")
    return model
