"""A lock by which several processes take turns to change one file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other process or thread holds the lock of a file, and hold it for the block.

    The lock is on a hidden file beside it, since the file itself is replaced when it is written.
    The system releases it if the process is killed.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    lock_path = path.with_name(f".{path.name[:100]}.lock")
    with _acquire(lock_path):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes no open file, so there it stays.
                lock_path.unlink()


def _acquire(lock_path: Path) -> IO[bytes]:
    """Open and lock a file. Closing the stream releases it."""
    while True:
        stream = lock_path.open("ab")
        try:
            _lock(stream)
            # The last holder may have removed the file while this one waited.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(stream.fileno()), lock_path.stat()):
                    return stream
        except BaseException:
            stream.close()
            raise
        stream.close()


def _lock(stream: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(stream.fileno(), msvcrt.LK_LOCK, 1)
    else:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX)
