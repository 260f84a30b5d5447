"""Compiled loops: when numba is imported, and what a faulty cache costs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

LOOPS = """
from stressml._utils.compiling import compiled, compiled_part

@compiled_part
def double(x):
    return 2 * x

@compiled
def inner(x):
    return double(x) + 1

@compiled
def outer(x):
    return inner(x) + 10

@compiled
def count_and_fail(calls):
    calls[0] += 1
    raise ValueError("from the loop")
"""
CALL_BOTH = "print(loops.outer(1), loops.inner(1))"


@pytest.fixture(autouse=True)
def loops_module(monkeypatch):
    Path("loops.py").write_text(LOOPS)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "compiled")


def run(script, **environment):
    """Return what a new process prints, which must end without an error."""
    command = [sys.executable, "-B", "-c", f"import loops\n{script}"]
    process = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert (process.returncode, process.stderr) == (0, "")
    return process.stdout


def test_numba_is_imported_only_when_a_loop_runs():
    assert run("import sys; print('numba' in sys.modules)") == "False\n"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
def test_a_damaged_cache_file_is_replaced(suffix):
    assert run(CALL_BOTH) == "13 3\n"
    files = list(Path("compiled").rglob(f"*.{suffix}"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert run(CALL_BOTH) == run(CALL_BOTH) == "13 3\n"
    assert run(CALL_BOTH, NUMBA_DEBUG_CACHE="1").count("data loaded") == 2


def test_a_write_that_fails_halfway_never_brings_back_older_code():
    assert run("print(loops.inner(1))") == "3\n"
    Path("loops.py").write_text(LOOPS.replace("2 * x", "20 * x"))
    room_for_the_index = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    assert run(f"{room_for_the_index}\nprint(loops.inner(1))") == "21\n"
    assert run("print(loops.inner(1))") == "21\n"


def test_loops_run_where_no_cache_folder_can_be_made():
    for name in ("compiled", "__pycache__", "home"):
        Path(name).touch()
    home = str(Path("home").absolute())
    assert run(CALL_BOTH, HOME=home, XDG_CACHE_HOME=home) == "13 3\n"
    assert not list(Path().rglob("*.nbi"))


def test_a_loop_that_raises_is_not_run_again():
    script = (
        "import numpy as np\ncalls = np.zeros(1, int)\n"
        "try: loops.count_and_fail(calls)\nexcept ValueError as error: print(error, calls)"
    )
    assert run(script) == "from the loop [1]\n"
