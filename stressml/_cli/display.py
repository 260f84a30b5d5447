"""What a person sees in the terminal: progress, and a summary of each result."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from stressml._core.errors import counted
from stressml._reports.formatting import summary_cells, title_of
from stressml._store.result import Result

_HEADINGS = {
    "balanced_accuracy": "Bal. acc.",
    "beats_pct": "Beats %",
    "rate_pct": "Rate %",
    "skin_pct": "Skin %",
    "corrected_pct": "Corrected %",
    "tied_with_best": "Tied",
}
_MAX_ROWS_BELOW_FINDING = 20
"""A longer table comes before the finding, which it would push off the screen."""


def _console(stderr: bool = False) -> Console:
    """Make a console that never reads users' text as markup, and gives a pipe whole lines."""
    stream = sys.stderr if stderr else sys.stdout
    return Console(
        file=stream,
        markup=False,
        highlight=False,
        emoji=False,
        width=None if stream.isatty() else 200,
    )


def progress(outcomes: Iterable[Any], total: int, label: str) -> Iterator[Any]:
    """Yield the outcomes while showing a progress bar, if there is a terminal to show it in."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield from outcomes
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True) as bar:
        yield from bar.track(outcomes, total, description=label)


def _print_table(table: pd.DataFrame) -> None:
    terminal_table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in table.columns:
        terminal_table.add_column(_HEADINGS.get(name, title_of(name)), overflow="fold")
    for row in summary_cells(table).itertuples(index=False):
        terminal_table.add_row(*row)
    _console().print(terminal_table)


def show(outcome: Any, out: Any) -> None:
    """Summarise whatever a command's function returned."""
    if isinstance(outcome, list):
        for result, folder in zip(outcome, (Path(out), Path(out, "fusion")), strict=True):
            _show_result(result, folder)
        print(f"These data are simulated; they are in {Path(out, 'data')}.")
    elif isinstance(outcome, Result):
        _show_result(outcome, out and Path(out))
    elif isinstance(outcome, pd.DataFrame):
        if read_as := outcome.attrs.get("read_as"):
            print(f"Read as {read_as}.", file=sys.stderr)
        if str(out) != "-":
            print(f"Wrote {counted(len(outcome), 'row')} to {out}.", file=sys.stderr)
        for line in outcome.attrs.get("remarks", ()):
            print(line, file=sys.stderr)
        if summary := outcome.attrs.get("summary"):
            print(summary, file=sys.stderr)
        if finding := outcome.attrs.get("finding"):
            print(finding, file=sys.stderr if str(out) == "-" else sys.stdout)
        if report := outcome.attrs.get("report"):
            print(f"Report: {report}", file=sys.stderr)
    elif outcome is not None:
        print(f"Wrote {outcome}.", file=sys.stderr)


def _show_result(result: Result, folder: Path | None) -> None:
    report = result.report
    is_long = len(report.summary) > _MAX_ROWS_BELOW_FINDING
    if is_long:
        _print_table(report.summary)
    for line in report.problems:
        print(line)
    _console().print(report.finding, soft_wrap=not sys.stdout.isatty())
    if not is_long:
        _print_table(report.summary)
    for line in report.remarks:
        print(line)
    if folder:
        print(f"Report: {folder / 'report.html'}")
    if folder and result.model and result.model.is_data:
        print(f"Model:  {folder / 'model.stressml'}")


def show_tracking(run: Mapping[str, str]) -> None:
    """Print where MLflow keeps a result's run, if it was tracked."""
    if run:
        print(f"MLflow: run {run['run_id']} in {run['tracking_uri']}")
