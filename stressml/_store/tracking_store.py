"""Reaching MLflow's store without a long wait, and choosing the experiment in it."""

import os
import re
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from stressml._core.errors import MachineError, warn
from stressml._core.messages.option_names import option
from stressml._models.quiet_mlflow import using_mlflow
from stressml._settings.declaration import Settings

DEFAULT_STORE_FILE = "mlflow.db"
"""The SQLite file, in the working folder, that is used unless a tracking URI is set."""
_ARTIFACT_FOLDER = "mlartifacts"
_URI_SPECIAL = re.compile("[%?#]")
_SERVER_WAIT_S = 10
_LOCK_WAIT_S = 30
_WORD_AFTER_S = 5


class TrackingStore(NamedTuple):
    """The mlflow module, pointed at a tracking store."""

    mlflow: Any
    file: Path | None
    """The database file, if the store is SQLite."""

    @property
    def address(self) -> str:
        """The tracking URI, without a password."""
        if self.file:
            absolute = f"sqlite:///{self.file.as_posix()}"
            return self.mlflow.get_tracking_uri() if _URI_SPECIAL.search(absolute) else absolute
        return re.sub(r"//[^/]*@", "//", self.mlflow.get_tracking_uri())


@contextmanager
def open_store() -> Iterator[TrackingStore]:
    """Point MLflow at the user's tracking store or the default one, and check that it responds."""
    with using_mlflow() as mlflow, ExitStack() as stack:
        if not mlflow.is_tracking_uri_set():
            mlflow.set_tracking_uri(_default_uri())
            stack.callback(mlflow.set_tracking_uri, None)
        uri = mlflow.get_tracking_uri()
        store = TrackingStore(mlflow, _sqlite_file(uri))
        if store.file:
            _create_database(mlflow, store.file)
        elif uri.startswith(("http://", "https://")):
            _check_server_responds(store)
        yield store


def _default_uri() -> str:
    path = Path(DEFAULT_STORE_FILE).resolve().as_posix()
    if not _URI_SPECIAL.search(path):
        return f"sqlite:///{path}"
    # Whether a URI's path is unquoted depends on SQLAlchemy's version, so it stays relative.
    # MLflow keeps a connection per URI, so the folder's checksum sets this one apart.
    return f"sqlite:///{DEFAULT_STORE_FILE}?timeout=5.{zlib.crc32(os.fsencode(path))}"


def _sqlite_file(uri: str) -> Path | None:
    from sqlalchemy import make_url

    name = make_url(uri).database if uri.startswith("sqlite:///") else None
    return Path(name).resolve() if name and name != ":memory:" else None


def _create_database(mlflow: Any, file: Path) -> None:
    """Create the store under a lock, since two runs creating one database corrupt it.

    SQLite's own lock works on every platform and ends with its process, so a second small database
    serves as the lock.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    with _locked(Path(f"{file}.lock"), file):
        with _locked(file, file):  # MLflow would wait far longer, and ignore Ctrl-C.
            pass
        mlflow.get_experiment_by_name(Settings.experiment)


@contextmanager
def _locked(path: Path, store: Path) -> Iterator[None]:
    """Hold SQLite's exclusive lock on ``path``. Messages about the wait name ``store``."""
    start = time.monotonic()
    warned = False
    with closing(sqlite3.connect(path, timeout=0.2)) as connection:
        while True:
            try:
                connection.execute("BEGIN EXCLUSIVE")
                break
            except sqlite3.OperationalError as error:
                waited_s = time.monotonic() - start
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                    raise
                if waited_s > _LOCK_WAIT_S:
                    raise MachineError(f"another program keeps {store} locked") from error
                if waited_s > _WORD_AFTER_S and not warned:
                    warn(f"{store} is locked by another program; waiting up to {_LOCK_WAIT_S} s")
                    warned = True
        yield


def _check_server_responds(store: TrackingStore) -> None:
    """Raise a MachineError if the server times out.

    Any response will do. Refusals and certificates are for MLflow to report.
    """
    import requests

    timeout_s = max(float(os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"]) / 2, _SERVER_WAIT_S)
    try:
        requests.get(f"{store.address.rstrip('/')}/health", timeout=timeout_s)
    except requests.Timeout as error:
        raise MachineError(f"{store.address} gave no answer in {timeout_s:g} s") from error
    except requests.RequestException:
        return


def choose_experiment(store: TrackingStore, name: str) -> Any:
    """Return the MLflow experiment to log to, and create it if need be.

    The default name gives way to the active run or experiment, and to MLflow's environment
    variables.
    """
    mlflow = store.mlflow
    experiment = None
    if name == Settings.experiment:
        run = mlflow.active_run()
        if not run and (run_id := os.environ.get("MLFLOW_RUN_ID")):
            run = mlflow.get_run(run_id)
        experiment_id = getattr(mlflow.tracking.fluent, "_active_experiment_id", None)
        experiment_id = run.info.experiment_id if run else experiment_id
        if not experiment_id and not os.environ.get("MLFLOW_EXPERIMENT_NAME"):
            experiment_id = os.environ.get("MLFLOW_EXPERIMENT_ID")
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
        experiment = mlflow.get_experiment(experiment_id) if experiment_id else None
    experiment = (
        experiment or mlflow.get_experiment_by_name(name) or _create_experiment(store, name)
    )
    if experiment.lifecycle_stage == "deleted":
        raise MachineError(
            f"the experiment {experiment.name!r} was deleted. Restore it with `mlflow experiments "
            f"restore --experiment-id {experiment.experiment_id}`, or name another with "
            f"{option('experiment')}"
        )
    return experiment


def _create_experiment(store: TrackingStore, name: str) -> Any:
    mlflow = store.mlflow
    artifacts = store.file.with_name(_ARTIFACT_FOLDER).as_uri() if store.file else None
    try:
        return mlflow.get_experiment(mlflow.create_experiment(name, artifacts))
    except mlflow.MlflowException:
        if existing := mlflow.get_experiment_by_name(name):  # Another run just made it.
            return existing
        raise
