"""Reading damaged files in a child process, under a cap on memory and on time."""

import faulthandler
import multiprocessing
import os
import tempfile
import traceback
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from random import Random
from typing import NamedTuple

from stressml import InputError
from tests.io.fuzzing.mutations import mutate
from tests.io.fuzzing.seeds import Seed

READ, REFUSED = "read", "refused"
"""The two right endings. Any other is a fault."""
SPARE_MEMORY = 2**30
"""How much more address space a child may take than it has after reading the intact files."""


class Ending(NamedTuple):
    """How reading ended, and the error's message or place."""

    name: str
    detail: str = ""


def damaged(seed, label):
    """Return a seed with one of its files damaged. The same label gives the same damage."""
    random = Random(label)
    name = random.choice([name for name, content in seed.files.items() if content])
    return seed._replace(files=seed.files | {name: mutate(seed.files[name], random)})


def write_files(seed: Seed, folder):
    for name, content in seed.files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(content)


def _place_of(error):
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if "stressml" in Path(frame.filename).parts] or frames
    return f"{Path(ours[-1].filename).name}:{ours[-1].lineno}"


def _read(seed):
    """Read a seed's files in the current folder."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", category=RuntimeWarning, module="stressml")
        try:
            seed.read(seed.entry)
            ending = Ending(READ)
        except InputError as error:
            is_named = any(name in str(error) for name in (seed.entry, *seed.files))
            ending = Ending(REFUSED if is_named else "file not named", str(error)[:300])
        except Exception as error:
            name = "out of memory" if isinstance(error, MemoryError) else "other exception"
            return Ending(name, f"{_place_of(error)}: {type(error).__name__}: {str(error)[:200]}")
    if caught:
        place = f"{Path(caught[0].filename).name}:{caught[0].lineno}"
        return Ending("numeric warning", f"{place}: {caught[0].message}")
    return ending


def _cap_memory():
    """Limit the address space, on systems that say how much is in use."""
    with suppress(ImportError, FileNotFoundError):
        import resource

        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_MEMORY, hard))


def _serve(connection, root, intact):
    """Read the intact seeds, which imports every parser, and then whatever is sent."""
    faulthandler.disable()

    def read_in_new_folder(seed):
        with tempfile.TemporaryDirectory(dir=root, ignore_cleanup_errors=True) as folder:
            write_files(seed, folder)
            with chdir(folder):
                return _read(seed)

    with Path(os.devnull).open("w") as null, redirect_stdout(null), redirect_stderr(null):
        endings = list(map(read_in_new_folder, intact))
        _cap_memory()
        connection.send(endings)
        while True:
            connection.send(read_in_new_folder(connection.recv()))


class CappedReader:
    """A child process that reads seeds. It is replaced if it hangs or crashes."""

    def __init__(self, intact, limit_s):
        self._intact = intact
        self._limit_s = limit_s

    def __enter__(self):
        self._root = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.intact_endings = self._start()
        return self

    def __exit__(self, *_):
        self._stop()
        self._root.cleanup()

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._child = context.Process(target=_serve, args=(theirs, self._root.name, self._intact))
        self._child.start()
        theirs.close()
        return self._connection.recv()

    def _stop(self):
        self._child.kill()
        self._child.join()
        self._connection.close()

    def read(self, seed):
        """Return how reading a seed's files ends."""
        self._connection.send(seed)
        try:
            if self._connection.poll(self._limit_s):
                return self._connection.recv()
            ending = Ending("hang", f"over {self._limit_s} s")
        except (EOFError, ConnectionError):
            self._child.join()
            ending = Ending("crash", f"status {self._child.exitcode}")
        self._stop()
        self._start()
        return ending
