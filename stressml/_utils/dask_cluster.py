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
"""For the scheduler to answer, and for a worker to appear."""
_POLL_S = 1


def on_cluster(
    work: Callable[[Any], Any],
    items: Sequence[Any],
    address: str,
    reads: Callable[[Any], list[Path]],
) -> Iterator[Any]:
    distributed = import_extra("distributed", "dask", option("scheduler"))
    from distributed.comm import CommClosedError

    with _quiet():
        try:
            client = distributed.Client(address, timeout=_WAIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address}. Check the address."
            ) from error
        try:
            run = _checked_run()
            # Sent as a task, not scattered, so that the scheduler can restore it if a worker dies.
            shared = client.submit(bytes, _packed(work), pure=False)
            futures = [
                client.submit(run, shared, _packed((item, _sizes(reads(item)))), pure=False)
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


def _checked_run() -> Callable[[bytes, bytes], Any]:
    """Nested functions travel whole, so they run even where stressml differs or is absent."""

    def installed() -> dict[str, str]:
        import hashlib
        from importlib import metadata, util

        found = util.find_spec("stressml")
        if not found or not found.origin:
            return {"stressml": "none"}
        sources = sorted(Path(found.origin).parent.rglob("*.py"))
        text = "".join(path.read_text(encoding="utf-8") for path in sources)
        versions = {name: metadata.version(name) for name in ("numpy", "scipy", "PyWavelets")}
        return {"stressml": f"source {hashlib.sha256(text.encode()).hexdigest()[:8]}", **versions}

    ours = installed()

    def run(work: bytes, packed: bytes) -> Any:
        worker = installed()
        if other := [name for name, own in worker.items() if own != ours[name]]:
            raise OSError(
                f"a Dask worker on {socket.gethostname()} has another {other[0]} "
                f"({worker[other[0]]}) than this machine ({ours[other[0]]}). Install the same one"
            )
        from stressml._utils.dask_cluster import run_packed

        return run_packed(work, packed)

    return run


def _packed(value: Any) -> bytes:
    """Bytes keep Dask from rebuilding a value, and a worker from opening it before the check."""
    import cloudpickle

    return cloudpickle.dumps(value)


def _sizes(paths: list[Path]) -> dict[Path, int]:
    """Of those that exist; a missing one is for the work itself to report."""
    return {path: path.stat().st_size if path.is_file() else 0 for path in paths if path.exists()}


def run_packed(work: bytes, packed: bytes) -> Any:
    item, sizes = pickle.loads(packed)
    seen = _sizes(list(sizes))
    for path, size in sizes.items():
        if seen.get(path) != size:
            raise MachineError(
                f"a Dask worker on {socket.gethostname()} cannot see {path}"
                f"{' as it is here' if path in seen else ''}. Put the recordings where every "
                "worker finds them under the same path."
            )
    return pickle.loads(work)(item)


def _wait(client: Any, future: Any, address: str) -> None:
    """Dask itself would wait for ever, for a worker or for the scheduler's return."""
    staffed = time.monotonic()
    while not future.done():
        try:
            future.exception(timeout=_POLL_S)
        except TimeoutError:
            if client.status != "running":
                raise _scheduler_lost(address) from None
            if _has_workers(client, address):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WAIT_S:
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
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that we report in a line."""
    loggers = [logging.getLogger(name) for name in ("distributed.client", "distributed.batched")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
