"""Work on a Dask cluster, whose workers must have our code and see our files."""

import logging
import pickle
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stressml._core.errors import InputError, MachineError, import_extra
from stressml._core.messages.option_names import option

_WAIT_S = 15
"""How long to wait for the scheduler to answer, and for a worker to appear."""
_POLL_S = 1


def map_on_cluster(
    work: Callable[[Any], Any],
    items: Sequence[Any],
    address: str,
    reads: Callable[[Any], list[Path]],
) -> Iterator[Any]:
    """Yield ``work(item)`` for each item, in order, computed by the scheduler at ``address``."""
    distributed = import_extra("distributed", "dask", option("scheduler"))
    from distributed.comm import CommClosedError

    with _silence_dask_logs():
        try:
            client = distributed.Client(address, timeout=_WAIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address}. Check the address."
            ) from error
        try:
            run = _version_checked_runner()
            # Sent as a task, not scattered, so that the scheduler can restore it if a worker dies.
            pickled_work = client.submit(bytes, _pickle(work), pure=False)
            futures = [
                client.submit(run, pickled_work, _pickle((item, _sizes(reads(item)))), pure=False)
                for item in items
            ]
            for future in futures:
                _wait(client, future, address)
                yield future.result()
        except distributed.KilledWorker as error:
            raise MachineError(
                "one task killed each Dask worker that tried it, perhaps for lack of memory. "
                "Give the workers more; a rerun resumes."
            ) from error
        except (CancelledError, CommClosedError) as error:
            raise _scheduler_lost(address) from error
        finally:
            _close(client)


def _version_checked_runner() -> Callable[[bytes, bytes], Any]:
    """Return the function that a worker runs, which first checks that its code matches ours.

    Nested functions are pickled by value, so they run even where stressml differs or is absent.
    """

    def installed_versions() -> dict[str, str]:
        import hashlib
        from importlib import metadata, util

        spec = util.find_spec("stressml")
        if not spec or not spec.origin:
            return {"stressml": "none"}
        sources = sorted(Path(spec.origin).parent.rglob("*.py"))
        text = "".join(path.read_text(encoding="utf-8") for path in sources)
        versions = {name: metadata.version(name) for name in ("numpy", "scipy", "PyWavelets")}
        return {"stressml": f"source {hashlib.sha256(text.encode()).hexdigest()[:8]}", **versions}

    client_versions = installed_versions()

    def run(work: bytes, task: bytes) -> Any:
        for name, version in installed_versions().items():
            if version != client_versions[name]:
                raise OSError(
                    f"a Dask worker on {socket.gethostname()} has another {name} "
                    f"({version}) than this machine ({client_versions[name]}). Install the same one"
                )
        from stressml._utils.dask_cluster import run_pickled

        return run_pickled(work, task)

    return run


def _pickle(value: Any) -> bytes:
    """Pickle a value for a worker.

    Bytes keep Dask from rebuilding a value, and a worker from opening it before the check.
    """
    import cloudpickle

    return cloudpickle.dumps(value)


def _sizes(paths: list[Path]) -> dict[Path, int]:
    """Return the size of each path that exists. A missing one is for the work itself to report."""
    return {path: path.stat().st_size if path.is_file() else 0 for path in paths if path.exists()}


def run_pickled(work: bytes, task: bytes) -> Any:
    """Do one task on a worker, after checking that it sees the task's files as the client does."""
    item, sizes = pickle.loads(task)
    worker_sizes = _sizes(list(sizes))
    for path, size in sizes.items():
        if worker_sizes.get(path) != size:
            raise MachineError(
                f"a Dask worker on {socket.gethostname()} cannot see {path}"
                f"{' as it is here' if path in worker_sizes else ''}. Put the recordings where "
                "every worker finds them under the same path."
            )
    return pickle.loads(work)(item)


def _wait(client: Any, future: Any, address: str) -> None:
    """Wait for a task, but not for ever, as Dask would without a worker or a scheduler."""
    last_had_workers = time.monotonic()
    while not future.done():
        try:
            future.exception(timeout=_POLL_S)
        except TimeoutError:
            if client.status != "running":
                raise _scheduler_lost(address) from None
            if _has_workers(client, address):
                last_had_workers = time.monotonic()
            elif time.monotonic() - last_had_workers > _WAIT_S:
                raise MachineError(
                    f"the Dask scheduler at {address} has had no worker for {_WAIT_S} s. Start "
                    "one; a rerun resumes."
                ) from None


def _has_workers(client: Any, address: str) -> bool:
    try:
        return bool(client.nthreads(callback_timeout=4 * _WAIT_S))
    except (OSError, RuntimeError, AttributeError) as error:
        raise _scheduler_lost(address) from error


def _scheduler_lost(address: str) -> MachineError:
    return MachineError(
        f"the Dask scheduler at {address} stopped answering. Start it again; a rerun resumes."
    )


def _close(client: Any) -> None:
    try:
        client.close(timeout=_POLL_S * 3)
    except (OSError, CancelledError):
        client.status = "closed"  # Else it goes on trying to reconnect.


@contextmanager
def _silence_dask_logs() -> Iterator[None]:
    """Suppress the traceback that Dask logs for each failure that we report in one line."""
    loggers = [logging.getLogger(name) for name in ("distributed.client", "distributed.batched")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
