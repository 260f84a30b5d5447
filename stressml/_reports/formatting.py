"""Numbers and names as people read them."""

import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.errors import counted
from stressml._core.results.scores import Estimate
from stressml._reference.base import Reference

_TITLES = {
    "auc": "AUC",
    "f1": "F1",
    "bpm": "bpm",
    "p_value": "p",
    "p_corrected": "Corrected p",
    "smallest_p_corrected": "Smallest corrected p",
    "start_s": "Start (s)",
    "end_s": "End (s)",
}
_LEAST_P = 0.001
_P_VALUES = ("p_value", "p_corrected")
_SCORES = ("balanced_accuracy", "low", "high", "auc")


def title_of(name: str) -> str:
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


def with_interval(estimate: Estimate, sign: str = "") -> str:
    return f"{estimate.value:{sign}.2f} ({estimate.low:{sign}.2f} to {estimate.high:{sign}.2f})"


def cell(value: Any) -> str:
    """A value with as many digits as a reader needs."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "–"
    size = abs(value)
    if 0 < size < 0.1:
        return f"{value:#.2g}"
    return f"{value:.{0 if size >= 99.95 else 1 if size >= 9.995 else 2}f}"


def p_text(p_value: float) -> str:
    """Three decimals would show the smallest p-values as 0."""
    return f"p < {_LEAST_P}" if p_value < _LEAST_P else f"p = {p_value:.3f}"


def summary_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary table as text, with three decimals for every p-value and two for every score."""
    cells = summary.map(cell)
    for name in summary.filter(_P_VALUES):
        cells[name] = [f"< {_LEAST_P}" if p < _LEAST_P else _fixed(p, 3) for p in summary[name]]
    for name in summary.filter(_SCORES):
        cells[name] = [_fixed(score, 2) for score in summary[name]]
    return cells


def _fixed(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{decimals}f}"


def in_prose(items: Sequence[str]) -> str:
    """``a, b and c``, or with semicolons if an item has a comma of its own."""
    *first, last = items
    if not first:
        return last
    if any("," in item for item in first):
        return f"{'; '.join(first)}; and {last}"
    return f"{', '.join(first)} and {last}"


def relative_paths(folder: Path) -> Callable[[str], str]:
    """Rewrites the absolute paths in a text as seen from a folder, so that a page can be shared."""
    steps: dict[str, str] = {}
    for own in (Path(os.path.normpath(folder.absolute())), folder.resolve()):
        for depth, parent in enumerate([own, *own.parents][:-1]):
            steps |= {f"{parent}{os.sep}": "../" * depth, f"{parent.as_posix()}/": "../" * depth}
    longest_first = "|".join(map(re.escape, sorted(steps, key=len, reverse=True)))
    starts = re.compile(rf"(?<![^\s'\"(])(?:{longest_first})")
    return lambda text: starts.sub(lambda found: steps[found[0]], text) if steps else text


def subjects_text(count: int, simulated: bool, noun: str = "subject") -> str:
    return counted(count, f"simulated {noun}" if simulated else noun)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with headings in place of its columns' names."""
    return table.rename(
        columns=lambda name: title_of(name.removeprefix("n_")).replace(" pct", " (%)")
    )


def estimates(table: pd.DataFrame, value: str, prefix: str = "") -> list[Estimate]:
    """A column of values, with the columns ``<prefix>low`` and ``<prefix>high``."""
    columns = table[[value, f"{prefix}low", f"{prefix}high"]]
    return [Estimate(*row) for row in columns.itertuples(index=False)]


def spelled(found: list[Estimate], sign: str = "") -> list[str]:
    return ["" if pd.isna(one.value) else with_interval(one, sign) for one in found]


def with_caveat(text: str, reference: Reference) -> str:
    """Follow a score with what its personal reference means for it, if there is anything to say."""
    return f"{text} {reference.caveat}" if reference.caveat else text
