"""Receiving an LSL stream by its name, through pauses and restarts of its outlet."""

import queue
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import InputError, listing
from stressml._io.channels import channel_names
from stressml._io.file_contents import Channel
from stressml._io.formats.text.numeric_columns import mask_too_large
from stressml._live.feed import PAUSE_S, Stopwatch
from stressml._live.lsl_library import load_pylsl

_SEARCH_S = 0.8
"""liblsl asks known peers only after half a second."""
_CONNECT_S = 3.0
_PULL_S = 0.02
_MAX_PULLED = 4096
_QUEUED_CHUNKS = 20_000


class Chunk(NamedTuple):
    """Samples of all channels, with their stamps on this machine's LSL clock."""

    rows: Floats
    stamps_s: Floats


class Inlet:
    """A thread that finds a stream and takes its samples.

    liblsl drops what was not taken when an outlet closes, so that cannot wait for the scoring.
    """

    def __init__(self, name: str, kinds: Sequence[str]) -> None:
        """Of several streams of this name, that of the earliest of ``kinds`` is taken."""
        self.name = name
        self._kinds = kinds
        self._pylsl = load_pylsl()
        self.channels: list[Channel] = []
        """The stream's channels, without samples. Known by the first chunk."""
        self.trouble = f"looking for the LSL stream {name!r}"
        self.notes: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._chunks: queue.Queue[Chunk | Exception] = queue.Queue(_QUEUED_CHUNKS)
        self._first_info: Any = None
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def take(self) -> Chunk | None:
        """Return what has come since the last call, or some of it if that is much."""
        chunks: list[Chunk] = []
        with suppress(queue.Empty):
            while sum(len(chunk.rows) for chunk in chunks) < _MAX_PULLED and len(chunks) < 100:
                if isinstance(chunk := self._chunks.get_nowait(), Exception):
                    raise chunk
                chunks.append(chunk)
        return Chunk(*map(np.concatenate, zip(*chunks, strict=True))) if chunks else None

    def close(self) -> None:
        self._is_closed = True
        self._thread.join(_CONNECT_S)

    def _run(self) -> None:
        try:
            found: list[Any] = []
            while not self._is_closed:
                if found := found or self._search():
                    found = self._receive(found)
        except Exception as error:  # The thread that takes the chunks raises it.
            self._chunks.put(error)

    def _search(self) -> list[Any]:
        """Return the outlets that may be the stream, the best first."""
        visible = self._pylsl.resolve_streams(_SEARCH_S)
        named = [info for info in visible if info.name() == self.name]
        numeric = [info for info in named if info.channel_format() != self._pylsl.cf_string]
        if (first := self._first_info) is not None:
            alike = [info for info in numeric if _shape(info) == _shape(first)]
            return sorted(
                alike, key=lambda i: (i.source_id() != first.source_id(), -i.created_at())
            )
        if named and not numeric:
            raise InputError("this stream holds text, and no signal. Name another.")
        others = sorted({repr(info.name()) for info in visible if info.name() != self.name})
        seen = f" (there are only {listing(others, 5)})" if others and not named else ""
        self.trouble = f"looking for the LSL stream {self.name!r}{seen}"
        return sorted(numeric, key=lambda info: (self._rank(info), -info.created_at()))

    def _rank(self, info: Any) -> int:
        kind = channel_names.kind_of(info.type())
        return self._kinds.index(kind) if kind in self._kinds else len(self._kinds) + bool(kind)

    def _receive(self, outlets: list[Any]) -> list[Any]:
        """Take the first outlet's samples until it is lost, or return new ones that replace it."""
        # liblsl's own recovery needs a source_id, and hides that the stream was gone.
        inlet = self._pylsl.StreamInlet(outlets[0], recover=False)
        known = {info.uid() for info in outlets}
        try:
            self._adopt(inlet.info(_CONNECT_S), outlets[1:])
            correction_s = inlet.time_correction(_CONNECT_S)
            inlet.open_stream(_CONNECT_S)
            silence = Stopwatch()
            while not self._is_closed:
                rows, stamps_s = inlet.pull_chunk(0.0, _MAX_PULLED, as_numpy=True)
                if len(stamps_s):
                    with suppress(self._pylsl.util.TimeoutError):
                        correction_s = _followed(correction_s, inlet.time_correction(0.0))
                    rows = mask_too_large(np.array(rows, dtype=float))
                    self._chunks.put(Chunk(rows, stamps_s + correction_s))
                    self.trouble = ""
                    silence.restart()
                elif silence.elapsed_s > PAUSE_S:
                    self.trouble = f"the LSL stream {self.name!r} sends nothing"
                    if new := [info for info in self._search() if info.uid() not in known]:
                        return new
                else:
                    time.sleep(_PULL_S)
        except (self._pylsl.util.LostError, self._pylsl.util.TimeoutError):
            state = "does not answer" if self._first_info is None else "has vanished"
            self.trouble = f"the LSL stream {self.name!r} {state}"
        return []

    def _adopt(self, info: Any, rivals: list[Any]) -> None:
        """Describe the stream when first found, and note any doubt that it is the right one."""
        if self._first_info is None:
            self._first_info = info
            self.channels = _channels(info)
            if any(self._rank(rival) == self._rank(info) for rival in rivals):
                self.notes.put(
                    f"several streams are called {self.name!r}; that of type {info.type()!r} from "
                    f"{info.source_id() or info.hostname()!r} was taken"
                )
        elif info.source_id() != self._first_info.source_id():
            self.notes.put(
                f"{self.name!r} is back with another source_id, {info.source_id()!r}; it is taken "
                "to be the same person's"
            )


def _followed(correction_s: float, latest_s: float) -> float:
    """Follow the drift between two machines' clocks, in steps too small to look like a loss."""
    return correction_s + float(np.clip(latest_s - correction_s, -1e-4, 1e-4))


def _shape(info: Any) -> tuple[str, int, float]:
    return info.type(), info.channel_count(), info.nominal_srate()


def _channels(info: Any) -> list[Channel]:
    """Describe a stream's channels, as those of an XDF file are."""
    channels = []
    node = info.desc().child("channels").child("channel")
    for index in range(info.channel_count()):
        label = node.child_value("label") or node.child_value("name")
        unit = node.child_value("unit")
        of_channel = (label, node.child_value("type"))
        # Some bridges run words together, as in RRinterval.
        of_stream = (info.type(), info.name(), info.name().lower().replace("interval", " interval"))
        kind = channel_names.kind_in_stream(of_channel, of_stream, unit)
        rate_hz = info.nominal_srate() if kind != "rr" else None
        channels.append(Channel(label or str(index), np.empty(0), rate_hz or None, unit, kind))
        node = node.next_sibling("channel")
    return channels
