"""The command ``export``."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from stressml._core.errors import InputError
from stressml._core.messages.option_names import option
from stressml._core.user_inputs import PathLike
from stressml._models.mlflow_flavour import write_mlflow_model
from stressml._models.model import Model
from stressml._models.onnx_export import write_onnx
from stressml._settings.declaration import Settings
from stressml._settings.keyword_types import ExportOptions
from stressml._settings.resolving import resolve
from stressml._settings.signatures import settings_of
from stressml._store import folders
from stressml._store.model_lookup import load_model
from stressml._utils import atomic_write


@settings_of("export")
def export_model(
    model: Model | PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike,
    **options: Unpack[ExportOptions],
) -> Path:
    """Write a model for other runtimes: ``format="onnx"`` is a file, and ``"mlflow"`` a folder.

    It takes a feature table. With ``input="signal"``, an MLflow model takes recordings instead.

    Parameters
    ----------
    model
        A model, or whatever ``load_model`` takes.
    settings
        Settings to start from. Keyword arguments take their place.
    out
        The file or folder to write.

    Returns
    -------
    Path
        The path of ``out``.

    Examples
    --------
    >>> import stressml
    >>> stressml.export_model("rest-vs-stress", format="onnx", out="model.onnx").is_file()
    True
    """
    settings = resolve("export", settings, options)
    path = Path(out)
    loaded = model if isinstance(model, Model) else load_model(model)
    inputs = [] if isinstance(model, Model) else [Path(model)]
    if settings.input == "signal":
        _check_takes_signal(loaded, settings)
    if settings.format == "onnx":
        atomic_write.check_file(path, inputs)
        write_onnx(loaded, path)
    else:
        folders.check_folder(path, settings.overwrite, inputs)
        with folders.new_folder(path, settings.overwrite) as folder:
            write_mlflow_model(loaded, folder, takes_signal=settings.input == "signal")
    return path


def _check_takes_signal(model: Model, settings: Settings) -> None:
    signal = option("input", "signal")
    if settings.format == "onnx":
        raise InputError(
            f"{signal} needs {option('format', 'mlflow')}, since an ONNX model cannot measure "
            f"features. Add that, or leave {option('input')} out."
        )
    of_biomarkers = model.measurement.marker_units is not None
    if of_biomarkers or not model.measurement.features:
        raise InputError(
            f"this model learned from {'biomarkers' if of_biomarkers else 'a table'}, and cannot "
            f"measure its inputs in a recording. Leave {signal} out, and send it a feature table."
        )
