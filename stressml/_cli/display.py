"""What a person sees in the terminal: progress, and a summary of each result."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from stressml._learning.metrics import NAMES
from stressml._store.result import Result, cell, title_of, with_interval
from stressml._types.errors import listing

_SUMMARIES = {
    "fusion": (
        "fusion",
        ["biomarkers", "strategy", "balanced_accuracy", "low", "high", "p_value", "p_corrected"],
    ),
    "compare": ("compare", ["set", "model", "balanced_accuracy", "low", "high", "auc"]),
    "stats": ("tests", ["feature", "first", "second", "auc", "p_corrected"]),
    "check": (
        "quality",
        ["row", "subject", "file", "mean_hr_bpm", "coverage_pct", "corrected_pct", "quality"],
    ),
}
_HEADINGS = {
    "balanced_accuracy": "Bal. acc.",
    "p_value": "p",
    "p_corrected": "Corrected p",
    "mean_hr_bpm": "bpm",
    "coverage_pct": "Covered %",
    "corrected_pct": "Corrected %",
}
_MOST_TESTS = 15


def _console(stderr: bool = False) -> Console:
    """Users' text is never markup, and a pipe gets whole lines."""
    stream = sys.stderr if stderr else sys.stdout
    return Console(
        file=stream,
        markup=False,
        highlight=False,
        emoji=False,
        width=None if stream.isatty() else 200,
    )


def progress(outcomes: Iterable[Any], total: int, label: str) -> Iterator[Any]:
    console = _console(stderr=True)
    if not console.is_terminal:
        yield from outcomes
        print(f"{label}: {total}/{total}", file=sys.stderr)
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
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in table.columns:
        shown.add_column(_HEADINGS.get(name, title_of(name)), overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*map(cell, row))
    _console().print(shown)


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
            print(f"Wrote {len(outcome)} row(s) to {out}.", file=sys.stderr)
    else:
        print(f"Wrote {outcome}.", file=sys.stderr)


def _show_result(result: Result, folder: Path | None) -> None:
    scores = result.metrics
    if result.command == "train":
        rows = [
            (
                title_of(name),
                with_interval(scores[name]),
                with_interval(scores["heart_rate_only"][name]),
            )
            for name in NAMES
        ]
        _print_table(
            pd.DataFrame(rows, columns=["metric", "model (95 % interval)", "heart rate alone"])
        )
    else:
        name, columns = _SUMMARIES[result.command]
        table = result.tables[name]
        _print_table(
            (table.sort_values("p_value").head(_MOST_TESTS) if name == "tests" else table)[columns]
        )
    for problem in result.tables["problems"].itertuples() if result.command == "check" else ():
        place = ", ".join(filter(None, [problem.row and f"row {problem.row}", problem.file]))
        print(f"{problem.level}: {place}{': ' * bool(place)}{problem.problem}")
    _console().print(result.finding, soft_wrap=not sys.stdout.isatty())
    if "n_windows" in scores:
        validation = f"; {scores['validation']} validation" if "validation" in scores else ""
        print(f"{scores['n_windows']} windows used, {scores['n_unusable']} unusable{validation}.")
    if excluded := scores.get("excluded"):
        names = dict.fromkeys(item["file"] or item["subject"] for item in excluded)
        print(f"{len(excluded)} left out: {listing(names)}")
    if folder:
        print(f"Report: {folder / 'report.html'}")
    if folder and result.model:
        print(f"Model:  {folder / 'model.stressml'}")
    if result.mlflow:
        print(f"MLflow: run {result.mlflow['run_id']} in {result.mlflow['tracking_uri']}")
