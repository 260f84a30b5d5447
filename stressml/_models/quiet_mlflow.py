"""Importing and using MLflow without telemetry, long waits or log noise."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_ENVIRONMENT_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",  # These are health data.
    # MLflow's own values keep a finished run waiting for minutes on a server that hangs.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}
_NOISY_LOGGERS = ("mlflow", "alembic", "urllib3")


@contextmanager
def using_mlflow() -> Iterator[Any]:
    """Yield the mlflow module, and restore the caller's environment and logging afterwards."""
    environment = dict(os.environ)
    os.environ.update(_ENVIRONMENT_DEFAULTS | environment)
    try:
        import mlflow

        with _quiet_logging():
            yield mlflow
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextmanager
def _quiet_logging() -> Iterator[None]:
    """Silence MLflow's loggers, and restore the root logger afterwards.

    In some versions, creating a store reconfigures the root logger.
    """
    root = logging.getLogger()
    handlers = list(root.handlers)
    levels = {logger: logger.level for logger in (root, *map(logging.getLogger, _NOISY_LOGGERS))}
    for name in _NOISY_LOGGERS:
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        yield
    finally:
        root.handlers[:] = handlers
        for logger, level in levels.items():
            logger.setLevel(level)
