"""A fault of the machine or of a service stops the run in a line, and blames no recording."""

import errno
import logging
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest

import stressml
from stressml._core.errors import MachineError
from stressml._extraction import measure_recording
from stressml._io import file_contents
from stressml._store import tracking_store
from stressml._utils import dask_cluster, parallel
from tests.helpers import COMMAND, import_mlflow, lines, own_table, saved, two_tones, write

QUICK = ["--permutations", 0, "--out", "r"]


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setenv("STRESSML_CACHE_DIR", "cache")
    rows = [f"s{k},rest,{write(f'{k}.txt', lines(two_tones(seed=k)))}" for k in range(3)]
    return write("study.csv", lines(["subject,condition,file", *rows]))


@pytest.mark.parametrize("fault", [MemoryError(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize(
    "where", [(measure_recording, "prepare"), (file_contents.Spool, "__getitem__")]
)
def test_no_space_or_memory_never_counts_against_a_recording(study, cli, monkeypatch, fault, where):
    def fail(*_):
        raise fault

    monkeypatch.setattr(*where, fail)
    status, table, stderr = cli("features", study)
    assert (status, table, stderr.count("\n"), "left out" in stderr) == (1, "", 1, False)


def test_nor_does_a_lost_temporary_folder_or_a_missing_extra(study, cli, monkeypatch):
    Path("0.txt").write_bytes(b"XDF:" + bytes(50))
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    status, _, stderr = cli("features", study)
    assert (status, 'pip install ".[xdf]"' in stderr) == (2, True)
    monkeypatch.setattr(file_contents, "_HELD_IN_MEMORY", 1)
    monkeypatch.setattr(tempfile, "tempdir", "absent")
    status, _, stderr = cli("features", "1.txt")
    assert (status, "TMPDIR" in stderr) == (1, True)


def test_a_damaged_or_full_compile_cache_costs_only_time():
    write(
        "loop.py",
        "from stressml._utils.compiling import compiled\n@compiled\ndef f(x): return x + 1",
    )

    def answer(before=""):
        command = [sys.executable, "-c", f"import loop\n{before}\nprint(loop.f(1))"]
        return subprocess.run(command, capture_output=True, text=True).stdout

    assert answer() == "2\n"
    (index,) = Path("__pycache__").glob("*.nbi")
    index.write_bytes(b"")
    assert answer() == "2\n"
    assert index.stat().st_size
    index.unlink()
    assert answer("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))") == "2\n"


def test_a_worker_that_dies_is_one_line():
    with pytest.raises(MachineError, match="worker process died"):
        parallel.parallel_map(os._exit, [1, 1], stressml.Settings(jobs=2), "")


def test_workers_end_with_a_killed_parent():
    script = (
        "import os, time, stressml; from stressml._utils.parallel import parallel_map;"
        "parallel_map(lambda _: (print(os.getpid(), flush=True), time.sleep(99)), [1, 2],"
        "stressml.Settings(jobs=2), '')"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        children = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.kill()
        parent.stdout.read()  # It ends once no process holds the pipe.
    assert all(
        not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children
    )


@contextmanager
def local_cluster(count):
    from distributed import LocalCluster

    network = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=count, threads_per_worker=1, processes=False, **network) as cluster:
        yield cluster


def test_a_cluster_without_workers_or_without_its_scheduler(study, cli, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_WAIT_S", 2)
    with local_cluster(0) as empty:
        status, _, stderr = cli("features", study, "--scheduler", empty.scheduler_address)
        assert (status, "no worker for 2 s" in stderr) == (1, True)
        monkeypatch.setattr(dask_cluster, "_WAIT_S", 20)
        threading.Timer(2, empty.close).start()
        status, _, stderr = cli("features", study, "--scheduler", empty.scheduler_address)
        assert (status, "stopped answering" in stderr) == (1, True)


def test_a_worker_must_have_our_code_and_see_our_files(study, cli, monkeypatch):
    import importlib.metadata

    def only_here(ours, theirs):
        on_worker = lambda: threading.current_thread() is not threading.main_thread()  # noqa: E731
        return lambda argument: theirs if on_worker() else ours(argument)

    with local_cluster(1) as cluster:
        for where, name, theirs, words in [
            (dask_cluster, "_sizes", {}, "cannot see"),
            (importlib.metadata, "version", "0.1", "has another numpy (0.1)"),
        ]:
            with monkeypatch.context() as patch:
                patch.setattr(where, name, only_here(getattr(where, name), theirs))
                status, _, stderr = cli("features", study, "--scheduler", cluster.scheduler_address)
            assert (status, words in stderr) == (1, True)


def test_a_silent_server_comes_after_the_results(cli, monkeypatch):
    monkeypatch.setattr(tracking_store, "_SERVER_WAIT_S", 0.2)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    order = []
    monkeypatch.setattr("builtins.print", lambda text, **_: order.append(text))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert cli("train", saved(own_table()), *QUICK)[0] == 0
    assert (order[-2], "gave no answer" in order[-1]) == (
        f"Model:  {Path('r/model.stressml')}",
        True,
    )


def test_a_locked_store_is_waited_for_briefly(cli, monkeypatch):
    monkeypatch.setattr(tracking_store, "_LOCK_WAIT_S", 0.5)
    with closing(sqlite3.connect("mlflow.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        status, _, stderr = cli("train", saved(own_table()), *QUICK)
    assert (status, "mlflow.db locked" in stderr) == (0, True)


def test_mlflows_conventions_in_a_folder_with_an_odd_name(monkeypatch):
    Path("a%20b?c").mkdir()
    monkeypatch.chdir("a%20b?c")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "mine")
    mlflow = import_mlflow()
    logging.getLogger("mlflow").setLevel(logging.INFO)
    before = dict(os.environ)
    result = stressml.train(own_table(), permutations=0, out="r")
    assert (dict(os.environ), logging.getLogger("mlflow").level) == (before, logging.INFO)
    assert [path.name for path in Path("..").iterdir()] == ["a%20b?c"]
    assert result.mlflow["experiment"] == "mine"
    assert list(Path("mlartifacts").rglob("report.html"))
    mlflow.set_tracking_uri(result.mlflow["tracking_uri"])
    try:
        outer = mlflow.create_experiment("outer", Path("outer").absolute().as_uri())
        with mlflow.start_run(experiment_id=outer) as parent:
            result.save("nested")
        child = mlflow.get_run(result.mlflow["run_id"])
        assert child.info.experiment_id == outer
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        mlflow.delete_experiment(mlflow.get_experiment_by_name("mine").experiment_id)
        with pytest.warns(stressml.StressmlWarning, match="mlflow experiments restore"):
            result.save("deleted")
    finally:
        mlflow.set_tracking_uri(None)


def test_as_on_windows_two_drives_a_code_page_and_a_file_open_in_excel(cli, monkeypatch):
    write("raw/Łukasz_rest.txt", lines(two_tones()))
    words = ["scan", "raw", "--pattern", "{subject}_{condition}.txt", "--out"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "Łukasz,".encode()
        in subprocess.run([*COMMAND, *words, "-"], env=environment, capture_output=True).stdout
    )

    def other_drive(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", other_drive)
        assert cli(*words, "s.csv")[0] == 0
    assert len(stressml.extract_features("s.csv")) == 1

    def in_use(path, target, rename=Path.rename):
        if path.name == "r":
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    cli("train", saved(own_table()), *QUICK, "--no-track")
    monkeypatch.setattr(Path, "rename", in_use)
    stderr = cli("train", "study.csv", *QUICK, "--no-track", "--overwrite")[2]
    assert "r-2" in stderr
    assert Path("r-2/metrics.json").read_text() == Path("r/metrics.json").read_text()
