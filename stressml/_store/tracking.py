"""Logging a result to MLflow, and fetching a model back."""

import json
import os
import re
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError, is_machine_fault
from stressml._core.user_inputs import Estimator, describe_estimator, holds_estimator
from stressml._models.mlflow_flavour import pyfunc_arguments
from stressml._models.model import Model, read_model
from stressml._models.model_file import MODEL_FILE_NAME
from stressml._models.quiet_mlflow import using_mlflow
from stressml._settings.by_command import names_for
from stressml._store.result_parts import ResultParts
from stressml._store.tracking_store import DEFAULT_STORE_FILE, choose_experiment, open_store
from stressml._utils.serialise import serialisable
from stressml._version import __version__

# Tables of single people's values stay on disk; a tracking server may be shared.
_LOGGED_FILES = ("report.html", "metrics.json", "experiment.toml", "fusion.csv", "compare.csv")
_NAMING_COLUMNS = ("set", "biomarkers", "strategy", "model")


def _flat_metrics(content: Mapping[str, Any], prefix: str = "") -> dict[str, float]:
    """Return the numbers of a nested dictionary under flat names that MLflow allows."""
    flat: dict[str, float] = {}
    for key, value in serialisable(dict(content)).items():
        name = prefix if key == "value" else re.sub(r"[^\w]", "_", f"{prefix}_{key}".lstrip("_"))
        if isinstance(value, dict):
            flat |= _flat_metrics(value, name)
        elif isinstance(value, int | float) and not isinstance(value, bool):
            flat[name] = value
    return flat


def log_result(result: ResultParts, folder: Path) -> dict[str, str]:
    """Log a result that is already on disk, and return the identifiers of its run."""
    with open_store() as store:
        mlflow = store.mlflow
        experiment = choose_experiment(store, result.settings.experiment)
        tags = {
            "stressml.command": result.command,
            "stressml.version": __version__,
            "stressml.simulated": str(result.simulated).lower(),
            "data_fingerprint": result.fingerprint,
        }
        if "above_chance" in result.metrics:
            tags["above_chance"] = json.dumps(result.metrics["above_chance"])
        name = f"{result.command} {folder.name}"[:200]
        # MLflow would resume the run that this names. Nest ours under it, as under an active run.
        if parent := os.environ.pop("MLFLOW_RUN_ID", None):
            tags["mlflow.parentRunId"] = parent
        nested = mlflow.active_run() is not None
        with mlflow.start_run(
            experiment_id=experiment.experiment_id, run_name=name, tags=tags, nested=nested
        ) as run:
            mlflow.log_params(_parameters(result))
            mlflow.log_metrics(_flat_metrics(result.metrics))
            _log_folds_and_candidates(mlflow, result, run.info)
            for file in _LOGGED_FILES:
                if (folder / file).is_file():
                    mlflow.log_artifact(str(folder / file))
            identifiers = {"run_id": run.info.run_id, "experiment": experiment.name}
            if result.model:
                with pyfunc_arguments(result.model) as arguments:
                    logged = mlflow.pyfunc.log_model(name="model", **arguments)
                identifiers["model_uri"] = logged.model_uri
        return identifiers | {"tracking_uri": store.address}


def _parameters(result: ResultParts) -> dict[str, str]:
    """Return the settings, and the parameters of a user's classifier, as MLflow parameters."""
    values = {key: getattr(result.settings, key) for key in names_for(result.command)}
    if isinstance(model := values.get("model"), Estimator):
        values |= {f"model__{key}": value for key, value in model.get_params().items()}
    return {
        re.sub(r"[^\w]", "_", key)[:250]: (
            describe_estimator(value) if holds_estimator(value) else str(serialisable(value))
        )[:5000]
        for key, value in values.items()
    }


def _log_folds_and_candidates(mlflow: Any, result: ResultParts, parent: Any) -> None:
    """Log each fold as a step of the run's metrics, and each compared row as a child run."""
    from mlflow.entities import Metric, Param

    client = mlflow.MlflowClient()
    now = int(time.time() * 1000)
    folds = result.tables["folds"].to_dict("records") if "folds" in result.tables else []
    steps = [
        Metric(name, value, now, row["fold"])
        for row in folds
        for name, value in _flat_metrics(row, "fold").items()
        if name != "fold_fold"
    ]
    client.log_batch(parent.run_id, steps)
    rows = result.tables[result.command] if result.command in ("fusion", "compare") else None
    records = [] if rows is None else rows.to_dict("records")
    described = [
        {key: value[:5000] for key, value in row.items() if isinstance(value, str) and value}
        for row in records
    ]
    for row, texts, name in zip(records, described, _child_names(described), strict=True):
        child = client.create_run(
            parent.experiment_id, tags={"mlflow.parentRunId": parent.run_id}, run_name=name
        )
        metrics = [Metric(key, value, now, 0) for key, value in _flat_metrics(row).items()]
        client.log_batch(child.info.run_id, metrics, [Param(*item) for item in texts.items()])
        client.set_terminated(child.info.run_id)


def _child_names(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """Name each row by what it compares, and number those whose names would be the same."""
    names = [" ".join(row[key] for key in row if key in _NAMING_COLUMNS)[:190] for row in rows]
    return [
        name if names.count(name) == 1 else f"{name} (row {number})"
        for number, name in enumerate(names, 1)
    ]


def fetch_model(uri: str) -> Model:
    """Download the model behind an MLflow URI. Its data file is read; its code is never run."""
    with using_mlflow() as mlflow:
        is_set = mlflow.is_tracking_uri_set()
    if not is_set and not Path(DEFAULT_STORE_FILE).is_file():
        raise InputError(
            f"{uri}: there is no {DEFAULT_STORE_FILE} in this folder. Run where the model was "
            "trained, or set MLFLOW_TRACKING_URI."
        )
    with tempfile.TemporaryDirectory() as folder:
        try:
            with open_store() as store:
                store.mlflow.artifacts.download_artifacts(artifact_uri=uri, dst_path=folder)
        except Exception as error:
            if is_machine_fault(error):
                raise
            raise InputError(
                f"{uri}: MLflow cannot fetch this ({str(error)[:300]}). "
                "Check the URI and MLFLOW_TRACKING_URI."
            ) from error
        model_files = sorted(Path(folder).rglob(MODEL_FILE_NAME), key=lambda path: len(path.parts))
        if not model_files:
            raise InputError(
                f"{uri}: this holds no stressml model file. Check the URI; a pickled classifier "
                "loads with mlflow.pyfunc.load_model."
            )
        return read_model(model_files[0])
