"""What a live run shows: a panel in a terminal, and lines of JSON in a pipe."""

import json
import math
import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from stressml._core.errors import warn
from stressml._live.feed import PAUSE_S, Stopwatch
from stressml._utils.serialise import serialisable

_MAX_WINDOWS = 10
_REFRESH_S = 0.25
_QUALITY_STYLES = {"good": "green", "unusable": "red"}
_CAUTION = "For research. This is no medical alarm."


@dataclass
class Status:
    """The state of a live run."""

    description: str = ""
    """What the source gives; empty until that is known."""
    trouble: str = ""
    duration_s: float = 0.0
    heart_rate_bpm: float | None = None
    """NaN if the signal has no clear beats, and None if there is too little recent signal."""
    has_ended: bool = False


class JsonLines:
    """Writes a line of JSON per window, and the source's state to standard error."""

    shows_heart_rate = False

    def __init__(self) -> None:
        self._description = ""
        self._reported = ""
        self._since_start = Stopwatch()

    def add(self, windows: pd.DataFrame) -> None:
        for window in windows.to_dict("records"):
            print(json.dumps(serialisable(window), allow_nan=False), flush=True)

    def update(self, status: Status) -> None:
        # Finding a stream that is there takes a moment too.
        trouble = status.trouble if self._since_start.elapsed_s > PAUSE_S / 2 else ""
        if trouble != self._reported and not status.has_ended:
            if trouble:
                warn(f"{trouble}; waiting")
            elif self._description:
                print("The signal is back.", file=sys.stderr)
            self._reported = trouble
        if status.description != self._description:
            self._description = status.description
            print(f"Reading {status.description}.", file=sys.stderr)

    def close(self) -> None:
        """Nothing is left to write."""


class Screen:
    """A panel that is redrawn in place. Warnings scroll above it, and so stay to be read."""

    shows_heart_rate = True

    def __init__(self, title: str, classes: Sequence[str], first_score_s: float) -> None:
        """``first_score_s`` is how much signal the first window needs."""
        self._title = title
        self._classes = classes
        self._first_score_s = first_score_s
        self._windows: deque[dict[Any, Any]] = deque(maxlen=_MAX_WINDOWS)
        self._console = Console(file=sys.stdout, markup=False, highlight=False, emoji=False)
        self._live = Live(
            console=self._console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()
        )
        self._since_drawn = Stopwatch()
        self._live.start()

    def add(self, windows: pd.DataFrame) -> None:
        self._windows.extend(windows.to_dict("records"))

    def update(self, status: Status) -> None:
        if self._since_drawn.elapsed_s > _REFRESH_S or status.has_ended:
            self._live.update(self._panel(status), refresh=True)
            self._since_drawn.restart()

    def close(self) -> None:
        self._live.stop()

    def _panel(self, status: Status) -> Panel:
        facts = Table.grid(padding=(0, 2))
        facts.add_column(style="dim", no_wrap=True)
        facts.add_column(overflow="fold")
        facts.add_row("Source", _source_text(status))
        facts.add_row("Time", _clock(status.duration_s))
        facts.add_row("Heart rate", _heart_rate_text(status))
        facts.add_row("Quality", self._quality_text())
        if self._windows and (note := self._windows[-1]["reason"] or self._windows[-1]["note"]):
            text = Text(note)
            text.truncate(max(2 * (self._console.width - 22), 10), overflow="ellipsis")
            facts.add_row("Note", text)
        ending = "" if status.has_ended else " Ctrl-C ends."
        parts = (facts, "", self._scores(status), "", Text(_CAUTION + ending, "dim"))
        # The terminal's echo of Ctrl-C must fit beside it, or it would move the cursor a line on.
        width = self._console.width - len("^C")
        return Panel(Group(*parts), title=Text(self._title), title_align="left", width=width)

    def _quality_text(self) -> Text:
        if not self._windows:
            return Text("not graded before the first window", "dim")
        quality = self._windows[-1]["quality"]
        return Text(quality, _QUALITY_STYLES.get(quality, "yellow"))

    def _scores(self, status: Status) -> Table | Text:
        if not self._windows:
            if status.has_ended:
                return Text("The signal ended before the first window.")
            left_s = self._first_score_s - status.duration_s
            when = f"after {left_s:.0f} s more of signal" if left_s >= 1 else "in a moment"
            return Text(f"Warming up: the first window comes {when}.")
        has_two = len(self._classes) == 2
        bar_width = min(self._console.width - 36, 40)
        table = Table(box=None, pad_edge=False, header_style="dim")
        table.add_column("Until", justify="right", no_wrap=True)
        table.add_column("bpm", justify="right", no_wrap=True)
        table.add_column("Class", no_wrap=True)
        table.add_column(Text(f"P({self._classes[1]})" if has_two else "P"), no_wrap=True)
        room = max(self._console.height - 16, 1)
        for window in list(self._windows)[-room:]:
            bpm, probability = window["mean_hr_bpm"], window["probability"]
            score = Text(str(window["reason"]), "dim")
            score.truncate(max(bar_width + 5, 9), overflow="ellipsis")
            if not math.isnan(probability):
                score = Text(f"{probability:.2f} ") + self._bar(probability, bar_width)
            table.add_row(
                _clock(window["end_s"]),
                "–" if math.isnan(bpm) else f"{bpm:.0f}",
                "–" if pd.isna(window["predicted"]) else str(window["predicted"]),
                score,
            )
        return table

    def _bar(self, share: float, width: int) -> Text:
        full, empty = "#." if self._console.options.ascii_only else "█·"
        filled = round(share * max(width, 0))
        return Text.assemble((full * filled, "cyan"), (empty * (width - filled), "dim"))


def _source_text(status: Status) -> Text:
    if status.has_ended:
        return Text(f"{status.description or 'no signal'} (ended)")
    if status.trouble:
        return Text(f"{status.trouble}; waiting", "yellow")
    return Text(status.description or "waiting for enough signal to recognise it")


def _heart_rate_text(status: Status) -> Text:
    if status.heart_rate_bpm is None:
        return Text("–")
    if math.isnan(status.heart_rate_bpm):
        return Text("no clear beats", "yellow")
    return Text(f"{status.heart_rate_bpm:.0f} bpm", "bold")


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"
