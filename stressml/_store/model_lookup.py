"""Finding a model by its name: a file, a result folder, an MLflow URI or a shipped model."""

import os
import re
from pathlib import Path

from stressml._core.errors import InputError, listing
from stressml._core.user_inputs import PathLike
from stressml._models.model import Model, read_model
from stressml._models.model_file import MODEL_FILE_NAME


def shipped_models() -> dict[str, Path]:
    """Return the files of the shipped models, by name.

    A wheel holds them inside the package, and a checkout in models/.
    """
    package = Path(__file__).parents[1]
    folder = package / "_shipped" if (package / "_shipped").is_dir() else package.parent / "models"
    return {path.stem: path for path in folder.glob("*.stressml")}


def load_model(model: PathLike) -> Model:
    """Load a model from its file or result folder, an MLflow URI, or a shipped model's name.

    Only data are read: nothing in a model file or an MLflow model is ever run.

    Examples
    --------
    >>> import stressml
    >>> stressml.load_model("rest-vs-stress").classes
    ('rest', 'stress')
    """
    name = os.fspath(model)
    path = Path(model)
    if re.match(r"(runs|models|mlflow-artifacts):/", name):
        from stressml._store.tracking import fetch_model

        return fetch_model(name)
    inside = [path / MODEL_FILE_NAME, path / "data" / MODEL_FILE_NAME]
    for file in (path, *inside, shipped_models().get(name, path)):
        if file.is_file():
            return read_model(file)
    if (path / "metrics.json").is_file():
        raise InputError(
            f"{name}: this result has no model file. Only train and fusion write one, and not "
            "for a classifier of your own that is not linear."
        )
    raise InputError(
        f"{name}: there is no such model. Give a model.stressml file, a runs:/ or models:/ URI, "
        f"or one of: {listing(shipped_models())}."
    )
