"""Spreading work over processes or a cluster, with the same results as one process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from stressml._types.errors import InputError, import_extra
from stressml._types.settings import Settings

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]
PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)
"""The command line puts its progress bar here."""
_CONNECT_S = 15


def spread(
    work: Callable[[Item], Outcome], items: Sequence[Item], settings: Settings, label: str
) -> list[Outcome]:
    """``work`` on each item, in order. Every task has one thread, so sums round the same way."""
    if settings.scheduler:
        outcomes = _on_cluster(work, items, settings.scheduler)
    elif settings.jobs != 1 and len(items) > 1:
        outcomes = _in_processes(work, items, settings.jobs)
    else:
        outcomes = map(work, items)
    show = PROGRESS.get()
    with threadpool_limits(1):
        return list(show(outcomes, len(items), label) if show and len(items) > 1 else outcomes)


def _in_processes(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int
) -> Iterator[Outcome]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        # Copy-on-write maps stay writable, so the compiled loops need no read-only versions.
        pool = Parallel(jobs, return_as="generator", mmap_mode="c")
        yield from pool(delayed(work)(item) for item in items)


def _on_cluster(
    work: Callable[[Item], Outcome], items: Sequence[Item], address: str
) -> Iterator[Outcome]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}. Check the address.") from error
    with client:
        # Sent as a task, not scattered, so that the scheduler can restore it if a worker dies.
        shared = client.submit(_unwrap, _Opaque(work), pure=False)
        futures = [client.submit(_call, shared, _Opaque(item), pure=False) for item in items]
        yield from (future.result() for future in futures)


class _Opaque:
    """Keeps Dask from looking inside a value and rebuilding it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(wrapped: _Opaque) -> Any:
    return wrapped.value


def _call(work: Callable[[Item], Outcome], item: _Opaque) -> Outcome:
    return work(item.value)
