"""Formatting numbers, names and tables for people to read."""

import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from stressml._core.errors import counted
from stressml._core.results.scores import Estimate
from stressml._learning.stats.confidence_intervals import CONFIDENCE_LEVEL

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
_MIN_SHOWN_P = 0.001
_P_VALUE_COLUMNS = ("p_value", "p_corrected")
_SCORE_COLUMNS = ("balanced_accuracy", "low", "high", "auc", "paired_effect")


def title_of(name: str) -> str:
    """Return the heading for the name of a column or a metric."""
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


def confidence_level() -> str:
    """Return the level of every confidence interval, as in ``95 %``."""
    return f"{100 * CONFIDENCE_LEVEL:g} %"


def format_estimate(estimate: Estimate, sign: str = "") -> str:
    """Write an estimate as ``0.80 (0.70 to 0.90)``. With ``sign="+"``, signs are always shown."""
    return f"{estimate.value:{sign}.2f} ({estimate.low:{sign}.2f} to {estimate.high:{sign}.2f})"


def format_cell(value: Any) -> str:
    """Write a table's value, a float to two or three significant digits and NaN as a dash."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "–"
    size = abs(value)
    if 0 < size < 0.1:
        return f"{value:#.2g}"
    return f"{value:.{0 if size >= 99.95 else 1 if size >= 9.995 else 2}f}"


def format_p(p_value: float) -> str:
    """Write a p-value to three decimals, or as a bound where that would show 0."""
    return f"p < {_MIN_SHOWN_P}" if p_value < _MIN_SHOWN_P else f"p = {p_value:.3f}"


def summary_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """Write a summary table as text, with three decimals for p-values and two for scores."""
    cells = summary.map(format_cell)
    for name in summary.filter(_P_VALUE_COLUMNS):
        cells[name] = [
            f"< {_MIN_SHOWN_P}" if p < _MIN_SHOWN_P else _format_decimals(p, 3)
            for p in summary[name]
        ]
    for name in summary.filter(_SCORE_COLUMNS):
        cells[name] = [_format_decimals(score, 2) for score in summary[name]]
    return cells


def _format_decimals(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{decimals}f}"


def join_in_prose(items: Sequence[str]) -> str:
    """Join items as ``a, b and c``, or with semicolons if an item contains a comma."""
    *leading, last = items
    if not leading:
        return last
    if any("," in item for item in leading):
        return f"{'; '.join(leading)}; and {last}"
    return f"{', '.join(leading)} and {last}"


def path_shortener(folder: Path) -> Callable[[str], str]:
    """Return a function that makes the absolute paths in a text relative to ``folder``.

    A page can then be shared without showing its author's folders.
    """
    relative_prefixes: dict[str, str] = {}
    for spelling in (Path(os.path.normpath(folder.absolute())), folder.resolve()):
        for depth, parent in enumerate([spelling, *spelling.parents][:-1]):
            relative_prefixes |= {
                f"{parent}{os.sep}": "../" * depth,
                f"{parent.as_posix()}/": "../" * depth,
            }
    longest_first = "|".join(map(re.escape, sorted(relative_prefixes, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![^\s'\"(])(?:{longest_first})")
    return lambda text: (
        pattern.sub(lambda match: relative_prefixes[match[0]], text) if relative_prefixes else text
    )


def subjects_text(count: int, simulated: bool, noun: str = "subject") -> str:
    """Count the subjects, and say if they are simulated: ``12 simulated subjects``."""
    return counted(count, f"simulated {noun}" if simulated else noun)


def with_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with readable headings in place of its column names."""
    return table.rename(
        columns=lambda name: title_of(name.removeprefix("n_")).replace(" pct", " (%)")
    )


def estimates_from_columns(table: pd.DataFrame, value: str, prefix: str = "") -> list[Estimate]:
    """Read an estimate per row from the columns ``value``, ``<prefix>low`` and ``<prefix>high``."""
    columns = table[[value, f"{prefix}low", f"{prefix}high"]]
    return [Estimate(*row) for row in columns.itertuples(index=False)]


def estimate_cells(estimates: list[Estimate], sign: str = "") -> list[str]:
    """Write each estimate with its interval, and a missing one as an empty cell."""
    return [
        "" if pd.isna(estimate.value) else format_estimate(estimate, sign) for estimate in estimates
    ]
