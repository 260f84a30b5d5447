"""How many workers are used unasked, and that forked ones behave as one process does."""

import multiprocessing
import os
import sys
import time
import warnings

import pandas as pd
import pytest

import stressml
from stressml._core.errors import MachineError
from stressml._core.messages.option_names import using_flags
from stressml._utils import machine_limits, parallel

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
AUTO = stressml.Settings(jobs="auto")
GB = 2**30


@pytest.fixture
def two_cores(monkeypatch):
    """A command line on a machine with room for two workers, where any work counts as long."""
    monkeypatch.setattr(parallel, "affordable_jobs", lambda: 2)
    monkeypatch.setattr(parallel, "_WORTH_FORKING_S", 0)
    monkeypatch.setattr(parallel, "_LOADING_S", 0)
    with using_flags({"jobs": "--jobs"}):
        yield


def test_long_work_goes_to_workers_and_short_work_does_not(two_cores, monkeypatch):
    def work(item):
        warnings.warn(f"item {item}", stressml.StressmlWarning, stacklevel=1)
        return item, os.getpid(), parallel.parallel_map(lambda _: os.getpid(), [1, 2, 3], AUTO, "")

    with pytest.warns(stressml.StressmlWarning) as caught:
        items, workers, nested = zip(*parallel.parallel_map(work, range(5), AUTO, ""), strict=True)
    assert items == (0, 1, 2, 3, 4)
    assert [str(warning.message) for warning in caught] == [f"item {item}" for item in items]
    assert workers[0] == os.getpid() and os.getpid() not in workers[1:]
    assert [set(inner) for inner in nested[1:]] == [{worker} for worker in workers[1:]]

    monkeypatch.setattr(parallel, "_WORTH_FORKING_S", 3600)
    assert set(parallel.parallel_map(lambda _: os.getpid(), range(5), AUTO, "")) == {os.getpid()}


def test_an_error_or_a_dead_worker_stops_all_workers(two_cores):
    def refuse(item):
        if item == 1:
            raise stressml.InputError("bad item")
        time.sleep(600 if item else 0)

    before = set(multiprocessing.active_children())
    with pytest.raises(stressml.InputError, match="bad item"):
        parallel.parallel_map(refuse, range(4), AUTO, "")
    with pytest.raises(MachineError, match="Use fewer --jobs"):
        parallel.parallel_map(lambda item: item and os._exit(1), range(4), AUTO, "")
    for worker in set(multiprocessing.active_children()) - before:
        worker.join(20)
    assert set(multiprocessing.active_children()) <= before


def test_the_command_line_forks_unasked_and_gets_the_same(two_cores, cli, cohort, monkeypatch):
    forks = []
    monkeypatch.setattr(os, "fork", lambda fork=os.fork: forks.append(1) or fork())
    for name, options in {"one": ["--jobs", 1], "auto": []}.items():
        assert not forks
        monkeypatch.setenv("STRESSML_CACHE_DIR", f"cache-{name}")
        assert (
            cli("features", cohort.study, "--set", "time", "--out", f"{name}.csv", *options)[0] == 0
        )
    assert len(forks) == 2
    pd.testing.assert_frame_equal(pd.read_csv("one.csv"), pd.read_csv("auto.csv"), check_exact=True)


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({}, {}, 16),
        ({"meminfo": f"MemAvailable: {9 * 2**20} kB"}, {}, 6),
        ({"meminfo": "MemAvailable: 10 kB"}, {}, 1),
        ({"meminfo": "", "self/status": ""}, {}, 4),
        ({"groups/job/step/memory.max": "max"}, {}, 16),
        ({"groups/job/memory.max": 8 * GB, "groups/job/memory.stat": f"anon {5 * GB}"}, {}, 2),
        ({"groups/memory/memory.limit_in_bytes": 4 * GB, "groups/memory/memory.stat": ""}, {}, 2),
        ({}, {"SLURM_CPUS_PER_TASK": "3"}, 3),
        ({}, {"SLURM_CPUS_PER_TASK": "8", "SLURM_MEM_PER_CPU": "1024"}, 4),
        ({}, {"NSLOTS": "5", "NCPUS": "many"}, 5),
    ],
)
def test_workers_keep_within_each_limit(files, variables, expected, tmp_path, monkeypatch):
    """The process holds 1 GB, so each worker is allowed 1.5 GB."""
    machine = {
        "meminfo": f"MemAvailable: {64 * 2**20} kB",
        "self/status": f"VmHWM:\t{2**20} kB\nVmRSS:\t{2**20} kB",
        "self/cgroup": "4:memory:/container\n0::/job/step",
    }
    for name, text in (machine | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine_limits, "_PROC", tmp_path)
    monkeypatch.setattr(machine_limits, "_CGROUPS", tmp_path / "groups")
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    monkeypatch.setattr(os, "environ", variables)
    assert machine_limits.affordable_jobs() == expected
