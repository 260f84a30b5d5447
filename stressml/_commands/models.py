"""Finding a model by its name, and the command ``export``."""

import os
import re
from pathlib import Path
from typing import Any

from stressml._cohort.studies import PathLike
from stressml._models.mlflow_model import write_mlflow_model
from stressml._models.model import Model
from stressml._models.model_file import read_model
from stressml._models.onnx_export import write_onnx
from stressml._store import atomic
from stressml._types.errors import InputError, listing
from stressml._types.settings import Settings, resolve


def shipped_models() -> dict[str, Path]:
    """A wheel holds them inside the package; a checkout holds them in models/."""
    package = Path(__file__).parents[1]
    folder = package / "_shipped" if (package / "_shipped").is_dir() else package.parent / "models"
    return {path.stem: path for path in folder.glob("*.stressml")}


def load_model(model: PathLike) -> Model:
    """Load a model from its file or result folder, an MLflow URI, or a shipped model's name.

    Only data are read: nothing in a model file or an MLflow model is ever run.
    """
    name, path = os.fspath(model), Path(model)
    if re.match(r"(runs|models|mlflow-artifacts):/", name):
        from stressml._store.tracking import fetch_model

        return fetch_model(name)
    inside = [path / "model.stressml", path / "data" / "model.stressml"]
    for file in (path, *inside, shipped_models().get(name, path)):
        if file.is_file():
            return read_model(file)
    raise InputError(
        f"{name}: there is no such model. Give a model.stressml file, a runs:/ or models:/ URI, "
        f"or one of: {listing(shipped_models())}."
    )


def export_model(
    model: Model | PathLike, settings: Settings | None = None, *, out: PathLike, **options: Any
) -> Path:
    """Write a model for other runtimes: ``format="onnx"`` is a file, and ``"mlflow"`` a folder."""
    settings, path = resolve("export", settings, options), Path(out)
    loaded = model if isinstance(model, Model) else load_model(model)
    inputs = [] if isinstance(model, Model) else [Path(model)]
    if settings.format == "onnx":
        atomic.check_file(path, inputs)
        write_onnx(loaded, path)
    else:
        atomic.check_folder(path, settings.overwrite, inputs)
        with atomic.new_folder(path, settings.overwrite) as folder:
            write_mlflow_model(loaded, folder)
    return path
