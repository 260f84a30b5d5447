"""Running tasks in worker processes, which are either copies of this one or started afresh."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

from stressml._core.messages.option_names import command_line_flags

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_FORKED_TASKS: ContextVar[tuple[Callable[[Any], Any], Sequence[Any]]] = ContextVar("tasks")
"""In a forked worker, the function and the items. It inherits them, so they are never pickled."""


def can_fork() -> bool:
    """Tell whether workers may be copies of this process, which spares them seconds of imports.

    That is safe only on Linux, and only where no user's code shares the process.
    """
    return sys.platform == "linux" and command_line_flags() is not None


def is_forked_worker() -> bool:
    return _FORKED_TASKS.get(None) is not None


def map_in_forks(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int
) -> Iterator[Outcome]:
    """Yield ``work(item)`` for each item in order, and repeat here the warnings that it gave."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("fork"), _start_fork, (os.getpid(), work, items)
    )
    try:
        with warnings.catch_warnings():
            # The progress bar's thread may hold the terminal's lock, but workers write nothing.
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
            futures = [pool.submit(_run_forked, index) for index in range(len(items))]
        futures.reverse()
        while futures:
            outcome, caught = futures.pop().result()
            for warning in caught:
                warnings.warn(warning, stacklevel=2)
            yield outcome
    except BaseException:  # After an error or Ctrl-C, tasks that are under way are not waited for.
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def _start_fork(parent: int, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # The parent gets Ctrl-C too, and ends its workers.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _FORKED_TASKS.set((work, items))
    _exit_with_parent(parent)


def _run_forked(index: int) -> tuple[Any, list[Any]]:
    work, items = _FORKED_TASKS.get()
    with warnings.catch_warnings(record=True) as caught:
        return work(items[index]), [warning.message for warning in caught]


def map_in_new_processes(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int
) -> Iterator[Outcome]:
    """Yield ``work(item)`` for each item in order. The workers stay for the next call."""
    from joblib import Parallel, delayed, parallel_config

    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_exit_with_parent, initargs=(os.getpid(),)
    ):
        # Copy-on-write maps stay writable, so the compiled loops need no read-only versions.
        pool = Parallel(jobs, return_as="generator", mmap_mode="c")
        yield from pool(delayed(work)(item) for item in items)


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
