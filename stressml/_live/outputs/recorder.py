"""Saving a live signal piece by piece, so that a kill loses nothing that has arrived."""

import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from stressml._core.errors import MachineError
from stressml._io.formats import live_recording
from stressml._live.feed import FeedSignals, Piece, Stopwatch

_SYNC_S = 10.0
"""A power cut loses no more than about this much."""


class Recorder:
    """Writes a live recording. The file is made, or replaced, only once some signal has come."""

    def __init__(self, path: Path | None, signals: FeedSignals, overwrite: bool) -> None:
        """Without a path, nothing is written."""
        self._overwrite = overwrite
        self._path = path
        self._signals = signals
        self._file: BinaryIO | None = None
        self._since_sync = Stopwatch()

    def write(self, piece: Piece) -> None:
        if self._path is None:
            return
        columns = live_recording.as_columns(piece)
        text = live_recording.rows(list(columns.values()))
        try:
            if self._file is None:
                self._file = self._create(self._path)
                _, rates_hz, start_time, _ = self._signals
                text = live_recording.header(list(columns), rates_hz, start_time) + text
            self._file.write(text.encode())
            self._file.flush()
        except OSError as error:
            raise MachineError(
                f"{self._path} cannot be written ({error}). What it holds so far can be read."
            ) from error
        if self._since_sync.elapsed_s > _SYNC_S:
            self._sync()

    def close(self) -> None:
        if self._file:
            self._sync()
            with suppress(OSError):  # Only a write that failed, and was reported, is left to flush.
                self._file.close()

    def _create(self, path: Path) -> BinaryIO:
        if path.exists() and not path.is_file():  # A pipe or a device.
            return path.open("wb")
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        if self._overwrite:  # A program that is piping the old file in can go on reading it.
            path.unlink(missing_ok=True)
        return path.open("xb")

    def _sync(self) -> None:
        assert self._file
        with suppress(OSError):  # A pipe has no disk.
            os.fsync(self._file.fileno())
        self._since_sync.restart()
