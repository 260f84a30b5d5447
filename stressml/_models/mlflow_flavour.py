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

import numpy as np
import pandas as pd

from stressml._core.quality import MOVEMENT_COLUMN
from stressml._core.study import SESSION
from stressml._learning.user_classifier import required_packages
from stressml._models.example_request import example_request
from stressml._models.model import Model, read_model
from stressml._models.model_file import MODEL_FILE_NAME
from stressml._models.model_parts import ModelParts, reference_of_model
from stressml._models.predict_recordings import (
    OPTIONAL_COLUMNS,
    REQUIRED_COLUMNS,
    answer_types,
    predict_recordings,
)
from stressml._models.predict_windows import mark_activity
from stressml._models.quiet_mlflow import using_mlflow
from stressml._models.scoring import prediction_columns, to_numbers

_PICKLE_NAME = "model.pkl"
_NEEDED_TO_LOAD = ("numpy", "scipy", "pandas", "numba", "PyWavelets", "pydantic", "threadpoolctl")
_NEEDED_TO_MEASURE = ("scikit-learn",)
_SIGNAL_METADATA = {"input": "signal"}
_COLUMN_TYPES = {int: "long", float: "double", str: "string"}


class _PyfuncModel:
    def __init__(self, model: Model, takes_signal: bool) -> None:
        self.model = model
        self._answer = predict_recordings if takes_signal else _predict_features

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        from stressml._models.mlflow_server import as_json_cells, reporting_bad_requests

        with reporting_bad_requests():
            return as_json_cells(self._answer(self.model, model_input))


def _predict_features(model: ModelParts, request: pd.DataFrame) -> pd.DataFrame:
    """Score the rows of a feature table, except those that are unusable or show activity."""
    request = request.copy()
    numbers = request.columns.difference(["subject", SESSION, "file", "quality", "reason"])
    if len(numbers):  # CSV brings those without a type as text.
        request[numbers] = to_numbers(request[numbers])
    predictions = pd.DataFrame(prediction_columns(model, request))
    mark_activity(model, predictions, request)
    return predictions


def load_served(path: str) -> _PyfuncModel:
    """Load a model file or pickle as the object whose ``predict`` MLflow calls."""
    from mlflow.models import Model as MlflowModel

    from stressml._models.mlflow_server import read_untyped_csv_columns

    read_untyped_csv_columns()
    file = Path(path)
    # Loading a pickle runs code, but MLflow has run the model's code already.
    model = pickle.loads(file.read_bytes()) if file.name == _PICKLE_NAME else read_model(file)
    metadata = MlflowModel.load(file.absolute().parents[1] / "MLmodel").metadata or {}
    return _PyfuncModel(model, takes_signal=_SIGNAL_METADATA.items() <= metadata.items())


def _write_model_data(model: Model, folder: Path) -> Path:
    if model.is_data:
        return model.save(folder / MODEL_FILE_NAME)
    import cloudpickle

    (folder / _PICKLE_NAME).write_bytes(cloudpickle.dumps(model))
    return folder / _PICKLE_NAME


def _requirements(model: Model, takes_signal: bool) -> list[str]:
    """List the pip requirements of a model.

    Naming them spares MLflow a slow search, and keeps it from naming stressml itself.
    """
    names = [*_NEEDED_TO_LOAD, *(_NEEDED_TO_MEASURE if takes_signal else ())]
    if not model.is_data:
        distributions = packages_distributions()
        modules = {"cloudpickle", "sklearn", *required_packages(model.computation.classifier)}
        modules.discard("stressml")
        names += sorted(
            {package for module in modules for package in distributions.get(module, ())}
        )
    return [f"{name}=={version(name)}" for name in dict.fromkeys(names)]


def _feature_signature(model: Model) -> Any:
    """Describe a model of feature tables. MLflow passes on only the columns that this names."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    outputs = prediction_columns(model, pd.DataFrame(np.nan, [0], list(model.inputs)))
    # MLflow refuses a column of whole numbers as doubles, and users' own tables have some.
    input_type = (
        "double" if model.measurement.features or model.measurement.marker_units else AnyType()
    )
    inputs = [ColSpec(input_type, name, required=False) for name in model.inputs]
    others = [*reference_of_model(model).request_columns, "quality"]
    if model.about.get("marks_activity"):
        others.append(MOVEMENT_COLUMN)
    inputs += [
        ColSpec(AnyType(), name, required=False)
        for name in dict.fromkeys(others)
        if name not in model.inputs
    ]
    return ModelSignature(
        Schema(inputs),
        Schema([ColSpec("string" if name == "predicted" else "double", name) for name in outputs]),
    )


def _signal_signature(model: Model) -> Any:
    """Describe a model of recordings.

    Its inputs have no types. With them, MLflow would refuse whole numbers, and all rows for one.
    """
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    names = (*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS)
    return ModelSignature(
        Schema([ColSpec(AnyType(), name, required=name in REQUIRED_COLUMNS) for name in names]),
        Schema([ColSpec(_COLUMN_TYPES[kind], name) for name, kind in answer_types(model).items()]),
    )


@contextmanager
def pyfunc_arguments(model: Model, *, takes_signal: bool = False) -> Iterator[dict[str, Any]]:
    """Yield the arguments that MLflow's ``save_model`` and ``log_model`` both take."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # An example of features would be someone's data, and the signature makes it needless.
        warnings.filterwarnings("ignore", ".*input example was not provided")
        arguments = {
            "loader_module": "stressml",
            "data_path": str(_write_model_data(model, Path(folder))),
            "code_paths": [str(Path(__file__).parents[1])],
            "signature": _signal_signature(model) if takes_signal else _feature_signature(model),
            "pip_requirements": _requirements(model, takes_signal),
        }
        if takes_signal:
            arguments |= {"input_example": example_request(model), "metadata": _SIGNAL_METADATA}
        yield arguments


def write_mlflow_model(model: Model, folder: Path, *, takes_signal: bool) -> None:
    """Save a model as an MLflow model folder, which takes recordings or else a feature table."""
    with using_mlflow() as mlflow, pyfunc_arguments(model, takes_signal=takes_signal) as arguments:
        mlflow.pyfunc.save_model(str(folder), **arguments)
