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
from stressml._models.mlflow_session import using_mlflow
from stressml._models.model import Model, answers, read_model
from stressml._models.model_parts import reference_of_model

FILE_NAME = "model.stressml"
_PICKLE_NAME = "model.pkl"
_NEEDED_TO_LOAD = ("numpy", "scipy", "pandas", "numba", "PyWavelets", "pydantic")


class _Served:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        return pd.DataFrame(answers(self.model, model_input))


def load_served(path: str) -> _Served:
    if Path(path).name == _PICKLE_NAME:  # MLflow has run the model's code already.
        return _Served(pickle.loads(Path(path).read_bytes()))
    return _Served(read_model(Path(path)))


def _write(model: Model, folder: Path) -> Path:
    if model.is_data:
        return model.save(folder / FILE_NAME)
    import cloudpickle

    (folder / _PICKLE_NAME).write_bytes(cloudpickle.dumps(model))
    return folder / _PICKLE_NAME


def _requirements(model: Model) -> list[str]:
    """Naming them spares MLflow a slow search, and keeps it from naming stressml itself."""
    names = list(_NEEDED_TO_LOAD)
    if not model.is_data:
        owners = packages_distributions()
        modules = {"cloudpickle", "sklearn", *required_packages(model.computation.classifier)} - {
            "stressml"
        }
        names += sorted({owner for module in modules for owner in owners.get(module, ())})
    return [f"{name}=={version(name)}" for name in dict.fromkeys(names)]


@contextmanager
def flavour(model: Model) -> Iterator[dict[str, Any]]:
    """The arguments that MLflow's ``save_model`` and ``log_model`` both take."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    outputs = _Served(model).predict(pd.DataFrame(1.0, [0], list(model.inputs))).columns
    # MLflow refuses a column of whole numbers as doubles, and users' own tables have some.
    kind = "double" if model.measurement.features or model.measurement.marker_units else AnyType()
    inputs = [ColSpec(kind, name, required=False) for name in model.inputs]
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
            "data_path": str(_write(model, Path(folder))),
            "code_paths": [str(Path(__file__).parents[1])],
            "signature": signature,
            "pip_requirements": _requirements(model),
        }


def write_mlflow_model(model: Model, folder: Path) -> None:
    with using_mlflow() as mlflow, flavour(model) as arguments:
        mlflow.pyfunc.save_model(str(folder), **arguments)
