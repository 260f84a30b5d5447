"""Spreading work over processes or a cluster, with the same results as one process."""

import math
import statistics
import sys
import time
from collections import deque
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
from stressml._utils.machine_limits import affordable_jobs, usable_cores
from stressml._utils.worker_processes import (
    can_fork,
    is_forked_worker,
    map_in_forks,
    map_in_new_processes,
)

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]
PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)
"""The command line puts its progress bar here."""
_WORTH_FORKING_S, _WORTH_STARTING_S = 0.4, 10.0
"""The least work that repays workers: those that are forked, and those that must import first."""
_LOADING_S = 1.5
"""How much of a task that imported something is put down to that, and not expected again."""
_RECENT_TASKS = 20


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
    elif settings.jobs == 1 or len(items) < 2 or is_forked_worker():
        outcomes = map(work, items)
    elif settings.jobs == "auto":
        outcomes = _map_automatically(work, items)
    else:
        jobs = usable_cores() if settings.jobs == -1 else settings.jobs
        outcomes = _map_in_processes(work, items, jobs)
    progress = None if is_forked_worker() else PROGRESS.get()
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


def _map_automatically(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """Work here until the rest proves long enough to repay workers, and then hand it to them.

    By then, this process's peak of memory also shows what a worker will need.
    """
    worthwhile_s = _WORTH_FORKING_S if can_fork() else _WORTH_STARTING_S
    recent_s: deque[float] = deque(maxlen=_RECENT_TASKS)
    for index, item in enumerate(items):
        n_left = len(items) - index
        if n_left > 1 and recent_s and n_left * statistics.fmean(recent_s) > worthwhile_s:
            if (jobs := affordable_jobs()) > 1:
                yield from _map_in_processes(work, items[index:], jobs)
                return
            worthwhile_s = math.inf
        n_modules, started_s = len(sys.modules), time.perf_counter()
        outcome = work(item)
        loading_s = _LOADING_S if len(sys.modules) > n_modules else 0
        recent_s.append(max(time.perf_counter() - started_s - loading_s, 0))
        yield outcome


def _map_in_processes(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int
) -> Iterator[Outcome]:
    try:
        if can_fork():
            yield from map_in_forks(work, items, min(jobs, len(items)))
        else:
            yield from map_in_new_processes(work, items, jobs)
    except BrokenExecutor as error:
        raise MachineError(
            "a worker process died, perhaps for lack of memory. Use fewer "
            f"{option('jobs')}; a rerun resumes."
        ) from error
