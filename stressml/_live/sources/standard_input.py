"""Reading a signal from standard input as it arrives."""

import codecs
import io
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from stressml._core.errors import InputError, warn
from stressml._core.source import Source
from stressml._live.feed import PAUSE_S, POLL_S, Feed, Piece, Stopwatch
from stressml._live.sources.columns import Head, choose_columns
from stressml._live.sources.decoding import RowDecoder
from stressml._live.sources.text_lines import LineParser, split_numbers
from stressml._live.tally import Tally

_BLOCK_BYTES = 2**13
_QUEUED_BLOCKS = 256
_LONGEST_LINE = 2**16
_MAX_HEADER_LINES = 2000
_QUIET_S = 1.0


class _Lines(NamedTuple):
    """Lines, and when each was read by the monotonic clock."""

    texts: list[str]
    read_s: list[float]


class StandardInput(Feed):
    """The signal in lines of text. A thread reads them, so that each is timed as it comes."""

    def __init__(self, source: Source, descriptor: int) -> None:
        self._source = source
        self._descriptor = descriptor
        self._blocks: queue.Queue[tuple[bytes, float]] = queue.Queue(_QUEUED_BLOCKS)
        self._text: io.IncrementalNewlineDecoder | None = None
        self._unfinished = ""
        self._last_line = ""
        self._has_ended = False
        self._silence = Stopwatch()
        self._lines_read = 0
        self._unreadable = Tally("unreadable lines")
        self._duration_s = 0.0

    def pieces(self) -> Iterator[Piece]:
        threading.Thread(target=self._read_blocks, daemon=True).start()
        lines = _Lines([], [])
        tried = Stopwatch()
        opened = None
        while not opened:
            yield {}
            new = self._next_lines()
            lines = _Lines(lines.texts + new.texts, lines.read_s + new.read_s)
            if self._is_over and not any(map(str.strip, lines.texts)):
                warn("no signal came on standard input")
                return
            if lines.texts and (tried.elapsed_s > POLL_S or self._is_over):
                opened = self._open(lines)
                tried.restart()
            if self._is_over and not opened:
                return
        parser, decoder, stamp_column, stamp_unit_s = opened
        self.signals = decoder.signals
        self._lines_read = parser.header_length
        lines = _Lines(lines.texts[self._lines_read :], lines.read_s[self._lines_read :])
        while True:
            rows, row_lines, unreadable = parser.parse(lines.texts)
            for index in unreadable:
                self._unreadable.add(
                    f"line {self._lines_read + index + 1} cannot be read, and counts as lost: "
                    f"{lines.texts[index][:40]!r}"
                )
            self._lines_read += len(lines.texts)
            stamps_s = (
                rows[:, stamp_column] * stamp_unit_s
                if stamp_unit_s
                else np.array(lines.read_s)[row_lines]
            )
            for piece in decoder.push(rows, stamps_s):
                self._duration_s = decoder.duration_s
                yield piece
            if self._is_over:
                break
            yield {}
            lines = self._next_lines()
        yield from decoder.close()
        self._unreadable.close()

    def age_s(self, time_s: float) -> float:
        return self._duration_s - time_s

    @property
    def _is_over(self) -> bool:
        return self._has_ended or (self.is_stopped and self._blocks.empty())

    def _open(
        self, lines: _Lines
    ) -> tuple[LineParser, RowDecoder, int | None, float | None] | None:
        """Find the layout and the signals in the first lines, or return None to wait for more."""
        try:
            parser = LineParser(lines.texts, channel=self._source.channel)
        except InputError:  # A program may print for a while before its first number.
            if self._has_ended or len(lines.texts) > _MAX_HEADER_LINES:
                raise
            return None
        parser.refuse_other_layouts(lines.texts)
        rows, _, _ = parser.parse(lines.texts[parser.header_length :])
        contents, stamp_column = parser.contents(rows)
        waited_s = time.monotonic() - lines.read_s[parser.header_length]
        is_quiet = self._silence.elapsed_s > _QUIET_S
        columns = choose_columns(
            Head(contents, rows, waited_s, is_quiet, self._is_over), self._source
        )
        if columns is None:
            return None
        start_time = contents.start_time or datetime.now().astimezone() - timedelta(0, waited_s)
        return parser, RowDecoder(columns, start_time), stamp_column, columns.stamp_unit_s

    def _read_blocks(self) -> None:
        block = b"-"
        while block:
            try:
                block = os.read(self._descriptor, _BLOCK_BYTES)
            except BlockingIOError:
                time.sleep(POLL_S / 10)
                continue
            except OSError:  # A terminal that was closed, or a device that was unplugged.
                block = b""
            self._blocks.put((block, time.monotonic()))

    def _next_lines(self) -> _Lines:
        """Wait a moment, and return the lines that have been finished since the last call."""
        lines = _Lines([], [])
        if self._blocks.empty():
            time.sleep(POLL_S / 2)
        size = 0
        with suppress(queue.Empty):
            while size < _BLOCK_BYTES and not self._has_ended:
                block, read_s = self._blocks.get_nowait()
                size += len(block)
                texts = self._split(block)
                lines.texts.extend(texts)
                lines.read_s.extend([read_s] * len(texts))
        if lines.texts:
            self._silence.restart()
        is_silent = self._silence.elapsed_s > PAUSE_S and not self._has_ended
        state = "has paused" if self._last_line else "has brought nothing yet"
        self.trouble = f"standard input {state}" if is_silent else ""
        return lines

    def _split(self, block: bytes) -> list[str]:
        """Return the lines that a block finishes. An empty block ends the input."""
        if self._text is None:
            is_wide = block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            decoder = codecs.getincrementaldecoder("utf-16" if is_wide else "utf-8-sig")
            self._text = io.IncrementalNewlineDecoder(decoder("replace"), translate=True)
        self._has_ended = not block
        text = self._unfinished + self._text.decode(block, final=not block)
        *lines, self._unfinished = text.split("\n")
        if len(self._unfinished) > _LONGEST_LINE:
            raise InputError("its lines do not end. Send text, with a line per sample or beat.")
        self._last_line = next(filter(str.strip, reversed(lines)), self._last_line)
        if self._has_ended and self._unfinished.strip():
            if _seems_whole(self._unfinished, self._last_line):
                lines.append(self._unfinished)
            else:
                warn(f"the last line seems cut short, and was left out: {self._unfinished[:40]!r}")
        return lines


def _seems_whole(line: str, before: str) -> bool:
    """Tell whether a last line without a line break ends as the line before it does."""
    words, words_before = split_numbers(line), split_numbers(before)
    if not words or not words_before:
        return bool(words)
    least_length = min(len(words_before[-1]), 3 if "." not in words_before[-1] else 4)
    return len(words) >= len(words_before) and len(words[-1]) >= least_length
