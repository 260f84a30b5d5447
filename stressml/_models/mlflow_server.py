"""What a model must do for MLflow's scoring server to read CSV, and to answer in plain JSON.

This imports MLflow, so it is itself imported only when a model is loaded.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import INVALID_PARAMETER_VALUE
from mlflow.types import DataType, Schema
from mlflow.types.schema import AnyType

from stressml._core.errors import InputError

_mlflows_pandas_types = Schema.pandas_types


class BadRequest(MlflowException, InputError):
    """Bad input. The server answers any other kind of error with a traceback."""


@contextmanager
def reporting_bad_requests() -> Iterator[None]:
    """Within the block, raise an InputError as one whose message the server passes on."""
    try:
        yield
    except InputError as error:
        raise BadRequest(str(error), INVALID_PARAMETER_VALUE) from None


def as_json_cells(answer: pd.DataFrame) -> pd.DataFrame:
    """In a server, make empty cells None. MLflow would write them as NaN, which is not JSON."""
    if os.environ.get("_MLFLOW_IS_IN_SERVING_ENVIRONMENT", "").lower() != "true":
        return answer
    return answer.astype(object).where(answer.notna(), None)


def read_untyped_csv_columns() -> None:
    """Make MLflow read a CSV column of the type ``any`` as text, where it would refuse the table.

    No other type will do for a subject or for a user's feature: in Python, MLflow refuses whole
    numbers both as ``string`` and as ``double``. Signatures without ``any`` are not affected.
    """
    Schema.pandas_types = _pandas_types


def _pandas_types(schema: Any) -> list[Any]:
    types = schema.input_types()
    if not all(isinstance(kind, DataType | AnyType) for kind in types):
        return _mlflows_pandas_types(schema)
    return [object if isinstance(kind, AnyType) else kind.to_pandas() for kind in types]
