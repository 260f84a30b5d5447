"""A model as an MLflow pyfunc that carries stressml's code."""

import logging
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from stressml._models.model import Model, answers, read_model
from stressml._models.model_file import save_model

FILE_NAME = "model.stressml"
_NEEDED_TO_LOAD = ("numpy", "scipy", "pandas", "numba", "PyWavelets", "pydantic")


def import_mlflow() -> ModuleType:
    """These are health data, so telemetry is off unless the user chose otherwise."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    # The default retries keep a finished run waiting for minutes on a server that is down.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    import mlflow

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    return mlflow


class _Served:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        return pd.DataFrame(answers(self.model, model_input))


def load_served(path: str) -> _Served:
    return _Served(read_model(Path(path)))


@contextmanager
def flavour(model: Model) -> Iterator[dict[str, Any]]:
    """The arguments that MLflow's ``save_model`` and ``log_model`` both take."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema

    outputs = _Served(model).predict(pd.DataFrame(1.0, [0], list(model.inputs))).columns
    signature = ModelSignature(
        Schema([ColSpec("double", name, required=False) for name in model.inputs]),
        Schema([ColSpec("string" if name == "predicted" else "double", name) for name in outputs]),
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # An example would be a row of someone's data, and the signature makes it needless.
        warnings.filterwarnings("ignore", ".*input example was not provided")
        save_model(model, Path(folder, FILE_NAME))
        yield {
            "loader_module": "stressml._outputs.mlflow_model",
            "data_path": str(Path(folder, FILE_NAME)),
            "code_paths": [str(Path(__file__).parents[1])],
            "signature": signature,
            # Naming them spares MLflow a slow search, and keeps it from naming stressml itself.
            "pip_requirements": [f"{name}=={version(name)}" for name in _NEEDED_TO_LOAD],
        }


def write_mlflow_model(model: Model, folder: Path) -> None:
    mlflow = import_mlflow()
    with flavour(model) as arguments:
        mlflow.pyfunc.save_model(str(folder), **arguments)
