"""The command ``export``."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from stressml._models.mlflow_model import write_mlflow_model
from stressml._models.model import Model
from stressml._models.onnx_export import write_onnx
from stressml._store import folders
from stressml._store.shelf import load_model
from stressml._types import writing
from stressml._types.given import PathLike
from stressml._types.keywords import settings_of
from stressml._types.options import ExportOptions
from stressml._types.resolving import resolve
from stressml._types.settings import Settings


@settings_of("export")
def export_model(
    model: Model | PathLike,
    settings: Settings | None = None,
    *,
    out: PathLike,
    **options: Unpack[ExportOptions],
) -> Path:
    """Write a model for other runtimes: ``format="onnx"`` is a file, and ``"mlflow"`` a folder.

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
    if settings.format == "onnx":
        writing.check_file(path, inputs)
        write_onnx(loaded, path)
    else:
        folders.check_folder(path, settings.overwrite, inputs)
        with folders.new_folder(path, settings.overwrite) as folder:
            write_mlflow_model(loaded, folder)
    return path
