"""The plot of ``predict``."""

from functools import partial
from pathlib import Path

import pandas as pd

from stressml._models.model import Model
from stressml._reports import canvas, figures
from stressml._types import writing
from stressml._types.errors import InputError, unknown
from stressml._types.notes import Notes

_KINDS = ("png", "svg", "pdf")
_MOST_PLOTTED = 24


def plot_kind(path: Path) -> str:
    if path.suffix[1:].lower() not in _KINDS:
        raise unknown("kind of plot file", path.suffix[1:], _KINDS)
    return path.suffix[1:].lower()


def write_timeline(table: pd.DataFrame, model: Model, path: Path, notes: Notes) -> None:
    if "start_s" not in table or "end_s" not in table:
        raise InputError("--plot needs the columns start_s and end_s. Add them, or leave it out.")
    table = table.assign(**{name: "" for name in ("subject", "file") if name not in table})
    order = table.groupby(["subject", "file"], sort=False).ngroup()
    if order.max() >= _MOST_PLOTTED:
        notes.add(f"the plot shows the first {_MOST_PLOTTED} of {order.max() + 1} recordings")
    simulated = bool(model.about.get("simulated"))
    draw = partial(figures.timeline, table[order < _MOST_PLOTTED], model.classes, simulated)
    with writing.new_file(path) as partial_file:
        canvas.save(draw, partial_file, plot_kind(path))
