"""Spreading work over processes or a cluster, with the same results as one process."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from stressml._core.errors import MachineError
from stressml._core.messages.option_names import command_line_flags, option, using_flags
from stressml._settings.declaration import Settings
from stressml._utils.dask_cluster import map_on_cluster

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]
PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)
"""The command line puts its progress bar here."""


def parallel_map(
    work: Callable[[Item], Outcome],
    items: Sequence[Item],
    settings: Settings,
    label: str,
    reads: Callable[[Item], list[Path]] = lambda item: [],
) -> list[Outcome]:
    """Return ``work(item)`` for each item, in order, using the settings' processes or cluster.

    Every task has one thread, so sums round the same way. ``label`` names the progress bar.
    ``reads`` gives the files of an item, which a cluster's workers must see as we do.
    """
    work = partial(_with_flags, command_line_flags(), work)
    if settings.scheduler:
        outcomes = map_on_cluster(work, items, settings.scheduler, reads)
    elif settings.jobs != 1 and len(items) > 1:
        outcomes = _map_in_processes(work, items, settings.jobs)
    else:
        outcomes = map(work, items)
    progress = PROGRESS.get()
    with threadpool_limits(1):
        return list(
            progress(outcomes, len(items), label) if progress and len(items) > 1 else outcomes
        )


def _with_flags(
    flags: Mapping[str, str] | None, work: Callable[[Item], Outcome], item: Item
) -> Outcome:
    """Do the work so that a worker's messages name options as the caller's do."""
    with using_flags(flags):
        return work(item)


def _map_in_processes(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int
) -> Iterator[Outcome]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_exit_with_parent, initargs=(os.getpid(),)
    ):
        # Copy-on-write maps stay writable, so the compiled loops need no read-only versions.
        pool = Parallel(jobs, return_as="generator", mmap_mode="c")
        try:
            yield from pool(delayed(work)(item) for item in items)
        except BrokenExecutor as error:
            raise MachineError(
                "a worker process died, perhaps for lack of memory. Use fewer "
                f"{option('jobs')}; a rerun resumes."
            ) from error


def _exit_with_parent(parent: int) -> None:
    """End this worker when its parent ends, since a killed parent cannot tell it to."""

    def watch() -> None:
        if os.name == "nt":  # There, a process keeps the number of its dead parent.
            import ctypes

            kernel = getattr(ctypes, "windll").kernel32  # noqa: B009
            synchronize, forever = 0x00100000, -1
            if not (handle := kernel.OpenProcess(synchronize, False, parent)):
                return
            kernel.WaitForSingleObject(handle, forever)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
