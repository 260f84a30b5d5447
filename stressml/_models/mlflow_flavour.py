"""A model as an MLflow pyfunc that carries stressml's code.

It holds a pickle only if its classifier is a user's own that cannot be written as data.
"""

import pickle
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._learning.user_classifier import required_packages
from stressml._models.model import Model, read_model
from stressml._models.model_file import MODEL_FILE_NAME
from stressml._models.model_parts import reference_of_model
from stressml._models.quiet_mlflow import using_mlflow
from stressml._models.scoring import prediction_columns

_PICKLE_NAME = "model.pkl"
_NEEDED_TO_LOAD = ("numpy", "scipy", "pandas", "numba", "PyWavelets", "pydantic")


class _PyfuncModel:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        return pd.DataFrame(prediction_columns(self.model, model_input))


def load_served(path: str) -> _PyfuncModel:
    """Load a model file or pickle as the object whose ``predict`` MLflow calls."""
    if Path(path).name == _PICKLE_NAME:  # MLflow has run the model's code already.
        return _PyfuncModel(pickle.loads(Path(path).read_bytes()))
    return _PyfuncModel(read_model(Path(path)))


def _write_model_data(model: Model, folder: Path) -> Path:
    if model.is_data:
        return model.save(folder / MODEL_FILE_NAME)
    import cloudpickle

    (folder / _PICKLE_NAME).write_bytes(cloudpickle.dumps(model))
    return folder / _PICKLE_NAME


def _requirements(model: Model) -> list[str]:
    """List the pip requirements of a model.

    Naming them spares MLflow a slow search, and keeps it from naming stressml itself.
    """
    names = list(_NEEDED_TO_LOAD)
    if not model.is_data:
        distributions = packages_distributions()
        modules = {"cloudpickle", "sklearn", *required_packages(model.computation.classifier)}
        modules.discard("stressml")
        names += sorted(
            {package for module in modules for package in distributions.get(module, ())}
        )
    return [f"{name}=={version(name)}" for name in dict.fromkeys(names)]


@contextmanager
def pyfunc_arguments(model: Model) -> Iterator[dict[str, Any]]:
    """Yield the arguments that MLflow's ``save_model`` and ``log_model`` both take."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    outputs = _PyfuncModel(model).predict(pd.DataFrame(1.0, [0], list(model.inputs))).columns
    # MLflow refuses a column of whole numbers as doubles, and users' own tables have some.
    input_type = (
        "double" if model.measurement.features or model.measurement.marker_units else AnyType()
    )
    inputs = [ColSpec(input_type, name, required=False) for name in model.inputs]
    # MLflow passes on only the columns that the signature names.
    request_columns = reference_of_model(model).request_columns
    inputs += [ColSpec(AnyType(), name, required=False) for name in request_columns]
    signature = ModelSignature(
        Schema(inputs),
        Schema([ColSpec("string" if name == "predicted" else "double", name) for name in outputs]),
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # An example would be a row of someone's data, and the signature makes it needless.
        warnings.filterwarnings("ignore", ".*input example was not provided")
        yield {
            "loader_module": "stressml",
            "data_path": str(_write_model_data(model, Path(folder))),
            "code_paths": [str(Path(__file__).parents[1])],
            "signature": signature,
            "pip_requirements": _requirements(model),
        }


def write_mlflow_model(model: Model, folder: Path) -> None:
    """Save a model as an MLflow model folder."""
    with using_mlflow() as mlflow, pyfunc_arguments(model) as arguments:
        mlflow.pyfunc.save_model(str(folder), **arguments)
