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
from stressml._models.mlflow_session import using_mlflow
from stressml._settings.declaration import Settings

STORE = "mlflow.db"
_ARTIFACTS = "mlartifacts"
_SPECIAL = re.compile("[%?#]")
_SERVER_WAIT_S = 10
_LOCK_WAIT_S = 30
_WORD_AFTER_S = 5


class Store(NamedTuple):
    mlflow: Any
    file: Path | None
    """If it is SQLite."""

    @property
    def shown(self) -> str:
        """Its address, without a password."""
        if self.file:
            absolute = f"sqlite:///{self.file.as_posix()}"
            return self.mlflow.get_tracking_uri() if _SPECIAL.search(absolute) else absolute
        return re.sub(r"//[^/]*@", "//", self.mlflow.get_tracking_uri())


@contextmanager
def open_store() -> Iterator[Store]:
    """MLflow, pointed at the user's store or at ours."""
    with using_mlflow() as mlflow, ExitStack() as stack:
        if not mlflow.is_tracking_uri_set():
            mlflow.set_tracking_uri(_own_uri())
            stack.callback(mlflow.set_tracking_uri, None)
        uri = mlflow.get_tracking_uri()
        store = Store(mlflow, _sqlite_file(uri))
        if store.file:
            _prepare(mlflow, store.file)
        elif uri.startswith(("http://", "https://")):
            _check_answers(store)
        yield store


def _own_uri() -> str:
    path = Path(STORE).resolve().as_posix()
    if not _SPECIAL.search(path):
        return f"sqlite:///{path}"
    # Whether a URI's path is unquoted depends on SQLAlchemy's version, so it stays relative.
    # MLflow keeps a connection per URI, so the folder's checksum sets this one apart.
    return f"sqlite:///{STORE}?timeout=5.{zlib.crc32(os.fsencode(path))}"


def _sqlite_file(uri: str) -> Path | None:
    from sqlalchemy import make_url

    name = make_url(uri).database if uri.startswith("sqlite:///") else None
    return Path(name).resolve() if name and name != ":memory:" else None


def _prepare(mlflow: Any, file: Path) -> None:
    """Create the store under a lock, since two runs creating one database corrupt it.

    SQLite's own lock works on every platform and ends with its process, so a second small database
    serves as the lock.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    with _locked(Path(f"{file}.lock"), file):
        with _locked(file, file):  # MLflow would wait far longer for it, and deaf to Ctrl-C.
            pass
        mlflow.get_experiment_by_name(Settings.experiment)


@contextmanager
def _locked(path: Path, store: Path) -> Iterator[None]:
    start = time.monotonic()
    told = False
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
                if waited_s > _WORD_AFTER_S and not told:
                    warn(f"{store} is locked by another program; waiting up to {_LOCK_WAIT_S} s")
                    told = True
        yield


def _check_answers(store: Store) -> None:
    """Any answer will do. Refusals and certificates are for MLflow to report."""
    import requests

    patience_s = max(float(os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"]) / 2, _SERVER_WAIT_S)
    try:
        requests.get(f"{store.shown.rstrip('/')}/health", timeout=patience_s)
    except requests.Timeout as error:
        raise MachineError(f"{store.shown} gave no answer in {patience_s:g} s") from error
    except requests.RequestException:
        return


def experiment_of(store: Store, name: str) -> Any:
    """The one named, or by default the one that MLflow's conventions give, else ours."""
    mlflow = store.mlflow
    found = None
    if name == Settings.experiment:
        run = mlflow.active_run()
        if not run and (run_id := os.environ.get("MLFLOW_RUN_ID")):
            run = mlflow.get_run(run_id)
        chosen = getattr(mlflow.tracking.fluent, "_active_experiment_id", None)
        chosen = run.info.experiment_id if run else chosen
        if not chosen and not os.environ.get("MLFLOW_EXPERIMENT_NAME"):
            chosen = os.environ.get("MLFLOW_EXPERIMENT_ID")
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
        found = mlflow.get_experiment(chosen) if chosen else None
    found = found or mlflow.get_experiment_by_name(name) or _created(store, name)
    if found.lifecycle_stage == "deleted":
        raise MachineError(
            f"the experiment {found.name!r} was deleted. Restore it with `mlflow experiments "
            f"restore --experiment-id {found.experiment_id}`, or name another with --experiment"
        )
    return found


def _created(store: Store, name: str) -> Any:
    mlflow = store.mlflow
    artifacts = store.file.with_name(_ARTIFACTS).as_uri() if store.file else None
    try:
        return mlflow.get_experiment(mlflow.create_experiment(name, artifacts))
    except mlflow.MlflowException:
        if found := mlflow.get_experiment_by_name(name):  # Another run just made it.
            return found
        raise
